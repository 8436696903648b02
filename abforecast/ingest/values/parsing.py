"""SQL that turns each row of the source into values and a fault.

Clean text is read quickly, as ISO times and plain digits. One value that is not sends its whole column for study.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from abforecast.ingest.files.columns import SMALL_INTEGERS, TEXT, Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import fields, numbers, times, zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.ingest.values.options import ValueOptions

LARGE_BYTES = 2_000_000
"""From here on a look at the first rows costs less than a scan that they would show to be in vain."""
NOT_DATA = -1
# 2001 to 2030, which no date written as digits can be taken for.
_PLAIN_EPOCHS = (1_000_000_000, 1_899_999_999)


@dataclass(frozen=True)
class Parsers:
    form: times.TimeForm
    triggers: str
    hasty: frozenset[Fault]
    """The faults that may only mean that the quick reading does not suit the column."""
    metric: str | None = None
    trims_names: bool = False
    """Arms and experiments are taken as they stand until one of them turns out to be padded."""


def parsed_columns(layout: Layout) -> Mapping[str, Column]:
    """The roles, with an aggregate's number of users standing as its count."""
    counted = layout.roles.get("cumulative_users") or layout.roles.get("new_users")
    return layout.roles if counted is None else {**layout.roles, "count": counted}


def quick_parsers(engine: Engine, source: Source, layout: Layout, options: ValueOptions) -> Parsers:
    time, count = layout.roles["time"], parsed_columns(layout).get("count")
    form, triggers, hasty = times.typed_form(time), "1", set()
    if form is None and options.date_format is None and (form := _quick_form(engine, source, time)):
        hasty.add(Fault.TIME)
    if count is not None and count.type in TEXT:
        triggers = numbers.plain_count("count_text")
        hasty.add(Fault.COUNT)
    elif count is not None:
        triggers = numbers.typed_count(count)
    metric, measured = None, layout.roles.get("metric")
    if measured is not None and measured.type not in TEXT:
        metric = numbers.typed_metric(measured)
    elif measured is not None and options.decimal_mark is not None:
        metric = numbers.written_metric(measured, options.decimal_mark)
    elif measured is not None:
        metric = numbers.plain_metric("metric_text")
        hasty.add(Fault.METRIC)
    form = form or times.decide_form(engine, source.relation, time, options.date_format)
    return Parsers(form, triggers, frozenset(hasty), metric)


def study(
    engine: Engine, source: Source, layout: Layout, options: ValueOptions, parsers: Parsers, fault: Fault
) -> Parsers:
    """The parsers, with the one for times, counts or the metric decided from its whole column."""
    parsers = replace(parsers, hasty=parsers.hasty - {fault})
    if fault == Fault.TIME:
        return replace(
            parsers, form=times.decide_form(engine, source.relation, layout.roles["time"], options.date_format)
        )
    is_count = fault == Fault.COUNT
    column = parsed_columns(layout)["count" if is_count else "metric"]
    mark = options.decimal_mark or numbers.decimal_mark(engine, source.relation, column, is_count)
    if is_count:
        return replace(parsers, triggers=numbers.written_count(column, mark))
    return replace(parsers, metric=numbers.written_metric(column, mark))


def parsed_relation(source: Source, layout: Layout, parsers: Parsers) -> str:
    """Each row's values and fault, beside its original values as time_text, user_text and so on.

    A blank id or name is null or empty. A row of text that holds no data has the fault NOT_DATA.
    """
    form, roles = parsers.form, parsed_columns(layout)
    originals = ", ".join(f"{column.text()} AS {role}_text" for role, column in roles.items())
    known = {"experiment": "''", "arm": "''", "user_id": "0", "moment": form.sql, "triggers": parsers.triggers}
    scale = zones.DAY_SECONDS if form.unit == "second" else 1
    tests = {
        Fault.TIME: f"moment IS NULL OR moment NOT BETWEEN {(zones.FIRST_DAY + 1) * scale} AND {zones.LAST_DAY * scale}"
    }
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
            is_bare = roles[role].type == "varchar" and not parsers.trims_names
            known[role] = roles[role].sql if is_bare else roles[role].label(role, source.is_text)
            tests[fault] = _is_blank(role)
    if parsers.metric is not None:
        known["metric"] = parsers.metric
        tests[Fault.METRIC] = "metric IS NULL OR metric < 0 OR NOT isfinite(metric)"
    if "holdback" in roles:
        known["holdback"] = fields.is_true(roles["holdback"])
        tests[Fault.HOLDBACK] = "holdback"
    fault_sql = first_fault(tests)
    if source.is_text:
        fault_sql = (
            f"CASE WHEN CASE WHEN moment IS NULL THEN {_is_not_data(roles)} END THEN {NOT_DATA} ELSE {fault_sql} END"
        )
    values = ", ".join(f"{sql} AS {name}" for name, sql in known.items())
    # The engine computes only the columns that a query asks for, so the texts cost nothing until a message needs them.
    inner = f"SELECT *, {values} FROM (SELECT *, {originals} FROM {source.relation})"
    selected = ", ".join([*known, *(f"{role}_text" for role in roles)])
    return f"(SELECT {selected}, CAST({fault_sql} AS TINYINT) AS fault FROM ({inner}))"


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
