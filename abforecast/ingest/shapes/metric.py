"""The values of --metric-column: who converts, and what each user's values add up to."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.core.summary import Metric, Summary
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Ask, HistoryDays
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.parts import NUMBER_OF, Parts
from abforecast.ingest.sql.summary_parts import METRIC_SQUARES, METRIC_TOTALS, OTHER_VALUES

CONVERTING = "converting"
"""The table that `gather_converting` makes: the reduction's `events`, one for each user and day, with a `metric`."""


@dataclass(frozen=True, eq=False)
class MetricSums:
    column: str
    parts: Parts
    """What each day adds to the sum of the users' totals and of their squares, and the values other than 0 and 1."""

    def is_rate(self, slots: Collection[int]) -> bool:
        return not self.parts.total(OTHER_VALUES, slots)

    def metric(self, slot: int, days: int, is_rate: bool, converters: Summary | None = None) -> Metric:
        totals, squares = (self.parts.so_far(slot, part, days) for part in (METRIC_TOTALS, METRIC_SQUARES))
        if not np.isfinite(squares).all():
            raise InputError(
                f"The values in the column {quoting.shown(self.column)} are too large to square. Check "
                "--metric-column, or give the values in a larger unit."
            )
        return Metric(self.column, is_rate, converters, totals, squares)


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


def sum_metric(engine: Engine, column: str, user_days: str = CONVERTING) -> MetricSums:
    slot, part, day, nothing, amount = engine.arrays(
        f"""SELECT arm::BIGINT, unnest({[NUMBER_OF[part] for part in (METRIC_TOTALS, METRIC_SQUARES, OTHER_VALUES)]}),
            day_number, 0, unnest([sum(metric), sum(metric * (2 * so_far - metric)), count_if(has_other_values)])
        FROM (SELECT *, sum(metric) OVER (PARTITION BY arm, user_id ORDER BY day_number ROWS UNBOUNDED PRECEDING)
            AS so_far FROM {user_days})
        GROUP BY arm, day_number"""
    )
    return MetricSums(column, Parts(slot, part, day, nothing, amount))


def latest_metrics(engine: Engine, column: str, asks: Mapping[int, Ask]) -> dict[int, dict[HistoryDays, Metric]]:
    """The same sums for the histories in each slot, with the days counted back from each history's last."""
    wanted = [(slot, days) for slot, ask in asks.items() for days in ask.histories]
    if not wanted:
        return {}
    places = quoting.table(
        dict.fromkeys(("number", "arm", "skipped", "days"), "INTEGER"),
        [(at, slot, one.first - asks[slot].window.first, one.days) for at, (slot, one) in enumerate(wanted)],
    )
    sums = sum_metric(
        engine,
        column,
        "(SELECT * REPLACE (number AS arm, skipped + days + 1 - day_number AS day_number) "
        f"FROM {CONVERTING} JOIN ({places}) USING (arm) WHERE day_number - skipped BETWEEN 1 AND days)",
    )
    found = (sums.metric(at, one.days, sums.is_rate([at])) for at, (_, one) in enumerate(wanted))
    return {slot: {one: next(found) for one in ask.histories} for slot, ask in asks.items()}
