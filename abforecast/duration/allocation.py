"""The share of users that would have to be let in to make a deadline."""

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from abforecast.core.conditions import Conditions, Day
from abforecast.core.summary import Summary


@dataclass(frozen=True)
class NeededAllocation:
    from_day: int
    """The first day on which the share can still be raised."""
    share: float | None
    """The smallest whole percentage that makes the deadline likely enough. None if even all users would not."""
    probability: float
    """The chance of making the deadline with that share, or else with all users."""


def needed_allocation(
    conditions: Conditions, pilot: Summary, closing_day: int, required: float, chance: Callable[[Conditions], float]
) -> NeededAllocation | None:
    """None if all users are let in already, or no day is left. `chance` is that of making the deadline."""
    from_day, steps = math.ceil(pilot.last_day) + 1, conditions.steps(pilot.start)
    shares = conditions.shares(pilot.start, max(closing_day, 0))[from_day - 1 :]
    if (shares == 1).all():
        return None

    @functools.cache
    def chance_with(percent: int) -> float:
        planned = steps | {from_day: float(shares[0])}
        raised: dict[Day, float] = {
            day: share if day < from_day else max(share, percent / 100) for day, share in sorted(planned.items())
        }
        return chance(dataclasses.replace(conditions, allocation=tuple(raised.items())))

    if chance_with(100) < required:
        return NeededAllocation(from_day, None, chance_with(100))
    percent = bisect.bisect_left(range(101), required, lo=math.floor(100 * shares.min()), hi=100, key=chance_with)
    return NeededAllocation(from_day, percent / 100, chance_with(percent))
