"""Arms taken together. They are tied by one normal factor, the traffic swing that they all feel."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.models.protocol import Curve

_SWINGS = np.linspace(-5, 5, 61)
_SWING_WEIGHTS = np.exp(-(_SWINGS**2) / 2)
_QUANTILE_SCORES = np.linspace(-3.5, 3.5, 15)
_DRAWS = 1000


def all_reach(probabilities: Sequence[FloatArray], shared_variances: Sequence[FloatArray]) -> FloatArray:
    """The chance that every arm has reached its target by each day, from each arm's own chance."""
    least: FloatArray = np.min(probabilities, axis=0)
    open_days = (least > 0) & (least < 1)
    shared = np.clip(np.array(shared_variances)[:, None, open_days], 0.0, 1 - 1e-9)
    scores = ndtri(np.array(probabilities)[:, None, open_days])
    given_swing = ndtr((scores + np.sqrt(shared) * _SWINGS[:, None]) / np.sqrt(1 - shared))
    # As a share of the slowest arm's chance by the same sum, whose error then cancels when arms move as one.
    slowest, together = (_SWING_WEIGHTS @ given_swing).min(axis=0), _SWING_WEIGHTS @ given_swing.prod(axis=0)
    # A chance that is too slight for the sum to see stays the slowest arm's.
    least[open_days] *= np.minimum((together + 1e-300) / (slowest + 1e-300), 1.0)
    return np.maximum.accumulate(least)


class Draws:
    """Seeded draws of counts that feel the same traffic swing. Each has a row for each draw."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._swing = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)[:, None]

    def noise(self) -> FloatArray:
        """A column of normal scores, independent of all others."""
        return self._random.permutation(self._swing[:, 0])[:, None]

    def of(self, curve: Curve, noise: FloatArray, points: IntArray | slice = slice(None)) -> FloatArray:
        """The curve at its `points`, with `noise` for the error that is its own. One row if it has no spread."""
        if curve.spread is None:
            return curve.estimate[None, points]
        shared = np.clip(np.broadcast_to(curve.shared_variance, curve.estimate.shape)[points], 0.0, 1.0)
        scores = np.sqrt(shared) * self._swing + np.sqrt(1 - shared) * noise
        quantiles = curve.spread.quantiles(ndtr(_QUANTILE_SCORES))[:, points]
        position = np.interp(scores, _QUANTILE_SCORES, np.arange(len(_QUANTILE_SCORES)))
        below = np.minimum(position.astype(np.int64), len(_QUANTILE_SCORES) - 2)
        lower, upper = (np.take_along_axis(quantiles, below + step, axis=0) for step in (0, 1))
        drawn: FloatArray = lower + (position - below) * (upper - lower)
        return drawn


def share_of(happened: NDArray[np.bool_]) -> FloatArray:
    """The share of the draws in which something is so at each point."""
    # A sample cannot show that an outcome is certain or impossible.
    margin = 0.0 if len(happened) == 1 else 0.5 / len(happened)
    shares: FloatArray = np.clip(happened.mean(axis=0), margin, 1 - margin)
    return shares


def chance_of(happened: NDArray[np.bool_]) -> FloatArray:
    """The share of the draws in which something has happened by each point."""
    return np.maximum.accumulate(share_of(happened))


def sum_reaches(curves: Sequence[Curve], needed: float) -> FloatArray:
    """The chance that the arms' counts add up to `needed` by each horizon."""
    draws = Draws()
    totals = functools.reduce(np.add, (draws.of(curve, draws.noise()) for curve in curves))
    return chance_of(totals >= needed)
