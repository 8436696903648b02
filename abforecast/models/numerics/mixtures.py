"""Predictive distributions of counts: one law for each point of a posterior, mixed by its weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import betainc, gammaincc, ndtr

from abforecast.core.arrays import FloatArray

_NORMAL_FROM = 100.0
_LARGEST_COUNT = 1e18


class Law(Protocol):
    """A family of count distributions, indexed by the mean."""

    def variance(self, mean: FloatArray) -> FloatArray: ...

    def at_most(self, count: FloatArray, mean: FloatArray) -> FloatArray: ...


@dataclass(frozen=True)
class Poisson:
    def variance(self, mean: FloatArray) -> FloatArray:
        return mean

    def at_most(self, count: FloatArray, mean: FloatArray) -> FloatArray:
        return gammaincc(count + 1, mean)


@dataclass(frozen=True)
class NegativeBinomial:
    shape: float

    def variance(self, mean: FloatArray) -> FloatArray:
        return mean * (1 + mean / self.shape)

    def at_most(self, count: FloatArray, mean: FloatArray) -> FloatArray:
        return _beta_above(count + 1, np.float64(self.shape), mean / self.shape)


@dataclass(frozen=True)
class Binomial:
    trials: float

    def variance(self, mean: FloatArray) -> FloatArray:
        return mean * np.maximum(1 - mean / self.trials, 0.0)

    def at_most(self, count: FloatArray, mean: FloatArray) -> FloatArray:
        odds = mean / np.maximum(self.trials - mean, 1e-100)
        return np.where(count >= self.trials, 1.0, _beta_above(count + 1, np.maximum(self.trials - count, 1.0), odds))


def _beta_above(first: FloatArray, second: FloatArray | np.float64, odds: FloatArray) -> FloatArray:
    """P(Beta(first, second) > odds / (1 + odds)), with one row for each point of the posterior.

    `betainc` slows as its shapes grow. In a mixture of large counts, Paulson's cube-root approximation takes its
    place: its error, under 1e-4, is less than that of the mixture's grid. A single law is always exact.
    """
    root = np.cbrt(odds * (second / first))
    a, b = 1 / (9 * first), 1 / (9 * second)
    result: FloatArray = ndtr((1 - a - (1 - b) * root) / np.sqrt(b * root * root + a))
    exact = (np.minimum(first, second) < _NORMAL_FROM) | (len(odds) == 1)
    if exact.any():
        first, second, odds = first[exact], np.broadcast_to(second, exact.shape)[exact], odds[:, exact]
        small = odds < 1
        # Of x and 1 - x, pass the one that floats hold exactly.
        x = np.where(small, odds, 1.0) / (1 + odds)
        tail = betainc(np.where(small, first, second), np.where(small, second, first), x)
        result[:, exact] = np.where(small, 1 - tail, tail)
    return result


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Spread. `build` gives the weights, and the means with a row for each weight and a column for each point."""

    law: Law
    build: Callable[[], tuple[FloatArray, FloatArray]]

    @cached_property
    def _parts(self) -> tuple[FloatArray, FloatArray]:
        return self.build()

    def at_least(self, count: float) -> FloatArray:
        weights, means = self._parts
        if count <= 0:
            return np.ones(means.shape[1])
        below = np.full(means.shape[1], min(np.ceil(count) - 1, _LARGEST_COUNT))
        return np.clip(1 - weights @ self.law.at_most(below, means), 0.0, 1.0)

    def quantiles(self, probabilities: FloatArray) -> FloatArray:
        return np.array([self._quantile(float(probability)) for probability in probabilities])

    def _quantile(self, probability: float) -> FloatArray:
        """The least count with this much probability at or below it, by bisection between Cantelli's bounds."""
        weights, means = self._parts
        mean = weights @ means
        deviation = np.sqrt(weights @ (self.law.variance(means) + (means - mean) ** 2))
        ratio = np.sqrt(probability / (1 - probability))
        low = np.maximum(np.floor(mean - deviation / ratio) - 1, -1.0)
        high = np.ceil(mean + deviation * ratio)
        while True:
            middle = np.floor((low + high) / 2)
            searching = np.flatnonzero((low < middle) & (middle < high))
            if not len(searching):
                result: FloatArray = high
                return result
            enough = weights @ self.law.at_most(middle[searching], means[:, searching]) >= probability
            high[searching[enough]] = middle[searching[enough]]
            low[searching[~enough]] = middle[searching[~enough]]
