"""The rows that the reduction returns, by arm and by histogram."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.summary import Activity, Histogram, Visits
from abforecast.ingest.sql.reduction import PARTS

_PART_NUMBERS = {part: number for number, part in enumerate(PARTS)}


class Parts:
    """The reduction's result, in which each arm of each cohort has a slot. Rows with the same keys are added."""

    def __init__(self, slots: int, slot: IntArray, part: IntArray, key_1: IntArray, key_2: IntArray, amount: IntArray):
        section = slot * len(PARTS) + part
        order = np.lexsort((key_2, key_1, section))
        keys = np.stack([section, key_1, key_2])[:, order]
        distinct = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        section, key_1, key_2 = keys[:, distinct]
        self._columns = key_1, key_2, np.add.reduceat(amount[order], distinct)
        self._bounds = np.searchsorted(section, np.arange(slots * len(PARTS) + 1)).tolist()

    def of(self, slot: int, part: str) -> tuple[IntArray, IntArray, IntArray]:
        section = slot * len(PARTS) + _PART_NUMBERS[part]
        rows = slice(self._bounds[section], self._bounds[section + 1])
        key_1, key_2, amount = self._columns
        return key_1[rows], key_2[rows], amount[rows]

    def total(self, part: str, slots: Iterable[int]) -> int:
        return sum(sum(self.of(slot, part)[2].tolist()) for slot in slots)

    def activity(self, slot: int, days: int) -> Activity | None:
        """None for an arm without users."""
        visits = Visits(*self.of(slot, "visits"))
        if len(visits.day) == 0:
            return None
        day, _, triggers = self.of(slot, "triggers_per_day")
        triggers_per_day = np.zeros(days, dtype=np.int64)
        triggers_per_day[day - 1] = triggers
        by_count, by_total, by_days = (
            Histogram(*self.of(slot, part)[::2])
            for part in ("user_days_by_count", "users_by_total", "users_by_active_days")
        )
        return Activity(by_count, by_total, by_days, visits, triggers_per_day)


@dataclass(frozen=True, eq=False)
class MetricParts:
    """What the reduction returns about a metric. Each arm has the slot that it has among the users."""

    column: str
    converters: Parts
    growth: Mapping[int, list[tuple[int, float, float]]]
    """By slot: a day, and what it adds to the sum of the users' totals and to the sum of their squares."""
    with_other_values: frozenset[int]
    """The slots that have a value other than 0 and 1."""
