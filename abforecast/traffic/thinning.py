"""How new users thin out under steady traffic, as more and more of each day's users have been seen before."""

import numpy as np
from scipy.special import exprel

from abforecast.core.arrays import FloatArray

TYPICAL_POWER, TYPICAL_OFFSET = 0.35, 0.5
"""A curve that serves where the pilot's own is not known."""
_LARGEST_LOG_RATE = 300.0


def integral(days: FloatArray, exponent: FloatArray | float, scale: FloatArray | float) -> FloatArray:
    """Of (1 + t/scale)**-exponent, from 0 to `days`."""
    span = np.log1p(days / scale)
    area: FloatArray = scale * span * exprel((1 - exponent) * span)
    return area


def expected_arrivals(
    parts: FloatArray,
    ages: FloatArray,
    alpha: FloatArray | float = TYPICAL_POWER,
    b: FloatArray | float = TYPICAL_OFFSET,
) -> FloatArray:
    """Arrivals in each period, if users who were let in from the start come at one a day when the pilot ends.

    `ages` has a row for each of the population's `parts`: the days for which it had been let in, at each edge.
    """
    by_band = []
    for part, edges in zip(parts, ages, strict=True):
        # Period by period, since differences of one running integral vanish in rounding once it saturates.
        starts, lengths = edges[:-1], np.diff(edges)
        rate = np.exp(np.minimum(alpha * np.log((b + ages[0, -1]) / (b + starts)), _LARGEST_LOG_RATE))
        by_band.append(part * rate * integral(lengths, alpha, b + starts))
    expected: FloatArray = sum(by_band[1:], by_band[0])
    return expected
