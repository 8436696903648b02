"""A predictive distribution known by draws at horizons of 1, 2, 4, 8 ... days, and interpolated between them.

The cost grows with the log of the horizon, and a day's interval does not depend on which other days are asked for.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray

_SHORTEST_POWER = -10


@dataclass(frozen=True, eq=False)
class Sampled:
    """A Spread. `draw(k)` gives draws of the count at 2**k days, the same ones at every call."""

    draw: Callable[[int], FloatArray]
    horizons: FloatArray

    def quantiles(self, probabilities: FloatArray) -> FloatArray:
        return np.column_stack([draws[(probabilities * len(draws)).astype(np.int64)] for draws in self._sorted()])

    def at_least(self, count: float) -> FloatArray:
        return np.array([1 - np.searchsorted(draws, count) / len(draws) for draws in self._sorted()])

    def _sorted(self) -> Iterator[FloatArray]:
        """Each horizon's draws, in order."""
        powers = np.maximum(np.floor(np.log2(self.horizons)), _SHORTEST_POWER).astype(np.int64).tolist()
        knots = {power: np.sort(self.draw(power)) for power in {*powers, *(power + 1 for power in powers)}}
        reached: FloatArray | float = 0.0
        for horizon, power in zip(self.horizons, powers, strict=True):
            share = max(horizon / 2.0**power - 1, 0.0)
            # The count cannot fall, though its most extreme draws may by chance.
            reached = draws = np.maximum(reached, np.rint(knots[power] + share * (knots[power + 1] - knots[power])))
            yield draws
