"""The one way through the stages of reading. Each stage takes values and returns one."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.cases import Case
from abforecast.core.experiment import Intake
from abforecast.core.notices import Reading
from abforecast.errors import InputError
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.review import doubts_about_rows
from abforecast.ingest.files.inputs import gather_inputs, naming_files
from abforecast.ingest.loading import Observer, ignore, load
from abforecast.ingest.meaning.columns import AGGREGATE, FIRST_EXPOSURES
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import calendar_of
from abforecast.ingest.shapes import backtests, totals, user_log
from abforecast.ingest.shapes.arms import Arms, intake_of
from abforecast.ingest.shapes.summary_table import SummaryTable, read_summary
from abforecast.ingest.sql.engine import Progress, open_engine
from abforecast.ingest.values.examples import examples_in
from abforecast.ingest.values.rows import Rows
from abforecast.options import ReadOptions, part_of


def read_pilots(
    sources: Sequence[object], options: ReadOptions, progress: Progress | None = None, observe: Observer = ignore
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
            findings = rows.findings + doubts_about_rows(engine, rows, part_of(options, DoubtOptions), cuts) + audited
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


def _reading_of(rows: Rows, arms: Arms, options: ReadOptions) -> Reading:
    shown = [summary for summary in arms.summaries if options.shows(summary.arm)]
    has_no_returns = rows.layout.shape != AGGREGATE and shown and all(summary.activity is None for summary in shown)
    return replace(rows.reading(), shape=FIRST_EXPOSURES) if has_no_returns else rows.reading()
