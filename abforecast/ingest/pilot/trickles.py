"""Whether the last days of a series are a trickle: far too little to be the traffic that came before."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

REFERENCE_DAYS = 14
MAX_SHARE_AFTER_A_GAP = 0.02
"""A trickle has at most this share of what its days should have had."""
MAX_SHARE_WITHOUT_A_GAP = 0.005
MAX_SHARE_OF_A_DAY = 0.1
"""However long the silence, no day of a trickle has more than this share of a usual day."""
FEW = 50
"""A trickle has at most this many rows, or `FEW_SHARE` of a usual day's if that is more."""
FEW_SHARE = 0.002
_UNSEEN_WEEKEND = 0.25
_MAX_DAYS = 30
_WEEK = 7


@dataclass(frozen=True)
class Trickle:
    begins_at: int
    """The position in the series of its first day."""
    after_a_gap: bool
    """Whether a day with nothing lies between the traffic and the trickle's end."""


def trickle_at_end(days: Sequence[int], amounts: Sequence[float], dated: bool) -> Trickle | None:
    """The longest trickle that closes a series, if there is one.

    Args:
        days: Ascending. Dates are days since 1970, and are negated to look at the start of a series.
        amounts: The rows or users on each of them.
        dated: Whether weekends are known.

    Example:
        >>> trickle_at_end([1, 2, 3, 6], [900, 800, 850, 2], dated=False)
        Trickle(begins_at=3, after_a_gap=True)
    """
    highest = max(amounts, default=0)
    found, total, peak = None, 0.0, 0.0
    for at in range(len(days) - 1, max(len(days) - 1 - _MAX_DAYS, 0), -1):
        total, peak = total + amounts[at], max(peak, amounts[at])
        if peak > MAX_SHARE_OF_A_DAY * highest or total > max(FEW, FEW_SHARE * highest):
            break
        last = days[at - 1]
        recent = slice(max(at - REFERENCE_DAYS, 0), at)
        before = dict(zip(days[recent], amounts[recent], strict=True))
        if at > 2 and last - days[at - 2] == days[at - 2] - days[at - 3] == _WEEK:
            # Weekly rows stand for all of their days.
            before = dict.fromkeys(range(last - REFERENCE_DAYS + 1, last + 1), amounts[at - 1] / _WEEK)
        # Empty days count, so that a log which comes in bursts has no usual level to fall from.
        usual = median(before.get(day, 0) for day in range(max(last - REFERENCE_DAYS + 1, days[0]), last + 1))
        if peak > MAX_SHARE_OF_A_DAY * usual or total > max(FEW, FEW_SHARE * usual):
            continue
        after_a_gap = days[-1] - last > len(days) - at
        expected = 0.0
        for day in range(last + 1, min(days[-1], last + 4 * _WEEK) + 1):
            same_weekday = last - (last - day) % _WEEK
            if same_weekday >= days[0]:
                expected += min(before.get(same_weekday, 0), usual)
            elif not (dated and is_weekend(abs(day))):
                expected += usual
            elif after_a_gap:
                expected += _UNSEEN_WEEKEND * usual
        share = MAX_SHARE_AFTER_A_GAP if after_a_gap else MAX_SHARE_WITHOUT_A_GAP
        if max(total, 1) <= share * expected:
            found = Trickle(at, after_a_gap)
    return found


def is_weekend(day: int) -> bool:
    """For a day since 1970, which began on a Thursday."""
    return day % _WEEK in (2, 3)
