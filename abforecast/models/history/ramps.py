"""A ramp-up that nobody stated. Beside a history it shows as steps in the pilot's ratio to what was expected."""

from collections.abc import Mapping

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice

_SMALLEST_RISE = 1.5
_DAYS_AT_THE_LAST_LEVEL = 2
"""One day alone may be a spike."""
LOG_ODDS_AGAINST_A_STEP = 3.0


def rising_steps(observed: FloatArray, expected: FloatArray) -> dict[int, float]:
    """The share from each day on that best explains the ratios, of which the last is 1. Empty if it never rises."""
    from scipy.optimize import isotonic_regression

    weights = expected + 1e-9
    ratios = np.where(expected > 0, (observed + 0.5) / weights, 0.0)
    fit = isotonic_regression(ratios, weights=weights)
    edges = [int(edge) for edge in fit.blocks]

    def levels() -> FloatArray:
        sums: FloatArray = np.add.reduceat(ratios * weights, edges[:-1]) / np.add.reduceat(weights, edges[:-1])
        return sums + 1e-9

    while len(edges) > 2:
        rises = levels()[1:] / levels()[:-1]
        if rises.min() < _SMALLEST_RISE:
            del edges[1 + int(rises.argmin())]
        elif edges[-1] - edges[-2] < _DAYS_AT_THE_LAST_LEVEL:
            del edges[-2]
        else:
            return {edge + 1: float(level) for edge, level in zip(edges, levels() / levels()[-1], strict=False)}
    return {}


def ramp_warning(steps: Mapping[int, float]) -> Notice:
    flags = " ".join(f"--allocation {day}={share:.2g}" for day, share in steps.items())
    return Notice(
        "ramp",
        f"The pilot's traffic rose against the history's as in a ramp-up, so the forecast goes on from the last level, "
        f"as with {flags}. State the real shares with --allocation, or give --allocation 1=1 if they never changed.",
    )
