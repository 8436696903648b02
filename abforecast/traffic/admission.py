"""Who is let in on each day, and how busy the day is."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, bands
from abforecast.core.summary import Summary


@dataclass(frozen=True, eq=False)
class Admission:
    """Each array has an entry for each calendar day from day 1."""

    shares: FloatArray
    """The share of users let in, as a multiple of that on the pilot's last day."""
    factors: FloatArray
    parts: FloatArray
    let_in: FloatArray
    """With `parts`, the population's bands. The first band is let in on every day."""

    @classmethod
    def of(cls, summary: Summary, conditions: Conditions, days_ahead: int = 0) -> "Admission":
        last = math.ceil(summary.last_day)
        if not (conditions.allocation or conditions.traffic):
            ones = np.ones(last + days_ahead)
            return cls(ones, ones, ones[:1], ones[None, :])
        shares = conditions.shares(summary.start, last + days_ahead)
        shares /= shares[last - 1]
        return cls(shares, conditions.factors(summary.start, last + days_ahead), *bands(shares))

    @cached_property
    def is_even(self) -> bool:
        return len(self.parts) == 1 and bool((self.factors == 1).all())

    def pace(self, edges: FloatArray) -> FloatArray:
        """How fast time passes for each band between these calendar times: 1 on an ordinary day, 0 when shut out.

        A day with twice the traffic gives every user twice the chances to come, and so lasts two ordinary days.
        """
        if self.is_even:
            return np.ones((1, len(edges) - 1))
        days = np.arange(len(self.shares) + 1.0)
        passed = [np.interp(edges, days, np.append(0.0, np.cumsum(band * self.factors))) for band in self.let_in]
        pace: FloatArray = np.diff(passed, axis=1) / np.diff(edges)
        return pace
