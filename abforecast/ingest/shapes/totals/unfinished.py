"""Whether the last day or week of totals has far fewer users than the curve and the weekday explain."""

import math
from collections.abc import Sequence
from statistics import linear_regression

WEEKEND = 4.0
MAX_SHARE = 0.45
"""An unfinished day has under this share of the lowest level that the days before it suggest."""
MAX_SMOOTH_SHARE = 0.7
"""The same, where those days follow their curve closely."""
MAX_UNDATED_SHARE = 0.33
"""The same, for a day of the first week that may be a weekend."""
MAX_WEEK_SHARE = 0.6
_FEWEST_SPREADS, _SMOOTH_SPREADS = 2, 8
"""The fall, in standard deviations of the earlier days, that any case needs, and that a smooth one does."""
_MIN_Z = 3
_DECLINE = 0.6
"""Arrivals are allowed to fall as the day number to this power, or faster if they have been doing so."""
_WEEK = 7


def short_day(arrivals: Sequence[float], first_weekday: int | None) -> float | None:
    """The users that the last day should have had at least, if it has far fewer.

    Args:
        arrivals: The new users on each day of the pilot.
        first_weekday: Of its first day, with Monday as 0. None if the days have no dates.

    Example:
        >>> short_day([900, 700, 600, 550, 500], 0) is None
        True
        >>> short_day([900, 700, 600, 550, 130], 0) is None
        False
    """
    days, last = len(arrivals), arrivals[-1]
    if days < 3 or last >= MAX_SMOOTH_SHARE * max(arrivals[-4:-1]):
        return None

    def is_weekend(day: int) -> bool:
        return first_weekday is not None and (first_weekday + day - 1) % _WEEK >= 5

    recent = range(max(days - _WEEK, 1), days)
    alike = [day for day in recent if is_weekend(day) == is_weekend(days)]
    slope, spread = _power_law([day for day in range(max(days - 2 * _WEEK, 1), days) if not is_weekend(day)], arrivals)
    decline = max(_DECLINE, -(1.5 if spread is None else 1.1) * slope)
    # The same weekday counts too, in case it is always a quiet one.
    compared = alike if first_weekday is None else [*(alike or recent)[-3:], *recent[: days > _WEEK]]
    expected = min(arrivals[day - 1] * (day / days) ** decline for day in compared)
    share = MAX_SHARE
    if not alike and is_weekend(days):
        share /= WEEKEND
    elif first_weekday is None and days <= _WEEK:
        share = MAX_UNDATED_SHARE
    elif spread is not None and (days > _WEEK or not is_weekend(days)):
        share = max(share, min(MAX_SMOOTH_SHARE, math.exp(-_SMOOTH_SPREADS * spread)))
    if spread is not None:
        share = min(share, math.exp(-_FEWEST_SPREADS * spread))
    return expected if _is_short(last, share, expected) else None


def short_week(arrivals: Sequence[float]) -> float | None:
    """The same for the last of some whole weeks. The second may be far below the first by nature."""
    if len(arrivals) < 3:
        return None
    before, latest, last = arrivals[-3:]
    expected = min(before, latest * min(latest / max(before, 1), 1) ** 0.6)
    return expected if _is_short(last, MAX_WEEK_SHARE, expected) else None


def _is_short(users: float, share: float, expected: float) -> bool:
    return users < share * expected and expected - users > _MIN_Z * math.sqrt(expected + users)


def _power_law(days: Sequence[int], arrivals: Sequence[float]) -> tuple[float, float | None]:
    """Its exponent, and the standard deviation of the logarithms about it if the days are enough to show that."""
    if len(days) < 2:
        return 0.0, None
    x = [math.log(day) for day in days]
    y = [math.log(max(arrivals[day - 1], 1)) for day in days]
    slope, intercept = linear_regression(x, y)
    squares = sum((b - intercept - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    return slope, math.sqrt(squares / (len(days) - 2)) if len(days) >= 4 else None
