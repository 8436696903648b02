"""The reduction of a short pilot by one GROUP BY, however many rows a user has on a day.

A user's triggers on each day are the digits of a few sums, called words. One more digit holds their total, and one for
each bit of the arm's number holds the triggers in arms with that bit: none or all, unless the user is in two arms. The
last day needs no digit, being the rest of the total. No digit can exceed the total, so below a total of LIMIT none has
carried and all are exact. The few users who reach it are heavy: they keep their id, and are reduced apart.

Without this, a log of events takes up to twice as long to read. NumPy unpacks the digits faster than SQL does.
"""

from collections.abc import Sequence

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.ingest.sql.reduction import PARTS, Extent, Records

_BITS, _DIGITS = 7, 8
LIMIT = 2**_BITS
_TOTAL = _DIGITS - 1
"""The total is the first word's highest digit, where it has room to grow."""
_MOST_CELLS = 2**23
"""Of the histograms, which lie outside DuckDB's memory limit."""


def words(extent: Extent) -> int:
    return 1 + max(_place_of_day(extent.days - 1, extent), 0) // _DIGITS


def fits(extent: Extent, most_words: int) -> bool:
    is_small = extent.all_arms * extent.days * LIMIT <= _MOST_CELLS
    return is_small and _arm_bits(extent) < _TOTAL and words(extent) <= most_words


def packed_users(events: str, extent: Extent) -> str:
    """Users by cohort and words, with their `amount`. A heavy one has null words, and their id as `heavy_user`."""
    numbers, is_light = range(words(extent)), f"sum_0 < {LIMIT << (_BITS * _TOTAL)}"
    sums = (f"TRY_CAST(sum(least(triggers, {LIMIT}) * {_weight(n, extent)}) AS BIGINT) AS sum_{n}" for n in numbers)
    # Among many cohorts too few users are alike to repay counting them.
    amount, grouping = ("1", "") if extent.only_cohort is None else ("count(*)", "GROUP BY ALL")
    return f"""
        SELECT cohort, {amount} AS amount, CASE WHEN {is_light} THEN NULL ELSE user_id END AS heavy_user,
            {", ".join(f"CASE WHEN {is_light} THEN sum_{n} END AS word_{n}" for n in numbers)}
        FROM (SELECT {extent.cohort}, user_id, {", ".join(sums)} FROM ({events}) GROUP BY {extent.user})
        {grouping}"""


def light_users(packed: str, rows: range) -> str:
    """The cohort, amount and words in these rows of the table `packed`."""
    chosen = f"rowid >= {rows.start} AND rowid < {rows.stop} AND word_0 IS NOT NULL"
    return f"SELECT * EXCLUDE (heavy_user) FROM {packed} WHERE {chosen}"


def heavy_events(events: str, packed: str, extent: Extent) -> str:
    heavy = f"SELECT cohort, heavy_user AS user_id FROM {packed} WHERE word_0 IS NULL"
    return f"SELECT * FROM ({events}) SEMI JOIN ({heavy}) USING ({extent.user})"


class Histograms:
    """Those of the light users, who are added a batch at a time."""

    def __init__(self, extent: Extent) -> None:
        self._extent, arms, days = extent, extent.all_arms, extent.days
        # The arm is the last axis, so that the cells of the usual small counts lie together in the processor's cache.
        self._visits = np.zeros((days + 1, days, arms), dtype=np.int64)
        self._user_days = np.zeros((days + 1, LIMIT, arms), dtype=np.int64)
        self._totals = np.zeros((LIMIT, arms), dtype=np.int64)
        self._active_days = np.zeros((days + 1, arms), dtype=np.int64)
        self._in_two_arms = np.zeros((1, arms), dtype=np.int64)

    def add(self, cohort: IntArray, amount: IntArray, *words: IntArray) -> None:
        days, arms, total = self._extent.days, self._extent.all_arms, _digit(words, _TOTAL)
        arm, is_crosser = cohort.copy(), np.zeros(len(cohort), dtype=bool)
        for bit in range(_arm_bits(self._extent)):
            triggers = _digit(words, bit)
            arm += (triggers == total) << bit
            is_crosser |= (triggers > 0) & (triggers < total)
        if is_crosser.any():
            np.add.at(self._in_two_arms[0], cohort[is_crosser], amount[is_crosser])
            arm, amount = np.where(is_crosser, cohort, arm), np.where(is_crosser, 0, amount)
        np.add.at(self._totals.ravel(), total * arms + arm, amount)
        previous_day, active_days = np.zeros_like(arm), np.zeros_like(arm)
        for day in range(1, days + 1):
            triggers = _digit(words, _place_of_day(day, self._extent)) if day < days else total
            total = total - triggers
            active = np.flatnonzero(triggers > 0)
            own_arm, users = arm[active], amount[active]
            np.add.at(self._user_days[day].ravel(), triggers[active] * arms + own_arm, users)
            np.add.at(self._visits[day].ravel(), previous_day[active] * arms + own_arm, users)
            previous_day[active] = day
            active_days[active] += 1
        np.add.at(self._active_days.ravel(), active_days * arms + arm, amount)

    def records(self) -> Records:
        tables = {
            "visits": self._visits,
            "triggers_per_day": np.einsum("dta,t->da", self._user_days, np.arange(LIMIT)),
            "user_days_by_count": self._user_days.sum(axis=0),
            "users_by_total": self._totals,
            "users_by_active_days": self._active_days,
            "users_in_two_arms": self._in_two_arms,
        }
        found = []
        for part, table in tables.items():
            cells = table.reshape(len(table), -1, self._extent.all_arms)
            key_1, key_2, arm = filled = np.nonzero(cells)
            found.append((arm, np.full(len(arm), PARTS.index(part)), key_1, key_2, cells[filled]))
        return [np.concatenate(column) for column in zip(*found, strict=True)]


def _arm_bits(extent: Extent) -> int:
    return (extent.arms - 1).bit_length()


def _place_of_day(day: int, extent: Extent) -> int:
    """Digits are numbered through all the words. The arm's come first, then the days, around the total."""
    place = _arm_bits(extent) + day - 1
    return place + (place >= _TOTAL)


def _digit(words: Sequence[IntArray], place: int) -> IntArray:
    word, within = divmod(place, _DIGITS)
    digit: IntArray = (words[word] >> (_BITS * within)) & (LIMIT - 1)
    return digit


def _weight(word: int, extent: Extent) -> str:
    """What one trigger adds to this word. Looking it up is quicker than shifting."""
    weights = []
    for day in range(1, extent.days + 1):
        for arm in range(extent.arms):
            places = [_TOTAL, *(bit for bit in range(_arm_bits(extent)) if arm >> bit & 1)]
            places += [_place_of_day(day, extent)] if day < extent.days else []
            weights.append(sum(1 << (_BITS * (place % _DIGITS)) for place in places if place // _DIGITS == word))
    return f"CAST({weights} AS BIGINT[])[{extent.arms} * day_number + (arm - cohort - {extent.arms - 1})]"
