"""The reduction of one metric from a log. Most users have no value, so only the days of the others are gathered."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abforecast.core.metric import MetricDefinition
from abforecast.errors import InputError
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.protocol import Replay
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import MetricSteps, listed
from abforecast.ingest.sql.parts import NUMBER_OF, Parts

_DAYS, _STEPPED = "metric_days", "metric_stepped"


class Stretch(NamedTuple):
    """Some days of a cohort, taken as a test of their own."""

    cohort: int
    first: int
    """The cohort's day that is the test's day 1."""
    step: int
    """1, or -1 where time runs backwards."""
    days: int
    cap_days: int
    users: int
    """A percentile is taken after `cap_days` days, when the test has so many users."""


class MetricLog:
    """`events` are the reduction's, with a column for each of `roles`. One is in use at a time."""

    def __init__(
        self, engine: Engine, events: str, definition: MetricDefinition, roles: Mapping[str, str], has_crossers: bool
    ) -> None:
        self._engine, self._steps = engine, MetricSteps(definition, roles, "cohort", "user_id")
        value = roles[definition.column]
        self._has_blanks = bool(engine.rows(f"SELECT 1 FROM ({events}) WHERE {value} IS NULL LIMIT 1"))
        # Beside blanks, a 0 is evidence of whose value is known.
        matters = f"{value} IS NOT NULL" if self._has_blanks else f"{value} <> 0"
        matters += f" OR {roles[definition.denominator]} <> 0" if definition.denominator else ""
        in_one_arm = f"QUALIFY min(arm) {self._steps.each_user} = max(arm) {self._steps.each_user}"
        with engine.joining_as_written():
            engine.run(
                f"""CREATE OR REPLACE TEMP TABLE {_DAYS} AS
                WITH events AS NOT MATERIALIZED ({events})
                SELECT cohort, arm, user_id, day_number, count(*) AS row_count, {listed(self._steps.of_rows())}
                FROM events SEMI JOIN (SELECT cohort, user_id FROM events WHERE {matters}) USING (cohort, user_id)
                GROUP BY cohort, arm, user_id, day_number {in_one_arm if has_crossers else ""}"""
            )

    def sum_pilots(self, users: Mapping[int, int]) -> tuple[MetricSums, str]:
        """From the users of each cohort: the sums, and the `events` of the converters until the next call."""
        rows = f"{_DAYS} JOIN ({quoting.table({'cohort': 'INTEGER', 'users': 'BIGINT'}, users.items())}) USING (cohort)"
        return self._sums(self._steps, rows, "TRUE"), self._converting(self._steps)

    def sum_histories(self) -> tuple[MetricSums, str]:
        """The same without a window or a cap, which would depend on where the days happen to begin."""
        steps = replace(self._steps, definition=replace(self._steps.definition, window=None, cap=None))
        return self._sums(steps, _DAYS, "TRUE"), self._converting(steps)

    def replay(self, stretches: Sequence[Stretch]) -> list[Replay]:
        types = dict.fromkeys(("number", *Stretch._fields), "BIGINT")
        table = quoting.table(types, [(number, *one) for number, one in enumerate(stretches)])
        day = "(day_number - first) * step + 1"
        rows = (
            f"(SELECT * REPLACE (number AS cohort, number AS arm, {day} AS day_number) "
            f"FROM {_DAYS} JOIN ({table}) USING (cohort) WHERE {day} BETWEEN 1 AND days)"
        )
        sums = self._sums(self._steps, rows, "day_number <= cap_days")
        if refusal := next(filter(None, (sums.refusal([at]) for at in range(len(stretches)))), None):
            raise InputError(refusal)
        return [
            Replay(sums.metric(at, [at], one.days), sums.day_values([at], one.days)) for at, one in enumerate(stretches)
        ]

    def _sums(self, steps: MetricSteps, rows: str, counted: str) -> MetricSums:
        for columns in (steps.of_users(), *steps.of_cohorts(counted, "users"), steps.of_values()):
            rows = f"(SELECT *, {listed(columns)} FROM {rows})"
        tallies = steps.tallies()
        summed = ", ".join(f"sum({sql})::DOUBLE" for sql in tallies.values())
        *keys, amount = self._engine.arrays(
            f"""SELECT arm::BIGINT, unnest({[NUMBER_OF[part] for part in tallies]}), day_number::BIGINT,
                ({steps.age_key})::BIGINT AS age, unnest([{summed}])
            FROM {self._stored(rows, steps)} GROUP BY arm, day_number, age"""
        )
        slot, part, day, age = (key.astype(np.int64) for key in keys)
        return MetricSums(steps.definition, Parts(slot, part, day, age, amount), has_blanks=self._has_blanks)

    def _stored(self, rows: str, steps: MetricSteps) -> str:
        with self._engine.joining_as_written():
            self._engine.run(f"CREATE OR REPLACE TEMP TABLE {_STEPPED} AS FROM {rows} WHERE {steps.in_window}")
        return _STEPPED

    @staticmethod
    def _converting(steps: MetricSteps) -> str:
        triggers = f"CAST({steps.own('triggers')} AS BIGINT) AS triggers"
        return f"SELECT cohort, arm, user_id, day_number, {triggers} FROM {_STEPPED} WHERE {steps.converts}"
