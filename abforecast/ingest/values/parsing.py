"""SQL that turns each row of the source into values and a fault.

Clean text is read quickly, as ISO times and plain digits. One value that is not sends its whole column for study.
"""

from collections.abc import Callable, Iterable, Mapping

from abforecast.ingest.files.columns import SMALL_INTEGERS, TEXT, Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import is_metric_role
from abforecast.ingest.values import fields, numbers, times, zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.ingest.values.options import ValueOptions

LARGE_BYTES = 2_000_000
"""From here on a look at the first rows costs less than a scan that they would show to be in vain."""
NOT_DATA = -1
# 2001 to 2030, which no date written as digits can be taken for.
_PLAIN_EPOCHS = (1_000_000_000, 1_899_999_999)


def parsed_columns(layout: Layout) -> Mapping[str, Column]:
    """The roles, with an aggregate's number of users standing as its count."""
    counted = layout.roles.get("cumulative_users") or layout.roles.get("new_users")
    return layout.roles if counted is None else {**layout.roles, "count": counted}


class Parser:
    """Starts with the quick readings, and learns from each scan which of them do not suit their columns."""

    def __init__(self, engine: Engine, source: Source, layout: Layout, options: ValueOptions) -> None:
        self.source, self.layout = source, layout
        self._engine, self._options, self._roles = engine, options, parsed_columns(layout)
        self._hasty: set[Fault] = set()
        """The faults that may only mean that a quick reading does not suit the column."""
        self._trims_names = False
        """Arms and experiments are taken as they stand until one of them turns out to be padded."""
        self.triggers = "1"
        if "count" in self._roles:
            self.triggers = self._amount("count", Fault.COUNT, numbers.typed_count, numbers.plain_count)
        self.metrics = {
            role: self._amount(role, Fault.METRIC, numbers.typed_metric, numbers.plain_metric)
            for role in filter(is_metric_role, self._roles)
        }
        if options.decimal_mark is not None:
            # Under a decimal comma the quick reading would take 1.234 for a fraction.
            self.learn([Fault.METRIC], ())
        time, form = self._roles["time"], None
        if options.date_format is None and (form := _quick_form(engine, source, time)):
            self._hasty.add(Fault.TIME)
        self.form = form or times.decide_form(engine, source.relation, time, options.date_format)

    def _amount(self, role: str, fault: Fault, typed: Callable[[Column], str], plain: Callable[[str], str]) -> str:
        if self._roles[role].type not in TEXT:
            return typed(self._roles[role])
        self._hasty.add(fault)
        return plain(f"{role}_text")

    def learn(self, faults: Iterable[int], names: Iterable[str | None]) -> bool:
        """Take in what a scan found, and say whether it has to be done again."""
        # A row shows only its first fault, so counts are judged once the times are read.
        if (fault := min(self._hasty.intersection(faults), default=None)) is None:
            is_news = self.source.is_text and not self._trims_names and any(map(_is_padded, filter(None, names)))
            self._trims_names |= is_news
            return is_news
        self._hasty.remove(fault)
        engine, relation, roles = self._engine, self.source.relation, self._roles

        def mark_of(role: str) -> str:
            return self._options.decimal_mark or numbers.decimal_mark(engine, relation, roles[role], role == "count")

        if fault == Fault.TIME:
            self.form = times.decide_form(engine, relation, roles["time"], None)
        elif fault == Fault.COUNT:
            self.triggers = numbers.written_count(roles["count"], mark_of("count"))
        else:
            texts = [role for role in self.metrics if roles[role].type in TEXT]
            self.metrics |= {role: numbers.written_metric(roles[role], mark_of(role)) for role in texts}
        return True

    def relation(self) -> str:
        """Each row's values and fault, beside its original values as time_text, user_text and so on.

        A blank id or name is null or empty. A row of text that holds no data has the fault NOT_DATA.
        """
        source, layout, form, roles = self.source, self.layout, self.form, self._roles
        originals = ", ".join(f"{column.text()} AS {role}_text" for role, column in roles.items())
        known = {"experiment": "''", "arm": "''", "user_id": "0", "moment": form.sql, "triggers": self.triggers}
        scale = zones.DAY_SECONDS if form.unit == "second" else 1
        earliest, latest = (zones.FIRST_DAY + 1) * scale, zones.LAST_DAY * scale
        tests = {Fault.TIME: f"moment IS NULL OR moment NOT BETWEEN {earliest} AND {latest}"}
        if layout.shape != AGGREGATE:
            user = roles["user"]
            is_bare = user.type == "varchar" and not source.is_text
            known["user_id"] = user.sql if is_bare else fields.identifier(user, source.is_text)
            tests[Fault.USER] = _is_blank("user_id") if is_bare else "user_id IS NULL"
            tests[Fault.ROUNDED_ID] = fields.is_rounded_id(user, "user_id")
            if form.unit == "day number":
                tests[Fault.TIME] += " OR moment <> floor(moment)"
        if "count" in roles:
            tests[Fault.COUNT] = "triggers IS NULL OR triggers < 0"
            tests |= {} if layout.shape == AGGREGATE else {Fault.ZERO_COUNT: "triggers = 0"}
        for role, fault in (("experiment", Fault.EXPERIMENT), ("arm", Fault.ARM)):
            if role in roles:
                is_bare = roles[role].type == "varchar" and not self._trims_names
                known[role] = roles[role].sql if is_bare else roles[role].label(role, source.is_text)
                tests[fault] = _is_blank(role)
        if self.metrics:
            known |= self.metrics
            tests[Fault.METRIC] = " OR ".join(f"NOT isfinite({role})" for role in self.metrics)
        if "holdback" in roles:
            known["holdback"] = fields.is_true(roles["holdback"])
            tests[Fault.HOLDBACK] = "holdback"
        fault_sql = first_fault(tests)
        if source.is_text:
            is_not_data = f"CASE WHEN moment IS NULL THEN {_is_not_data(roles)} END"
            fault_sql = f"CASE WHEN {is_not_data} THEN {NOT_DATA} ELSE {fault_sql} END"
        values = ", ".join(f"{sql} AS {name}" for name, sql in known.items())
        # The engine computes only the columns that are asked for, so the texts are free until a message needs them.
        inner = f"SELECT *, {values} FROM (SELECT *, {originals} FROM {source.relation})"
        selected = ", ".join([*known, *(f"{role}_text" for role in roles)])
        return f"(SELECT {selected}, CAST({fault_sql} AS TINYINT) AS fault FROM ({inner}))"


def _is_padded(name: str) -> bool:
    return name != name.strip(" \t\n\r\u00a0")


def _is_blank(value: str) -> str:
    return f"{value} IS NULL OR strlen({value}) = 0"


def _is_not_data(roles: Mapping[str, Column]) -> str:
    """Whether the row is blank, or is the header again, where files were joined."""
    own = [column for column in roles.values() if not column.is_derived]
    blank = " AND ".join(f"{column.text()} IS NULL" for column in own)
    header = " AND ".join(f"suffix({column.text()}, {quoting.text(column.name)})" for column in own)
    return f"({blank}) OR ({header})"


def _quick_form(engine: Engine, source: Source, time: Column) -> times.TimeForm | None:
    """A form that reads a clean column, and leaves null whatever would call for a look at all of it."""
    is_text = time.type in TEXT
    value = time.sql if time.type == "varchar" else time.text(trim=False)
    if source.size >= LARGE_BYTES and (is_text or time.type in SMALL_INTEGERS):
        number = numbers.plain_count(value) if is_text else f"CAST({time.sql} AS BIGINT)"
        first = engine.rows(f"SELECT {number} FROM {source.relation} LIMIT 1")
        for name, per_second in times.EPOCH_UNITS.items():
            earliest, latest = (seconds * per_second for seconds in _PLAIN_EPOCHS)
            if first and earliest <= (first[0][0] or 0) <= latest:
                return times.TimeForm(name, _epoch(time, earliest, latest, per_second), "second")
    return times.plain_iso_form(value) if is_text else None


def _epoch(time: Column, earliest: int, latest: int, per_second: int) -> str:
    number = f"TRY_CAST({time.sql} AS BIGINT)"
    within = f"{number} BETWEEN {earliest} AND {latest}"
    if time.type in TEXT:
        # The cast alone would take 1.7e9 and 0x65000000 too.
        within = f"regexp_full_match(CAST({time.sql} AS VARCHAR), '1[0-8]\\d{{{len(str(earliest)) - 2}}}')"
    return f"CASE WHEN {within} THEN {number} // {per_second} END"
