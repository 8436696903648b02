"""SQL that turns each row of the source into values and a fault.

Clean text is read quickly, as ISO times and plain digits. One value that is not sends its whole column for study.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Column, Layout
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import fields, metrics, times, zones
from abforecast.ingest.values.faults import Fault, first_fault
from abforecast.options import ReadOptions


@dataclass(frozen=True)
class Parsers:
    form: times.TimeForm
    triggers: str
    hasty: frozenset[Fault]
    """The faults that may only mean that the quick reading does not suit the column."""
    metric: str | None = None


def parsed_columns(layout: Layout) -> Mapping[str, Column]:
    """The roles, with an aggregate's number of users standing as its count."""
    counted = layout.roles.get("cumulative_users") or layout.roles.get("new_users")
    return layout.roles if counted is None else {**layout.roles, "count": counted}


def quick_parsers(engine: Engine, source: Source, layout: Layout, options: ReadOptions) -> Parsers:
    time, count = layout.roles["time"], parsed_columns(layout).get("count")
    form, triggers, hasty = times.typed_form(time), "1", set()
    if form is None and time.type in fields.TEXT and options.date_format is None:
        form = times.plain_iso_form("time_text")
        hasty.add(Fault.TIME)
    if count is not None and count.type in fields.TEXT:
        triggers = fields.plain_count("count_text")
        hasty.add(Fault.COUNT)
    elif count is not None:
        triggers = fields.typed_count(count)
    metric, measured = None, layout.roles.get("metric")
    if measured is not None and measured.type not in fields.TEXT:
        metric = metrics.typed_metric(measured)
    elif measured is not None and options.decimal_mark is not None:
        metric = metrics.written_metric(engine, source.relation, measured, options.decimal_mark)
    elif measured is not None:
        metric = metrics.plain_metric("metric_text")
        hasty.add(Fault.METRIC)
    form = form or times.decide_form(engine, source.relation, time, options.date_format)
    return Parsers(form, triggers, frozenset(hasty), metric)


def study(
    engine: Engine, source: Source, layout: Layout, options: ReadOptions, parsers: Parsers, fault: Fault
) -> Parsers:
    """The parsers, with the one for times, counts or the metric decided from its whole column."""
    parsers = replace(parsers, hasty=parsers.hasty - {fault})
    if fault == Fault.TIME:
        return replace(
            parsers, form=times.decide_form(engine, source.relation, layout.roles["time"], options.date_format)
        )
    if fault == Fault.METRIC:
        return replace(parsers, metric=metrics.written_metric(engine, source.relation, layout.roles["metric"], None))
    count = parsed_columns(layout)["count"]
    return replace(parsers, triggers=fields.written_count(engine, source.relation, count, options.decimal_mark))


def parsed_relation(source: Source, layout: Layout, parsers: Parsers) -> str:
    """Each row's values and fault, beside its original values as time_text, user_text and so on."""
    form, triggers = parsers.form, parsers.triggers
    roles, trim = parsed_columns(layout), source.is_text
    originals = ", ".join(f"{fields.as_text(column)} AS {role}_text" for role, column in roles.items())
    inner = f"SELECT *, {originals} FROM {source.relation}"
    if source.is_text:
        # Neither a blank row nor the header again, where files were joined, is a row of data.
        own = {role: column for role, column in roles.items() if not column.is_derived}
        blank = " AND ".join(f"{role}_text IS NULL" for role in own)
        header = " AND ".join(f"suffix({role}_text, {quoting.text(column.name)})" for role, column in own.items())
        inner = f"SELECT * FROM ({inner}) WHERE CASE WHEN {blank} THEN false WHEN {header} THEN false ELSE true END"
    known = {"experiment": "''", "arm": "''", "user_id": "0", "moment": form.sql, "triggers": triggers}
    scale = zones.DAY_SECONDS if form.unit == "second" else 1
    tests = {
        Fault.TIME: f"moment IS NULL OR moment NOT BETWEEN {(zones.FIRST_DAY + 1) * scale} AND {zones.LAST_DAY * scale}"
    }
    if layout.shape != AGGREGATE:
        known["user_id"] = fields.identifier(roles["user"], trim)
        tests |= {Fault.USER: "user_id IS NULL", Fault.ROUNDED_ID: fields.is_rounded_id(roles["user"], "user_id")}
        if form.unit == "day number":
            tests[Fault.TIME] += " OR moment <> floor(moment)"
    if "count" in roles:
        tests[Fault.COUNT] = "triggers IS NULL OR triggers < 0"
        tests |= {} if layout.shape == AGGREGATE else {Fault.ZERO_COUNT: "triggers = 0"}
    for role, fault in (("experiment", Fault.EXPERIMENT), ("arm", Fault.ARM)):
        if role in roles:
            known[role] = fields.label(roles[role], role, trim)
            tests[fault] = f"{role} IS NULL"
    if parsers.metric is not None:
        known["metric"] = parsers.metric
        tests[Fault.METRIC] = "metric IS NULL OR metric < 0 OR NOT isfinite(metric)"
    if "holdback" in roles:
        known["holdback"] = fields.is_true(roles["holdback"])
        tests[Fault.HOLDBACK] = "holdback"
    selected = ", ".join([*(f"{sql} AS {name}" for name, sql in known.items()), *(f"{role}_text" for role in roles)])
    return f"(SELECT *, CAST({first_fault(tests)} AS TINYINT) AS fault FROM (SELECT {selected} FROM ({inner})))"
