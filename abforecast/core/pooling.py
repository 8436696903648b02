"""Several arms as one. No user is in two arms, so their histograms add up."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.history import DailyCounts, Returns
from abforecast.core.metric import Sums
from abforecast.core.summary import Activity, Histogram, Metric, Summary, Visits


def pool(arms: Sequence[Summary]) -> Summary:
    """All the users of these arms of one experiment, as an arm without a name or warnings."""
    longest = max(arms, key=lambda arm: (arm.days, len(arm.times)))
    share = min(math.fsum(arm.arm_share for arm in arms), 1.0)
    everyone = replace(longest, arm=None, warnings=(), arm_share=share)
    if len(arms) == 1:
        return everyone
    activities = [arm.activity for arm in arms if arm.activity is not None]
    return replace(
        everyone,
        arrivals=np.sum([arrivals_by(arm, longest.times) for arm in arms], axis=0),
        activity=_activity(activities) if len(activities) == len(arms) else None,
        metrics=tuple(map(pool_metric, zip(*(arm.metrics for arm in arms), strict=False))),
    )


def on_one_calendar(arms: Sequence[Summary]) -> list[list[Summary]]:
    """Groups of arms that were counted at the same times. Only totals can have more than one."""
    groups = defaultdict(list)
    for arm in arms:
        groups[arm.times.tobytes(), arm.activity is None].append(arm)
    return list(groups.values())


def arrivals_by(arm: Summary, times: FloatArray) -> IntArray:
    """The arm's new users in the stretch that ends at each time. Between its own totals they come evenly."""
    if np.array_equal(times, arm.times):
        return arm.arrivals
    totals = np.interp(np.append(0.0, times), np.append(0.0, arm.times), np.append(0, np.cumsum(arm.arrivals)))
    arrivals: IntArray = np.diff(np.rint(totals)).astype(np.int64)
    return arrivals


def daily_counts(arm: Summary) -> DailyCounts:
    """The arm's whole days, in the form of a history."""
    if arm.activity is None:
        ends = np.arange(math.floor(arm.last_day), dtype=np.float64) + arm.first_day_share
        return DailyCounts(arrivals_by(arm, ends), first_visits_only=True)
    visits = arm.activity.visits
    day, previous, users = (part[visits.previous_day > 0] for part in (visits.day, visits.previous_day, visits.users))
    order = np.lexsort((-previous, day))
    returns = Returns(day[order], (day - previous)[order], users[order])
    return DailyCounts(arm.activity.active_per_day.astype(np.int64), returns, arm.activity.triggers_per_day)


def _activity(parts: Sequence[Activity]) -> Activity:
    width = parts[0].calendar_days + 1
    pairs = added_up(
        [Histogram(part.visits.day * width + part.visits.previous_day, part.visits.users) for part in parts]
    )
    triggers = np.sum([part.triggers_per_day for part in parts], axis=0, dtype=np.float64)
    return Activity(
        user_days_by_count=added_up([part.user_days_by_count for part in parts]),
        users_by_total=added_up([part.users_by_total for part in parts]),
        users_by_active_days=added_up([part.users_by_active_days for part in parts]),
        visits=Visits(pairs.values // width, pairs.values % width, pairs.counts),
        triggers_per_day=np.minimum(triggers, 2.0**62).astype(np.int64),
    )


def added_up(parts: Sequence[Histogram]) -> Histogram:
    """The parts may repeat a value."""
    values, position = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
    return Histogram(values, np.bincount(position, np.concatenate([part.counts for part in parts])).astype(np.int64))


def pool_metric(parts: Sequence[Metric]) -> Metric:
    converters = [part.converters for part in parts if part.converters is not None]
    terms = [term for term in parts[0].sums.added if all(term in part.sums.added for part in parts)]
    return replace(
        parts[0],
        is_rate=all(part.is_rate for part in parts),
        converters=pool(converters) if converters else None,
        sums=Sums({term: np.sum([part.sums.added[term] for part in parts], axis=0) for term in terms}),
    )
