"""Whether a log has every visit, or only each user's first with perhaps a few logged twice."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.core.notices import Notice
from abforecast.ingest.pilot.windows import Window

MAX_RETURNING_SHARE = 0.01
"""A log in which no more of the users than this return on another day holds first exposures only."""
MIN_CHANCES_TO_RETURN = 500
"""Where repeat triggers are logged, fewer later days than this, over all users, may pass without a return by chance."""
MAX_REPEATED_SHARE = 0.08
"""So does one in which no more than this have a second trigger, if its arrivals dwindle."""
MIN_USERS_TO_DWINDLE = 200
MAX_LATER_LEVEL = 0.7
"""The active users of the pilot's second half, as a share of the first day's."""
_MIN_FALL = 6.0
"""The fall in arrivals must be this many times the returns, and `_MIN_Z` standard errors."""
_MIN_Z = 5.0
_RISE, _RISE_Z = 1.1, 2.0
"""A later day may pass an earlier one by this factor and this many standard errors."""


@dataclass(frozen=True)
class Repeats:
    """One pilot's users, over all its arms."""

    arrivals: Sequence[float]
    active: Sequence[float]
    """By day, as `arrivals` are."""
    returning: int
    """Those seen on a second day."""
    repeating: int
    """Those with a second trigger, on any day."""


@dataclass(frozen=True)
class FirstExposures:
    warnings: tuple[Notice, ...]
    """None is given where the log plainly has repeat triggers, and its users simply do not come back."""
    may_be_one_off_users: bool
    """Whether it could as well be a whole log of users who hardly ever come back."""


def as_first_exposures(returns: Repeats, window: Window) -> FirstExposures | None:
    """None if the log has every visit."""
    arrivals, active, users = returns.arrivals, returns.active, round(sum(returns.arrivals))
    hardly_any = MAX_RETURNING_SHARE * users
    if returns.repeating > MAX_REPEATED_SHARE * users and returns.returning > hardly_any:
        return None
    days = [day for day, number in enumerate(active, 1) if number]
    whole = [day for day in days if day > 1 or window.first_day_share == 1]
    new, seen = ([number[day - 1] for day in whole] for number in (arrivals, active))
    dwindle = users >= MIN_USERS_TO_DWINDLE and arrivals_dwindle(new, seen, list(map(window.is_weekend, whole)))
    evidence = f"Only {returns.returning:,} of {users:,} users appear on a second day"
    if returns.returning <= hardly_any:
        chances_to_return = sum(later * active[day - 1] for later, day in enumerate(reversed(days)))
        if chances_to_return < (MIN_CHANCES_TO_RETURN if returns.repeating > hardly_any else 1):
            return None
    elif dwindle:
        evidence += f", too few to explain why new users fall from {new[0]:,.0f} a day to {new[-1]:,.0f}"
    else:
        return None
    message = (
        f"{evidence}, so the log is read as first exposures and no triggers are forecast. Confirm this with "
        "--first-exposures, or overrule it with --no-first-exposures."
    )
    is_plain = returns.repeating > hardly_any and not dwindle
    warnings = () if is_plain else (Notice("first-exposures", message),)
    return FirstExposures(warnings, returns.repeating > 0 and not dwindle)


def arrivals_dwindle(arrivals: Sequence[float], active: Sequence[float], weekends: Sequence[bool]) -> bool:
    """Whether arrivals fall day after day, ever more slowly, though no returning users take their place.

    Under steady traffic arrivals fall only because more and more of each day's users have been seen before. If those
    users are not in the log, it leaves out their later visits.

    Args:
        arrivals: The users first seen on each whole day of the pilot.
        active: All the users seen on each.
        weekends: Which of the days may be quieter, or busier, by nature.

    Example:
        >>> arrivals_dwindle([800, 640, 490, 390, 340], [800, 642, 495, 396, 348], [False] * 5)
        True
        >>> arrivals_dwindle([800, 640, 490, 390, 340], [800, 790, 810, 795, 805], [False] * 5)
        False
    """
    days = [day for day, is_weekend in enumerate(weekends) if not is_weekend]
    if len(days) < 3:
        return False
    if not _falls_steadily([arrivals[day] for day in days]):
        return False
    later = days[(len(days) + 1) // 2 :]
    first = arrivals[0] if not weekends[0] else max(arrivals[: days[0] + 1])
    new, seen = (sum(users[day] for day in later) / len(later) for users in (arrivals, active))
    return (
        seen <= MAX_LATER_LEVEL * first
        and first - new >= _MIN_FALL * (seen - new)
        and first - new >= _MIN_Z * math.sqrt(first + new / len(later))
    )


def _falls_steadily(users: Sequence[float]) -> bool:
    """No day rises above the lowest before it, and much of the fall comes early."""
    lows = itertools.accumulate(users, min)
    if any(now > _RISE * low + _RISE_Z * math.sqrt(now + low) for low, now in zip(lows, users[1:], strict=False)):
        return False
    return users[0] - users[len(users) // 2] >= 0.45 * (users[0] - min(users))
