"""Zipf-Poisson traffic, which follows none of the models.

User i is active on a day with probability i^(-tau). An active user's count on day d is a zero-truncated
Poisson(1 + the user's total so far / d).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.errors import InputError
from abforecast.simulate.returns import BLOCK, next_visits

_LARGEST_POPULATION = 10**9
_LARGEST_TAU = 10.0
_SUMMED_RANKS = 1000


@dataclass(frozen=True)
class ZipfTraffic:
    tau: float
    population: float

    def __post_init__(self) -> None:
        if not 0 <= self.tau <= _LARGEST_TAU:
            raise InputError(f"--tau {self.tau:g} is out of range. Give a value from 0 to {_LARGEST_TAU:g}.")
        if not 1 <= self.population <= _LARGEST_POPULATION or self.population % 1:
            raise InputError(
                f"--population {self.population:.12g} is out of range. Give a count from 1 to {_LARGEST_POPULATION:,}."
            )

    def rows_per_day(self) -> float:
        """The first ranks are summed, and the rest integrated."""
        head = min(self.population, _SUMMED_RANKS)
        span = np.log((self.population + 0.5) / (head + 0.5))
        tail = (head + 0.5) ** (1 - self.tau) * span * exprel((1 - self.tau) * span)
        return float((np.arange(1.0, head + 1) ** -self.tau).sum() + tail)

    def draw(self, days: int, random: np.random.Generator) -> Iterator[tuple[int, IntArray, IntArray]]:
        found, first_days = [], []
        for start in range(0, int(self.population), BLOCK):
            block = np.arange(start, min(start + BLOCK, int(self.population)))
            first = next_visits(0, self._hazards(block), random)
            found.append(block[first <= days])
            first_days.append(first[first <= days])
        users, visits = np.concatenate(found), np.concatenate(first_days)
        totals = np.zeros(len(users), np.int64)
        for day in range(1, days + 1):
            due = np.flatnonzero(visits == day)
            for start in range(0, len(due), BLOCK):
                active = due[start : start + BLOCK]
                mean = 1 + totals[active] / day
                # The first trigger comes part of the way through the day, and the rest of the day is plain Poisson.
                rest = mean + np.log1p(random.random(len(active)) * np.expm1(-mean))
                counts = 1 + random.poisson(np.maximum(rest, 0.0))
                totals[active] += counts
                visits[active] = next_visits(day, self._hazards(users[active]), random)
                yield day, users[active], counts

    def _hazards(self, users: IntArray) -> FloatArray:
        with np.errstate(divide="ignore"):  # The first user is active every day.
            hazards: FloatArray = -np.log1p(-((users + 1.0) ** -self.tau))
        return hazards
