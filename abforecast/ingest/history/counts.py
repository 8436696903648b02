"""From the counts of one long window to the histories within it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.history import DailyCounts, History, HistoryMetric, Returns
from abforecast.core.pooling import daily_counts, pool
from abforecast.core.summary import Metric
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import HistoryDays
from abforecast.ingest.shapes.protocol import Counts

_FEW_RETURNS = 0.01
_FALLEN = 0.6
_LEVEL_ERROR = 0.05
"""A metric's level is that of the last two weeks, or of as many as it takes to bring its standard error under this."""


def histories_in(counts: Counts, wanted: Sequence[HistoryDays]) -> dict[HistoryDays, History]:
    if not counts.summaries:
        raise InputError("It shows no users. Check the export.")
    everyone = pool(list(counts.summaries.values()))
    traffic, metric = daily_counts(everyone), everyone.metric
    converting = daily_counts(metric.converters) if metric and metric.converters else None
    found = {}
    for one in wanted:
        skipped = one.first - counts.window.first
        users = days_between(traffic, skipped, one.days)
        seen = _without_returns if _is_first_exposures(users) else lambda counts: counts
        found[one] = history = History(everyone.date_of(skipped + 1), seen(users), one.days_to_launch)
        if metric is not None:
            converters = converting and days_between(converting, skipped, one.days)
            latest = counts.latest_metrics.get(one) or _latest_of_summary(metric, converters, skipped, users.days)
            own = replace(history, counts=seen(converters)) if converters and converters.users.any() else None
            sums = _at_the_recent_level(latest, users)
            measured = HistoryMetric(metric.column, latest.is_rate, own, _latest_users(users), *sums)
            found[one] = replace(history, metric=measured)
    return found


def _without_returns(counts: DailyCounts) -> DailyCounts:
    return DailyCounts(counts.users, first_visits_only=True)


def _at_the_recent_level(latest: Metric, counts: DailyCounts) -> tuple[FloatArray, FloatArray]:
    """The totals and squares, as if a user's day had always been worth what it is in the last weeks.

    Prices change, so older weeks say only how visits add up and how much users differ.
    """
    totals, squares = latest.totals, latest.squares
    enough = (day for day in range(13, counts.days, 7) if squares[day] < (_LEVEL_ERROR * totals[day]) ** 2)
    if (last := next(enough, None)) is None:
        return totals, squares
    visits, scale = np.cumsum(counts.users[::-1]), np.ones(counts.days)
    scale[last:] = totals[last] / totals[last:] * visits[last:] / visits[last]
    return scale * totals, scale**2 * squares


def _latest_users(counts: DailyCounts) -> IntArray:
    """The distinct users of the last day, of the last two days, and so on."""
    returns = counts.returns
    assert returns is not None
    seen_again = np.bincount(returns.day - returns.gap - 1, returns.users, counts.days).astype(np.int64)
    return np.cumsum((counts.users - seen_again)[::-1])


def _latest_of_summary(metric: Metric, converters: DailyCounts | None, skipped: int, days: int) -> Metric:
    """A warehouse sums squares from its first day on, so converters are taken to differ as much as they did then."""
    totals = np.cumsum(np.diff(metric.totals, prepend=0)[skipped : skipped + days][::-1])
    if converters is None or metric.converters is None:
        return replace(metric, totals=totals, squares=totals)
    # The mean square over the squared mean, which is 1 if all are alike.
    spread = np.divide(
        metric.squares * np.cumsum(metric.converters.arrivals),
        metric.totals**2,
        out=np.ones(len(metric.totals)),
        where=metric.totals > 0,
    )
    return replace(metric, totals=totals, squares=spread[:days] * totals**2 / np.maximum(_latest_users(converters), 1))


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
