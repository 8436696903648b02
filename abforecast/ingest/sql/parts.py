"""The rows that either reduction returns, by arm and by part."""

from collections.abc import Iterable

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.summary import Activity, Histogram, Visits
from abforecast.ingest.sql.summary_parts import ALL_PARTS

NUMBER_OF = {part: number for number, part in enumerate(ALL_PARTS)}
_DIGITS = 12
"""Later digits of a sum depend on the order of the rows."""


class Parts:
    """Each arm of each cohort has a slot. Rows with the same keys are added. Only a metric's sums are fractions."""

    def __init__(self, slot: IntArray, part: IntArray, key_1: IntArray, key_2: IntArray, amount: np.ndarray):
        section = slot * len(ALL_PARTS) + part
        order = np.lexsort((key_2, key_1, section))
        keys = np.stack([section, key_1, key_2])[:, order]
        distinct = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        section, key_1, key_2 = keys[:, distinct]
        self._columns = key_1, key_2, np.add.reduceat(amount[order], distinct)
        found, begins, sizes = (column.tolist() for column in np.unique(section, True, return_counts=True))
        self._rows = {one: slice(begin, begin + size) for one, begin, size in zip(found, begins, sizes, strict=True)}

    def of(self, slot: int, part: str) -> tuple[IntArray, IntArray, np.ndarray]:
        rows = self._rows.get(slot * len(ALL_PARTS) + NUMBER_OF[part], slice(0))
        key_1, key_2, amount = self._columns
        return key_1[rows], key_2[rows], amount[rows]

    def total(self, part: str, slots: Iterable[int]) -> int:
        return sum(sum(self.of(slot, part)[2].tolist()) for slot in slots)

    def by_day(self, slot: int, part: str, days: int) -> np.ndarray:
        day, _, amount = self.of(slot, part)
        amounts = np.zeros(days, amount.dtype)
        amounts[day - 1] = amount
        return amounts

    def by_age(self, slot: int, part: str, days: int, ages: int) -> FloatArray:
        day, age, amount = self.of(slot, part)
        amounts = np.zeros((days, ages))
        amounts[day - 1, age] = [float(f"{value:.{_DIGITS}g}") for value in amount.tolist()]
        return amounts

    def activity(self, slot: int, days: int, prefix: str = "") -> Activity | None:
        """None for an arm without users."""
        visits = Visits(*self.of(slot, f"{prefix}visits"))
        if len(visits.day) == 0:
            return None
        by_count, by_total, by_days = (
            Histogram(*self.of(slot, prefix + part)[::2])
            for part in ("user_days_by_count", "users_by_total", "users_by_active_days")
        )
        return Activity(by_count, by_total, by_days, visits, self.by_day(slot, f"{prefix}triggers_per_day", days))
