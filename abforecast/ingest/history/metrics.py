"""A metric in a history, as a test would have seen it on each of its days, at the level of the last weeks."""

from collections.abc import Mapping

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.history import DailyCounts, HistoryMetric
from abforecast.core.metric import POWERS, Sums, Term
from abforecast.core.summary import Metric
from abforecast.ingest.shapes.protocol import Replay

_LEVEL_ERROR = 0.05
"""A metric's level is that of the last two weeks, or of as many as it takes to bring its standard error under this."""

_SoFar = Mapping[Term, FloatArray]


def of_log(replay: Replay, counts: DailyCounts) -> HistoryMetric:
    """The converters are left for the caller to add."""
    metric, days = replay.metric, len(replay.day_values)
    if metric.definition.window is not None:
        return _measured(metric, _users_so_far(counts.between(counts.days - days, days)), metric.sums)
    so_far = {term: metric.sums.so_far(term) for term in metric.sums.added}
    return _measured(metric, _latest_users(counts), _at_the_recent_level(so_far, replay.day_values, counts))


def of_summary(
    whole: Replay, traffic: DailyCounts, converting: DailyCounts | None, skipped: int, days: int
) -> HistoryMetric:
    """The same for some days of a summary, which holds only the test that began on its own first day.

    With a window, that test has to do. Without one, converters are taken to differ in the last days as they did in as
    many first days, and only their number and their level change.
    """
    metric, counts, window = whole.metric, traffic.between(skipped, days), whole.metric.definition.window
    if window is not None:
        last = skipped + days
        sums = Sums({term: added[:last, : min(window, last)] for term, added in metric.sums.added.items()})
        return _measured(metric, _users_so_far(traffic)[:last], sums)
    among = traffic if metric.definition.denominator or converting is None else converting
    # Days before the first value take the shape of the day that has it.
    known = np.maximum(np.arange(days), np.argmax(whole.day_values != 0))

    def growth(daily: FloatArray) -> FloatArray:
        return _ratio(np.cumsum(daily[skipped : skipped + days][::-1]), np.cumsum(daily)[known])

    more = _ratio(_latest_users(among.between(skipped, days)), _users_so_far(among)[known])
    of_x = growth(metric.sums.added["x"].sum(axis=1)) if "x" in metric.sums.added else more
    first = {term: more * metric.sums.so_far(term)[known] for term in metric.sums.added}
    latest = _scaled(first, _ratio(growth(whole.day_values), more), _ratio(of_x, more))
    day_values = whole.day_values[skipped : skipped + days][::-1]
    return _measured(metric, _latest_users(counts), _at_the_recent_level(latest, day_values, counts))


def _measured(metric: Metric, users: IntArray, sums: Sums) -> HistoryMetric:
    return HistoryMetric(metric.definition, metric.is_rate, None, users, sums, metric.cap)


def _at_the_recent_level(latest: _SoFar, day_values: FloatArray, counts: DailyCounts) -> Sums:
    """The sums of the last day, the last two and so on, as if a user's day had always been worth what it is now.

    Prices change, so older weeks say only how visits add up and how much users differ.
    """
    totals, squares, visits = latest["y"], latest["yy"], np.cumsum(counts.users[::-1])
    enough = (day for day in range(13, counts.days, 7) if squares[day] < (_LEVEL_ERROR * totals[day]) ** 2)
    last = next(enough, counts.days - 1)

    def scale(so_far: FloatArray) -> FloatArray:
        level = _ratio(so_far, visits)
        change = _ratio(np.full(counts.days, level[last]), level)
        # A total that refunds have brought to 0 or past it has no level to compare.
        return np.where((np.arange(counts.days) > last) & (change > 0), change, 1.0)

    of_y = scale(np.cumsum(day_values))
    return Sums.without_ages(_scaled(latest, of_y, scale(latest["x"]) if "x" in latest else of_y))


def _scaled(sums: _SoFar, of_y: FloatArray, of_x: FloatArray) -> _SoFar:
    return {term: values * of_y ** POWERS[term][0] * of_x ** POWERS[term][1] for term, values in sums.items()}


def _ratio(above: np.ndarray, below: np.ndarray) -> FloatArray:
    """0 where there is nothing to divide by."""
    ratio: FloatArray = np.divide(above, below, out=np.zeros(len(below)), where=below != 0)
    return ratio


def _users_so_far(counts: DailyCounts) -> IntArray:
    """The distinct users of the first day, of the first two days, and so on."""
    assert counts.returns is not None
    seen_before = np.bincount(counts.returns.day - 1, counts.returns.users, counts.days).astype(np.int64)
    return np.cumsum(counts.users - seen_before)


def _latest_users(counts: DailyCounts) -> IntArray:
    """The distinct users of the last day, of the last two days, and so on."""
    returns = counts.returns
    assert returns is not None
    seen_again = np.bincount(returns.day - returns.gap - 1, returns.users, counts.days).astype(np.int64)
    return np.cumsum((counts.users - seen_again)[::-1])
