"""The curve on which new users thin out, and its posterior on a grid.

The share of a day's users who were not seen in the t days before is close to (1 + t/b)**-alpha. A small alpha is a
large pool of rare visitors, alpha > 1 is a population that runs out, and a small b is a population of bursts. A
steady stream of one-off users, who never thin out, may come on top.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.fade import fade
from abforecast.models.auto.design import Prior
from abforecast.traffic.thinning import integral

# Curves are averaged through their fall over this many pilot lengths ahead.
_REFERENCE_PILOTS = 3
_LOG_SLOPE_RANGE = (float(np.log(0.002)), float(np.log(30.0)))
_LOG_SLOPE_PRIOR = -1.0
_SMALLEST_OFFSET, _LARGEST_OFFSET_IN_PILOTS = 0.02, 30.0
_SLOPES, _OFFSETS = 16, 8
_SLOPE_CELLS, _OFFSET_CELLS = np.indices((_SLOPES, _OFFSETS)).reshape(2, -1) + 0.5
_NEGLIGIBLE_LOG_DENSITY = 8.0
# A normal density whose log bends by this much from cell to cell is summed to within 1.5%.
_SHARPEST = 4.0
_DECISIVE_LOG_ODDS = 4.0
_PARAMETERS = ("daily_new_users", "steady_share", "decay_days", "decay_power")


@dataclass(frozen=True)
class Decay:
    """New users arrive at `rate * (steady + (1 - steady) * (1 + h/scale)**-exponent)` a day, h days after the pilot."""

    rate: float
    steady: float
    scale: float
    exponent: float

    def parameters(self) -> dict[str, float]:
        return dict(zip(_PARAMETERS, (self.rate, self.steady, self.scale, self.exponent), strict=True))

    def fall(self, days: float) -> float:
        """In the log of the part that is not steady."""
        return self.exponent * math.log1p(days / self.scale)

    def total(self, days: FloatArray) -> FloatArray:
        return self.rate * (self.steady * days + (1 - self.steady) * integral(days, self.exponent, self.scale))


@dataclass(frozen=True, eq=False)
class Candidates:
    """One estimator's view of each grid point: how well it fits, and the decay that it implies after the pilot."""

    log_likelihood: FloatArray
    log_rate: FloatArray
    steady: FloatArray
    scale: FloatArray


Estimator = Callable[[FloatArray, FloatArray], Candidates]
"""Takes columns of alpha and of b."""


def averaged_decay(usual: Estimator, with_stream: Estimator, pilot_days: float, prior: Prior, odds: float) -> Decay:
    """The curves without and with a steady stream, weighed by their evidence. `odds` are the log odds against one."""
    decay, log_evidence = posterior_decay(usual, pilot_days, prior)
    streaming, streaming_log_evidence = posterior_decay(with_stream, pilot_days, prior)
    return blend(streaming, decay, weight_of_evidence(streaming_log_evidence - log_evidence - odds), pilot_days)


def weight_of_evidence(log_odds: float) -> float:
    """Near the probability, but more cautious in the middle, and exactly 0 or 1 once the evidence is decisive."""
    return fade(log_odds, -_DECISIVE_LOG_ODDS, _DECISIVE_LOG_ODDS)


def posterior_decay(estimator: Estimator, pilot_days: float, prior: Prior) -> tuple[Decay, float]:
    """The posterior mean and the log evidence, on a grid that closes in on the mass."""
    slopes = _LOG_SLOPE_RANGE
    offsets = (math.log(_SMALLEST_OFFSET), math.log(_LARGEST_OFFSET_IN_PILOTS * pilot_days))
    for refinement in range(3):
        grid = _grid(slopes, offsets, pilot_days, prior)
        candidates = estimator(grid.exponent[:, None], grid.offset[:, None])
        log_density = candidates.log_likelihood + grid.log_prior
        if _is_resolved(log_density):
            break
        plausible = log_density > log_density.max() - _NEGLIGIBLE_LOG_DENSITY
        slopes = _narrowed(slopes, grid.log_slope[plausible], grid.slope_step)
        # Coarse slopes miss a sharp ridge at some offsets, which must not be ruled out for that.
        offsets = _narrowed(offsets, grid.log_offset[plausible], grid.offset_step) if refinement else offsets

    weights = np.exp(log_density - log_density.max())
    cell = grid.slope_step * grid.offset_step / (2 * np.pi * prior.slope_sd * prior.offset_sd)
    log_evidence = float(log_density.max() + np.log(weights.sum() * cell))
    weights /= weights.sum()
    reference = _REFERENCE_PILOTS * pilot_days
    fall = float(weights @ (grid.exponent * np.log1p(reference / candidates.scale)))
    scale = float(np.exp(weights @ np.log(candidates.scale)))
    rate, steady = float(np.exp(weights @ candidates.log_rate)), min(float(weights @ candidates.steady), 1.0)
    return Decay(rate, steady, scale, fall / math.log1p(reference / scale)), log_evidence


@dataclass(frozen=True, eq=False)
class _Grid:
    slope_step: float
    offset_step: float
    log_slope: FloatArray
    log_offset: FloatArray
    exponent: FloatArray
    offset: FloatArray
    log_prior: FloatArray


# A narrowed grid's limits lie on the wider one, so the pilots of a portfolio meet the same few.
@lru_cache(maxsize=1024)
def _grid(slopes: tuple[float, float], offsets: tuple[float, float], pilot_days: float, prior: Prior) -> _Grid:
    slope_step, offset_step = (slopes[1] - slopes[0]) / _SLOPES, (offsets[1] - offsets[0]) / _OFFSETS
    log_slope, log_offset = slopes[0] + slope_step * _SLOPE_CELLS, offsets[0] + offset_step * _OFFSET_CELLS
    offset = np.exp(log_offset)
    exponent = np.exp(log_slope) * (1 + 2 * offset / pilot_days)
    slope_score = (log_slope - _LOG_SLOPE_PRIOR) / prior.slope_sd
    offset_score = (log_offset - math.log(prior.offset_share * pilot_days)) / prior.offset_sd
    log_prior = -0.5 * (slope_score**2 + offset_score**2)
    return _Grid(slope_step, offset_step, log_slope, log_offset, exponent, offset, log_prior)


def _is_resolved(log_density: FloatArray) -> bool:
    """Whether the density changes slowly enough around the best cell for the grid to be fine enough."""
    best, cells = int(log_density.argmax()), log_density.reshape(_SLOPES, _OFFSETS)
    slope, offset = divmod(best, _OFFSETS)
    if not 0 < slope < _SLOPES - 1:
        return False
    across = cells[slope - 1 : slope + 2].tolist()
    ridge = cells.max(axis=0).tolist()[max(offset - 1, 0) : offset + 2]
    top = across[1][offset]
    return bool(2 * top - across[0][offset] - across[2][offset] < _SHARPEST and top - min(ridge) < _SHARPEST)


def _narrowed(limits: tuple[float, float], plausible: FloatArray, step: float) -> tuple[float, float]:
    return max(float(plausible.min()) - step, limits[0]), min(float(plausible.max()) + step, limits[1])


def blend(first: Decay, second: Decay, weight: float, pilot_days: float) -> Decay:
    """The geometric mean of two curves, at the pilot's end and at the reference horizon."""
    reference = _REFERENCE_PILOTS * pilot_days
    scale = first.scale**weight * second.scale ** (1 - weight)
    fall = weight * first.fall(reference) + (1 - weight) * second.fall(reference)
    return Decay(
        rate=first.rate**weight * second.rate ** (1 - weight),
        steady=min(weight * first.steady + (1 - weight) * second.steady, 1.0),
        scale=scale,
        exponent=fall / math.log1p(reference / scale),
    )
