"""The steps of the query that `abforecast sql` prints. It knows nothing of the table, and may scan it only once.

So one GROUP BY gives both the rows by hour and each user's days, and each experiment's launch is found at the end.
"""

from collections.abc import Iterable

from abforecast.core.versions import SUMMARY
from abforecast.ingest.sql import quoting, summary_parts
from abforecast.ingest.sql.metric_steps import Columns, listed
from abforecast.ingest.sql.summary_columns import METRIC_COLUMNS, PLAIN_COLUMNS
from abforecast.ingest.values import zones
from abforecast.ingest.warehouse.request import Request, Span
from abforecast.ingest.warehouse.settings import written_metrics
from abforecast.ingest.warehouse.steps import PLACEHOLDER, Chain, Part, faults, local_clock


class SummaryChain(Chain):
    def __init__(self, request: Request, span: Span) -> None:
        self._span, self._local = span, local_clock(request, span)
        self._first, self._last = map(zones.day_of, span)
        # Times that are all at midnight are dates, which are the same in every zone. Only the end of the scan shows
        # whether they are, so a row at midnight is counted both ways, and the last step keeps one way.
        self._has_zone = self._local != "moment"
        self._cohort = "as_date, experiment" if self._has_zone else "experiment"
        self._clock = ", MAX(has_clock) AS has_clock" if self._has_zone else ""
        super().__init__(request)

    @property
    def _cuts_each_experiment(self) -> bool:
        """Whether each experiment's last day depends on its launch, which takes a scan of its own to find."""
        days = self._request.options.pilot_days
        return "experiment" in self._roles and days is not None and days <= self._last - self._first

    def _user_days(self) -> dict[str, str]:
        return {"judged": self._judged(), "dated": self._dated(), "grouped": self._grouped()}

    def _judged(self) -> str:
        values = f"{self._cohort}, arm, user_id, triggers{self._each_amount('{0}')}, {faults(self._request)} AS fault"
        if not self._has_zone:
            return f"SELECT {values}, moment AS clock FROM abforecast_source"
        has_clock = f"CASE WHEN moment % {zones.DAY_SECONDS} <> 0 THEN 1 ELSE 0 END"
        return f"""
            SELECT {values}, CASE as_date WHEN 1 THEN moment ELSE {self._local} END AS clock, {has_clock} AS has_clock
            FROM abforecast_source CROSS JOIN (VALUES (0), (1)) AS ways(as_date) WHERE as_date + {has_clock} < 2"""

    def _dated(self) -> str:
        day, hour = zones.day_and_hour("clock")
        amounts = self._each_amount("CASE WHEN fault = 0 THEN {0} END AS {0}")
        return f"""
            SELECT {self._cohort}, arm, user_id, fault,
                CASE WHEN fault = 0 THEN CAST(triggers AS BIGINT) END AS triggers,
                COALESCE({day} - {self._first - 1}, 0) AS day_number, COALESCE({hour}, 0) AS hour_index
                {amounts}{", has_clock" if self._has_zone else ""}
            FROM abforecast_judged WHERE clock IS NULL OR {day} BETWEEN {self._first} AND {self._last}"""

    def _grouped(self) -> str:
        """Rows with an hour are the survey. The others are user-days."""
        rows = "abforecast_dated"
        if self._cuts_each_experiment:
            rows = f"""abforecast_dated LEFT JOIN (
                SELECT {self._cohort}, MIN(day_number) AS launch
                FROM abforecast_dated WHERE fault = 0 GROUP BY {self._cohort}
            ) AS launches USING ({self._cohort})
            WHERE COALESCE(day_number - launch, 0) < {self._request.options.pilot_days}"""
        keys = f"{self._cohort}, arm, day_number, fault"
        metric = "".join(f", {listed(steps.of_rows())}" for steps in self._metrics)
        return f"""
            SELECT {keys}, hour_index, user_id, COUNT(*) AS row_count, SUM(triggers) AS trigger_sum
                {metric}{self._clock}
            FROM {rows} GROUP BY GROUPING SETS (({keys}, hour_index), ({keys}, user_id))"""

    def _own_keys(self) -> Columns:
        return {"placeholder": PLACEHOLDER}

    def _all_parts(self) -> list[Part]:
        surveyed = "hour_index IS NOT NULL"
        return [
            *super()._all_parts(),
            Part(summary_parts.BY_HOUR, f"{surveyed} AND fault = 0", "day_number", "hour_index", "all_rows"),
            Part(summary_parts.BY_FAULT, f"{surveyed} AND fault > 0", "day_number", "fault", "all_rows"),
            Part(summary_parts.BY_PLACEHOLDER, "placeholder > 0", "placeholder", amount="all_rows"),
        ]

    def _launched(self) -> str:
        """So far days count from --start. Each experiment's pilot starts with its own first usable row."""
        days_before = "0"
        if "experiment" in self._roles:
            first = f"MIN(CASE WHEN part = '{summary_parts.BY_HOUR}' THEN key_1 END)"
            days_before = f"{first} OVER (PARTITION BY {self._cohort}) - 1"
        clock = ", MAX(has_clock) OVER () AS any_clock" if self._has_zone else ""
        return f"SELECT *, {days_before} AS days_before{clock} FROM abforecast_parts"

    def _result(self) -> str:
        request, options, parts = self._request, self._request.options, self._all_parts()
        dated = (part for part in parts if part.key_1 == "day_number" and part.amount != "all_rows")
        visits = (part for part in parts if "previous_day" in part.key_2)
        # Release 1.0 reads the result as long as it holds nothing that came later.
        version = f"MAX(CASE WHEN part = '{summary_parts.BY_PLACEHOLDER}' THEN 2 ELSE 1 END) OVER ()"
        values = {
            "format": f"'{SUMMARY.name}'",
            "version": str(SUMMARY.version) if self._metrics else version,
            "start_date": f"'{self._span.start}'",
            "end_date": f"'{self._span.end}'",
            "pilot_days": str(options.pilot_days or 0),
            "timezone": quoting.text(options.timezone),
            "skip_bad_rows": str(int(options.skip_bad_rows)),
            "key_1": f"CAST(key_1 - CASE WHEN {_among(dated)} THEN days_before ELSE 0 END AS BIGINT)",
            "key_2": f"CAST(key_2 - CASE WHEN {_among(visits)} AND key_2 > 0 THEN days_before ELSE 0 END AS BIGINT)",
            "amount": "CAST(amount AS BIGINT)",
            "metric_column": "given_metric_column",
            "metrics": quoting.text(written_metrics(options.metric_definitions)),
            "summary_rows": "COUNT(*) OVER ()",
        }
        if not request.dialect.unloads_empty_text:
            values |= {name: f"NULLIF({name}, '')" for name in ("experiment", "arm")}
        names = METRIC_COLUMNS if self._metrics else PLAIN_COLUMNS
        return f"""
            SELECT {", ".join(f"{values[name]} AS {name}" if name in values else name for name in names)}
            FROM ({self._launched()}) AS launched {"WHERE as_date + any_clock = 1" if self._has_zone else ""}
            ORDER BY experiment, arm, part, key_1, key_2"""


def _among(parts: Iterable[Part]) -> str:
    return f"part IN ({', '.join(quoting.text(part.name) for part in parts)})"
