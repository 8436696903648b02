"""Whether the last day or week of totals has far fewer users than the curve and the weekday explain."""

import math
from collections.abc import Sequence
from statistics import linear_regression

from abforecast.ingest.pilot.steadiness import MIN_Z, WEEKEND

MAX_SHARE = 0.45
"""An unfinished day has at most this share of the lowest level that the days before it suggest."""
MAX_SMOOTH_SHARE = 0.7
"""The same, where those days follow their curve so closely that less of a fall is already `_SPREADS` too far."""
_SPREADS = 8
_DECLINE = 0.7
"""Arrivals fall no faster than the day number to this power."""
_WEEK = 7


def short_day(arrivals: Sequence[float], first_weekday: int | None) -> float | None:
    """The users that the last day should have had at least, if it has far fewer.

    Args:
        arrivals: The new users on each day of the pilot.
        first_weekday: Of its first day, with Monday as 0. None if the days have no dates.

    Example:
        >>> short_day([900, 700, 600, 550, 500], 0) is None
        True
        >>> round(short_day([900, 700, 600, 550, 130], 0))
        470
    """
    days, last = len(arrivals), arrivals[-1]
    if days < 3 or last >= MAX_SMOOTH_SHARE * max(arrivals[-_WEEK - 1 : -1]):
        return None
    recent = range(max(days - _WEEK, 1), days)

    def is_weekend(day: int) -> bool:
        return first_weekday is not None and (first_weekday + day - 1) % _WEEK >= 5

    alike = [day for day in recent if is_weekend(day) == is_weekend(days)]
    levels = [arrivals[day - 1] * (day / days) ** _DECLINE for day in alike or recent]
    expected = min(levels)
    share = MAX_SHARE
    if not alike and is_weekend(days):
        share /= WEEKEND
    elif not alike or (days <= _WEEK and (first_weekday is None or is_weekend(days))):
        # This kind of day has not been seen before.
        share /= 2 if alike else 1
    elif len(alike) >= 4 and _SPREADS * _spread(alike, arrivals) < -math.log(max(last, 1) / max(expected, 1)):
        share = MAX_SMOOTH_SHARE
    is_short = last < share * expected and expected - last > MIN_Z * math.sqrt(expected + last)
    return expected if is_short else None


def short_week(rates: Sequence[float], users: float) -> float | None:
    """The same for a last week of `users`, where `rates` are each week's users per day."""
    weeks = len(rates)
    if weeks < 2:
        return None
    expected = _WEEK * min(rates[-3:-1]) * ((weeks - 1.5) / (weeks - 0.5)) ** (_DECLINE / 1.5)
    is_short = _WEEK * rates[-1] < MAX_SMOOTH_SHARE * expected and expected - users > MIN_Z * math.sqrt(
        expected + users
    )
    return expected if is_short else None


def _spread(days: Sequence[int], arrivals: Sequence[float]) -> float:
    """The standard deviation of the days' logarithms about their best power law."""
    x = [math.log(day) for day in days]
    y = [math.log(max(arrivals[day - 1], 1)) for day in days]
    slope, intercept = linear_regression(x, y)
    return math.sqrt(sum((b - intercept - slope * a) ** 2 for a, b in zip(x, y, strict=True)) / (len(days) - 2))
