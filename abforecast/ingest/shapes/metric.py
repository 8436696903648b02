"""The values of --metric-column: who converts, and what each user's values add up to."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Metric, Summary
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Ask, HistoryDays
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.parts import MetricParts, Parts

CONVERTING = "converting"
"""The table that `gather_converting` makes: the reduction's `events`, one for each user and day, with a `metric`."""
_DIGITS = 12
"""Later digits of a sum depend on the order of the rows."""


def gather_converting(engine: Engine, events: str, *, has_users_in_two_arms: bool) -> None:
    """Keep the days on which a user of one arm has a value above zero. `events` has a column `metric`."""
    loyal = ""
    if has_users_in_two_arms:
        loyal = """ANTI JOIN (
            SELECT cohort, user_id FROM events SEMI JOIN positive USING (cohort, user_id)
            GROUP BY ALL HAVING min(arm) <> max(arm)) USING (cohort, user_id)"""
    with engine.joining_as_written():
        engine.run(
            f"""CREATE OR REPLACE TEMP TABLE {CONVERTING} AS
            WITH events AS NOT MATERIALIZED ({events}),
            positive AS MATERIALIZED (
                SELECT cohort, arm, user_id, day_number, CAST(sum(triggers) AS BIGINT) AS triggers,
                    sum(metric) AS metric, bool_or(metric <> 1) AS has_other_values
                FROM events WHERE metric > 0 GROUP BY ALL)
            SELECT * FROM positive {loyal}"""
        )


def metric_parts(engine: Engine, column: str, converters: Parts) -> MetricParts:
    """The sums over the table that `gather_converting` made."""
    return MetricParts(column, converters, *_growth(engine, CONVERTING))


def latest_metrics(engine: Engine, column: str, asks: Mapping[int, Ask]) -> dict[int, dict[HistoryDays, Metric]]:
    """The same sums for the histories in each slot, with the days counted back from each history's last."""
    wanted = [(slot, days) for slot, ask in asks.items() for days in ask.histories]
    if not wanted:
        return {}
    places = quoting.table(
        dict.fromkeys(("number", "arm", "skipped", "days"), "INTEGER"),
        [(at, slot, one.first - asks[slot].window.first, one.days) for at, (slot, one) in enumerate(wanted)],
    )
    growth, with_other_values = _growth(
        engine,
        "(SELECT * REPLACE (number AS arm, skipped + days + 1 - day_number AS day_number) "
        f"FROM {CONVERTING} JOIN ({places}) USING (arm) WHERE day_number - skipped BETWEEN 1 AND days)",
    )
    found: dict[int, dict[HistoryDays, Metric]] = defaultdict(dict)
    for at, (slot, one) in enumerate(wanted):
        found[slot][one] = Metric(column, at not in with_other_values, None, *_accumulate(growth[at], one.days))
    return found


def _growth(engine: Engine, user_days: str) -> tuple[dict[int, list[tuple[int, float, float]]], frozenset[int]]:
    found = engine.rows(
        f"""SELECT arm, day_number, sum(metric), sum(metric * (2 * so_far - metric)), bool_or(has_other_values)
        FROM (SELECT *, sum(metric) OVER (PARTITION BY arm, user_id ORDER BY day_number ROWS UNBOUNDED PRECEDING)
            AS so_far FROM {user_days})
        GROUP BY ALL"""
    )
    growth = defaultdict(list)
    for slot, day, total, squares, _ in found:
        growth[slot].append((day, total, squares))
    return growth, frozenset(slot for slot, *_, other in found if other)


def with_metric(summaries: Mapping[int, Summary], parts: MetricParts) -> dict[int, Summary]:
    """The arms of one experiment by slot, each with its metric."""
    is_rate = parts.with_other_values.isdisjoint(summaries)
    measured = {}
    for slot, summary in summaries.items():
        totals, squares = _accumulate(parts.growth.get(slot, ()), len(summary.times))
        if not np.isfinite(squares).all():
            raise InputError(
                f"The values in the column {quoting.shown(parts.column)} are too large to square. Check "
                "--metric-column, or give the values in a larger unit."
            )
        converters = _converters(summary, parts.converters, slot)
        measured[slot] = replace(summary, metric=Metric(parts.column, is_rate, converters, totals, squares))
    return measured


def _accumulate(growth: Iterable[tuple[int, float, float]], days: int) -> tuple[FloatArray, FloatArray]:
    added = np.zeros((2, days))
    for day, *sums in growth:
        added[:, day - 1] += sums
    totals, squares = (np.array([float(f"{value:.{_DIGITS}g}") for value in row]) for row in added.cumsum(axis=1))
    return totals, squares


def _converters(users: Summary, parts: Parts, slot: int) -> Summary | None:
    activity = parts.activity(slot, len(users.times))
    if activity is None:
        return None
    visits, arrivals = activity.visits, np.zeros(len(users.times), dtype=np.int64)
    first = visits.previous_day == 0
    arrivals[visits.day[first] - 1] = visits.users[first]
    return replace(users, arrivals=arrivals, activity=activity, warnings=())
