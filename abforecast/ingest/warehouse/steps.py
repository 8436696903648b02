"""The reduction for a warehouse, in DuckDB's dialect. A name that starts with given_ stands for the user's own SQL.

BigQuery and Trino compute a step again for each mention of it, so the steps form a chain in which each is mentioned
once. One GROUP BY gives both the rows by hour and each user's days, one window orders those days, and a small table
of tallies is then spread over the parts of the result.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from abforecast.core.versions import SUMMARY
from abforecast.ingest.sql import quoting, summary_parts
from abforecast.ingest.sql.metric_steps import Columns, MetricSteps, listed, metric_roles
from abforecast.ingest.sql.summary_columns import METRIC_COLUMNS, PLAIN_COLUMNS
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.ingest.warehouse.days import is_pattern
from abforecast.ingest.warehouse.request import Request
from abforecast.ingest.warehouse.settings import written_metrics

_LARGEST_METRIC = "1e140"
"""Its square, summed over any number of users, is still finite."""
_COUNTED = "hour_index IS NULL AND first_arm = last_arm"
"""Whether a row is the day of a user who is in one arm."""


class _Part(NamedTuple):
    name: str
    applies: str
    """Which tallies count toward it."""
    key_1: str = "0"
    key_2: str = "0"
    amount: str = "user_days"
    metric_sum: str | None = None


def skeleton(request: Request) -> str:
    return _Chain(request).sql()


class _Chain:
    def __init__(self, request: Request) -> None:
        self._request, self._roles = request, set(request.columns)
        self._first, self._last = zones.day_of(request.start), zones.day_of(request.end)
        self._local = "moment"
        if not is_pattern(request.date_format):
            span = ((self._first - 2) * zones.DAY_SECONDS, (self._last + 3) * zones.DAY_SECONDS)
            self._local = zones.local_seconds("moment", zones.find_zone(request.options.timezone), *span)
        # Times that are all at midnight are dates, which are the same in every zone. Only the end of the scan shows
        # whether they are, so a row at midnight is counted both ways, and the last step keeps one way.
        self._has_zone = self._local != "moment"
        self._cohort = "as_date, experiment" if self._has_zone else "experiment"
        self._clock = ", MAX(has_clock) AS has_clock" if self._has_zone else ""
        definitions = request.options.metric_definitions
        roles = metric_roles(definitions)
        self._amounts = list(roles.values())
        # BigQuery cannot partition by a float.
        self._metrics = [
            MetricSteps(one, roles, self._cohort, "CAST(user_id AS TEXT)", summary_parts.suffix(place))
            for place, one in enumerate(definitions)
        ]

    def sql(self) -> str:
        steps = {
            "source": self._source(),
            "judged": self._judged(),
            "dated": self._dated(),
            "grouped": self._grouped(),
            "ordered": self._ordered(),
        }
        for number, columns in enumerate(self._metric_steps(), 1):
            steps[f"valued_{number}"] = f"SELECT *, {listed(columns)} FROM abforecast_{list(steps)[-1]}"
        steps |= {"tallies": self._tallies(list(steps)[-1]), "parts": self._parts(), "launched": self._launched()}
        # The user's table may well be called source or parts.
        return f"WITH {', '.join(f'abforecast_{name} AS ({sql})' for name, sql in steps.items())} {self._result()}"

    def _each_amount(self, template: str) -> str:
        return "".join(f", {template.format(role)}" for role in self._amounts)

    def _source(self) -> str:
        experiment, arm = (
            f"COALESCE(CAST(given_{role} AS TEXT), '')" if role in self._roles else "CAST('' AS TEXT)"
            for role in ("experiment", "arm")
        )
        return f"""
            SELECT {experiment} AS experiment, {arm} AS arm, given_user AS user_id,
                CAST(FLOOR(given_seconds) AS BIGINT) AS moment,
                {"given_count" if "count" in self._roles else 1} AS triggers
                {self._each_amount("given_{0} AS {0}")}
            FROM given_table WHERE given_wanted"""

    def _judged(self) -> str:
        tests = {
            Fault.TIME: "moment IS NULL",
            Fault.USER: "user_id IS NULL OR CAST(user_id AS TEXT) = ''",
            Fault.ROUNDED_ID: "UPPER(CAST(user_id AS TEXT)) LIKE '_.%E+__'",
        }
        if "count" in self._roles:
            tests[Fault.ZERO_COUNT] = "triggers = 0"
            tests[Fault.COUNT] = "triggers IS NULL OR triggers < 0 OR triggers <> FLOOR(triggers)"
        if self._metrics:
            tests[Fault.METRIC] = " OR ".join(f"NOT (ABS({role}) <= {_LARGEST_METRIC})" for role in self._amounts)
        tests |= {Fault[role.upper()]: f"{role} = ''" for role in ("experiment", "arm") if role in self._roles}
        values = f"{self._cohort}, arm, user_id, triggers{self._each_amount('{0}')}, {first_fault(tests)} AS fault"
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
        if self._request.cuts_each_experiment:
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

    def _ordered(self) -> str:
        # BigQuery cannot partition by a float.
        user = f"PARTITION BY {self._cohort}, CAST(user_id AS TEXT)"
        in_order = f"{user} ORDER BY day_number NULLS FIRST"
        arms = "arm AS first_arm, arm AS last_arm"
        if "arm" in self._roles:
            arms = f"MIN(arm) OVER ({user}) AS first_arm, MAX(arm) OVER ({user}) AS last_arm"
        metric = "".join(f", {listed(steps.of_users())}" for steps in self._metrics)
        return f"""
            SELECT *, {arms}, COALESCE(LAG(day_number) OVER ({in_order}), 0) AS day_before,
                SUM(trigger_sum) OVER ({user}) AS user_total, COUNT(*) OVER ({user}) AS user_active_days
                {metric}
            FROM abforecast_grouped WHERE hour_index IS NOT NULL OR fault = 0"""

    def _metric_steps(self) -> list[Columns]:
        """The columns of the steps between the window over each user and the tallies. The metrics share the steps."""
        users = f"COUNT(CASE WHEN {_COUNTED} AND day_before = 0 THEN 1 END) OVER (PARTITION BY {self._cohort})"
        shared: defaultdict[int, Columns] = defaultdict(dict)
        for steps in self._metrics:
            converting = f"CASE WHEN {steps.converts} THEN {steps.own('triggers')} END"
            shared[0][steps.own("all_triggers")] = f"SUM({converting}) {steps.each_user}"
            shared[0][steps.own("all_days")] = f"COUNT({converting}) {steps.each_user}"
            for number, columns in enumerate([*steps.of_cohorts(_COUNTED, users), steps.of_values()]):
                shared[number] |= columns
        return list(shared.values())

    def _tallies(self, last_step: str) -> str:
        """A key is null where it does not apply, which keeps the tallies few. A user's total goes with their day 1."""
        counted = _COUNTED
        placeholders = " ".join(
            f"WHEN {quoting.text(text)} THEN {number}" for number, text in enumerate(summary_parts.PLACEHOLDER_IDS, 1)
        )
        keys = {
            "tallied_arm": "CASE WHEN hour_index IS NULL THEN first_arm ELSE arm END",
            "placeholder": f"CASE CAST(user_id AS TEXT) {placeholders} END",
            "in_two_arms": "CASE WHEN hour_index IS NULL AND first_arm <> last_arm AND day_before = 0 THEN 1 END",
            "previous_day": f"CASE WHEN {counted} THEN day_before END",
            "triggers": f"CASE WHEN {counted} THEN trigger_sum END",
            "total": f"CASE WHEN {counted} AND day_before = 0 THEN user_total END",
            "active_days": f"CASE WHEN {counted} AND day_before = 0 THEN user_active_days END",
        }
        values = ["row_count", *(["has_clock"] if self._has_zone else [])]
        sums: Columns = {}
        for steps in self._metrics:
            own, within = steps.own, f"{counted} AND {steps.in_window}"
            converted = f"{counted} AND {steps.converts}"
            first_converted = f"{converted} AND {own('last_converted')} = 0"
            keys |= {
                f"age{steps.suffix}": f"CASE WHEN {within} THEN {steps.age_key} END",
                f"converter_previous_day{steps.suffix}": f"CASE WHEN {converted} THEN {own('last_converted')} END",
                f"converter_triggers{steps.suffix}": f"CASE WHEN {converted} THEN {own('triggers')} END",
                f"converter_total{steps.suffix}": f"CASE WHEN {first_converted} THEN {own('all_triggers')} END",
                f"converter_active_days{steps.suffix}": f"CASE WHEN {first_converted} THEN {own('all_days')} END",
            }
            for part, sql in steps.tallies().items():
                sums[f"sum_{part}{steps.suffix}"] = f"CASE WHEN {within} THEN CAST({sql} AS DOUBLE) END"
        plain = f"{self._cohort}, day_number, hour_index, fault"
        metric = "".join(f", SUM({name}) AS {name}" for name in sums)
        return f"""
            SELECT {plain}, {", ".join(keys)}, COUNT(*) AS user_days, SUM(row_count) AS all_rows
                {metric}{self._clock}
            FROM (
                SELECT {plain}, {listed(keys | sums)}, {", ".join(values)}
                FROM abforecast_{last_step}) AS keyed
            GROUP BY {plain}, {", ".join(keys)}"""

    def _all_parts(self) -> list[_Part]:
        surveyed = "hour_index IS NOT NULL"
        parts = [
            *_histograms(""),
            _Part("users_in_two_arms", "in_two_arms = 1"),
            _Part(summary_parts.BY_HOUR, f"{surveyed} AND fault = 0", "day_number", "hour_index", "all_rows"),
            _Part(summary_parts.BY_FAULT, f"{surveyed} AND fault > 0", "day_number", "fault", "all_rows"),
            _Part(summary_parts.BY_PLACEHOLDER, "placeholder > 0", "placeholder", amount="all_rows"),
        ]
        for steps in self._metrics:
            parts += _histograms(summary_parts.CONVERTER, steps.suffix)
            for name in (part + steps.suffix for part in steps.tallies()):
                parts.append(
                    _Part(name, f"sum_{name} <> 0", "day_number", f"age{steps.suffix}", metric_sum=f"sum_{name}")
                )
        return parts

    def _parts(self) -> str:
        parts = self._all_parts()

        def choose(field: str, usual: str | None) -> str:
            choices = ((part.name, getattr(part, field)) for part in parts)
            cases = " ".join(f"WHEN '{name}' THEN {sql}" for name, sql in choices if sql != usual)
            return f"CASE part {cases} ELSE {usual or 'NULL'} END"

        return f"""
            SELECT {self._cohort}, arm, part, key_1, key_2, SUM(counted) AS amount
                {", SUM(summed) AS metric_sum" if self._metrics else ""}{self._clock}
            FROM (
                SELECT {self._cohort}, tallied_arm AS arm, part, {choose("key_1", "0")} AS key_1,
                    {choose("key_2", "0")} AS key_2, {choose("amount", "user_days")} AS counted
                    {f", {choose('metric_sum', None)} AS summed" if self._metrics else ""}
                    {", has_clock" if self._has_zone else ""}
                FROM abforecast_tallies
                CROSS JOIN (VALUES {", ".join(f"('{part.name}')" for part in parts)}) AS names(part)
                WHERE {choose("applies", "FALSE")}) AS spread
            GROUP BY {self._cohort}, arm, part, key_1, key_2"""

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
            "start_date": f"'{request.start}'",
            "end_date": f"'{request.end}'",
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
        names = METRIC_COLUMNS if self._metrics else PLAIN_COLUMNS
        return f"""
            SELECT {", ".join(f"{values[name]} AS {name}" if name in values else name for name in names)}
            FROM abforecast_launched {"WHERE as_date + any_clock = 1" if self._has_zone else ""}
            ORDER BY experiment, arm, part, key_1, key_2"""


def _histograms(prefix: str, suffix: str = "") -> Iterator[_Part]:
    def own(name: str) -> str:
        return prefix + name + suffix

    previous, triggers, total, days = map(own, ("previous_day", "triggers", "total", "active_days"))
    yield _Part(own("visits"), f"{triggers} > 0", "day_number", previous)
    yield _Part(own("triggers_per_day"), f"{triggers} > 0", "day_number", amount=f"{triggers} * user_days")
    yield _Part(own("user_days_by_count"), f"{triggers} > 0", triggers)
    yield _Part(own("users_by_total"), f"{total} > 0", total)
    yield _Part(own("users_by_active_days"), f"{total} > 0", days)


def _among(parts: Iterable[_Part]) -> str:
    return f"part IN ({', '.join(quoting.text(part.name) for part in parts)})"
