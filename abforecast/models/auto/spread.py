"""Auto's predictive distribution: Student's t on log(1 + count), around the estimate.

    variance = growth * (sampling**2 * poisson + drift**2 * shortness) + unsteadiness**2 * variation**2 + doubt

where growth = (1 + h/21) / 2 at h days ahead, and shortness = 7 / min(D, 10) after a pilot of D days.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.special import stdtr, stdtrit

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import Widths
from abforecast.core.summary import Summary

DEGREES_OF_FREEDOM = 4
_USUAL_PILOT, _USUAL_HORIZON = 7.0, 21.0
# More history than this says no more about how traffic will move.
_LONGEST_USEFUL_PILOT = 10.0
_SHORT_PILOT_POWER = 1.5
_LARGEST_LOG_COUNT = 40.0


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """The variance from each source at each horizon, before calibration."""

    sampling: FloatArray
    unsteadiness: FloatArray
    drift: FloatArray
    doubt: FloatArray
    """About a ramp-up or a spike in the pilot, or about whether its arrivals fall at all. No calibration scales it."""

    def variance(self, widths: Widths) -> FloatArray:
        return widths.sampling**2 * self.sampling + self.shared(widths)

    def shared(self, widths: Widths) -> FloatArray:
        """The part that another arm of the same experiment has too."""
        return widths.unsteadiness**2 * self.unsteadiness + widths.drift**2 * self.drift + self.doubt


def is_log(summary: Summary) -> bool:
    """Whether new users take the widths of a per-user log, and not those of arrivals alone."""
    return summary.activity is not None or summary.may_be_one_off_users


def error_terms(
    horizons: FloatArray,
    pilot_days: float,
    poisson: FloatArray,
    variation: float,
    doubt: FloatArray | float,
    *,
    wary: bool,
) -> ErrorTerms:
    """`wary` widens a pilot of under a week further, since the days it lacks bear most on the new users of a log."""
    growth = (1 + horizons / _USUAL_HORIZON) / 2
    shortness = _USUAL_PILOT / min(pilot_days, _LONGEST_USEFUL_PILOT)
    if wary and shortness > 1:
        shortness **= _SHORT_PILOT_POWER
    always = np.ones_like(horizons)
    return ErrorTerms(growth * poisson, always * variation**2, growth * shortness, always * doubt)


def count_noise(expected: FloatArray, clump: float = 1.0) -> FloatArray:
    """The variance of log(1 + count), for events that come `clump` at a time."""
    return clump * expected / (expected + clump) ** 2


@dataclass(frozen=True, eq=False)
class LogSpread:
    """Distributions on a grid, read off at `points`.

    Bounds are made to grow along a `cumulative` grid, which is always the same whole days, so that a day's interval
    does not depend on which other days were asked for.
    """

    grid: FloatArray
    centre: FloatArray
    variance: FloatArray
    points: FloatArray
    cumulative: bool = True
    floors: tuple["LogSpread", ...] = ()
    """Counts that this one contains, and so is never below."""

    _bounds: dict[tuple[float, ...], FloatArray] = field(default_factory=dict, init=False, repr=False)
    """Kept, because a count's bounds are asked for again by each count that contains it."""

    def quantiles(self, probabilities: FloatArray) -> FloatArray:
        key = tuple(probabilities.tolist())
        if key not in self._bounds:
            scores, sides = _scores(key)
            logs = np.log1p(self.centre) + scores * np.sqrt(self.variance)
            counts = self._at_points(np.expm1(np.minimum(np.maximum(logs, 0.0), _LARGEST_LOG_COUNT)))
            # Rounding outwards keeps even an estimate of a fraction of a user inside its interval.
            bounds = np.abs(np.ceil(sides * counts))
            for floor in self.floors:
                bounds = np.maximum(bounds, floor.quantiles(probabilities))
            self._bounds[key] = bounds
        return self._bounds[key]

    def at_least(self, count: float) -> FloatArray:
        scores = (np.log1p(self.centre) - np.log(max(count, 0.5) + 0.5)) / np.sqrt(self.variance)
        own = self._at_points(stdtr(DEGREES_OF_FREEDOM, scores)) if count > 0 else np.ones_like(self.points)
        chances: FloatArray = np.max([own, *(floor.at_least(count) for floor in self.floors)], axis=0)
        return chances

    def _at_points(self, values: FloatArray) -> FloatArray:
        """Of one row of values on the grid, or of several."""
        if self.cumulative:
            values = np.maximum.accumulate(values, axis=-1)
        if len(self.points) == len(self.grid) - 1 and (self.points == self.grid[1:]).all():
            return values[..., 1:]
        rows = [np.interp(self.points, self.grid, row) for row in np.atleast_2d(values)]
        return np.array(rows) if values.ndim > 1 else rows[0]


@lru_cache(maxsize=16)
def _scores(probabilities: tuple[float, ...]) -> tuple[FloatArray, FloatArray]:
    """Columns of Student's quantiles, and of -1 for a lower bound and 1 for an upper."""
    scores = stdtrit(DEGREES_OF_FREEDOM, np.array(probabilities))[:, None]
    return scores, np.where(scores < 0, -1.0, 1.0)
