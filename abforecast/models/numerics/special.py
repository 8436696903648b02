"""Gamma-function ratios that keep their digits where plain differences of `gammaln` lose them.

Every beta-process model here is built on one integral, for x > 0, y > 0 and s < min(1, x):

    growth(x, y, s) = integral over (0, 1) of t^(-1-s) (1-t)^(x-1) (1 - (1-t)^y) dt
                    = Gamma(1-s) / s * [Gamma(x+y) / Gamma(x+y-s) - Gamma(x) / Gamma(x-s)]
"""

import numpy as np
from scipy.special import gammaln

from abforecast.core.arrays import FloatArray

Real = FloatArray | float

_STIRLING_FROM = 100.0
_STEPS = np.arange(8.0)
_NEARLY_ZERO = 1e-30


def log_rising(start: Real, steps: Real) -> FloatArray:
    """log Gamma(start + steps) - log Gamma(start), for steps >= 0."""
    start = np.atleast_1d(start)
    result: FloatArray = gammaln(start + steps) - gammaln(start)
    if start.max(initial=0.0) >= _STIRLING_FROM:
        x, y = np.broadcast_arrays(start, steps)
        large = x >= _STIRLING_FROM
        x, y = x[large], y[large]
        result[large] = (x - 0.5) * np.log1p(y / x) + y * (np.log(x + y) - 1) + (_stirling(x + y) - _stirling(x))
    return result


def _stirling(x: FloatArray) -> FloatArray:
    return (1 / 12 - 1 / (360 * x * x)) / x


def log_beta(first: Real, second: Real) -> FloatArray:
    smaller = np.minimum(first, second)
    result: FloatArray = gammaln(smaller) - log_rising(np.maximum(first, second), smaller)
    return result


def log_growth(x: Real, y: Real, s: Real) -> FloatArray:
    """The log of the integral above. It is continuous through s = 0."""
    s = np.where(np.abs(s) < _NEARLY_ZERO, _NEARLY_ZERO, s)
    change = _small_change(x, y, np.maximum(s, -1.0))
    if s.min() < -1:
        change = np.where(s < -1, log_rising(x, y) - log_rising(x - s, y), change)
    start = log_beta(1 - s, x) + np.log(x - s)
    result: FloatArray = start + np.log(np.maximum(np.expm1(change) / s, np.finfo(np.float64).tiny))
    return result


def _small_change(x: Real, y: Real, s: FloatArray) -> FloatArray:
    """The change in log[Gamma(x) / Gamma(x-s)] as x grows by y, with no subtraction, for |s| <= 1.

    Eight steps of the recurrence reach arguments where the asymptotic series is good to ten digits.
    """
    product = s * y
    here = x + _STEPS.reshape(-1, *[1] * max(np.ndim(x), product.ndim))
    near = np.log1p(np.maximum(product / ((here - s) * (here + y)), -1 + 1e-16))
    z, half = x + len(_STEPS) - (s + 1) / 2, s / 2
    p, q, square = z**-2, (z + y) ** -2, half * half
    series = (
        (square - 1 / 4) / 3
        + (square * (square - 5 / 6) + 7 / 48) / 10 * (p + q)
        + (square * (square * (square - 7 / 4) + 49 / 48) - 31 / 192) / 21 * (p * p + p * q + q * q)
    )
    result: FloatArray = near.sum(axis=0) + s * np.log1p(y / z) + half * series * y * (2 * z + y) * p * q
    return result
