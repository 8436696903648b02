"""The input as one relation with fixed column names and a fault for each row, and its survey."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from abforecast.core.limits import MAX_ARMS
from abforecast.core.notices import Findings, Reading
from abforecast.errors import InputError
from abforecast.ingest.files.columns import TEXT
from abforecast.ingest.files.decoding import UTF8
from abforecast.ingest.files.findings import Finding
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.meaning.sieve import Sieve, occurs
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import listed
from abforecast.ingest.values import times, zones
from abforecast.ingest.values.clocks import wall_clock
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.options import ValueOptions
from abforecast.ingest.values.parsing import LARGE_BYTES, NOT_DATA, Parser, parsed_columns
from abforecast.ingest.values.sifting import sift
from abforecast.ingest.values.survey import NO_DAY, Cells, Survey, check_arms

# DuckDB trusts a Parquet file's own statistics, and skips the test of a range that they say is met.
FALSE_STATISTICS = "The data contradicts its own statistics, so it is damaged. Export it again."
_FIRST_ROWS, _HEAD_ROWS = 8_192, 2 * MAX_ARMS
# A placeholder such as "(not set)" is no longer than this.
_SHORT_ID = 12
_UNLESS_SURVEYED = {"experiment": "''", "arm": "''", "hour_index": "0", "is_odd": "true"}


@dataclass(frozen=True, eq=False)
class Rows:
    source: Source
    """The rows that a profile and the options leave in, with all their columns."""
    layout: Layout
    form: times.TimeForm
    timezone: str
    survey: Survey
    usable: str
    """A relation of the faultless rows, with experiment, arm, user_id, moment, day_index and triggers.

    Each column of a metric is there too, under its role: a finite double, or null for a blank.
    """
    may_be_user_days: bool
    """False once it is known, or likely, that some user has two rows on a day."""
    originals: str
    """The same rows with the source's own values, for a message that quotes one."""
    input_rows: int | None = None
    """How many rows the input has, if a profile or an option left some out before the survey."""
    may_have_odd_ids: bool = True
    """False once it is known that no id is short or ends in .0, which spares a search for such ids."""
    first_stray_day: int | None = None
    """The earliest day of the rows that were left out as stray."""

    @property
    def dated(self) -> bool:
        return self.form.unit != "day number"

    @property
    def has_clock(self) -> bool:
        return bool(self.survey.cells.hour.any())

    @property
    def findings(self) -> Findings:
        return self.source.findings + self.layout.findings

    def reading(self) -> Reading:
        """What was understood, before anything is left out of a pilot."""
        return Reading(
            shape=self.layout.shape,
            columns=self.layout.names,
            time_format=self.form.name,
            timezone=self.timezone if self.has_clock else None,
            rows=(self.input_rows or self.survey.rows) + self.source.ragged_rows,
            encoding=", ".join(name for name in self.source.encodings if name != UTF8) or None,
            profile=self.layout.profile,
        )

    def noting(self, *found: Finding) -> "Rows":
        return replace(self, survey=self.survey.noting(*found))

    def without(self, unwanted: np.ndarray, reason: str) -> "Rows":
        """The rows less those of the survey's `unwanted` cells. Faultless rows can go only by whole days of an arm."""
        survey, usable = self.survey, self.usable
        cells = survey.cells[unwanted & (survey.cells.fault == Fault.NONE)]
        if pairs := set(zip(cells.arm.tolist(), cells.day.tolist(), strict=True)):
            days = [(*(name or "" for name in survey.names[arm]), day) for arm, day in pairs]
            table = quoting.table({"experiment": "VARCHAR", "arm": "VARCHAR", "day_index": "BIGINT"}, days)
            usable = f"(FROM {usable} ANTI JOIN ({table}) AS unwanted USING (experiment, arm, day_index))"
        return replace(self, survey=survey.without(unwanted, reason).renumbered(), usable=usable)


def load_rows(engine: Engine, sieve: Sieve, layout: Layout, options: ValueOptions) -> Rows:
    """Parse and survey the rows that the sieve keeps."""
    if not sieve.rules:
        return _parse_rows(engine, sieve.source, layout, options)
    stored, sifted, input_rows = sift(engine, sieve, layout)
    rows = _parse_rows(engine, stored, sifted, options)
    form = replace(rows.form, sql=rows.form.sql.replace(sifted.roles["time"].sql, layout.roles["time"].sql))
    source = replace(sieve.kept, findings=stored.findings)
    return replace(rows, source=source, layout=layout, form=form, input_rows=input_rows)


def _parse_rows(engine: Engine, source: Source, layout: Layout, options: ValueOptions) -> Rows:
    parser = Parser(engine, source, layout, options)
    repeats = source.size >= LARGE_BYTES and _scan_head(engine, parser)
    rows = _scan_all(engine, parser, options.timezone)
    while parser.learn(np.unique(rows.survey.cells.fault).tolist(), chain(*rows.survey.names)):
        rows = _scan_all(engine, parser, options.timezone)
    return replace(rows, may_be_user_days=False) if repeats else rows


def _scan_head(engine: Engine, parser: Parser) -> bool:
    """Teach the parser from the first rows, to spare a full scan in vain. Returns whether they repeat a user's time."""
    for rows in (_FIRST_ROWS, _HEAD_ROWS):
        [(faults, arms, repeats, name, other)] = engine.rows(
            "SELECT list(DISTINCT fault), count(DISTINCT hash(experiment, arm)), "
            "count(*) > count(DISTINCT hash(experiment, user_id, moment)), min(arm), min(experiment) "
            f"FROM (SELECT experiment, arm, user_id, moment, fault FROM {parser.relation()} LIMIT {rows})"
        )
        # More rows are worth reading if the arms may be too many, or if counts may yet show a user twice on a day.
        if 4 * arms < rows and (repeats or "count" not in parser.layout.roles):
            break
    check_arms(arms)
    return _scan_head(engine, parser) if parser.learn(faults or (), (name, other)) else bool(repeats)


def _scan_all(engine: Engine, parser: Parser, timezone: str) -> Rows:
    source, layout, form, parsed = parser.source, parser.layout, parser.form, parser.relation()
    labels = [role for role in ("experiment", "arm") if role in layout.roles]
    has_count = "count" in parsed_columns(layout)
    amounts = [*(["triggers"] if has_count else []), *parser.metrics]
    stored = ", ".join([*labels, "user_id", "moment", *amounts, "fault"])
    relation = parsed
    # Parquet is scanned again faster than it is copied, unless its times must be parsed.
    if source.is_text or layout.roles["time"].type in TEXT or form.name.startswith("YYYY"):
        engine.aim_for(0.35)
        engine.run(f"CREATE OR REPLACE TEMP TABLE parsed AS SELECT {stored} FROM {parsed}")
        engine.run(f"DELETE FROM parsed WHERE fault = {NOT_DATA}")
        relation = "parsed"
    day, hour = _calendar(engine, relation, form, timezone)
    guarded = [f"CASE WHEN fault > {Fault.TIME} OR fault = 0 THEN {sql} END" for sql in (day, hour)]
    stored = "".join(f"'' AS {role}, " for role in ("experiment", "arm") if role not in labels) + stored
    stored += "" if has_count else ", 1 AS triggers"
    # Every key and aggregate costs time on each row, so those that are constant are added after the grouping.
    varying = {role: role for role in (*labels, "fault")} | {"day_index": guarded[0], "amount": "count(*)"}
    if form.unit == "second":
        varying["hour_index"] = guarded[1]
    # It spares a file one more scan, and a stored table is as quick to search later.
    if relation == parsed and "user" in layout.roles and layout.roles["user"].type in TEXT:
        varying["is_odd"] = f"bool_or(if(strlen(user_id) <= {_SHORT_ID}, true, suffix(user_id, '.0')))"
    grouped = f"SELECT {listed(varying)} FROM {relation} GROUP BY ALL"
    constants = [f"{sql} AS {name}" for name, sql in _UNLESS_SURVEYED.items() if name not in varying]
    every_row = f"(SELECT {stored}, {guarded[0]} AS day_index, {guarded[1]} AS hour_index FROM {relation})"
    engine.aim_for(0.4 if relation == "parsed" else 0.1)
    engine.run(
        "CREATE OR REPLACE TEMP TABLE survey AS SELECT coalesce(experiment, '') AS experiment, "
        "coalesce(arm, '') AS arm, day_index, hour_index, fault, sum(amount) AS amount, bool_or(is_odd) AS is_odd "
        f"FROM (SELECT {', '.join(['*', *constants])} FROM ({grouped})) GROUP BY ALL"
    )
    names = engine.rows(f"SELECT DISTINCT experiment, arm FROM survey ORDER BY ALL LIMIT {MAX_ARMS + 1}")
    check_arms(len(names))
    if not names:
        raise InputError("The data has no rows. Check the export.")
    cells = Cells(
        *engine.integers(
            f"SELECT dense_rank() OVER (ORDER BY experiment, arm) - 1 AS number, coalesce(day_index, {NO_DAY}), "
            "coalesce(hour_index, 0), fault, CAST(amount AS BIGINT) FROM survey ORDER BY ALL"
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
    return Rows(
        source=source,
        layout=layout,
        form=form,
        timezone=timezone,
        survey=Survey(named, cells),
        usable=f"(FROM {every_row} WHERE fault = 0)" if cells.fault.any() else usable,
        may_be_user_days=has_count,
        originals=f"(SELECT *, {guarded[0]} AS day_index FROM {parsed} WHERE fault <> {NOT_DATA})",
        may_have_odd_ids=occurs(engine, "survey", "is_odd"),
    )


def _calendar(engine: Engine, relation: str, form: times.TimeForm, timezone: str) -> tuple[str, str]:
    """SQL for the day and the hour of `moment`."""
    if form.unit != "second":
        return "CAST(ceil(moment) AS INTEGER)" if form.unit == "day number" else "moment", "0"
    return zones.day_and_hour(wall_clock(engine, f"{relation} WHERE fault <> {Fault.TIME}", "moment", timezone))
