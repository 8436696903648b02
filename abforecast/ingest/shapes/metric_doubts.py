"""Signs in a metric's sums that its column means something else than what was counted."""

from collections.abc import Collection, Iterator

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.notices import Notice
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.sql import summary_parts as names
from abforecast.ingest.sql.quoting import shown

_FEWEST_USERS, _NEARLY_ALL = 20, 0.98
_LEAST_SPREAD = 0.1
"""The deviation of the logarithms of users' values, below which they all pay about one price."""


def metric_warnings(sums: MetricSums, slots: Collection[int], arrivals: IntArray, window: Window) -> Iterator[Notice]:
    """`arrivals` are those of these arms together."""
    if sums.is_of_an_earlier_release:
        return
    column = shown(sums.definition.column)
    if steady := _users_with_one_value(sums, slots):
        yield Notice(
            "repeated-metric",
            f"The column {column} has the same value on every row of a user, for {steady:,} users with several rows, "
            "and those rows are added up. If it holds each user's total, give --metric-aggregate max.",
        )
    if sums.has_blanks and (day := _first_day_of_blanks(sums, slots, arrivals)):
        yield Notice(
            "late-blanks",
            f"The column {column} is blank for most users who entered from {window.name_of(day)} on, unlike earlier "
            "ones, and a blank counts as 0. If their value is not known yet, end the data before that day with --end, "
            "or give the events themselves with --metric-window.",
        )


def _users_with_one_value(sums: MetricSums, slots: Collection[int]) -> int:
    """Those whose rows all agree, if nearly everyone's do although users differ. Otherwise 0."""
    steady = sums.total(names.STEADY, slots)
    if sums.definition.aggregate == "max" or steady < max(
        _FEWEST_USERS, _NEARLY_ALL * sums.total(names.REPEATERS, slots)
    ):
        return 0
    mean, square = (sums.total(part, slots) / steady for part in (names.STEADY_LOGS, names.STEADY_LOG_SQUARES))
    return int(steady) if square - mean**2 > _LEAST_SPREAD**2 else 0


def _first_day_of_blanks(sums: MetricSums, slots: Collection[int], arrivals: IntArray) -> int | None:
    """Users are compared on their day of entry, when none has had more time than another to come by a value."""
    known = sums.by_day(names.KNOWN_ON_ENTRY, slots, len(arrivals))
    early_users, early_known = np.cumsum(arrivals)[:-1], np.cumsum(known)[:-1]
    late_users = arrivals.sum() - early_users
    early, late = early_known / np.maximum(early_users, 1), (known.sum() - early_known) / np.maximum(late_users, 1)
    # Where a blank stands for no purchase, the first days' heavier users have somewhat more values.
    is_abrupt = (late <= early / 20) | ((early >= _NEARLY_ALL) & (late <= 0.5))
    is_certain = np.minimum(early_known, early * late_users) >= _FEWEST_USERS
    gap = np.where(is_abrupt & is_certain, (early - late) ** 2 * early_users * late_users, 0)
    return int(np.argmax(gap)) + 2 if gap.any() else None
