"""The reduction for a warehouse, in DuckDB's dialect. A name that starts with given_ stands for the user's own SQL.

BigQuery and Trino compute a step again for each mention of it, so the steps form a chain in which each is mentioned
once. One GROUP BY gives each user's days, one window orders those days, and a small table of tallies is then spread
over the parts of the result.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from abforecast.ingest.sql import quoting, summary_parts
from abforecast.ingest.sql.metric_steps import Columns, MetricSteps, is_metric_role, listed, metric_roles
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.ingest.warehouse.days import is_pattern
from abforecast.ingest.warehouse.request import Request, Span

_LARGEST = "1e140"
"""Its square, summed over any number of users, is still finite. NaN is never at or below it."""
_COUNTED = "hour_index IS NULL AND first_arm = last_arm"
"""Whether a row is the day of a user who is in one arm."""
_PLACEHOLDERS = (f"WHEN {quoting.text(text)} THEN {at}" for at, text in enumerate(summary_parts.PLACEHOLDER_IDS, 1))
PLACEHOLDER = f"CASE CAST(user_id AS TEXT) {' '.join(_PLACEHOLDERS)} END"
"""The number of the placeholder that a row has for its id, or null."""


class Part(NamedTuple):
    name: str
    applies: str
    """Which tallies count toward it."""
    key_1: str = "0"
    key_2: str = "0"
    amount: str = "user_days"
    metric_sum: str | None = None


def source_step(request: Request) -> str:
    roles = request.columns
    experiment, arm = (
        f"COALESCE(CAST(given_{role} AS TEXT), '')" if role in roles else "CAST('' AS TEXT)"
        for role in ("experiment", "arm")
    )
    return f"""
        SELECT {experiment} AS experiment, {arm} AS arm, given_user AS user_id,
            CAST(FLOOR(given_seconds) AS BIGINT) AS moment, {"given_count" if "count" in roles else 1} AS triggers
            {"".join(f", given_{role} AS {role}" for role in filter(is_metric_role, roles))}
        FROM given_table WHERE given_wanted"""


def faults(request: Request) -> str:
    """The fault of a row of that step."""
    roles = request.columns
    tests = {
        Fault.TIME: "moment IS NULL",
        Fault.USER: "user_id IS NULL OR CAST(user_id AS TEXT) = ''",
        Fault.ROUNDED_ID: "UPPER(CAST(user_id AS TEXT)) LIKE '_.%E+__'",
    }
    if "count" in roles:
        tests[Fault.ZERO_COUNT] = "triggers = 0"
        tests[Fault.COUNT] = "triggers IS NULL OR triggers < 0 OR triggers <> FLOOR(triggers)"
    if amounts := list(filter(is_metric_role, roles)):
        tests[Fault.METRIC] = " OR ".join(f"NOT (ABS({role}) <= {_LARGEST})" for role in amounts)
    tests |= {Fault[role.upper()]: f"{role} = ''" for role in ("experiment", "arm") if role in roles}
    user = request.known.get(roles["user"])
    if user and user.type == "bigint":
        tests[Fault.USER] = "user_id IS NULL"
        del tests[Fault.ROUNDED_ID]
    elif user and user.type == "double":
        tests[Fault.USER] = f"user_id IS NULL OR NOT (ABS(user_id) <= {_LARGEST})"
    return first_fault(tests)


def local_clock(request: Request, span: Span) -> str:
    """The wall clock of such a row, in seconds."""
    if is_pattern(request.date_format):
        return "moment"
    bounds = (zones.day_of(span.start) - 2) * zones.DAY_SECONDS, (zones.day_of(span.end) + 3) * zones.DAY_SECONDS
    return zones.local_seconds("moment", zones.find_zone(request.options.timezone), *bounds)


class Chain(ABC):
    """From user-days to the parts. A query says how rows become user-days, and what it returns."""

    _cohort: str
    """The columns whose rows are counted together."""
    _within_cap = ""
    """What else a user-day must pass to count toward a percentile."""
    _has_zone = False
    _clock = ""

    def __init__(self, request: Request) -> None:
        self._request, self._roles = request, set(request.columns)
        definitions = request.options.metric_definitions
        roles = metric_roles(definitions)
        self._amounts = list(roles.values())
        # BigQuery cannot partition by a float.
        self._metrics = [
            MetricSteps(one, roles, self._cohort, "CAST(user_id AS TEXT)", summary_parts.suffix(place))
            for place, one in enumerate(definitions)
        ]

    def sql(self) -> str:
        steps = {"source": source_step(self._request), **self._user_days(), "ordered": self._ordered()}
        for number, columns in enumerate(self._metric_steps(), 1):
            steps[f"valued_{number}"] = f"SELECT *, {listed(columns)} FROM abforecast_{list(steps)[-1]}"
        steps |= {"tallies": self._tallies(list(steps)[-1]), "parts": self._parts()}
        # The user's table may well be called source or parts.
        return f"WITH {', '.join(f'abforecast_{name} AS ({sql})' for name, sql in steps.items())} {self._result()}"

    @abstractmethod
    def _user_days(self) -> dict[str, str]:
        """The steps by name. The last is `grouped`, in which a user-day has no hour_index and no fault."""

    @abstractmethod
    def _result(self) -> str: ...

    def _each_amount(self, template: str) -> str:
        return "".join(f", {template.format(role)}" for role in self._amounts)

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
        counted = _COUNTED + self._within_cap
        users = f"COUNT(CASE WHEN {counted} AND day_before = 0 THEN 1 END) OVER (PARTITION BY {self._cohort})"
        shared: defaultdict[int, Columns] = defaultdict(dict)
        for steps in self._metrics:
            converting = f"CASE WHEN {steps.converts} THEN {steps.own('triggers')} END"
            shared[0][steps.own("all_triggers")] = f"SUM({converting}) {steps.each_user}"
            shared[0][steps.own("all_days")] = f"COUNT({converting}) {steps.each_user}"
            for number, columns in enumerate([*steps.of_cohorts(counted, users), steps.of_values()]):
                shared[number] |= columns
        return list(shared.values())

    def _tallies(self, last_step: str) -> str:
        """A key is null where it does not apply, which keeps the tallies few. A user's total goes with their day 1."""
        counted = _COUNTED
        keys = {
            "tallied_arm": "CASE WHEN hour_index IS NULL THEN first_arm ELSE arm END",
            **self._own_keys(),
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

    def _own_keys(self) -> Columns:
        return {}

    def _all_parts(self) -> list[Part]:
        parts = [*_histograms(""), Part("users_in_two_arms", "in_two_arms = 1")]
        for steps in self._metrics:
            parts += _histograms(summary_parts.CONVERTER, steps.suffix)
            for name in (part + steps.suffix for part in steps.tallies()):
                parts.append(
                    Part(name, f"sum_{name} <> 0", "day_number", f"age{steps.suffix}", metric_sum=f"sum_{name}")
                )
        return parts

    def _parts(self) -> str:
        parts = self._all_parts()

        def choose(field: str, usual: str | None) -> str:
            choices = ((part.name, getattr(part, field)) for part in parts)
            # ClickHouse has no type that holds both its signed and its unsigned integers.
            typed = "{}" if field in ("applies", "metric_sum") else "CAST({} AS BIGINT)"
            cases = " ".join(f"WHEN '{name}' THEN {typed.format(sql)}" for name, sql in choices if sql != usual)
            return f"CASE part {cases} ELSE {typed.format(usual or 'NULL')} END"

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


def _histograms(prefix: str, suffix: str = "") -> Iterator[Part]:
    def own(name: str) -> str:
        return prefix + name + suffix

    previous, triggers, total, days = map(own, ("previous_day", "triggers", "total", "active_days"))
    yield Part(own("visits"), f"{triggers} > 0", "day_number", previous)
    yield Part(own("triggers_per_day"), f"{triggers} > 0", "day_number", amount=f"{triggers} * user_days")
    yield Part(own("user_days_by_count"), f"{triggers} > 0", triggers)
    yield Part(own("users_by_total"), f"{total} > 0", total)
    yield Part(own("users_by_active_days"), f"{total} > 0", days)
