"""How the values of a column divide the users, and whether that looks like the work of a random assignment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.ingest.doubts.sampling.evidence import ColumnEvidence
from abforecast.ingest.doubts.sampling.samples import RowSample
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.meaning.words import MOST_ARMS
from abforecast.ingest.sql.quoting import shown

_STANDARD_ERRORS = 3.5
_SLACK, _WIDEST = 0.005, 0.05
"""Bots and lost events move an arm's share a little. However few the users, a share further off is not the plan's."""
_SWITCHING = 0.05
_ENOUGH_USERS = 150


@dataclass(frozen=True)
class Split:
    users: Mapping[str, float]
    """By value, in the order of text."""
    repeaters: int
    """Users with several rows."""
    switchers: int
    """Users with several values."""
    shares_days: bool
    """Whether every value is there on most of the days."""
    blur: float

    @property
    def values(self) -> list[str]:
        return list(self.users)

    @property
    def total(self) -> float:
        return sum(self.users.values())

    @property
    def could_be_arms(self) -> bool:
        is_constant = self.switchers <= _SWITCHING * self.repeaters
        return 2 <= len(self.users) <= MOST_ARMS and self.total > 0 and is_constant

    @property
    def is_telling(self) -> bool:
        """Whether there are users enough for the shares alone to be evidence."""
        return self.total >= _ENOUGH_USERS and (self.shares_days or self.blur > 0)

    @property
    def is_even(self) -> bool:
        return all(self._is_near(users, 1 / len(self.users)) for users in self.users.values())

    @property
    def is_planned(self) -> bool:
        """Even, or even but for one value with a round share, as in 90/10 and 50/25/25."""
        ordered = sorted(self.users.values())
        for odd, *rest in (ordered, ordered[::-1]):
            share = max(round(20 * odd / self.total), 1) / 20
            if self._is_near(odd, share) and all(self._is_near(users, (1 - share) / len(rest)) for users in rest):
                return True
        return self.is_even

    @property
    def is_round(self) -> bool:
        """Planned, or with every share a multiple of a tenth, as in 50/30/20."""
        tenths = [max(round(10 * users / self.total), 1) / 10 for users in self.users.values()]
        return self.is_planned or all(map(self._is_near, self.users.values(), tenths))

    def _is_near(self, users: float, share: float) -> bool:
        chance = _STANDARD_ERRORS * math.sqrt(share * (1 - share) / self.total)
        # A glance counts busy users more than their due, and must not clear a column that a close look would not.
        allowed = chance + self.blur + _WIDEST if self.blur else min(chance + _SLACK, _WIDEST)
        return abs(users / self.total - share) <= allowed

    def __str__(self) -> str:
        shares = [f"{shown(value)} {users / self.total:.0%}" for value, users in self.users.items()]
        return ", ".join(shares[:6]) + (f" and {len(shares) - 6} more" if len(shares) > 6 else "")


def split_of(evidence: ColumnEvidence, sample: RowSample) -> Split:
    sample = sample.filled
    labels, codes = sample.values.labels, sample.values.codes
    if not 2 <= len(labels) <= MOST_ARMS:
        return Split({}, 0, 0, shares_days=False, blur=sample.blur)
    users, repeaters, switchers = np.zeros(len(labels)), 0, 0
    if evidence.layout.shape == AGGREGATE:
        over_days = np.maximum if "cumulative_users" in evidence.layout.roles else np.add
        over_days.at(users, codes, sample.weight)
    else:
        least, greatest = sample.range_per_user(codes)
        np.add.at(users, least.astype(np.int64), 1)
        repeaters, switchers = int((sample.rows_per_user > 1).sum()), int((least < greatest).sum())
    days, day = np.unique(sample.day, return_inverse=True)
    days_by_value = np.bincount(np.unique(codes * len(days) + day) // len(days))
    shares_days = bool(days_by_value.min() >= 0.75 * len(days))
    return Split(dict(zip(labels, users.tolist(), strict=True)), repeaters, switchers, shares_days, sample.blur)
