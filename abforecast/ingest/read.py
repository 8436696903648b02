"""The one path by which every command reads data."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from abforecast.core.cases import Case
from abforecast.core.notices import Reading
from abforecast.core.summary import Intake
from abforecast.errors import InputError
from abforecast.ingest.files.decoding import UTF8
from abforecast.ingest.files.locate import locate
from abforecast.ingest.files.relation import Source, open_source
from abforecast.ingest.meaning import misreadings
from abforecast.ingest.meaning.columns import AGGREGATE, FIRST_EXPOSURES, SUMMARY, Layout, recognise
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.ledger import Ledger
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes import backtests, user_log
from abforecast.ingest.shapes.summary_table import read_summary
from abforecast.ingest.shapes.totals import Aggregate, read_aggregate
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, Progress, UnreadableError, open_engine
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.rows import Rows, load_rows
from abforecast.ingest.values.survey import NO_DAY
from abforecast.options import ReadOptions

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Input:
    engine: Engine
    source: Source
    layout: Layout
    options: ReadOptions

    def survey(self) -> tuple[Rows, Calendar, Ledger]:
        zone = zones.find_zone(self.options.timezone)
        rows = load_rows(self.engine, self.source, self.layout, self.options, zone)
        has_experiments = "experiment" in self.layout.roles
        traffic, scheduled = rows.survey.cells.traffic, self.layout.shape == AGGREGATE
        calendar = Calendar(self.options, rows.dated, has_experiments, traffic, zones.today(zone), scheduled)
        calendar.check_end()
        ledger = Ledger(rows.survey, self.options, partial(_witness, self.engine, rows), self.source.ragged_rows)
        ledger.warnings += [*misreadings.unread_columns(rows), *misreadings.doubtful_ids(self.engine, rows)]
        return rows, calendar, ledger


def read(sources: Sequence[object], options: ReadOptions, progress: Progress | None = None) -> Intake:
    """The pilot of every arm in `sources`: paths, folders, globs, "-" for standard input, or Arrow tables.

    `progress` receives the share done, from 0 to 1. A fault of the whole input raises InputError.
    """
    intake = _with_input(sources, options, progress, _read)
    if progress is not None:
        progress(1.0)
    return intake


def read_cases(
    sources: Sequence[object],
    options: ReadOptions,
    *,
    pilot_days: Sequence[int],
    stride: int | None,
    follow_up_days: int,
) -> tuple[Case, ...]:
    """Every pilot of these lengths that has users and at least one later observation, with what followed it.

    A log without experiments gives a window every `stride` days (None: 10; 0: the first only). With experiments the
    windows roll only if `stride` is given, and an aggregate's never do. --start and --end bound the data.
    """
    schedule = backtests.Schedule(pilot_days, stride, follow_up_days)

    def cases(given: _Input) -> tuple[Case, ...]:
        if given.layout.shape == SUMMARY:
            raise InputError("A summary does not say what followed its pilot. Give the log itself for a backtest.")
        rows, calendar, ledger = given.survey()
        if given.layout.shape == AGGREGATE:
            return tuple(backtests.aggregate_cases(Aggregate(given.engine, rows, calendar), calendar, ledger, schedule))
        return tuple(backtests.log_cases(given.engine, rows, calendar, ledger, schedule))

    return _with_input(sources, replace(options, pilot_days=None), None, cases)


def _read(given: _Input) -> Intake:
    engine, shape = given.engine, given.layout.shape
    if shape == SUMMARY:
        return read_summary(engine, given.source, given.layout, given.options)
    rows, calendar, ledger = given.survey()
    if shape == AGGREGATE:
        summaries = list(read_aggregate(Aggregate(engine, rows, calendar), calendar, ledger))
    else:
        pilots = user_log.plan_pilots(calendar, ledger)
        summaries = (
            user_log.summarise(pilots, user_log.reduce_pilots(engine, rows, pilots), calendar, ledger) if pilots else []
        )
        if summaries and all(summary.activity is None for summary in summaries):
            shape = FIRST_EXPOSURES
    reading = Reading(
        shape=shape,
        columns=given.layout.names,
        time_format=rows.form.name,
        timezone=given.options.timezone if rows.has_clock else None,
        rows=int(rows.survey.cells.rows.sum()) + given.source.ragged_rows,
        encoding=", ".join(encoding for encoding in given.source.encodings if encoding != UTF8) or None,
    )
    return ledger.close(summaries, reading)


def _with_input(
    sources: Sequence[object], options: ReadOptions, progress: Progress | None, work: Callable[[_Input], Result]
) -> Result:
    check_options(options)
    if len(sources) == 0:
        raise InputError("No data was given. Name a file, a folder, a glob, or - for standard input.")
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    tables = [source for source in sources if not isinstance(source, str | os.PathLike)]
    with open_engine(options.memory_limit, progress) as engine:
        files = locate(paths, engine.folder) if paths else []
        names = [f"table_{index}" for index in range(len(tables))]
        for name, table in zip(names, tables, strict=True):
            engine.copy_table(name, _arrow_table(table))

        def attempt(patient: bool) -> Result:
            source = open_source(engine, files, names, options, patient)
            return work(_Input(engine, source, recognise(source.columns, options), options))

        try:
            try:
                return attempt(patient=False)
            except UnreadableError:
                if all(file.kind != "text" for file in files):
                    raise
            return attempt(patient=True)
        except UnreadableError as error:
            message = str(error)
            for file in files:
                message = message.replace(str(file.path), file.name)
            raise InputError(message) from None


def _arrow_table(table: object) -> object:
    import pyarrow as pa

    if not hasattr(table, "__arrow_c_stream__"):
        raise InputError(
            f"A {type(table).__name__} is not data. Give a path, or a pyarrow, pandas or polars data frame."
        )
    try:
        converted = pa.table(table)
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"The table does not convert to Arrow ({error}). Give each column a single type.") from None
    if converted.num_columns == 0:
        raise InputError("The table has no columns. Give one with a user and a time for each row.")
    return converted


def _witness(engine: Engine, rows: Rows, fault: Fault, arm_number: int, day: int) -> str:
    role, column = rows.column_at(fault)
    experiment, arm = (quoting.text(name or "") for name in rows.survey.names[arm_number])
    [(value,)] = engine.rows(
        f"SELECT min({role}_text) FROM {rows.originals} WHERE fault = {fault} "
        f"AND coalesce(day_index, {NO_DAY}) = {day} "
        f"AND coalesce(experiment, '') = {experiment} AND coalesce(arm, '') = {arm}"
    )
    if value is None:
        other = rows.layout.runners_up.get(role)
        hint = f"--{role}-column {other} may suit better" if other else ""
        hint = hint or (f"--{role}-column '' would ignore the column" if role in {"arm", "experiment"} else "")
    elif fault == Fault.COUNT:
        hint = "--decimal-mark says what marks thousands" if re.search(r"\d[.,]\d{3}$", value) else ""
    else:
        hint = f"times are read as {rows.form.name}; --date-format changes that" if fault == Fault.TIME else ""
    example = "" if value is None else f", such as {quoting.shown(value)}"
    return f" in the column {quoting.shown(column.name)}{example}" + (f" ({hint})" if hint else "")
