"""How the values of a column divide the users, and whether that looks like the work of a random assignment."""

import math
from functools import cached_property

import numpy as np

from abforecast.ingest.doubts.sampling.samples import RowSample, distinct_within
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.quoting import shown

_STANDARD_ERRORS = 3.5
_SLACK, _WIDEST = 0.005, 0.05
"""Bots and lost events move an arm's share a little. However few the users, a share further off is not the plan's."""
_ENOUGH_USERS = 150


class Split:
    def __init__(self, sample: RowSample, layout: Layout) -> None:
        self.sample, self.column, self.values = sample.filled, sample.column, sample.labels
        self.is_of_totals = layout.shape == AGGREGATE
        self._over_days = np.maximum if "cumulative_users" in layout.roles else np.add

    @cached_property
    def users(self) -> list[float]:
        """For each value."""
        sample, users = self.sample, np.zeros(len(self.values))
        if self.is_of_totals:
            self._over_days.at(users, sample.codes, sample.weight)
        else:
            np.add.at(users, sample.range_per_user(sample.codes)[0].astype(np.int64), 1)
        return list(users)

    @property
    def total(self) -> float:
        return sum(self.users)

    @property
    def could_be_arms(self) -> bool:
        return 2 <= len(self.values) <= MOST_ARMS and (self.is_of_totals or self.sample.is_constant) and self.total > 0

    @property
    def are_copies(self) -> bool:
        """The same totals under each value are a row for each metric, which has a warning of its own."""
        return self.is_of_totals and len(set(self.users)) == 1

    @property
    def shares_days(self) -> bool:
        """Whether every value is there on most of the days."""
        days, day = np.unique(self.sample.day, return_inverse=True)
        return bool(distinct_within(self.sample.codes, day).min() >= 0.75 * len(days))

    @property
    def is_telling(self) -> bool:
        """Whether there are users enough for the shares alone to be evidence."""
        return self.total >= _ENOUGH_USERS and (self.sample.blur > 0 or self.shares_days)

    @property
    def is_even(self) -> bool:
        return all(self._is_near(users, 1 / len(self.users)) for users in self.users)

    @property
    def is_planned(self) -> bool:
        """Even, or even but for one value with a round share, as in 90/10 and 50/25/25."""
        ordered = sorted(self.users)
        for odd, *rest in (ordered, ordered[::-1]):
            share = max(round(20 * odd / self.total), 1) / 20
            if self._is_near(odd, share) and all(self._is_near(users, (1 - share) / len(rest)) for users in rest):
                return True
        return self.is_even

    @property
    def is_round(self) -> bool:
        """Planned, or with every share a multiple of a tenth, as in 50/30/20."""
        tenths = [max(round(10 * users / self.total), 1) / 10 for users in self.users]
        return self.is_planned or all(map(self._is_near, self.users, tenths))

    def _is_near(self, users: float, share: float) -> bool:
        chance = _STANDARD_ERRORS * math.sqrt(share * (1 - share) / self.total)
        # A glance counts busy users more than their due, and must not clear a column that a close look would not.
        allowed = chance + self.sample.blur + _WIDEST if self.sample.blur else min(chance + _SLACK, _WIDEST)
        return abs(users / self.total - share) <= allowed

    def __str__(self) -> str:
        shares = [
            f"{shown(value)} {users / self.total:.0%}" for value, users in zip(self.values, self.users, strict=True)
        ]
        return ", ".join(shares[:6]) + (f" and {len(shares) - 6} more" if len(shares) > 6 else "")
