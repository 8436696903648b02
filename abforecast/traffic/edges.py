"""Last days that are no part of the traffic, and that reading leaves out: a trickle of strays, or an unfinished day."""

import datetime as dt
import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from abforecast.traffic.shortfalls import Series, is_trickle
from abforecast.traffic.week import WEEK

_SHARE_OF_A_DAY = 0.1
"""However long the silence, no day of a trickle has more than this share of a usual day."""
_FEW, _FEW_SHARE = 50, 0.002
"""A trickle has at most this many rows, or this share of a usual day's if that is more."""
_LONGEST_TRICKLE = 4 * WEEK
_SHORT, _SHORT_IF_SMOOTH, _SHORT_IF_UNDATED, _SHORT_WEEK = 0.45, 0.7, 0.33, 0.6
"""The share of its usual users under which a day is unfinished. Without dates, it may be the first weekend."""
_FEWEST_SPREADS, _SMOOTH_SPREADS, _DEVIATIONS = 2, 8, 3


class Trickle(NamedTuple):
    begins_at: int
    after_a_gap: bool


def trickle_at_end(days: Sequence[int], amounts: Sequence[float], start: dt.date | None) -> Trickle | None:
    """The longest trickle that closes these days with rows. `start` is the date of day 1."""

    def is_slight(at: int, usual: float) -> bool:
        return max(amounts[at:]) <= _SHARE_OF_A_DAY * usual and sum(amounts[at:]) <= max(_FEW, _FEW_SHARE * usual)

    found, highest = None, max(amounts, default=0)
    for at in range(len(days) - 1, max(len(days) - 1 - _LONGEST_TRICKLE, 0), -1):
        if not is_slight(at, highest):
            break
        last, before = days[at - 1], dict(zip(days[:at], amounts[:at], strict=True))
        span = range(max(last - 2 * WEEK + 1, days[0]), min(days[-1], last + _LONGEST_TRICKLE) + 1)
        if at > 2 and last - days[at - 2] == days[at - 2] - days[at - 3] == WEEK:
            # Weekly rows stand for all of their days.
            before = dict.fromkeys(range(span[0], last + 1), amounts[at - 1] / WEEK)
        # Empty days count, so that a log which comes in bursts has no usual level to fall from.
        series = Series(span, [before.get(day, 0) for day in span], [1] * len(span), start)
        ordinary, after_a_gap = range(last + 1 - span[0]), days[-1] - last > len(days) - at
        ahead = (day for day in range(len(ordinary), len(span)) if after_a_gap or not series.is_unseen_weekend(day))
        if is_slight(at, median(series.users[: len(ordinary)])) and is_trickle(
            max(sum(amounts[at:]), 1), sum(series.usual(day, ordinary) for day in ahead), after_a_gap
        ):
            found = Trickle(at, after_a_gap)
    return found


def unfinished_day(arrivals: Sequence[float], start: dt.date | None) -> float | None:
    """The new users that the last day should have had, if it has far fewer."""
    days = len(arrivals)
    if days < 3 or arrivals[-1] >= _SHORT_IF_SMOOTH * max(arrivals[-4:-1]):
        return None
    series, earlier = Series(range(1, days + 1), arrivals, [1] * days, start, thins=True), range(days - 1)
    share, (power, spread) = _SHORT, series.thinning(earlier)
    if start is None and days <= WEEK:
        share = _SHORT_IF_UNDATED
    elif spread is not None and (days > WEEK or not series.is_weekend(days - 1)):
        share = max(share, min(_SHORT_IF_SMOOTH, math.exp(-_SMOOTH_SPREADS * spread)))
    share = min(share, math.exp(-_FEWEST_SPREADS * (spread or 0.0)))
    # Without dates, any day of the last week may show how quiet a weekend is.
    alike = [day for day in earlier[-WEEK:] if series.is_weekend(day) == series.is_weekend(days - 1)]
    lowest = (series.as_of(days - 1, day, power) for day in (alike[-3:] if start else alike))
    usual = series.usual(days - 1, alike if start and alike and not series.is_weekend(days - 1) else earlier)
    return _if_short(arrivals[-1], share, min([usual, *lowest]))


def unfinished_week(arrivals: Sequence[float]) -> float | None:
    """The same for the last of some whole weeks. The second may be far below the first by nature."""
    if len(arrivals) < 3:
        return None
    before, latest, last = arrivals[-3:]
    return _if_short(last, _SHORT_WEEK, min(before, latest * min(latest / max(before, 1), 1) ** 0.6))


def _if_short(users: float, share: float, usual: float) -> float | None:
    return usual if users < share * usual and usual - users > _DEVIATIONS * math.sqrt(usual + users) else None
