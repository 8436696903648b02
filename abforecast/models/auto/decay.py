"""The curve on which new users thin out, and its posterior on a grid.

The share of a day's users who were not seen in the t days before is close to (1 + t/b)**-alpha. A small alpha is a
steady stream of one-off users, alpha > 1 is a population that runs out, and a small b is a population of bursts.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from abforecast.arrays import FloatArray
from abforecast.models.auto.design import Prior

# Curves are averaged through their fall over this many pilot lengths ahead.
_REFERENCE_PILOTS = 3
_LOG_SLOPE_RANGE = (np.log(0.002), np.log(30.0))
_LOG_SLOPE_PRIOR = -1.0
_SMALLEST_OFFSET, _LARGEST_OFFSET_IN_PILOTS = 0.02, 30.0
_SLOPES, _OFFSETS = 24, 16
_NEGLIGIBLE_LOG_DENSITY = 10.0


@dataclass(frozen=True)
class Decay:
    """New users arrive at `rate * (1 + h/scale)**-exponent` a day, h days after the pilot."""

    rate: float
    scale: float
    exponent: float

    def fall(self, days: float) -> float:
        return self.exponent * float(np.log1p(days / self.scale))

    def total(self, days: FloatArray) -> FloatArray:
        return self.rate * integral(days, self.exponent, self.scale)


@dataclass(frozen=True, eq=False)
class Candidates:
    """One estimator's view of each grid point: how well it fits, and the decay that it implies after the pilot."""

    log_likelihood: FloatArray
    log_rate: FloatArray
    scale: FloatArray


Estimator = Callable[[FloatArray, FloatArray], Candidates]
"""Takes columns of alpha and of b."""


def integral(days: FloatArray, exponent: FloatArray | float, scale: FloatArray | float) -> FloatArray:
    """Of (1 + t/scale)**-exponent, from 0 to `days`."""
    span = np.log1p(days / scale)
    area: FloatArray = scale * span * exprel((1 - exponent) * span)
    return area


def posterior_decay(estimator: Estimator, pilot_days: float, prior: Prior) -> Decay:
    """The posterior mean, from a coarse grid of slopes and then a fine one where the mass lies."""
    log_offsets = np.linspace(np.log(_SMALLEST_OFFSET), np.log(_LARGEST_OFFSET_IN_PILOTS * pilot_days), _OFFSETS)
    log_offset = np.tile(log_offsets, _SLOPES)
    offset = np.exp(log_offset)
    low, high = _LOG_SLOPE_RANGE
    for _ in range(2):
        log_slopes, step = np.linspace(low, high, _SLOPES, retstep=True)
        log_slope = np.repeat(log_slopes, _OFFSETS)
        exponent = np.exp(log_slope) * (1 + 2 * offset / pilot_days)
        candidates = estimator(exponent[:, None], offset[:, None])
        log_density = candidates.log_likelihood - 0.5 * (
            ((log_slope - _LOG_SLOPE_PRIOR) / prior.slope_sd) ** 2 + (log_offset / prior.offset_sd) ** 2
        )
        plausible = log_slope[log_density > log_density.max() - _NEGLIGIBLE_LOG_DENSITY]
        low, high = max(plausible.min() - step / 2, low), min(plausible.max() + step / 2, high)

    weights = np.exp(log_density - log_density.max())
    weights /= weights.sum()
    reference = _REFERENCE_PILOTS * pilot_days
    falls = exponent * np.log1p(reference / candidates.scale)
    fall, scale = float(weights @ falls), float(np.exp(weights @ np.log(candidates.scale)))
    return Decay(
        rate=float(np.exp(weights @ candidates.log_rate)),
        scale=scale,
        exponent=fall / float(np.log1p(reference / scale)),
    )


def blend(first: Decay, second: Decay, weight: float, pilot_days: float) -> Decay:
    """The geometric mean of two curves, at the pilot's end and at the reference horizon."""
    reference = _REFERENCE_PILOTS * pilot_days
    scale = first.scale**weight * second.scale ** (1 - weight)
    fall = weight * first.fall(reference) + (1 - weight) * second.fall(reference)
    return Decay(
        rate=first.rate**weight * second.rate ** (1 - weight),
        scale=scale,
        exponent=fall / float(np.log1p(reference / scale)),
    )
