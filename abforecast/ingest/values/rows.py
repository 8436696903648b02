"""The input as one relation with fixed column names and a fault for each row, and its survey."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.core.limits import MAX_ARMS
from abforecast.errors import InputError
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Column, Layout
from abforecast.ingest.sql import quoting, reduction
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import fields, times, zones
from abforecast.ingest.values.faults import ROLES, Fault, first_fault
from abforecast.ingest.values.survey import NO_DAY, Cells, Survey, check_arms
from abforecast.options import ReadOptions

# DuckDB trusts a Parquet file's own statistics, and skips the test of a range that they say is met.
FALSE_STATISTICS = "The data contradicts its own statistics, so it is damaged. Export it again."
_LARGE_BYTES = 2_000_000
_HEAD_ROWS = 2 * MAX_ARMS


@dataclass(frozen=True, eq=False)
class Rows:
    layout: Layout
    form: times.TimeForm
    survey: Survey
    usable: str
    """A relation of the faultless rows, with experiment, arm, user_id, moment, day_index and triggers."""
    may_be_user_days: bool
    """False once it is known, or likely, that some user has two rows on a day."""
    originals: str
    """The same rows with the source's own values, for a message that quotes one."""

    @property
    def dated(self) -> bool:
        return self.form.unit != "day number"

    @property
    def has_clock(self) -> bool:
        return bool(self.survey.cells.hour.any())

    def column_at(self, fault: Fault) -> tuple[str, Column]:
        return ROLES[fault], _by_duty(self.layout)[ROLES[fault]]


def _by_duty(layout: Layout) -> Mapping[str, Column]:
    """The roles, with an aggregate's number of users standing as its count."""
    counted = layout.roles.get("cumulative_users") or layout.roles.get("new_users")
    return layout.roles if counted is None else {**layout.roles, "count": counted}


def load_rows(engine: Engine, source: Source, layout: Layout, options: ReadOptions, zone: dt.tzinfo) -> Rows:
    """Read clean text as ISO times and plain digits. One value that is not sends its whole column for study."""
    time, count = layout.roles["time"], _by_duty(layout).get("count")
    form = times.typed_form(time)
    quick: set[Fault] = set()
    if form is None and time.type in fields.TEXT and options.date_format is None:
        form = times.plain_iso_form("time_text")
        quick.add(Fault.TIME)
    triggers = "1"
    if count is not None and count.type in fields.TEXT:
        triggers = fields.plain_count("count_text")
        quick.add(Fault.COUNT)
    elif count is not None:
        triggers = fields.typed_count(count)
    looked_at_head = source.size < _LARGE_BYTES
    may_be_user_days = count is not None
    while True:
        form = form or times.decide_form(engine, source.relation, time, options.date_format)
        parsed = _parsed(source, layout, form, triggers)
        if looked_at_head:
            survey, usable, day = _survey(engine, source, layout, form, parsed, zone)
            faults = set(np.unique(survey.cells.fault).tolist())
        else:
            faults, repeats = _look_at_head(engine, parsed)
            may_be_user_days &= not repeats
        if Fault.TIME in quick & faults:
            form = None
        elif Fault.COUNT in quick & faults:
            assert count is not None
            triggers = fields.written_count(engine, source.relation, count, options.decimal_mark)
        elif looked_at_head:
            originals = f"(SELECT *, {day} AS day_index FROM {parsed})"
            return Rows(layout, form, survey, usable, may_be_user_days, originals)
        else:
            looked_at_head = True
        quick.discard(min(quick & faults, default=Fault.NONE))


def _parsed(source: Source, layout: Layout, form: times.TimeForm, triggers: str) -> str:
    """Each row's values and fault, beside its original values as time_text, user_text and so on."""
    roles, trim = _by_duty(layout), source.is_text
    originals = ", ".join(f"{fields.as_text(column)} AS {role}_text" for role, column in roles.items())
    inner = f"SELECT *, {originals} FROM {source.relation}"
    if source.is_text:
        # Neither a blank row nor the header again, where files were joined, is a row of data.
        blank = " AND ".join(f"{role}_text IS NULL" for role in roles)
        header = " AND ".join(f"suffix({role}_text, {quoting.text(column.name)})" for role, column in roles.items())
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
    if "holdback" in roles:
        known["holdback"] = fields.is_true(roles["holdback"])
        tests[Fault.HOLDBACK] = "holdback"
    selected = ", ".join([*(f"{sql} AS {name}" for name, sql in known.items()), *(f"{role}_text" for role in roles)])
    return f"(SELECT *, CAST({first_fault(tests)} AS TINYINT) AS fault FROM (SELECT {selected} FROM ({inner})))"


def _look_at_head(engine: Engine, parsed: str) -> tuple[set[int], bool]:
    """Spare a large input a full scan that its first rows show to be in vain. They can only rule things out."""
    [(faults, arms, repeats)] = engine.rows(
        "SELECT list(DISTINCT fault), count(DISTINCT hash(experiment, arm)), "
        "count(*) > count(DISTINCT hash(experiment, user_id, moment)) "
        f"FROM (SELECT experiment, arm, user_id, moment, fault FROM {parsed} LIMIT {_HEAD_ROWS})"
    )
    check_arms(arms)
    return set(faults or ()), repeats


def _survey(
    engine: Engine, source: Source, layout: Layout, form: times.TimeForm, parsed: str, zone: dt.tzinfo
) -> tuple[Survey, str, str]:
    """The survey, the relation of usable rows, and SQL for a row's day."""
    labels = [role for role in ("experiment", "arm") if role in layout.roles]
    stored = ", ".join([*labels, "user_id", "moment", "triggers", "fault"])
    relation = parsed
    # Parquet is scanned again faster than it is copied, unless its times must be parsed.
    if source.is_text or layout.roles["time"].type in fields.TEXT or form.name.startswith("YYYY"):
        engine.aim_for(0.35)
        engine.run(f"CREATE OR REPLACE TEMP TABLE parsed AS SELECT {stored} FROM {parsed}")
        relation = "parsed"
    day, hour = _calendar(engine, relation, form, zone)
    guarded = [f"CASE WHEN fault > {Fault.TIME} OR fault = 0 THEN {sql} END" for sql in (day, hour)]
    stored = "".join(f"'' AS {role}, " for role in ("experiment", "arm") if role not in labels) + stored
    every_row = f"(SELECT {stored}, {guarded[0]} AS day_index, {guarded[1]} AS hour_index FROM {relation})"
    engine.aim_for(0.4 if relation == "parsed" else 0.1)
    engine.run(
        "CREATE OR REPLACE TEMP TABLE survey AS SELECT coalesce(experiment, '') AS experiment, "
        f"coalesce(arm, '') AS arm, * EXCLUDE (experiment, arm) FROM ({reduction.survey(every_row)})"
    )
    names = engine.rows(f"SELECT DISTINCT experiment, arm FROM survey ORDER BY ALL LIMIT {MAX_ARMS + 1}")
    check_arms(len(names))
    if not names:
        raise InputError("The data has no rows. Check the export.")
    cells = Cells(
        *engine.integers(
            f"SELECT dense_rank() OVER (ORDER BY experiment, arm) - 1 AS number, coalesce(day_index, {NO_DAY}), "
            "coalesce(hour_index, 0), fault, amount FROM survey ORDER BY ALL"
        )
    )
    known = cells.day[cells.day != NO_DAY]
    if ((known < zones.FIRST_DAY) | (known > zones.LAST_DAY + 1)).any():
        raise InputError(FALSE_STATISTICS)
    named = [
        (experiment if "experiment" in labels else None, arm if "arm" in labels else None) for experiment, arm in names
    ]
    # Later scans of a faultless input need not judge each row again.
    usable = f"(SELECT {stored}, {day} AS day_index FROM {relation})"
    return Survey(named, cells), f"(FROM {every_row} WHERE fault = 0)" if cells.fault.any() else usable, guarded[0]


def _calendar(engine: Engine, relation: str, form: times.TimeForm, zone: dt.tzinfo) -> tuple[str, str]:
    """SQL for the day and the hour of `moment`."""
    if form.unit != "second":
        return "CAST(ceil(moment) AS INTEGER)" if form.unit == "day number" else "moment", "0"
    if zone is dt.UTC:
        return zones.day_and_hour("moment")
    [(earliest, latest, has_clock)] = engine.rows(
        f"SELECT min(moment), max(moment), bool_or(moment % {zones.DAY_SECONDS} <> 0) FROM {relation} "
        f"WHERE fault <> {Fault.TIME}"
    )
    # Times that are all at midnight are dates, and a date is the same in every zone.
    return zones.day_and_hour(zones.local_seconds("moment", zone, earliest, latest) if has_clock else "moment")
