"""The one way through the stages of reading. Each stage takes values and returns one."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace

from abforecast.core.cases import Case
from abforecast.core.notices import Reading
from abforecast.core.summary import Intake
from abforecast.errors import InputError
from abforecast.ingest.files.inputs import Inputs, gather_inputs, naming_files
from abforecast.ingest.files.relation import Source, open_source
from abforecast.ingest.meaning import doubts
from abforecast.ingest.meaning.assignments import join_assignments, options_for_log
from abforecast.ingest.meaning.columns import AGGREGATE, FIRST_EXPOSURES, Layout, is_summary, recognise
from abforecast.ingest.meaning.filters import exclude_arms, filter_rows, name_arms_by_file
from abforecast.ingest.meaning.layouts import lay_out
from abforecast.ingest.meaning.nests import open_named
from abforecast.ingest.meaning.platforms import apply_profile, choose_profile, drop_non_arms, warn_of_no_arm
from abforecast.ingest.meaning.sieve import Sieve, with_source
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import calendar_of
from abforecast.ingest.shapes import backtests, totals, user_log
from abforecast.ingest.shapes.arms import Arms, intake_of
from abforecast.ingest.shapes.reshape import reshape
from abforecast.ingest.shapes.settling import settle_rows
from abforecast.ingest.shapes.summary_table import SummaryTable, load_summary_table, read_summary
from abforecast.ingest.sql.engine import Engine, Progress, UnreadableError, open_engine
from abforecast.ingest.values.examples import examples_in
from abforecast.ingest.values.rows import Rows, load_rows
from abforecast.options import ReadOptions

Observer = Callable[[Engine, Source | Layout | Rows], None]


def _ignore(_engine: Engine, _value: Source | Layout | Rows) -> None:
    pass


def read_pilots(
    sources: Sequence[object], options: ReadOptions, progress: Progress | None = None, observe: Observer = _ignore
) -> Intake:
    """The pilot of every arm in `sources`: paths, folders, globs, "-" for standard input, or Arrow tables.

    `progress` receives the share done, from 0 to 1, and `observe` what each stage makes of the data. A fault of the
    whole input raises InputError.
    """
    check_options(options)
    with open_engine(options.memory_limit, progress) as engine:
        inputs = gather_inputs(engine, sources)
        with naming_files(inputs):
            rows = load(engine, inputs, options, observe)
            if isinstance(rows, SummaryTable):
                return read_summary(rows)
            calendar = calendar_of(rows, options)
            selection = select_experiments(rows.survey, options)
            if rows.layout.shape == AGGREGATE:
                cuts, arms = totals.summarise(engine, rows, calendar, selection)
                audited = audit(selection, cuts, calendar, examples_in(engine, rows), rows.source.ragged_rows)
            else:
                cuts = [user_log.cut_pilot(experiment, calendar) for experiment in selection.experiments]
                audited = audit(selection, cuts, calendar, examples_in(engine, rows), rows.source.ragged_rows)
                arms = user_log.summarise(engine, rows, calendar, cuts)
            findings = rows.findings + doubts.doubts_about_rows(engine, rows, options, cuts) + audited
            return intake_of(arms, _reading_of(rows, arms, options), findings, options)


def read_cases(
    sources: Sequence[object],
    options: ReadOptions,
    *,
    pilot_days: Sequence[int],
    stride: int | None,
    follow_up_days: int,
    history_days: int = 0,
) -> tuple[Case, ...]:
    """Every pilot of these lengths that has users and at least one later observation, with what followed it.

    A log without experiments gives a window every `stride` days (None: 10; 0: the first only). With experiments the
    windows roll only if `stride` is given, and those of totals never do. --start and --end bound the data.
    """
    schedule = backtests.Schedule(pilot_days, stride, follow_up_days, history_days)
    options = replace(options, pilot_days=None)
    check_options(options)
    with open_engine(options.memory_limit) as engine:
        inputs = gather_inputs(engine, sources)
        with naming_files(inputs):
            rows = load(engine, inputs, options)
            if isinstance(rows, SummaryTable):
                raise InputError("A summary does not say what followed its pilot. Give the log itself for a backtest.")
            if start := backtests.quiet_start(rows, options, schedule):
                options = replace(options, start=start)
                rows = load(engine, inputs, options)
                assert isinstance(rows, Rows)
            return backtests.cases_in(engine, rows, options, schedule)


def load(engine: Engine, inputs: Inputs, options: ReadOptions, observe: Observer = _ignore) -> Rows | SummaryTable:
    """Scan the input. Text is scanned where it lies, and is rewritten first only if that fails."""
    given = options.assignments
    tables = None
    if given is not None:
        tables = gather_inputs(engine, given if isinstance(given, list | tuple) else [given])
    with naming_files(replace(inputs, files=[*inputs.files, *tables.files])) if tables else nullcontext():
        try:
            return _scan(engine, inputs, tables, options, observe)
        except UnreadableError:
            if not (inputs.has_text or (tables and tables.has_text)):
                raise
        tables = tables and replace(tables, rewrite_text=True)
        return _scan(engine, replace(inputs, rewrite_text=True), tables, options, observe)


def _scan(
    engine: Engine, inputs: Inputs, assignments: Inputs | None, options: ReadOptions, observe: Observer
) -> Rows | SummaryTable:
    source = open_source(engine, inputs, options)
    observe(engine, source)
    if is_summary(source.columns):
        return load_summary_table(engine, source, recognise(source.columns, options), options)

    source = open_named(engine, source, options)
    sieve = filter_rows(engine, source, options)
    long_form, options = reshape(engine, sieve.kept, options)
    sieve = with_source(engine, sieve, long_form)
    if options.arm_per_file:
        sieve = name_arms_by_file(sieve)

    of_log = options if assignments is None else options_for_log(sieve.source, options)
    if profile := choose_profile(engine, sieve.source, options):
        sieve = apply_profile(engine, sieve, profile, of_log, exposures_only=assignments is None)
    observe(engine, sieve.kept)
    layout = lay_out(engine, sieve, of_log)
    if profile:
        sieve, layout = drop_non_arms(engine, sieve, profile, layout), replace(layout, profile=profile.name)
    if assignments is not None:
        table = open_source(engine, assignments, replace(options, sheet=()))
        sieve, layout = join_assignments(engine, sieve, layout, table, options)

    layout = doubts.review_layout(engine, sieve.kept, layout, options)
    if profile:
        layout = warn_of_no_arm(engine, sieve, profile, layout, options)
    rows = _rows_of(engine, sieve, layout, options, observe)
    if (revised := doubts.review_names(rows, options)) is not None:
        return _rows_of(engine, sieve, revised, options, observe)
    return rows


def _rows_of(engine: Engine, sieve: Sieve, layout: Layout, options: ReadOptions, observe: Observer) -> Rows:
    sieve = exclude_arms(engine, sieve, layout, options)
    observe(engine, sieve.kept)
    observe(engine, layout)
    rows = settle_rows(engine, load_rows(engine, sieve, layout, options), options)
    observe(engine, rows)
    return rows


def _reading_of(rows: Rows, arms: Arms, options: ReadOptions) -> Reading:
    shown = [summary for summary in arms.summaries if options.shows(summary.arm)]
    has_no_returns = rows.layout.shape != AGGREGATE and shown and all(summary.activity is None for summary in shown)
    return replace(rows.reading(options), shape=FIRST_EXPOSURES) if has_no_returns else rows.reading(options)
