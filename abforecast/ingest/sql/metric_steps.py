"""The reduction of one metric, as pieces of SQL that the local reduction and a warehouse's query both use.

A user's value on a day is the aggregate of their rows so far, cut to the cap. Each of their days within the window adds
the change in each term, so a term's sum up to any day is its sum over the users on that day.

The pieces are columns for consecutive steps over user-days, which have `day_number` and `row_count`. They keep to
what every warehouse has, and none mentions a step twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from abforecast.core.metric import POWERS, MetricDefinition
from abforecast.ingest.sql import summary_parts as names

FOURTH_POWERS = 1e-70, 1e70
"""Outside these sizes a fourth power is taken as 0, because PostgreSQL aborts on one that does not fit."""
Columns = dict[str, str]
"""The SQL for each name."""


def metric_roles(definitions: Sequence[MetricDefinition]) -> dict[str, str]:
    """The role of each column that the metrics read: metric, metric_2 ..., then denominator, denominator_2 ..."""
    values = dict.fromkeys(one.column for one in definitions)
    bases = dict.fromkeys(one.denominator for one in definitions if one.denominator and one.denominator not in values)
    return {
        column: role + names.suffix(number)
        for role, columns in (("metric", values), ("denominator", bases))
        for number, column in enumerate(columns)
    }


def is_metric_role(role: str) -> bool:
    return role.startswith(("metric", "denominator"))


def listed(columns: Mapping[str, str]) -> str:
    return ", ".join(f"{sql} AS {name}" for name, sql in columns.items())


@dataclass(frozen=True)
class MetricSteps:
    definition: MetricDefinition
    roles: Mapping[str, str]
    """What the rows call each column. A blank is null."""
    cohort: str
    user: str
    """The keys of a cohort, and of a user within it."""
    suffix: str = ""
    """Ends each of its names, where several metrics share the steps."""

    def own(self, name: str) -> str:
        return f"metric_{name}{self.suffix}"

    @property
    def each_user(self) -> str:
        return f"OVER (PARTITION BY {self.cohort}, {self.user})"

    def _days_up_to(self, last: str) -> str:
        frame = f"ROWS BETWEEN UNBOUNDED PRECEDING AND {last}"
        return f"OVER (PARTITION BY {self.cohort}, {self.user} ORDER BY day_number NULLS FIRST {frame})"

    @property
    def in_window(self) -> str:
        return "TRUE" if self.definition.window is None else f"{self.own('age')} < {self.definition.window}"

    @property
    def converts(self) -> str:
        """Whether the user-day has a value other than 0 that counts."""
        return f"{self.in_window} AND {self.own('triggers')} > 0"

    @property
    def age_key(self) -> str:
        """The column of `Sums` for a user-day within the window."""
        age = self.own("age")
        return age if self.definition.window else f"CASE {age} WHEN 0 THEN 0 ELSE 1 END"

    def of_rows(self, *, is_one_row: bool = False) -> Columns:
        """Aggregates that make a user-day of its rows, or plain columns where it is known to have only one."""

        def all_rows(aggregate: str, cell: str) -> str:
            return cell if is_one_row else f"{aggregate}({cell})"

        value, denominator = self.roles[self.definition.column], self.definition.denominator
        return self._named(
            value=all_rows(self.definition.aggregate.upper(), value),
            triggers=all_rows("SUM", f"CASE WHEN {value} <> 0 THEN triggers END"),
            other=all_rows("MAX", f"CASE WHEN {value} <> 0 AND {value} <> 1 THEN 1 ELSE 0 END"),
            low=all_rows("MIN", f"COALESCE({value}, 0)"),
            high=all_rows("MAX", f"COALESCE({value}, 0)"),
            **({"base": f"COALESCE({all_rows('SUM', self.roles[denominator])}, 0)"} if denominator else {}),
        )

    def of_users(self) -> Columns:
        """What a user-day must know of the user's other days. The window is their first days, so it plays no part."""
        return self.of_earlier_days() | {name: f"{sql} {self.each_user}" for name, sql in self.of_all_days().items()}

    def of_earlier_days(self) -> Columns:
        own, earlier = self.own, self._days_up_to("1 PRECEDING")
        return self._named(
            age=f"day_number - MIN(day_number) {self._days_up_to('CURRENT ROW')}",
            before=f"{self.definition.aggregate.upper()}({own('value')}) {earlier}",
            last_converted=f"COALESCE(MAX(CASE WHEN {own('triggers')} > 0 THEN day_number END) {earlier}, 0)",
            **({"base_before": f"COALESCE(SUM({own('base')}) {earlier}, 0)"} if self.definition.denominator else {}),
        )

    def of_all_days(self) -> Columns:
        """Aggregates over a user's days, which only `user_tallies` needs."""
        return self._named(rows="SUM(row_count)", lowest=f"MIN({self.own('low')})", highest=f"MAX({self.own('high')})")

    def of_cohorts(self, counted: str, users: str) -> list[Columns]:
        """The steps that find a percentile among so many `users`, whose user-days are `counted`. None for other caps.

        It is the smallest value that so many users do not exceed. Places count from the top, so users without a value
        need no row. It is null unless it is above 0.
        """
        if (share := self.definition.percentile) is None:
            return []
        own, above = self.own, 1 - share
        whole = f"{self.definition.aggregate.upper()}(CASE WHEN {self.in_window} AND {counted} THEN {own('value')} END)"
        place = f"ROW_NUMBER() OVER (PARTITION BY {self.cohort} ORDER BY {own('final')} DESC NULLS LAST)"
        is_within = f"{own('place')} * {above.denominator} > {own('users')} * {above.numerator} AND {own('final')} > 0"
        return [
            self._named(final=f"CASE WHEN {own('age')} = 0 THEN {whole} {self.each_user} END"),
            self._named(place=f"CAST({place} AS BIGINT)", users=f"CAST({users} AS BIGINT)"),
            self._named(cap=f"MAX(CASE WHEN {is_within} THEN {own('final')} END) OVER (PARTITION BY {self.cohort})"),
        ]

    def of_values(self) -> Columns:
        """The user's value on the eve of the day and at its end, and the day's own value, each cut to the cap."""
        value, before = self.own("value"), self.own("before")
        joined = f"{before} + {value}"
        if self.definition.aggregate == "max":
            joined = f"CASE WHEN {before} > {value} THEN {before} ELSE {value} END"
        return self._named(
            old=self._capped(f"COALESCE({before}, 0)"),
            new=self._capped(f"COALESCE({joined}, {before}, {value}, 0)"),
            alone=self._capped(f"COALESCE({value}, 0)"),
        )

    def tallies(self) -> Columns:
        """What a user-day within the window adds to each part."""
        return self.day_tallies() | self.user_tallies(f"{self.own('age')} = 0")

    def user_tallies(self, enters: str) -> Columns:
        """The signs of a value that is repeated on every row. A user adds them once, where `enters` holds."""
        rows, lowest, highest = map(self.own, ("rows", "lowest", "highest"))
        repeats = f"{enters} AND {rows} > 1 AND ({lowest} <> 0 OR {highest} <> 0)"
        steady, size = f"{repeats} AND {lowest} = {highest}", f"LN(ABS({highest}))"
        return {
            names.REPEATERS: _where(repeats),
            names.STEADY: _where(steady),
            names.STEADY_LOGS: _where(steady, size),
            names.STEADY_LOG_SQUARES: _where(steady, f"{size} * {size}"),
        }

    def day_tallies(self) -> Columns:
        own, definition = self.own, self.definition
        enters, first_converts = f"{own('age')} = 0", f"{own('triggers')} > 0 AND {own('last_converted')} = 0"
        old, new = (own("old"), own("base_before")), (own("new"), f"({own('base_before')} + {own('base')})")
        found = {
            names.PART_OF_TERM[term]: f"{_product(powers, *new)} - {_product(powers, *old)}"
            for term, powers in POWERS.items()
            if term != "any" and (definition.denominator or not powers[1])
        }
        found |= {
            names.PART_OF_TERM["any"]: _where(first_converts),
            names.OTHER_VALUES: own("other"),
            names.DAY_VALUES: own("alone"),
            names.KNOWN_ON_ENTRY: _where(f"{enters} AND {own('value')} IS NOT NULL"),
        }
        if definition.percentile is not None:
            found[names.CAPS] = _where(first_converts, f"COALESCE({own('cap')}, 0)")
        return found

    def _capped(self, value: str) -> str:
        if self.definition.cap is None:
            return value
        cap = self.own("cap") if self.definition.percentile else f"{self.definition.cap:.17e}"
        return f"CASE WHEN {value} > {cap} THEN {cap} ELSE {value} END"

    def _named(self, **columns: str) -> Columns:
        return {self.own(name): sql for name, sql in columns.items()}


def _where(test: str, value: str = "1") -> str:
    return f"CASE WHEN {test} THEN {value} ELSE 0 END"


def _product(powers: tuple[int, int], value: str, denominator: str) -> str:
    product = " * ".join([value] * powers[0] + [denominator] * powers[1])
    smallest, largest = FOURTH_POWERS
    return _where(f"ABS({value}) BETWEEN {smallest} AND {largest}", product) if powers[0] > 2 else product
