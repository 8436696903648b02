"""From the counts of one long window to the histories within it."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.history import DailyCounts, History
from abforecast.core.pooling import daily_counts, pool
from abforecast.errors import InputError
from abforecast.ingest.history.metrics import of_log, of_summary
from abforecast.ingest.pilot.cuts import HistoryDays
from abforecast.ingest.shapes.protocol import Counts, Replay

_FEW_RETURNS = 0.01
_FALLEN = 0.6


def histories_in(counts: Counts, wanted: Sequence[HistoryDays]) -> dict[HistoryDays, History]:
    if not counts.summaries:
        raise InputError(counts.why_missing if counts.lacks_a_metric else "It shows no users. Check the export.")
    everyone = pool(list(counts.summaries.values()))
    traffic = daily_counts(everyone)
    converting = [daily_counts(one.converters) if one.converters else None for one in everyone.metrics]
    found = {}
    for one in wanted:
        skipped = one.first - counts.window.first
        users = traffic.between(skipped, one.days)
        seen = _without_returns if _is_first_exposures(users) else lambda counts: counts
        history, metrics = History(everyone.date_of(skipped + 1), seen(users), one.days_to_launch), []
        for place, (metric, whole) in enumerate(zip(everyone.metrics, converting, strict=True)):
            if one in counts.replays:
                measured = of_log(counts.replays[one][place], users)
            else:
                measured = of_summary(Replay(metric, counts.day_values[place]), traffic, whole, skipped, users.days)
            converters = whole and whole.between(skipped, one.days)
            own = replace(history, counts=seen(converters)) if converters and converters.users.any() else None
            metrics.append(replace(measured, converters=own))
        found[one] = replace(history, metrics=tuple(metrics))
    return found


def _without_returns(counts: DailyCounts) -> DailyCounts:
    return DailyCounts(counts.users, first_visits_only=True)


def _is_first_exposures(counts: DailyCounts) -> bool:
    """An earlier test's first exposures: no one returns, and the days thin out. One-off traffic stays level."""
    if counts.returns is None or counts.returns.users.sum() > _FEW_RETURNS * counts.users.sum() or counts.days < 14:
        return False
    return bool(counts.users[7:].mean() < _FALLEN * counts.users[:7].mean())
