"""Reading histories: for each experiment, the weeks before its launch with all arms as one."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from abforecast.core.history import History
from abforecast.core.notices import ABOUT_A_METRIC, STOPPED, Notice, Reading
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.history.counts import histories_in
from abforecast.ingest.history.daily_users import as_totals
from abforecast.ingest.history.days import Launch, choose_days
from abforecast.ingest.history.options import suited_options
from abforecast.ingest.loading import Loaded, load
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.pilot.cuts import AS_ONE, Ask, Cut, HistoryDays
from abforecast.ingest.pipeline import Pipeline, opened
from abforecast.ingest.shapes.protocol import Counts
from abforecast.ingest.sql.engine import Engine, Progress
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import NO_DAY, ExperimentRows
from abforecast.ingest.warehouse.live.log import LiveLog
from abforecast.ingest.warehouse.result import SummaryTable
from abforecast.options import ReadOptions

Name = str | None
Wanted = tuple[Name, Launch]
Launches = Collection[Wanted] | Launch
"""Each experiment's launch, with as many lengths of its pilot as are wanted, or one launch for every experiment."""
_OF_A_RUNNING_TEST = {"similar-arms", STOPPED}
"""Warnings that mean nothing in a history, whose arms are joined and which may end when it likes."""


@dataclass(frozen=True, eq=False)
class Histories:
    by_experiment: Mapping[Wanted, History]
    refusals: Mapping[Wanted, str]
    """Why an experiment has none."""
    reading: Reading
    warnings: Mapping[Wanted, tuple[Notice, ...]]
    """For each experiment that has a history."""


def read_histories(
    sources: Sequence[object], options: ReadOptions, launches: Launches, progress: Progress | None = None
) -> Histories:
    """Each experiment's history, up to its pilot's last day.

    With one Launch there is no pilot, and all of `options` describe the history. Otherwise they describe the pilot,
    and the history takes those that suit it. Raises InputError if the history cannot be read.
    """
    with opened(sources, options, progress) as (engine, inputs):
        if isinstance(launches, Launch):
            return _read(engine, inputs, replace(options, arm=(), pilot_days=None), launches)
        if options.encoding or options.decimal_mark or options.date_format:
            # The history may or may not be written as the pilot is.
            with suppress(InputError):
                return _read(engine, inputs, suited_options(engine, inputs, options), launches)
        options = replace(options, encoding=None, decimal_mark=None, date_format=None)
        return _read(engine, inputs, suited_options(engine, inputs, options), launches)


def _read(engine: Engine, inputs: Inputs, options: ReadOptions, launches: Launches) -> Histories:
    try:
        loaded = _load(engine, inputs, options, launches)
    except InputError:
        if inputs.live or (daily := as_totals(engine, inputs, options, not isinstance(launches, Launch))) is None:
            raise
        options = replace(options, new_users_column=("new_users",))
        return _of_active_users(_read(engine, daily[0], options, launches), daily[1])
    if not isinstance(loaded, SummaryTable) and _is_blank_before_the_launch(loaded, launches):
        return _read(engine, inputs, replace(options, experiment_column=""), launches)
    return _count(Pipeline(engine, loaded, options), launches)


def _is_blank_before_the_launch(rows: Rows | LiveLog, launches: Launches) -> bool:
    """An export that runs on into the test may name an experiment only from its first day."""
    if isinstance(launches, Launch) or not rows.dated or all(name != "" for name, _ in rows.survey.names):
        return False
    cells = rows.survey.cells
    is_named = np.array([bool(name) for name, _ in rows.survey.names])[cells.arm]
    first = min((zones.day_of(launch.date) for _, launch in launches if launch.date), default=NO_DAY)
    return not (is_named & (cells.day < first) & (cells.day != NO_DAY)).any()


def _of_active_users(found: Histories, column: str) -> Histories:
    histories = {
        name: replace(history, counts=replace(history.counts, first_visits_only=False))
        for name, history in found.by_experiment.items()
    }
    columns = {role: name for role, name in found.reading.columns.items() if role != "new_users"}
    notes = (*found.reading.notes, f"The column {shown(column)} is read as each day's active users.")
    return replace(found, by_experiment=histories, reading=replace(found.reading, columns=columns, notes=notes))


def _load(engine: Engine, inputs: Inputs, options: ReadOptions, launches: Launches) -> Loaded:
    """The arms of an older test mean nothing now, and may be blank before it. Only totals need them, to be added."""
    whole = options
    if not (options.exclude_arm or options.arm_per_file or options.assignments is not None):
        whole = replace(whole, arm_column="")
    if not isinstance(launches, Launch) and all(name is None for name, _ in launches):
        whole = replace(whole, experiment_column="")
    rows = load(engine, inputs, whole)
    return load(engine, inputs, options) if isinstance(rows, Rows) and rows.layout.shape == AGGREGATE else rows


def _count(pipeline: Pipeline, launches: Launches) -> Histories:
    calendar, wanted, refusals = pipeline.shape.calendar, *_choose(pipeline, launches)
    asks = []
    for source, own in wanted.items():
        window = calendar.span(
            min(one.first for one in own.values()), max(one.first + one.days - 1 for one in own.values())
        )
        window = window if calendar.dated else replace(window, start=None)
        asks.append(Ask(Cut(source, window.last, window), window, AS_ONE, histories=list(dict.fromkeys(own.values()))))
    # Bad rows may be why no day is left, and are refused first.
    unusable = [Cut(one, None) for one in pipeline.experiments if not len(one.cells.traffic.days)]
    counted = pipeline.count([ask.cut for ask in asks] or unusable, asks)
    histories: dict[Wanted, History] = {}
    warnings: dict[Wanted, tuple[Notice, ...]] = {}
    for ask, counts in counted.counts.items():
        found, own = histories_in(counts, ask.histories), wanted[ask.cut.experiment]
        histories |= {name: found[days] for name, days in own.items()}
        warnings |= dict.fromkeys(own, counted.findings.warnings_for(ask.cut.experiment.name) + _warnings_in(counts))
    return Histories(histories, refusals, counted.reading, warnings)


def _choose(
    pipeline: Pipeline, launches: Launches
) -> tuple[dict[ExperimentRows, dict[Wanted, HistoryDays]], dict[Wanted, str]]:
    """The days that each experiment takes, under the rows that they are in, and why any other takes none."""
    sources = {experiment.name: experiment for experiment in pipeline.experiments}
    choose = cache(lambda source, launch: choose_days(source.cells.traffic, pipeline.shape.calendar, launch))
    wanted: dict[ExperimentRows, dict[Wanted, HistoryDays]] = {}
    refusals = {}
    for name, launch in [(name, launches) for name in sources] if isinstance(launches, Launch) else launches:
        serves_all = None in sources or (name is None and len(sources) == 1)
        try:
            if (source := pipeline.experiments[0] if serves_all else sources.get(name)) is None:
                names = listed(sorted(filter(None, sources)))
                raise CannotForecastError(f"The history has no rows for this experiment, only for {names}.")
            days = choose(source, launch)
            wanted.setdefault(source, {})[name, launch] = days
        except CannotForecastError as refusal:
            refusals[name, launch] = str(refusal)
    return wanted, refusals


def _warnings_in(counts: Counts) -> tuple[Notice, ...]:
    notices = [notice for summary in counts.summaries.values() for notice in summary.warnings]
    # Arms repeat a warning, while each metric has its own.
    found = {one.message if one.code in ABOUT_A_METRIC else one.code: one for one in notices}
    if counts.users_in_two_arms:
        message = (
            f"The summary leaves out {counts.users_in_two_arms:,} user(s) who were in more than one arm, so it shows "
            "too little traffic and too few returns. Run abforecast sql again without --arm-column."
        )
        found["users-in-two-arms"] = Notice("users-in-two-arms", message)
    ignored = _OF_A_RUNNING_TEST | {notice.code for notice in counts.window.warnings}
    return tuple(notice for code, notice in found.items() if code not in ignored)
