"""The reduction of one metric from a log. Where most users have no value, only the others' days are gathered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from abforecast.core.metric import MetricDefinition
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.protocol import Replay
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import Columns, MetricSteps, listed
from abforecast.ingest.sql.parts import NUMBER_OF, Parts

_DAYS, _CONVERTING = "metric_days", "metric_converting"
_DENSE = 0.25
"""With values on more of the rows, choosing their users costs more than it saves."""
_Records = list[np.ndarray]
"""The columns arm, part, day, age and amount."""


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
    """One is in use at a time.

    `events` are the reduction's, with a column for each of `roles`. `total_of` adds up a part that it made of them.
    """

    def __init__(
        self,
        engine: Engine,
        events: str,
        definition: MetricDefinition,
        roles: Mapping[str, str],
        total_of: Callable[[str], int],
    ) -> None:
        self._engine, self._steps = engine, MetricSteps(definition, roles, "cohort", "user_id")
        value = roles[definition.column]
        has_base = f"{roles[definition.denominator]} <> 0" if definition.denominator else "false"
        [(rows, known, nonzero)] = engine.rows(
            f"SELECT count(*), count({value}), count(*) FILTER ({value} <> 0 OR {has_base}) FROM ({events})"
        )
        self._has_blanks = known < rows
        # Beside blanks, a 0 is evidence of whose value is known.
        matters, mattering = (f"{value} IS NOT NULL", known) if self._has_blanks else (f"{value} <> 0", nonzero)
        chosen = f"SEMI JOIN (SELECT cohort, user_id FROM events WHERE {matters} OR {has_base}) USING (cohort, user_id)"
        is_one_row = rows == total_of("visits")
        columns = {"row_count": "1" if is_one_row else "count(*)"} | self._steps.of_rows(is_one_row=is_one_row)
        grouping = "" if is_one_row else "GROUP BY cohort, arm, user_id, day_number"
        if total_of("users_in_two_arms"):
            grouping += f" QUALIFY min(arm) {self._steps.each_user} = max(arm) {self._steps.each_user}"
        with engine.joining_as_written():
            engine.run(
                f"""CREATE OR REPLACE TEMP TABLE {_DAYS} AS
                WITH events AS NOT MATERIALIZED ({events})
                SELECT cohort, arm, user_id, day_number, {listed(columns)}
                FROM events {"" if mattering > _DENSE * rows else chosen} {grouping}"""
            )

    def sum_pilots(self, users: Mapping[int, int]) -> tuple[MetricSums, str]:
        """From the users of each cohort: the sums, and the `events` of the converters until the next call."""
        rows = f"{_DAYS} JOIN ({quoting.table({'cohort': 'INTEGER', 'users': 'BIGINT'}, users.items())}) USING (cohort)"
        return self._sums(self._steps, rows, "TRUE", self._user_sums()), self._converting(self._steps)

    def sum_histories(self) -> tuple[MetricSums, str]:
        """The same without a window or a cap, which would depend on where the days happen to begin."""
        steps = replace(self._steps, definition=replace(self._steps.definition, window=None, cap=None))
        return self._sums(steps, _DAYS, "TRUE", self._user_sums()), self._converting(steps)

    def replay(self, stretches: Sequence[Stretch]) -> list[Replay]:
        types = dict.fromkeys(("number", *Stretch._fields), "BIGINT")
        table = quoting.table(types, [(number, *one) for number, one in enumerate(stretches)])
        day = "(day_number - first) * step + 1"
        rows = (
            f"(SELECT * REPLACE (number AS cohort, number AS arm, {day} AS day_number) "
            f"FROM {_DAYS} JOIN ({table}) USING (cohort) WHERE {day} BETWEEN 1 AND days)"
        )
        sums = self._sums(self._steps, rows, "day_number <= cap_days")
        return [sums.replay(at, one.days) for at, one in enumerate(stretches)]

    def _sums(self, steps: MetricSteps, rows: str, counted: str, *more: _Records) -> MetricSums:
        for columns in (steps.of_earlier_days(), *steps.of_cohorts(counted, "users"), steps.of_values()):
            rows = f"(SELECT *, {listed(columns)} FROM {rows})"
        records = self._tallied(steps.day_tallies(), f"{rows} WHERE {steps.in_window}", steps.age_key)
        *keys, amount = map(np.concatenate, zip(records, *more, strict=True))
        slot, part, day, age = (key.astype(np.int64) for key in keys)
        return MetricSums(steps.definition, Parts(slot, part, day, age, amount), has_blanks=self._has_blanks)

    def _user_sums(self) -> _Records:
        """From one row for each user, which is much quicker than a second window over their days."""
        users = (
            f"(SELECT arm, min(day_number) AS day_number, {listed(self._steps.of_all_days())} "
            f"FROM {_DAYS} GROUP BY arm, user_id)"
        )
        return self._tallied(self._steps.user_tallies("TRUE"), users, "0")

    def _tallied(self, tallies: Columns, rows: str, age: str) -> _Records:
        summed = ", ".join(f"sum({sql})::DOUBLE" for sql in tallies.values())
        with self._engine.joining_as_written():
            return self._engine.arrays(
                f"""SELECT arm::BIGINT, unnest({[NUMBER_OF[part] for part in tallies]}), day_number::BIGINT,
                    ({age})::BIGINT AS age, unnest([{summed}])
                FROM {rows} GROUP BY arm, day_number, age"""
            )

    def _converting(self, steps: MetricSteps) -> str:
        kept = f"SELECT cohort, arm, user_id, day_number, CAST({steps.own('triggers')} AS BIGINT) AS triggers"
        if steps.definition.window is None:
            return f"{kept} FROM {_DAYS} WHERE {steps.converts}"
        aged = f"(SELECT *, {listed(steps.of_earlier_days())} FROM {_DAYS})"
        self._engine.run(f"CREATE OR REPLACE TEMP TABLE {_CONVERTING} AS {kept} FROM {aged} WHERE {steps.converts}")
        return f"FROM {_CONVERTING}"
