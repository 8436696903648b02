"""Reading a history. It goes through the stages of any log, with its days chosen by each experiment's launch."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from abforecast.core.history import History
from abforecast.core.notices import Notice, Reading
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.review import doubts_about_rows
from abforecast.ingest.files.inputs import Inputs, gather_inputs, naming_files
from abforecast.ingest.history.counts import history_of, joined_counts
from abforecast.ingest.history.daily_users import as_totals
from abforecast.ingest.history.days import Days, Launch, choose_days, days_of_summary
from abforecast.ingest.history.one_arm import summarise_as_one_arm
from abforecast.ingest.history.options import format_options, names_columns, plain_options, with_columns
from abforecast.ingest.loading import load, open_table
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.option_checks import check_options
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import Calendar, Window, calendar_of
from abforecast.ingest.shapes.summary_table import SummaryTable, read_summary
from abforecast.ingest.shapes.totals import Totals
from abforecast.ingest.sql.engine import Engine, Progress, open_engine
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.examples import examples_in
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import NO_DAY, ExperimentRows
from abforecast.options import ReadOptions, part_of

Name = str | None
Launches = Mapping[Name, Launch] | Launch
"""Each experiment's launch, or one launch for every experiment that the history names."""


@dataclass(frozen=True, eq=False)
class Histories:
    by_experiment: Mapping[Name, History]
    refusals: Mapping[Name, str]
    """Why an experiment has none."""
    reading: Reading
    warnings: tuple[Notice, ...]


@dataclass(frozen=True)
class _Wanted:
    """The rows that one experiment takes."""

    source: Name
    """The experiment that the history files them under."""
    days: Days


def read_histories(
    sources: Sequence[object], options: ReadOptions, launches: Launches, progress: Progress | None = None
) -> Histories:
    """Each experiment's history, up to its pilot's last day.

    With one Launch there is no pilot, and all of `options` describe the history. Otherwise they describe the pilot,
    and the history takes those that suit it. Raises InputError if the history cannot be read.
    """
    check_options(options)
    with open_engine(options.memory_limit, progress) as engine:
        inputs = gather_inputs(engine, sources)

        def read_with(base: ReadOptions) -> Histories:
            if names_columns(options):
                base = with_columns(base, options, open_table(engine, inputs, base).columns)
            return _read(engine, inputs, base, launches)

        with naming_files(inputs):
            if isinstance(launches, Launch):
                return _read(engine, inputs, replace(options, arm=(), pilot_days=None), launches)
            if format_options(options) != plain_options(options):
                with suppress(InputError):
                    return read_with(format_options(options))
            return read_with(plain_options(options))


def _read(engine: Engine, inputs: Inputs, options: ReadOptions, launches: Launches) -> Histories:
    options = replace(options, first_exposures=False)
    try:
        rows = _load(engine, inputs, options, launches)
    except InputError:
        if (daily := as_totals(engine, inputs, options, not isinstance(launches, Launch))) is None:
            raise
        return _of_active_users(_read(engine, daily[0], replace(options, new_users_column=()), launches), daily[1])
    if isinstance(rows, SummaryTable):
        return _from_summary(rows, launches)
    if _is_blank_before_the_launch(rows, launches):
        return _read(engine, inputs, replace(options, experiment_column=""), launches)
    return _from_rows(engine, rows, options, launches)


def _is_blank_before_the_launch(rows: Rows, launches: Launches) -> bool:
    """An export that runs on into the test may name an experiment only from its first day."""
    if isinstance(launches, Launch) or not rows.dated or all(name != "" for name, _ in rows.survey.names):
        return False
    cells = rows.survey.cells
    is_named = np.array([bool(name) for name, _ in rows.survey.names])[cells.arm]
    first = min((zones.day_of(launch.date) for launch in launches.values() if launch.date), default=NO_DAY)
    return not (is_named & (cells.day < first) & (cells.day != NO_DAY)).any()


def _of_active_users(found: Histories, column: str) -> Histories:
    histories = {
        name: replace(history, counts=replace(history.counts, first_visits_only=False))
        for name, history in found.by_experiment.items()
    }
    columns = {role: name for role, name in found.reading.columns.items() if role != "new_users"}
    notes = (*found.reading.notes, f"The column {shown(column)} is read as each day's active users.")
    return replace(found, by_experiment=histories, reading=replace(found.reading, columns=columns, notes=notes))


def _from_rows(engine: Engine, rows: Rows, options: ReadOptions, launches: Launches) -> Histories:
    calendar, selection = calendar_of(rows, options), select_experiments(rows.survey, options)
    own = {experiment.name: experiment for experiment in selection.experiments}
    wanted, refusals = _assign(
        own, launches, lambda name, launch: choose_days(own[name].cells.traffic, calendar, launch)
    )
    cuts = [
        _cut(own[source], [one.days for one in wanted.values() if one.source == source], calendar)
        for source in dict.fromkeys(one.source for one in wanted.values())
    ]
    # Bad rows may be why no day is left, and are refused first.
    unusable = [Cut(experiment, None) for experiment in own.values() if not len(experiment.cells.traffic.days)]
    findings = rows.findings + doubts_about_rows(engine, rows, part_of(options, DoubtOptions))
    if cuts or unusable or not own:
        findings += audit(selection, cuts or unusable, calendar, examples_in(engine, rows), rows.source.ragged_rows)
    arms = _summarise(engine, rows, calendar, cuts)
    firsts = {cut.experiment.name: cut.window.first for cut in cuts if cut.window is not None}
    reading = replace(rows.reading(), left_out=findings.left_out, notes=findings.notes)
    return Histories(_histories(arms, firsts, wanted), refusals, reading, findings.warnings)


def _load(engine: Engine, inputs: Inputs, options: ReadOptions, launches: Launches) -> Rows | SummaryTable:
    """The arms of an older test mean nothing now, and may be blank before it. Only totals need them, to be added."""
    whole = options
    if not (options.exclude_arm or options.arm_per_file or options.assignments is not None):
        whole = replace(whole, arm_column="")
    if not isinstance(launches, Launch) and set(launches) == {None}:
        whole = replace(whole, experiment_column="")
    rows = load(engine, inputs, whole)
    return load(engine, inputs, options) if isinstance(rows, Rows) and rows.layout.shape == AGGREGATE else rows


def _assign(
    sources: Collection[Name], launches: Launches, choose: Callable[[Name, Launch], Days]
) -> tuple[dict[Name, _Wanted], dict[Name, str]]:
    """The rows for each experiment that has any, and for each of the others the reason."""
    wanted, refusals, choose = {}, {}, cache(choose)
    for name, launch in (dict.fromkeys(sources, launches) if isinstance(launches, Launch) else launches).items():
        source = name
        if None in sources or (name is None and len(sources) == 1):
            [source] = sources
        try:
            if source not in sources:
                names = listed(sorted(filter(None, sources)))
                raise CannotForecastError(f"The history has no rows for this experiment, only for {names}.")
            wanted[name] = _Wanted(source, choose(source, launch))
        except CannotForecastError as refusal:
            refusals[name] = str(refusal)
    return wanted, refusals


def _cut(experiment: ExperimentRows, days: Sequence[Days], calendar: Calendar) -> Cut:
    first, last = min(one.first for one in days), max(one.last for one in days)
    return Cut(experiment, last, Window(first, last - first + 1, zones.date_of(first) if calendar.dated else None))


def _summarise(engine: Engine, rows: Rows, calendar: Calendar, cuts: Sequence[Cut]) -> list[Summary]:
    if rows.layout.shape == AGGREGATE:
        totals = Totals(engine, rows, calendar)
        return [arm for cut in cuts if cut.window for arm in totals.pilots(cut.experiment, cut.window).values()]
    return summarise_as_one_arm(engine, rows, calendar, cuts)


def _from_summary(table: SummaryTable, launches: Launches) -> Histories:
    intake = read_summary(table)
    arms = _by_experiment(intake.summaries)
    firsts = {name: zones.day_of(own[0].start) for name, own in arms.items() if own[0].start is not None}

    def choose(name: Name, launch: Launch) -> Days:
        return days_of_summary(joined_counts(arms[name]).users, firsts[name], arms[name][0].first_day_share < 1, launch)

    wanted, refusals = _assign(arms, launches, choose)
    return Histories(_histories(intake.summaries, firsts, wanted), refusals, intake.reading, ())


def _histories(
    summaries: Sequence[Summary], firsts: Mapping[Name, int], wanted: Mapping[Name, _Wanted]
) -> dict[Name, History]:
    arms = _by_experiment(summaries)
    counts = {name: joined_counts(own) for name, own in arms.items()}

    @cache
    def history(one: _Wanted) -> History:
        if one.source not in arms:
            raise InputError("Its totals show no users. Check the export.")
        days, offset = one.days, one.days.first - firsts[one.source]
        return history_of(
            arms[one.source], counts[one.source], offset, days.last - days.first + 1, days.launch - days.first
        )

    return {name: history(one) for name, one in wanted.items()}


def _by_experiment(summaries: Sequence[Summary]) -> dict[Name, list[Summary]]:
    arms: dict[Name, list[Summary]] = {}
    for summary in summaries:
        arms.setdefault(summary.experiment, []).append(summary)
    return arms
