"""Reads the result of `abforecast sql`. It may have been cut or edited, so its parts are checked against each other."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.consistency import is_consistent_activity
from abforecast.core.limits import MAX_ARMS
from abforecast.core.notices import Reading
from abforecast.core.summary import Intake
from abforecast.core.versions import SUMMARY as FORMAT
from abforecast.core.versions import check_format
from abforecast.errors import InputError
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import SUMMARY, Layout, squash
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes import user_log
from abforecast.ingest.shapes.arms import intake_of
from abforecast.ingest.shapes.assembly import Cohort
from abforecast.ingest.shapes.parts import Parts
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.reduction import PARTS
from abforecast.ingest.values import fields, zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.survey import NO_DAY, Cells, Survey, check_arms
from abforecast.options import ReadOptions

_SETTINGS = ("start_date", "end_date", "pilot_days", "timezone", "skip_bad_rows", "summary_rows")
_NUMBERS = ("key_1", "key_2", "amount")
_ALL_PARTS = (*PARTS, "rows_by_hour", "rows_by_fault")
_BY_HOUR, _BY_FAULT = len(PARTS), len(PARTS) + 1


def _damaged(how: str) -> InputError:
    return InputError(f"The summary is damaged: {how}. Run the query again, and save its whole result unedited.")


@dataclass(frozen=True, eq=False)
class SummaryTable:
    survey: Survey
    parts: Parts
    options: ReadOptions
    """Those with which the query was written."""


def load_summary_table(engine: Engine, source: Source, layout: Layout, options: ReadOptions) -> SummaryTable:
    _check_version(engine, source, layout)
    if missing := [name for name in (*_SETTINGS, *_NUMBERS, "experiment", "arm") if squash(name) not in layout.roles]:
        raise _damaged(f"it lacks the column {missing[0]}")
    columns = {name: fields.as_text(layout.roles[squash(name)]) for name in (*_SETTINGS, "part")}
    columns |= {name: _whole_number(fields.as_text(layout.roles[squash(name)])) for name in _NUMBERS}
    columns |= {
        role: f"coalesce({fields.label(layout.roles[role], role, False)}, '')" for role in ("experiment", "arm")
    }
    selected = ", ".join(f"{sql} AS {name}" for name, sql in columns.items())
    engine.run(f"CREATE OR REPLACE TEMP TABLE summary AS SELECT {selected} FROM {source.relation}")
    options = _settings(engine, options)
    assert options.start is not None

    names = engine.rows(f"SELECT DISTINCT experiment, arm FROM summary ORDER BY ALL LIMIT {MAX_ARMS + 1}")
    check_arms(len(names))
    has_experiments, has_arms = (any(name[index] for name in names) for index in (0, 1))
    slot, part, key_1, key_2, amount = engine.integers(
        f"SELECT dense_rank() OVER (ORDER BY experiment, arm) - 1, coalesce(list_position({quoting.texts(_ALL_PARTS)}, "
        "part), 0) - 1, coalesce(key_1, -1), coalesce(key_2, -1), coalesce(amount, 0) FROM summary ORDER BY ALL"
    )
    _check_rows(slot, part, key_1, key_2, amount, options)
    counted = part >= _BY_HOUR
    day = np.where(key_1 > 0, zones.day_of(options.start) + key_1 - 1, NO_DAY)
    cells = Cells(slot, day, key_2 * (part == _BY_HOUR), key_2 * (part == _BY_FAULT), amount)[counted]
    survey = Survey([(name if has_experiments else None, arm if has_arms else None) for name, arm in names], cells)
    parts = Parts(len(names), *(column[~counted] for column in (slot, part, key_1, key_2, amount)))
    return SummaryTable(survey, parts, options)


def read_summary(table: SummaryTable) -> Intake:
    cells, options = table.survey.cells, table.options
    has_experiments = table.survey.names[0][0] is not None
    calendar = Calendar(options, True, has_experiments, cells.traffic, today=NO_DAY)
    selection = select_experiments(table.survey, options)
    cuts = [user_log.cut_pilot(experiment, calendar) for experiment in selection.experiments]
    findings = audit(selection, cuts, calendar, lambda *_: " in the warehouse's table")
    for cohort in user_log.cohorts_of(cuts):
        _check_cohort(cohort, table.parts)
    reading = Reading(SUMMARY, timezone=options.timezone if cells.hour.any() else None, rows=int(cells.rows.sum()))
    return intake_of(user_log.arms_from(table.parts, calendar, cuts), reading, findings, options)


def _whole_number(text: str) -> str:
    # A spreadsheet or pandas may have written 3 as 3.0.
    return rf"TRY_CAST(regexp_extract({text}, '^(\d+)(\.0*)?$', 1) AS BIGINT)"


def _check_version(engine: Engine, source: Source, layout: Layout) -> None:
    name, version = (fields.as_text(layout.roles[column]) for column in ("format", "version"))
    found = engine.rows(f"SELECT DISTINCT {name}, {_whole_number(version)} FROM {source.relation} ORDER BY ALL LIMIT 2")
    if not found:
        raise InputError("The summary has no rows, so the query found none. Check its --start, --end and --table.")
    if len(found) > 1:
        raise _damaged("its rows disagree on the format, as when the last is cut short")
    check_format({"format": found[0][0], "version": found[0][1]}, FORMAT, "The summary")


def _settings(engine: Engine, options: ReadOptions) -> ReadOptions:
    """The options with which the query was written. Those given now must agree, since it is too late to apply them."""
    found = engine.rows(f"SELECT {', '.join(_SETTINGS)}, count(*) FROM summary GROUP BY ALL LIMIT 2")
    if len(found) > 1:
        raise _damaged("its last row is cut short, or it joins the results of different queries")
    start, end, pilot_days, timezone, skip_bad_rows, promised, present = found[0]
    try:
        written = replace(
            options,
            # Tools that take the text for a date may add a time of day.
            start=dt.date.fromisoformat(start[:10]),
            end=dt.date.fromisoformat(end[:10]),
            pilot_days=int(float(pilot_days)) or None,
            timezone=timezone or "",
            skip_bad_rows=options.skip_bad_rows or bool(float(skip_bad_rows)),
        )
        check_options(written)
        promised = int(float(promised))
    except (ValueError, TypeError, OverflowError):
        raise _damaged("its dates or settings are unreadable") from None
    if promised != present:
        raise _damaged(f"it has {present:,} rows of {promised:,}")
    assert written.start is not None and written.end is not None
    as_written = replace(written, pilot_days=written.pilot_days or (written.end - written.start).days + 1)
    for field in ("start", "end", "pilot_days", "timezone"):
        if getattr(options, field) not in (getattr(ReadOptions, field), getattr(as_written, field)):
            raise InputError(
                f"This summary was made with --{field.replace('_', '-')} {getattr(as_written, field)}, which cannot be "
                "changed now. Leave the option out here, or give it to abforecast sql."
            )
    return written


def _check_rows(
    slot: IntArray, part: IntArray, key_1: IntArray, key_2: IntArray, amount: IntArray, options: ReadOptions
) -> None:
    assert options.start is not None and options.end is not None
    if (part < 0).any() or (key_1 < 0).any() or (key_2 < 0).any() or (amount <= 0).any():
        raise _damaged("a row has an unknown part, or a number that is missing, negative or fractional")
    by_hour, by_fault = part == _BY_HOUR, part == _BY_FAULT
    if (
        (key_1[by_hour | by_fault] > (options.end - options.start).days + 1).any()
        or (key_1[by_hour] == 0).any()
        or (key_2[by_hour] > 23).any()
        or not np.isin(key_2[by_fault], list(Fault)[1:]).all()
        or float(amount[part != PARTS.index("triggers_per_day")].sum(dtype=float)) >= 2**53
    ):
        raise _damaged("a day, hour or amount is out of range")
    # Faults repeat, once for each hour in which they occur.
    if not np.diff(np.stack([slot, part, key_1, key_2])[:, ~by_fault]).any(axis=0).all():
        raise _damaged("a row is repeated")
    if not np.isin(slot, slot[by_hour | by_fault]).all():
        raise _damaged("an arm has users but no rows")


def _check_cohort(cohort: Cohort, parts: Parts) -> None:
    days = cohort.window.days
    for slot, arm in cohort.slots.items():
        if not any(len(parts.of(slot, part)[0]) for part in PARTS if part != "users_in_two_arms"):
            continue
        in_range = all(1 <= day <= days for day in parts.of(slot, "triggers_per_day")[0].tolist())
        activity = parts.activity(slot, days) if in_range else None
        if activity is None or not is_consistent_activity(activity):
            whose = " / ".join(name for name in (cohort.experiment, arm) if name) or "all users"
            raise _damaged(f"the parts for {quoting.shown(whose)} contradict each other")
