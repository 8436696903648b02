"""Which cases can be scored. The rules look at the data only, so every model faces the same cases."""

import numpy as np

from abforecast.benchmark.plan import BenchmarkPlan, Horizon
from abforecast.core.arrays import FloatArray
from abforecast.core.cases import Case
from abforecast.forecast.history import first_week_users

_ROWS_NEEDED = 4
_SAME_DAY = 1e-6


def known_users(case: Case) -> float:
    """The pilot's users, or before the launch those of the history's last week."""
    history = case.pilot.history
    return first_week_users(history) if history is not None and not case.pilot_days else case.pilot.users


def users_by(case: Case, days: FloatArray) -> FloatArray:
    """The users that the arm really had by the end of these days. Between observations, they come evenly."""
    pilot, follow_up = case.pilot, case.follow_up
    times = np.concatenate([[0.0], pilot.calendar_times, pilot.last_day + follow_up.horizons])
    users: FloatArray = np.interp(
        days, times, np.concatenate([[0], np.cumsum(pilot.arrivals), pilot.users + follow_up.new_users])
    )
    return users


def pilot_fault(case: Case, plan: BenchmarkPlan) -> str | None:
    pilot = case.pilot
    if not case.pilot_days:
        is_enough = known_users(case) >= max(plan.min_users, 1)
        return None if is_enough else f"under {max(plan.min_users, 1):,} users in the history's last week"
    if pilot.users < plan.min_users:
        return f"under {plan.min_users:,} pilot users"
    if pilot.activity is not None:
        return None if pilot.activity.triggers_per_day[[0, -1]].all() else "an empty first or last pilot day"
    if len(pilot.times) < min(_ROWS_NEEDED, case.pilot_days):
        return "too few rows in the pilot"
    return "no row near the pilot's end" if pilot.last_day < case.pilot_days - 1 else None


def observation_at(case: Case, horizon: Horizon) -> int | None:
    """Where the follow-up has exactly this horizon."""
    horizons = case.follow_up.horizons
    if horizon is None:
        return len(horizons) - 1
    matches = np.flatnonzero(np.abs(horizons - horizon) < _SAME_DAY)
    return int(matches[0]) if len(matches) else None


def fault(case: Case, horizon: Horizon, plan: BenchmarkPlan) -> str | None:
    """Why the case has no accuracy at this horizon."""
    index = observation_at(case, horizon)
    if index is None:
        ends_early = horizon is not None and case.follow_up.horizons[-1] < horizon
        return "the data ends before the horizon" if ends_early else "no row at the horizon"
    return pilot_fault(case, plan) or (None if case.follow_up.new_users[index] > 0 else "no new user")


def has_duration(case: Case, plan: BenchmarkPlan) -> bool:
    """A case with no new user stays in: it is one that never reaches its target."""
    return pilot_fault(case, plan) is None and case.follow_up.horizons[-1] >= min(plan.horizons, default=1)


def is_used(case: Case, plan: BenchmarkPlan) -> bool:
    if plan.durations and has_duration(case, plan):
        return True
    return any(fault(case, horizon, plan) is None for horizon in plan.scored_horizons)
