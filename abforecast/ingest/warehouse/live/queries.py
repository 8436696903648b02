"""The two scans of a table in a database: its rows by hour, and then the counts of any windows of its days."""

from collections.abc import Sequence

from abforecast.ingest.sql.metric_steps import listed
from abforecast.ingest.values import zones
from abforecast.ingest.warehouse.live.log import Slice
from abforecast.ingest.warehouse.query import translated
from abforecast.ingest.warehouse.request import Request, Span
from abforecast.ingest.warehouse.source import given_sql
from abforecast.ingest.warehouse.steps import PLACEHOLDER, Chain, faults, local_clock, source_step

MOST_SURVEYED = 5_000_000


def survey_query(request: Request, span: Span | None, seconds: int) -> str:
    """Rows of experiment, arm, fault, placeholder, period of so many `seconds` since 1970, has_clock and rows."""
    keys = "experiment, arm, fault, placeholder, time_slot"
    return translated(
        f"""WITH abforecast_source AS ({source_step(request)})
        SELECT {keys}, MAX(has_clock) AS any_clock, COUNT(*) AS all_rows FROM (
            SELECT experiment, arm, {faults(request)} AS fault, COALESCE({PLACEHOLDER}, 0) AS placeholder,
                CAST(FLOOR(moment / {seconds}) AS BIGINT) AS time_slot,
                CASE WHEN moment % {zones.DAY_SECONDS} <> 0 THEN 1 ELSE 0 END AS has_clock
            FROM abforecast_source) AS judged
        GROUP BY {keys} LIMIT {MOST_SURVEYED}""",
        given_sql(request, span),
        request.dialect,
    )


def counting_query(request: Request, slices: Sequence[Slice]) -> str:
    """Rows of slot, part, key_1, key_2, amount and, with a metric, metric_sum."""
    span = Span(zones.date_of(min(one.lowest for one in slices)), zones.date_of(max(one.highest for one in slices)))
    columns = ("wanted_experiment", "wanted_arm", *Slice._fields[2:])
    given = given_sql(request, span) | {"slices": request.dialect.constants("slices", columns, slices)}
    return translated(_Windows(request, span).sql(), given, request.dialect)


class _Windows(Chain):
    """A row is joined to each slice that it lies in, and then has the slice's cohort and, for its arm, the slot."""

    _cohort = "cohort, cap_days"
    _within_cap = " AND day_number <= cap_days"

    def __init__(self, request: Request, span: Span) -> None:
        super().__init__(request)
        self._local = local_clock(request, span)

    def _user_days(self) -> dict[str, str]:
        day, _ = zones.day_and_hour(self._local)
        keys, metric = f"{self._cohort}, arm, day_number, user_id", self._each_amount("{0}")
        return {
            "judged": f"""
                SELECT experiment, arm, user_id, triggers{metric}, {day} AS log_day
                FROM abforecast_source WHERE {faults(self._request)} = 0""",
            "dated": f"""
                SELECT {self._cohort}, slot AS arm, user_id, CAST(triggers AS BIGINT) AS triggers{metric},
                    (log_day - day_1) * step + 1 AS day_number
                FROM abforecast_judged JOIN given_slices ON experiment = wanted_experiment AND arm = wanted_arm
                WHERE log_day BETWEEN lowest AND highest""",
            "grouped": f"""
                SELECT {keys}, CAST(NULL AS INTEGER) AS hour_index, 0 AS fault, COUNT(*) AS row_count,
                    CAST(SUM(triggers) AS BIGINT) AS trigger_sum
                    {"".join(f", {listed(steps.of_rows())}" for steps in self._metrics)}
                FROM abforecast_dated GROUP BY {keys}""",
        }

    def _result(self) -> str:
        return f"""
            SELECT CAST(arm AS BIGINT) AS slot, part, CAST(key_1 AS BIGINT) AS key_1, CAST(key_2 AS BIGINT) AS key_2,
                CAST(amount AS BIGINT) AS amount{", metric_sum" if self._metrics else ""}
            FROM abforecast_parts"""
