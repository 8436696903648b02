"""Reading the tests of a portfolio that share their data: each on its own days, and on its earlier mornings too."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from abforecast.core.experiment import Intake
from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import STOPPED, Notice
from abforecast.core.text import did_you_mean, plural
from abforecast.errors import InputError
from abforecast.ingest.loading import load
from abforecast.ingest.pilot.cuts import Ask, Cut
from abforecast.ingest.pilot.partial_days import REFERENCE_DAYS
from abforecast.ingest.pilot.windows import Calendar, StaleError
from abforecast.ingest.pipeline import Pipeline, opened
from abforecast.ingest.read import intake_of
from abforecast.ingest.sql.engine import Progress
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.options import ReadOptions
from abforecast.traffic.week import WEEK

_FIRST_MORNING = 3
_TESTERS_ROWS, _LONG_WEEKEND = 100, 3


@dataclass(frozen=True)
class Own:
    """What one test takes from the data. In data without experiments, every name takes all the rows."""

    experiment: str | None
    start: dt.date | None = None
    end: dt.date | None = None
    metrics: tuple[MetricDefinition, ...] = ()


@dataclass(frozen=True, eq=False)
class Mornings:
    """One test as it was read. Each intake holds that experiment alone."""

    today: Intake | None = None
    earlier: Sequence[Intake] = ()
    fault: str | None = None
    """Why its rows cannot be used."""
    absent: str | None = None
    """Set if it has no rows."""
    begins: dt.date | None = None
    """Set if its first rows come after the last whole day."""
    has_ended: bool = False
    """Whether its own last day has come."""
    stale: str | None = None
    """Set if the data ends too soon for this test. It was then read as far as the data goes."""
    silent_since: dt.date | None = None
    """The whole data's last day, where only a weekend lies between it and --end."""
    warnings: tuple[Notice, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Shared:
    tests: Mapping[Own, Mornings]
    as_of: dt.date | None
    """--end, or else the data's last whole day."""


def earlier_days(days: int) -> list[int]:
    """The mornings that are read again in a test of so many days: day 3, each week's end, and yesterday."""
    return sorted({day for day in (_FIRST_MORNING, *range(WEEK, days, WEEK), days - 1) if 0 < day < days})


def read_portfolio(
    sources: Sequence[object],
    options: ReadOptions,
    named: Sequence[Own],
    others: Own | None = None,
    claimed: Collection[str | None] = (),
    progress: Progress | None = None,
) -> Shared:
    """Read the data once. A fault in one experiment's rows is kept with it, and a fault of the whole is raised.

    Args:
        sources: Paths or tables.
        options: How to read them. `end` is the last day for every test, and the metrics are each test's own.
        named: The tests that are asked for.
        others: What any other experiment in the data takes. None leaves them out.
        claimed: The experiments that are not among those others, whether or not they are asked for here.
        progress: Receives the share done, from 0 to 1.
    """
    every = [*named, *([others] if others else [])]
    starts = {one.start for one in every}
    options = with_all_metrics(replace(options, start=starts.pop() if len(starts) == 1 else None), every)
    if options.start and options.end and options.start > options.end:
        options = replace(options, start=None)
    with opened(sources, options, progress) as (engine, inputs):
        loaded, stale = load(engine, inputs, options), None
        try:
            pipeline = Pipeline(engine, loaded, options)
        except StaleError as error:
            pipeline, stale = Pipeline(engine, loaded, replace(options, end=None)), str(error)
        last = _last_whole_day(pipeline.shape.calendar)
        as_of, rows = options.end or last, {one.name: one for one in pipeline.experiments}
        names = [name for name, one in rows.items() if not _begins_after(last, one, None)]
        if others is not None and not (None in rows and claimed):
            named = [*named, *(replace(others, experiment=name) for name in names if name not in claimed)]
        tests = _read(pipeline, options, {one: rows.get(None) or rows.get(one.experiment) for one in named}, last)
    for own in (own for own, one in tests.items() if not (one.today or one.fault or one.begins)):
        cure = did_you_mean(own.experiment or "", filter(None, names))
        cure = cure or "Check the name and the export, or give its launch if that is ahead."
        absent = f"The data has no rows for {shown(own.experiment)}{f' up to {as_of}' if as_of else ''}. {cure}"
        tests[own] = Mornings(absent=absent)
    return Shared({own: one if one.has_ended else replace(one, stale=stale) for own, one in tests.items()}, as_of)


def with_all_metrics(options: ReadOptions, tests: Sequence[Own]) -> ReadOptions:
    """Two tests may give one metric two names, or two metrics one name."""
    distinct = {metric.key: metric for one in tests for metric in one.metrics}.values()
    labels = [metric.label for metric in distinct]
    return options.with_metrics(
        [
            one if labels.count(one.label) == 1 else replace(one, name=f"{one.label} ({number})")
            for number, one in enumerate(distinct, 1)
        ]
    )


def _last_whole_day(calendar: Calendar) -> dt.date | None:
    days = calendar.everything.days
    if calendar.options.end is not None or not calendar.dated or not len(days):
        return calendar.options.end
    first = int(days[days > days[-1] - REFERENCE_DAYS][0])
    return zones.date_of(calendar.last_whole_day(calendar.everything, first, None)[0])


def _begins_after(last: dt.date | None, rows: ExperimentRows, start: dt.date | None) -> dt.date | None:
    if last is None:
        return None
    days = rows.cells.traffic.days
    begins = start or (zones.date_of(int(days[0])) if len(days) else None)
    return begins if begins and begins > last else None


def _read(
    pipeline: Pipeline, options: ReadOptions, rows: Mapping[Own, ExperimentRows | None], last: dt.date | None
) -> dict[Own, Mornings]:
    calendar = pipeline.shape.calendar
    tests: dict[Own, Mornings] = {}
    asks: dict[Own, list[Ask]] = {}
    for own, experiment in rows.items():
        if experiment is None:
            tests[own] = Mornings()
            continue
        if begins := _begins_after(last, experiment, own.start):
            tests[own] = Mornings(begins=begins, warnings=_off_its_launch(experiment, own.start, last))
            continue
        has_ended = own.end is not None and (last is None or own.end <= last)
        days = calendar.with_days(own.start, own.end if has_ended else calendar.options.end, options.pilot_days)
        try:
            days.check_end()
            cut = _cut_today(pipeline, experiment, days)
            pipeline.audit([cut])
        except InputError as error:
            tests[own] = Mornings(fault=str(error))
            continue
        tests[own] = Mornings(
            has_ended=has_ended,
            silent_since=_silent_since(calendar),
            warnings=_off_its_launch(experiment, own.start, last) if calendar.dated else (),
            notes=tuple(_notes(pipeline, own, experiment)),
        )
        cuts = [cut, *_cut_earlier(pipeline, cut, days)]
        asks[own] = [Ask(one, one.window, metrics=own.metrics) for one in cuts if one.window]
    if not asks:
        return tests
    todays = [own[0] for own in asks.values()]
    counted = pipeline.count([ask.cut for ask in todays], [ask for own in asks.values() for ask in own])
    clusters = pipeline.clusters(counted, todays)
    for own, wanted in asks.items():
        found = clusters.get(wanted[0].cut.experiment.name)
        today, *earlier = (intake_of(counted.arms_of(ask, found), counted.reading, options) for ask in wanted)
        tests[own] = replace(tests[own], today=today, earlier=earlier)
    return tests


def _silent_since(calendar: Calendar) -> dt.date | None:
    days, end = calendar.everything.days, calendar.options.end
    return zones.date_of(int(days[-1])) if calendar.dated and end and days[-1] < zones.day_of(end) else None


def _off_its_launch(rows: ExperimentRows, launch: dt.date | None, last: dt.date | None) -> tuple[Notice, ...]:
    """A mistyped launch would keep a running test out of the gate, and a short export would make it look late."""
    if launch is None or last is None:
        return ()
    traffic, day = rows.cells.traffic, zones.day_of(launch)
    if launch > last:
        if (early := int(traffic.rows[traffic.days <= zones.day_of(last)].sum())) < _TESTERS_ROWS:
            return ()
        message = f"Its launch is {launch}, but it already has {early:,} rows. Correct the launch."
    elif len(later := traffic.days[traffic.days >= day]) and later[0] - day > _LONG_WEEKEND:
        first = zones.date_of(int(later[0]))
        message = (
            f"Its launch is {launch}, but its rows begin on {first}. Export the whole test, or correct the launch."
        )
    else:
        return ()
    return (Notice("launch-mismatch", message),)


def _cut_today(pipeline: Pipeline, experiment: ExperimentRows, calendar: Calendar) -> Cut:
    """A test that stopped over a week ago is cut at its last rows, and not followed through weeks of nothing."""
    options, days = calendar.options, experiment.cells.traffic.days
    cut = pipeline.shape.cut_pilot(experiment, calendar)
    if calendar.dated and options.end and len(days) and days[-1] + WEEK < zones.day_of(options.end):
        short = pipeline.shape.cut_pilot(experiment, calendar.with_days(options.start, None, options.pilot_days))
        if short.window and any(notice.code == STOPPED for notice in short.window.warnings):
            cut = short
    return replace(cut, earliest=calendar.earliest)


def _cut_earlier(pipeline: Pipeline, today: Cut, calendar: Calendar) -> Iterator[Cut]:
    """As --end would have cut it on each of those mornings."""
    window, start = today.window, calendar.options.start
    if window is None or pipeline.shape.has_one_window:
        return
    for day in earlier_days(window.days):
        end, days = (window.date_of(day), None) if calendar.dated else (None, day)
        yield pipeline.shape.cut_pilot(today.experiment, calendar.with_days(start, end, days))


def _notes(pipeline: Pipeline, own: Own, experiment: ExperimentRows) -> Iterator[str]:
    traffic = experiment.cells.traffic
    if (
        pipeline.shape.calendar.dated
        and own.start
        and (early := traffic.rows[traffic.days < zones.day_of(own.start)].sum())
    ):
        yield f"It has {plural(int(early), 'row')} from before its launch, which are left out."
    if experiment.name is None and own.experiment is not None:
        yield "The data has no column of experiments, so all its rows are taken for this test."
    if pipeline.shape.has_one_window:
        yield "A warehouse's summary holds only the latest morning, so the trail has no earlier ones."
