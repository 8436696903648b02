"""What a history says of the traffic: its known days, its holes, and how busy each of a test's days should be."""

import datetime as dt
import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.history import MIN_HISTORY_DAYS, DailyCounts, History
from abforecast.core.summary import Summary
from abforecast.traffic.level import Level, Memory, history_level
from abforecast.traffic.shortfalls import Series, power_law, shortfalls_in
from abforecast.traffic.week import WEEK

_USERS_TO_BELIEVE_A_DAY = 50.0
"""A day that the history observed counts half, against its forecast, when an average day has this many users."""
QUIETEST, _BUSIEST = 0.02, 10.0
_LEAST_THINNING, _MOST_THINNING = 0.1, 3.0


def is_usable(history: History) -> bool:
    days = history.days_before_launch
    return days >= MIN_HISTORY_DAYS and bool(history.counts.users[:days].any())


def stated_factors(history: History, conditions: Conditions, launch: dt.date | None) -> tuple[float, ...]:
    """--traffic on each of the history's days. Day numbers count from the launch, so they reach no earlier day."""
    dated = Conditions(traffic=tuple(entry for entry in conditions.traffic if isinstance(entry[0], dt.date)))
    factors = dated.factors(history.start, history.counts.days) if history.start else np.ones(history.counts.days)
    shared = factors[history.days_before_launch :]
    shared[:] = conditions.factors(launch, len(shared))
    return tuple(factors.tolist())


def usual_factor(stated: tuple[float, ...]) -> float:
    """That of the history's typical day. Other days are taken relative to it."""
    return float(np.median([factor for factor in stated if factor > 0] or [1.0]))


# The experiments of a portfolio often share one history.
@lru_cache(maxsize=8)
def exposure_of(counts: DailyCounts, stated: tuple[float, ...]) -> FloatArray:
    """What each day's traffic is known to be multiplied by. It is 0 on a day whose users are missing."""
    exposure: FloatArray = np.array(stated) / usual_factor(stated)
    if not counts.users.all():
        series = Series(range(1, counts.days + 1), counts.users.tolist(), stated, None, counts.first_visits_only)
        # A weekday that the history has only once is taken to be closed.
        empty = (one.day - 1 for one in shortfalls_in(series) if not one.users)
        exposure[[day for day in empty if series.same_weekday(day)]] = 0.0
    return exposure


@lru_cache(maxsize=8)
def active_users(counts: DailyCounts, stated: tuple[float, ...]) -> tuple[FloatArray, Level, float]:
    """The users of each day, their level, and the power at which the counts thinned out, which has been undone.

    First visits that thin out from the first day are an earlier test's arrivals. For other counts the power is 0.
    """
    users, exposure, power = counts.users.astype(np.float64), exposure_of(counts, stated), 0.0
    level = history_level(users, exposure, Memory())
    worth = exposure * np.resize(level.pattern, counts.days)
    if counts.first_visits_only and len(days := np.flatnonzero(worth > 0.3)) >= WEEK - 2:
        # Traffic that merely declines does not fall fastest in its first days.
        whole, early = (
            power_law((own + 1).tolist(), (users[own] / worth[own]).tolist())[0] for own in (days, days[:WEEK])
        )
        if min(whole, early) > _LEAST_THINNING:
            power = min(whole, _MOST_THINNING)
            users = users * np.arange(1.0, counts.days + 1) ** power
            level = history_level(users, exposure, Memory())
    return users, level, power


def busyness(history: History, conditions: Conditions, launch: dt.date | None, days: int) -> FloatArray:
    """Each of a test's first days over an average day, apart from what --traffic says of it.

    That is what the history observed, where it runs on through the day, and otherwise its forecast.
    """
    stated = stated_factors(history, conditions, launch)
    users, level, _ = active_users(history.counts, stated)
    usual, own = max(level.usual, 1e-9), history.days_to_launch + np.arange(days)
    exposure = np.append(exposure_of(history.counts, stated), 0.0)[np.minimum(own, len(users))]
    observed = users[np.minimum(own, len(users) - 1)] / np.maximum(exposure, 1e-9)
    belief = (exposure > 0) * usual / (usual + _USERS_TO_BELIEVE_A_DAY)
    expected = belief * observed + (1 - belief) * level.on(own.astype(np.float64))
    factors: FloatArray = np.clip(expected / usual, QUIETEST, _BUSIEST)
    return factors


def with_busyness(conditions: Conditions, pilot: Summary, weight: float, days_ahead: int) -> Conditions:
    """With the history's busyness, to the power `weight`, as a traffic factor on each day of the pilot and ahead."""
    assert pilot.history is not None
    days = math.ceil(pilot.last_day) + days_ahead
    factors = conditions.factors(pilot.start, days) * busyness(pilot.history, conditions, pilot.start, days) ** weight
    return replace(conditions, traffic=tuple(enumerate(factors.tolist(), 1)))
