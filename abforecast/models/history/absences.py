"""How many of each day's users had been away for how long: in the history, and projected past its end.

A test that began k days ago gains, today, the users who were absent on all of those k days. Users who come back
within four weeks are followed by the day of their last visit, each such group returning at the history's rate for
that gap. The rest are *fresh*, and their level is forecast.
"""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.history import DailyCounts
from abforecast.traffic.history import active_users, exposure_of
from abforecast.traffic.level import Level, Memory, history_level, weekday_pattern
from abforecast.traffic.thinning import TYPICAL_POWER
from abforecast.traffic.week import WEEK

_LONGEST_FOLLOWED_GAP = 28
_PROJECTED_DAYS = 12 * WEEK
"""After these the projection has settled, and its last week repeats."""
_RETURNS_FOR_A_WEEKDAY = 20.0
"""A weekday's own rate for a gap counts half when it rests on this many returns."""
_LONGEST_AGE = 20_000
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Absences:
    rows: FloatArray
    """`rows[t, k]` users are active on day t and absent on the k days before. The last column is the fresh users."""
    shares: FloatArray
    """The share of an average day's users who were absent for 0, 1, 2, ... days."""
    fresh: Level

    @property
    def followed_gap(self) -> int:
        return int(self.rows.shape[1]) - 1

    def gained(self, days: FloatArray, ages: FloatArray, lengths: FloatArray) -> FloatArray:
        """The new users of a test that is `ages` days of traffic old, on `days` that bring `lengths` more."""
        days = days.astype(np.int64)
        beyond = np.maximum(days - len(self.rows) + WEEK, 0) // WEEK
        rows = self.rows[days - WEEK * beyond]
        return np.maximum(self._up_to(rows, ages + lengths) - self._up_to(rows, ages), 0.0)

    def _up_to(self, rows: FloatArray, ages: FloatArray) -> FloatArray:
        gap, each = self.followed_gap, np.arange(len(rows))
        near = np.minimum(ages, gap)
        whole = near.astype(np.int64)
        running = (np.cumsum(rows, axis=1) - rows)[each, whole] + (near - whole) * rows[each, whole]
        tail = np.append(0.0, np.cumsum(self.shares[gap : gap + int(ages.max(initial=0)) + 2])) / self.shares[gap]
        users: FloatArray = running + rows[:, gap] * np.interp(ages - near, np.arange(len(tail)), tail)
        return users


def absent_users(counts: DailyCounts, longest: int) -> FloatArray:
    """`[t, k]`: users active on day t who were not seen in the k days before, as far as the counts go back."""
    returned = np.zeros((counts.days, longest + 2))
    if counts.returns is not None:
        where = (counts.returns.day - 1, np.minimum(counts.returns.gap, longest + 1))
        np.add.at(returned, where, counts.returns.users)
    return counts.users[:, None].astype(np.float64) - np.cumsum(returned[:, :-1], axis=1)


def absences_of(counts: DailyCounts, stated: tuple[float, ...], memory: Memory) -> tuple[Absences, FloatArray]:
    """The projection, and the history's fresh users on each day, given each day's `stated` traffic factor."""
    days, factors = counts.days, exposure_of(counts, stated)
    if counts.returns is None:
        return _without_ids(*active_users(counts, stated))
    gap = min(_LONGEST_FOLLOWED_GAP, days // 2)
    absent = absent_users(counts, max(gap, min(days - 2 * WEEK, 3 * days // 4), min(days - 3, WEEK)))
    shares = _shares(absent, factors)
    # The first days cannot see far enough back, so the usual shares stand in for what they miss.
    seen = np.minimum(np.arange(days)[:, None], np.arange(gap + 1))
    rows = np.take_along_axis(absent, seen, axis=1) * shares[: gap + 1] / shares[seen]
    fresh = history_level(rows[:, gap], factors, memory)
    returning = np.maximum(absent[:, 0] - rows[:, gap], 0.0)
    exposure = factors * np.resize(weekday_pattern(returning, factors), days)
    ahead = _project(absent[:, : gap + 1], exposure, factors, fresh)
    return Absences(np.vstack([rows, ahead]), shares, fresh), rows[:, gap]


def _shares(absent: FloatArray, factors: FloatArray) -> FloatArray:
    """A product of ratios, each over the days that can see that far back, continued as a power of the gap."""
    days, longest = absent.shape[0], absent.shape[1] - 1
    weights = (np.arange(days)[:, None] > np.arange(longest)) * (factors > 0)[:, None]
    # One more user keeps a gap that no one outlasted from ending the curve for good.
    ratios = ((weights * absent[:, 1:]).sum(axis=0) + 1) / ((weights * absent[:, :-1]).sum(axis=0) + 1)
    known = np.append(1.0, np.cumprod(ratios))
    half = longest // 2
    power = np.log(known[half] / known[-1]) / np.log((longest + 1) / (half + 1))
    later = known[-1] * (np.arange(longest + 2.0, _LONGEST_AGE) / (longest + 1)) ** -power
    shares: FloatArray = np.maximum(np.concatenate([known, later]), _TINY)
    return shares


def _project(absent: FloatArray, exposure: FloatArray, factors: FloatArray, fresh: Level) -> FloatArray:
    """Rows for the days after the history, from the users who are still away at its end."""
    days, gap = absent.shape[0], absent.shape[1] - 1
    returned = absent[:, :-1] - absent[:, 1:]
    waiting = np.zeros((days + 1, gap))  # [t, g - 1]: last seen g days before day t
    waiting[1:, 0] = absent[:, 0]
    for column in range(1, gap):
        waiting[1:, column] = waiting[:-1, column - 1] - returned[:, column - 1]
    rates = _return_rates(returned, waiting[:-1], exposure, factors)
    away, fresh_users = (
        _by_days_of_traffic(waiting[-1], factors),
        fresh.on(np.arange(days, days + _PROJECTED_DAYS, dtype=np.float64)),
    )
    back = np.empty((_PROJECTED_DAYS, gap + 1))
    back[:, gap] = fresh_users
    for day in range(_PROJECTED_DAYS):
        back[day, :gap] = away * rates[(days + day) % WEEK]
        away = np.append(back[day].sum(), (away - back[day, :gap])[:-1])
    return np.cumsum(back[:, ::-1], axis=1)[:, ::-1]


def _by_days_of_traffic(away: FloatArray, factors: FloatArray) -> FloatArray:
    """A user who stayed away through a day with twice the traffic has been away for two ordinary days."""
    ages = np.append(0.0, np.cumsum(factors[::-1][: len(away) - 1]))
    whole = ages.astype(np.int64)
    parts = np.concatenate([away * (1 - ages + whole), away * (ages - whole)])
    return np.bincount(np.concatenate([whole, whole + 1]), parts, len(away))[: len(away)].astype(np.float64)


def _return_rates(returned: FloatArray, waiting: FloatArray, exposure: FloatArray, factors: FloatArray) -> FloatArray:
    """`[weekday, g - 1]`: the chance that a user who was last seen g days ago comes back today."""
    weekdays = (np.arange(len(returned)) % WEEK == np.arange(WEEK)[:, None]) * (factors > 0)
    observed = weekdays @ returned
    pattern = weekdays @ exposure / np.maximum(weekdays @ factors, _TINY)
    pattern = np.where(weekdays.any(axis=1), pattern, 1.0)
    at_risk = weekdays @ (waiting * exposure[:, None])
    overall = observed.sum(axis=0) / np.maximum(at_risk.sum(axis=0), _TINY)
    own = (observed + _RETURNS_FOR_A_WEEKDAY) / (at_risk * overall + _RETURNS_FOR_A_WEEKDAY)
    rates: FloatArray = np.minimum(overall * pattern[:, None] * own, 1.0)
    return rates


def _without_ids(active: FloatArray, level: Level, power: float) -> tuple[Absences, FloatArray]:
    """The share of a day's users who were absent for k days is taken to be (1 + k) to minus the `power`."""
    rows = np.append(active, level.on(len(active) + np.arange(float(_PROJECTED_DAYS))))
    shares = np.maximum(np.arange(1.0, _LONGEST_AGE) ** -(power or TYPICAL_POWER), _TINY)
    return Absences(rows[:, None], shares, level), active
