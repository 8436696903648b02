"""Days that had far fewer users than usual, or none. One rule says what is usual, wherever that is asked.

A day is expected to have the level of the days before it, or what its weekday has on other dates if that is less.
Plain lists, since NumPy costs more than it saves on a week of numbers, and a file may have thousands of experiments.
"""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import linear_regression, median, median_low

from abforecast.core.notices import STOPPED, Notice
from abforecast.traffic.week import WEEK, is_weekend

LOW = 1.75
"""A day is low when it has this many times fewer users than usual. Halving the allocation must pass it."""
_VERY_LOW = 4.0
TRICKLE = 0.02
"""A day with at most this share of its usual users has only strays."""
_LASTING_DAYS = 3
_TRICKLE_WITHOUT_A_GAP = 0.005
_DEVIATIONS = 4.0
_FEWEST_MISSED = 8.0
"""Days without users are no accident if they should have had this many."""
FEWEST_MISSED_IN_A_STOP = 15.0
_UNSEEN_WEEKEND = 0.25
_OFTEN_OPEN = 0.25
_LEAST_THINNING = 0.6
"""New users are allowed to fall as the day number to this power, or faster if they have been doing so."""
_ARM_STOP = "This arm's rows stop"


@dataclass(frozen=True)
class Series:
    days: Sequence[int]
    """The number of each day, or of the first day of each period. `start` is the date of day 1."""
    users: Sequence[float]
    exposure: Sequence[float]
    """What is known to multiply each count. With 0, the day was closed."""
    start: dt.date | None
    thins: bool = False
    """Whether these are new users, who decline by nature."""
    knows_weekdays: bool = False
    """Whether the exposure has a history's weekdays in it."""

    def usual(self, at: int, ordinary: Sequence[int]) -> float:
        """The users expected at this position, given the positions of the `ordinary` days before it."""
        as_of_then = partial(self.as_of, at, power=self.thinning(ordinary)[0] if self.thins else 0.0)
        level = median_low(map(as_of_then, ordinary[-(_LASTING_DAYS if self.thins else 2 * WEEK) :]))
        if self.knows_weekdays:
            return level
        alike = self.same_weekday(at)
        if not alike and self.is_weekend(at):
            alike = [other for other in ordinary if self.is_weekend(other)]
            if not alike:
                return _UNSEEN_WEEKEND * level
        busy = [as_of_then(other) for other in alike if self.users[other]]
        # A weekday that is nearly always empty is closed. One that is sometimes empty is judged by its other dates.
        return level if not alike else min(level, median(busy)) if len(busy) > _OFTEN_OPEN * len(alike) else 0.0

    def as_of(self, at: int, other: int, power: float) -> float:
        """The users of the `other` position, had they come at this one."""
        decline = min(self.days[other] / self.days[at], 1.0) ** power if power else 1.0
        return float(self.users[other] / self.exposure[other] * self.exposure[at] * decline)

    def thinning(self, ordinary: Sequence[int]) -> tuple[float, float | None]:
        """The power at which new users may go on falling, and how closely these days follow a power."""
        weekdays = [at for at in ordinary[-2 * WEEK :] if not self.is_weekend(at)]
        rates = [self.users[at] / self.exposure[at] for at in weekdays]
        power, spread = power_law([self.days[at] for at in weekdays], rates)
        return max(_LEAST_THINNING, (1.5 if spread is None else 1.1) * power), spread

    def same_weekday(self, at: int) -> list[int]:
        """Its other dates up to the last with users. A long silence does not show that a weekday is closed."""
        last = max(other for other, users in enumerate(self.users) if users or not other)
        dates = (other for other in range(last + 1) if (self.days[other] - self.days[at]) % WEEK == 0)
        return [other for other in dates if other != at and self.exposure[other]]

    def is_weekend(self, at: int) -> bool:
        return is_weekend(self.start, self.days[at])

    def is_unseen_weekend(self, at: int) -> bool:
        return self.is_weekend(at) and not (self.knows_weekdays or self.same_weekday(at))


@dataclass(frozen=True)
class Shortfall:
    day: int
    users: float
    usual: float
    may_be_weekend: bool
    """Whether it is a Saturday or a Sunday, and nothing shows yet what those are like."""
    has_passed: bool = False
    """Whether the usual users have come again since."""
    is_to_the_end: bool = False
    """Whether every later day is short too."""

    @property
    def is_silent(self) -> bool:
        """Whether it has no users, or only a trickle of strays."""
        return self.users <= TRICKLE * self.usual


def shortfalls_in(series: Series) -> list[Shortfall]:
    """The days that are empty or very low, and those that are low for three days or more in a row."""
    found = []
    for run in _low_runs(series):
        if sum(day.usual for day in run) >= _FEWEST_MISSED:
            found += [day for day in run if len(run) >= _LASTING_DAYS or _VERY_LOW * day.users <= day.usual]
    return found


def is_trickle(users: float, usual: float, has_an_empty_day: bool) -> bool:
    return users <= (TRICKLE if has_an_empty_day else _TRICKLE_WITHOUT_A_GAP) * usual


def closing_silence(shortfalls: Sequence[Shortfall]) -> Sequence[Shortfall]:
    """The last days, if they have no users but a trickle. A weekend that was never seen is no silence by itself."""
    lasting = [one for one in shortfalls if one.is_to_the_end]
    for days in (lasting[first:] for first in range(len(lasting))):
        users, usual = sum(one.users for one in days), sum(one.usual for one in days)
        if days[0].is_silent and is_trickle(users, usual, not all(one.users for one in days)):
            return days if sum(one.usual for one in days if not one.may_be_weekend) >= FEWEST_MISSED_IN_A_STOP else ()
    return ()


def pilot_stop(last: str) -> Notice:
    return Notice(STOPPED, f"The rows stop on {last}, before the pilot ends. Mend the export, or end the pilot then.")


def arm_stop(last: str) -> Notice:
    return Notice(
        STOPPED,
        f"{_ARM_STOP} on {last}, though the others' go on. Mend the export, or, if the arm has ended, leave it out "
        "with --exclude-arm.",
    )


def stops_every_arm(notice: Notice) -> bool:
    """The two stops share a code, and a fit file keeps no more of a warning than that and its message."""
    return notice.code == STOPPED and not notice.message.startswith(_ARM_STOP)


def _low_runs(series: Series) -> Iterator[list[Shortfall]]:
    rates = {at: users / series.exposure[at] for at, users in enumerate(series.users) if series.exposure[at]}
    if not (busy := [at for at, rate in rates.items() if rate]):
        return
    ordinary: list[int] = []
    run: dict[int, Shortfall] = {}
    for at, rate in rates.items():
        users = series.users[at]
        if not users or any(LOW * rate <= rates[other] for other in ordinary[-2 * WEEK :]):
            usual = series.usual(at, ordinary or busy[:WEEK])
            is_new = series.is_unseen_weekend(at)
            if usual and (
                not users or (LOW * users <= usual and usual - users > _DEVIATIONS * math.sqrt(usual + users))
            ):
                run[at] = Shortfall(series.days[at], users, usual, is_new)
                # A fall that has lasted for a week is the new level.
                if len(lower := [other for other, one in run.items() if not one.is_silent]) == WEEK:
                    yield list(run.values())
                    ordinary, run = lower, {}
                continue
            if not users or (is_new and run):
                continue
        if run:
            yield [replace(one, has_passed=True) for one in run.values()]
        ordinary.append(at)
        run = {}
    yield [replace(one, is_to_the_end=True) for one in run.values()]


def power_law(days: Sequence[float], users: Sequence[float]) -> tuple[float, float | None]:
    """The power of the day at which users fall, and the deviation of their logs about it if the days can show that."""
    if len(days) < 2:
        return 0.0, None
    x, y = [math.log(day) for day in days], [math.log(max(number, 0.5)) for number in users]
    slope, intercept = linear_regression(x, y)
    squares = sum((b - intercept - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    return -slope, math.sqrt(squares / (len(days) - 2)) if len(days) >= 4 else None
