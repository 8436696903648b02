"""From the summaries of a history's arms to the History of one experiment: arms joined, and days cut."""

import datetime as dt
import math
from collections.abc import Sequence

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.history import DailyCounts, History, HistoryMetric, Returns
from abforecast.core.summary import Summary

_FEW_RETURNS = 0.01
_FALLEN = 0.6


def joined_counts(arms: Sequence[Summary]) -> DailyCounts:
    """The whole days of all these arms as one. Between irregular totals, users are taken to have come evenly."""
    days = max(math.floor(arm.last_day) for arm in arms)
    activities = [arm.activity for arm in arms if arm.activity is not None]
    if len(activities) < len(arms):
        totals = [
            np.interp(np.arange(days + 1), np.append(0, arm.calendar_times), np.append(0, np.cumsum(arm.arrivals)))
            for arm in arms
        ]
        return DailyCounts(np.diff(np.rint(np.sum(totals, axis=0))).astype(np.int64), first_visits_only=True)
    day, previous, users = (
        np.concatenate([getattr(activity.visits, name) for activity in activities])
        for name in ("day", "previous_day", "users")
    )
    is_return = previous > 0
    keys, position = np.unique((day * (days + 1) + day - previous)[is_return], return_inverse=True)
    returns = Returns(keys // (days + 1), keys % (days + 1), _sums(position, users[is_return], len(keys)))
    triggers = np.sum([activity.triggers_per_day for activity in activities], axis=0, dtype=np.float64)
    return DailyCounts(_sums(day - 1, users, days), returns, np.minimum(triggers, 2.0**62).astype(np.int64))


def history_of(arms: Sequence[Summary], counts: DailyCounts, first: int, days: int, days_to_launch: int) -> History:
    """`days` of the arms' days, from day `first` + 1. `counts` is `joined_counts(arms)`."""
    start = arms[0].start and arms[0].start + dt.timedelta(days=first)
    kept = days_between(counts, first, days)
    metrics = [arm.metric for arm in arms if arm.metric is not None]
    if not metrics:
        kept = DailyCounts(kept.users, first_visits_only=True) if _is_first_exposures(kept) else kept
        return History(start, kept, days_to_launch)
    converters = [metric.converters for metric in metrics if metric.converters is not None]
    converting = days_between(joined_counts(converters), first, days) if converters else None
    metric = HistoryMetric(
        column=metrics[0].column,
        is_rate=all(metric.is_rate for metric in metrics),
        converters=History(start, converting, days_to_launch) if converting and converting.users.any() else None,
        users=np.sum([np.cumsum(arm.arrivals) for arm in arms], axis=0)[: first + days],
        totals=np.sum([metric.totals for metric in metrics], axis=0)[: first + days],
        squares=np.sum([metric.squares for metric in metrics], axis=0)[: first + days],
    )
    return History(start, kept, days_to_launch, metric=metric)


def days_between(counts: DailyCounts, first: int, days: int) -> DailyCounts:
    returns, window = counts.returns, slice(first, first + days)
    if returns is not None:
        inside = (returns.day - returns.gap > first) & (returns.day <= first + days)
        returns = Returns(returns.day[inside] - first, returns.gap[inside], returns.users[inside])
    triggers = None if counts.triggers is None else counts.triggers[window]
    return DailyCounts(counts.users[window], returns, triggers, counts.first_visits_only)


def _is_first_exposures(counts: DailyCounts) -> bool:
    """An earlier test's first exposures: no one returns, and the days thin out. One-off traffic stays level."""
    if counts.returns is None or counts.returns.users.sum() > _FEW_RETURNS * counts.users.sum() or counts.days < 14:
        return False
    return bool(counts.users[7:].mean() < _FALLEN * counts.users[:7].mean())


def _sums(position: IntArray, amounts: IntArray, length: int) -> IntArray:
    return np.bincount(position, amounts, length).astype(np.int64)
