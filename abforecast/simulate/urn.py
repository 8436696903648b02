"""Exact draws from the NBP model, one day at a time.

After d days and N users, the next day brings NegBin(N + c + 1, psi(d, 1) / (beta + psi(0, d + 1))) new users. Each has
a rate theta of density proportional to (1 - theta)^(rd) (1 - (1 - theta)^r) theta^(-1-sigma), and a zero-truncated
NegBin(r, theta) count. The urn draws a known user's theta afresh each day from its posterior; keeping the first draw
gives the same law, and lets quiet users be skipped. Rates are held as x = -log(1 - theta), to keep digits at both ends.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.errors import InputError
from abforecast.models.published.scaled_process import BETA, SIGMA, C, R, psi
from abforecast.simulate.returns import BLOCK, Days, next_visits

_LARGEST_MEAN = 9e18


@dataclass(frozen=True)
class NbpTraffic:
    beta: float
    sigma: float
    c: float
    r: float

    def __post_init__(self) -> None:
        for allowed in (BETA, SIGMA, C, R):
            if not allowed.lowest <= (value := getattr(self, allowed.name)) <= allowed.highest:
                raise InputError(
                    f"--{allowed.name} {value:.10g} is out of range. "
                    f"Give a value from {allowed.lowest:.10g} to {allowed.highest:.10g}."
                )

    def rows_per_day(self) -> float:
        return (self.c + 1) / self.beta * float(psi(0.0, 1.0, self.sigma, self.r)[0])

    def draw(self, days: int, random: np.random.Generator) -> Iterator[tuple[int, IntArray, IntArray]]:
        gains = psi(np.arange(float(days)), 1.0, self.sigma, self.r)
        exposures = self.beta + np.concatenate([[0.0], np.cumsum(gains)])
        rates, visits, users = np.empty(0), np.empty(0, np.int16), 0
        for day in range(1, days + 1):
            due = np.flatnonzero(visits[:users] == day)
            for start in range(0, len(due), BLOCK):
                yield self._visit(day, due[start : start + BLOCK], rates, visits, random)
            new = int(random.poisson(random.gamma(users + self.c + 1) * gains[day - 1] / exposures[day - 1]))
            for start in range(users, users + new, BLOCK):
                end = min(start + BLOCK, users + new)
                if end > len(rates):
                    rates, visits = np.resize(rates, 2 * end), np.resize(visits, 2 * end)
                rates[start:end] = self._new_rates(day - 1, end - start, random)
                yield self._visit(day, np.arange(start, end), rates, visits, random)
            users += new

    def _visit(
        self, day: int, users: IntArray, rates: FloatArray, visits: Days, random: np.random.Generator
    ) -> tuple[int, IntArray, IntArray]:
        visits[users] = next_visits(day, self.r * rates[users], random)
        return day, users, self._positive_counts(rates[users], random)

    def _new_rates(self, days_done: int, size: int, random: np.random.Generator) -> FloatArray:
        """By rejection from Gamma(1 - sigma) / s, where s has density proportional to s^(sigma - 1) on (k, k + r).

        With k = rd + (1 - sigma) / 2, the target is that law times ((x / 2) / sinh(x / 2))^(1 + sigma), at most 1.
        """
        lowest = self.r * days_done + (1 - self.sigma) / 2
        span = np.expm1(self.sigma * np.log1p(self.r / lowest))
        rates = np.empty(0)
        while len(rates) < size:
            tries = 2 * (size - len(rates)) if len(rates) else size
            divisor = lowest * np.exp(np.log1p(span * random.random(tries)) / self.sigma)
            x = np.clip(random.gamma(1 - self.sigma, size=tries) / divisor, 1e-200, 1000.0)
            kept = random.random(tries) < (x / 2 / np.sinh(x / 2)) ** (1 + self.sigma)
            rates = np.concatenate([rates, x[kept]])
        return rates[:size]

    def _positive_counts(self, x: FloatArray, random: np.random.Generator) -> IntArray:
        """NegBin(r, theta) given that it is not 0: a first, logarithmic burst, then the rest of the day."""
        size = len(x)
        elapsed = -np.log1p(random.random(size) * np.expm1(-self.r * x)) / x
        burst = random.standard_exponential(size) * np.expm1(x * random.random(size))
        mean = burst + random.gamma(np.maximum(self.r - elapsed, 0.0)) * np.expm1(x)
        if mean.max() > _LARGEST_MEAN:
            raise InputError("A simulated count is too large for a 64-bit integer. Raise --r, or use another --seed.")
        return 1 + random.poisson(mean)
