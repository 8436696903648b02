"""How the values of a column divide the users, and whether that looks like the work of a random assignment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.meaning.doubts.samples import Evidence, Sample
from abforecast.ingest.sql.quoting import shown

MOST_ARMS = 12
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

    def _is_near(self, users: float, share: float) -> bool:
        chance = _STANDARD_ERRORS * math.sqrt(share * (1 - share) / self.total)
        # A glance counts busy users more than their due, and must not clear a column that a close look would not.
        allowed = chance + self.blur + _WIDEST if self.blur else min(chance + _SLACK, _WIDEST)
        return abs(users / self.total - share) <= allowed

    def __str__(self) -> str:
        shares = [f"{shown(value)} {users / self.total:.0%}" for value, users in self.users.items()]
        return ", ".join(shares[:6]) + (f" and {len(shares) - 6} more" if len(shares) > 6 else "")


def split_of(evidence: Evidence, sample: Sample) -> Split:
    rows = f"(FROM {sample.table} WHERE value IS NOT NULL)"
    if evidence.layout.shape == AGGREGATE:
        over_days = "max" if "cumulative_users" in evidence.layout.roles else "sum"
        users = f"SELECT value, coalesce({over_days}(users), 0) AS users, 0 AS repeaters, 0 AS switchers FROM {rows}"
    else:
        users = (
            "SELECT value, count(*) AS users, count(*) FILTER (repeats) AS repeaters, count(*) FILTER (switches) AS "
            "switchers FROM (SELECT min(value) AS value, count(*) > 1 AS repeats, min(value) < max(value) AS switches "
            f"FROM {rows} GROUP BY user_id)"
        )
    found = evidence.engine.rows(
        f"SELECT value, coalesce(users, 0), coalesce(repeaters, 0), coalesce(switchers, 0), "
        f"days / (SELECT greatest(count(DISTINCT day), 1) FROM {rows}) "
        f"FROM (SELECT value, count(DISTINCT day) AS days FROM {rows} GROUP BY value) "
        f"LEFT JOIN ({users} GROUP BY value) USING (value) ORDER BY value LIMIT {MOST_ARMS + 1}"
    )
    return Split(
        users={value: max(float(users), 0.0) for value, users, *_ in found},
        repeaters=sum(row[2] for row in found),
        switchers=sum(row[3] for row in found),
        shares_days=all(row[4] >= 0.75 for row in found),
        blur=sample.blur,
    )
