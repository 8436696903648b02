"""Whether the parts of a stored Summary can come from one log."""

import numpy as np

from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.summary import Activity, Histogram, Summary


def is_consistent_summary(summary: Summary) -> bool:
    times, arrivals, activity = summary.times, summary.arrivals, summary.activity
    if not 0 < len(times) == len(arrivals) or (np.diff(times, prepend=0) <= 0).any() or times[-1] > MAX_PILOT_DAYS:
        return False
    if not 0 < arrivals.sum(dtype=np.float64) < 2**53:
        return False
    if not all(metric.sums.fits(metric.definition, len(times)) for metric in summary.metrics):
        return False
    if activity is None:
        return True
    if activity.calendar_days != len(times) or not is_consistent_activity(activity):
        return False
    visits = activity.visits
    first_visits = np.bincount(visits.day - 1, visits.users * (visits.previous_day == 0), len(times))
    return np.array_equal(first_visits, arrivals) and np.allclose(summary.calendar_times, np.arange(len(times)) + 1)


def is_consistent_activity(activity: Activity) -> bool:
    """Users, user-days and triggers can each be counted in three ways, which must agree."""
    if not _is_well_formed(activity):
        return False
    visits, active, triggers = activity.visits, activity.active_per_day, activity.triggers_per_day
    arrivals, *returns_from = np.bincount(visits.previous_day, visits.users, activity.calendar_days + 1)
    counts: list[set[float]] = [
        {arrivals, activity.users_by_total.size, activity.users_by_active_days.size},
        {active.sum(), activity.user_days_by_count.size, _exact_total(activity.users_by_active_days)},
        {activity.triggers, _exact_total(activity.user_days_by_count), _exact_total(activity.users_by_total)},
    ]
    return (
        all(len(ways) == 1 for ways in counts)
        and bool((np.array(returns_from) <= active).all())
        and bool((triggers >= active).all() and ((triggers > 0) == (active > 0)).all())
    )


def _is_well_formed(activity: Activity) -> bool:
    visits, days = activity.visits, activity.calendar_days
    histograms = (activity.user_days_by_count, activity.users_by_total, activity.users_by_active_days)
    return (
        all(0 < len(part.values) == len(part.counts) for part in histograms)
        and all((np.diff(part.values, prepend=0) > 0).all() and (part.counts > 0).all() for part in histograms)
        and activity.users_by_active_days.values[-1] <= days
        and 0 < len(visits.day) == len(visits.previous_day) == len(visits.users)
        and bool(((visits.previous_day >= 0) & (visits.previous_day < visits.day) & (visits.day <= days)).all())
        and bool((np.diff(visits.day * (days + 1) + visits.previous_day) > 0).all() and (visits.users > 0).all())
    )


def _exact_total(histogram: Histogram) -> int:
    return sum(value * count for value, count in zip(histogram.values.tolist(), histogram.counts.tolist(), strict=True))
