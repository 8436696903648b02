"""Pilots from the past with what followed each, all from one reading and one reduction."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.cases import Case, FollowUp
from abforecast.core.limits import MAX_ARMS, MAX_HORIZON_DAYS, MAX_PILOT_DAYS
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.doubts.options import DoubtOptions
from abforecast.ingest.doubts.review import doubts_about_rows
from abforecast.ingest.history.arms import empty_pilot
from abforecast.ingest.history.one_arm import without_arms
from abforecast.ingest.history.whole_logs import WholeLogs
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.pilot.audit import audit
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.pilot.selection import select_experiments
from abforecast.ingest.pilot.windows import Calendar, Window, calendar_of
from abforecast.ingest.shapes.arms import with_warnings
from abforecast.ingest.shapes.assembly import Cohort, assemble
from abforecast.ingest.shapes.totals import Totals, sound_until
from abforecast.ingest.shapes.user_log import events_in, reduce_cohorts
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.strays import FAR_DAYS
from abforecast.ingest.values import zones
from abforecast.ingest.values.examples import examples_in
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.options import ReadOptions, part_of

DEFAULT_STRIDE = 10


@dataclass(frozen=True)
class Schedule:
    pilot_days: Sequence[int]
    stride: int | None
    follow_up_days: int
    history_days: int = 0
    """Each window has this many days before it as its history, and may then have a pilot of no days."""

    def __post_init__(self) -> None:
        shortest = 0 if self.history_days else 1
        if not self.pilot_days or not all(shortest <= days <= MAX_PILOT_DAYS for days in self.pilot_days):
            raise InputError(f"--pilot-days must be from 1 to {MAX_PILOT_DAYS:,}.")
        if not 1 <= self.follow_up_days <= MAX_HORIZON_DAYS:
            raise InputError(f"The days that follow a pilot must number from 1 to {MAX_HORIZON_DAYS:,}.")
        if self.stride is not None and self.stride < 0:
            raise InputError("--stride cannot be negative. Give 0 for the first window only.")


@dataclass(frozen=True, eq=False)
class _Followed:
    """A cohort, and how long it is followed."""

    cohort: Cohort
    first_day: int
    follow_up_days: int


def quiet_start(rows: Rows, options: ReadOptions, schedule: Schedule) -> dt.date | None:
    """The first day of a long log that began with a trickle. Rolling windows count from there, unlike a launch."""
    rolls = schedule.stride != 0 and rows.layout.shape != AGGREGATE and "experiment" not in rows.layout.roles
    stray, days = rows.first_stray_day, rows.survey.cells.traffic.days
    if not rolls or options.start is not None or stray is None or not len(days):
        return None
    return zones.date_of(stray) if rows.dated and 0 < days[0] - stray <= FAR_DAYS else None


def cases_in(engine: Engine, rows: Rows, options: ReadOptions, schedule: Schedule) -> tuple[Case, ...]:
    calendar = calendar_of(rows, options)
    selection = select_experiments(rows.survey, options)
    totals = Totals(engine, rows, calendar) if rows.layout.shape == AGGREGATE else None
    cuts = [_cut_whole_days(experiment, calendar, totals) for experiment in selection.experiments]
    findings = rows.findings + doubts_about_rows(engine, rows, part_of(options, DoubtOptions))
    findings += audit(selection, cuts, calendar, examples_in(engine, rows), rows.source.ragged_rows)
    usable = [cut for cut in cuts if cut.refusal is None]
    if totals is not None:
        if schedule.history_days:
            raise InputError("--history-days needs a log with user ids, and this holds totals. Leave the option out.")
        cases = [case for cut in usable for case in _totals_cases(totals, calendar, cut, schedule)]
    else:
        trials = list(_plan(calendar, usable, schedule))
        found = list(_log_cases(engine, rows, calendar, [trial for trial in trials if trial.cohort.window.days]))
        if schedule.history_days and trials:
            logs = WholeLogs(engine, rows, calendar, usable, schedule.history_days)
            launches = [trial for trial in trials if not trial.cohort.window.days]
            found = [*_launch_cases(engine, rows, launches, logs), *logs.beside(found)]
        cases = [replace(case, pilot=with_warnings(case.pilot, findings)) for case in found]
    return tuple(case for case in cases if options.shows(case.pilot.arm))


def _cut_whole_days(experiment: ExperimentRows, calendar: Calendar, totals: Totals | None) -> Cut:
    traffic, last = experiment.cells.traffic, None
    try:
        first = calendar.first_of(traffic) if totals is None else totals.origin(experiment)
        last = calendar.end_of(first)
        if totals is None or calendar.dated:
            last, _ = calendar.last_whole_day(traffic, first, last)
    except CannotForecastError as refusal:
        return Cut(experiment, last, refusal=str(refusal))
    return Cut(experiment, last)


def _log_cases(engine: Engine, rows: Rows, calendar: Calendar, trials: Sequence[_Followed]) -> Iterator[Case]:
    if not trials:
        return
    parts = reduce_cohorts(engine, rows, [trial.cohort for trial in trials])
    follow_up_of = _follow_ups(engine, rows, trials)
    for trial in trials:
        assembled = assemble(trial.cohort, parts, calendar.dated, calendar.options.first_exposures)
        for slot, summary in assembled.summaries.items():
            follow_up = follow_up_of(slot, trial.follow_up_days)
            if summary.activity is None:
                follow_up = replace(follow_up, triggers=None, returning_triggers=None)
            yield Case(summary, follow_up, trial.cohort.window.days, trial.first_day)


def _launch_cases(engine: Engine, rows: Rows, trials: Sequence[_Followed], logs: WholeLogs) -> Iterator[Case]:
    """Windows without a pilot, each with all its arms as one."""
    if not trials:
        return
    follow_up_of = _follow_ups(engine, without_arms(rows), trials)
    for trial in trials:
        [slot], experiment = trial.cohort.slots, trial.cohort.experiment
        pilot = empty_pilot(logs.history(experiment, trial.first_day, 0), experiment, None, 1.0)
        follow_up = replace(follow_up_of(slot, trial.follow_up_days), returning_triggers=None)
        yield Case(pilot, follow_up, 0, trial.first_day)


def _plan(calendar: Calendar, cuts: Sequence[Cut], schedule: Schedule) -> Iterator[_Followed]:
    stride = schedule.stride
    if stride is None:
        stride = 0 if calendar.has_experiments else DEFAULT_STRIDE
    slots = 0
    for cut in cuts:
        experiment, traffic, last = cut.experiment, cut.experiment.cells.traffic, cut.last_used
        assert last is not None
        first = calendar.first_of(traffic)
        earliest = first + schedule.history_days
        for start in (day for day in range(first, last, stride) if day >= earliest) if stride else [earliest]:
            for days in sorted(set(schedule.pilot_days)):
                if (after := min(last - start + 1 - days, schedule.follow_up_days)) < 1:
                    continue
                window = calendar.window(traffic, start, days) if days else Window(start, 0, None)
                if not calendar.dated:
                    window = replace(window, start=window.date_of(start - first + 1))
                arms = dict(enumerate(experiment.arms.values(), slots)) if days else {slots: None}
                if (slots := slots + len(arms)) > MAX_ARMS:
                    raise InputError(f"That makes over {MAX_ARMS:,} pilots to score. Raise --stride.")
                yield _Followed(Cohort(experiment.name, window, arms), start - first + 1, after)


def _follow_ups(engine: Engine, rows: Rows, trials: Sequence[_Followed]) -> Callable[[int, int], FollowUp]:
    """A function from a slot and a number of days to what followed that slot's pilot.

    A user belongs to the arm of their pilot or, if new, of their first day. One who has two arms then is left out.
    """
    events = events_in([(trial.cohort, trial.cohort.window.days + trial.follow_up_days) for trial in trials], rows)
    lengths = quoting.table(
        {"cohort": "INTEGER", "length": "INTEGER"}, enumerate(trial.cohort.window.days for trial in trials)
    )
    slots, days, *counts = engine.arrays(
        f"""WITH days AS MATERIALIZED (
            SELECT cohort, user_id, arm, greatest(day_number - length, 0) AS day, sum(triggers)::DOUBLE AS triggers
            FROM ({events}) JOIN ({lengths}) USING (cohort) GROUP BY ALL),
        firsts AS (SELECT cohort, user_id, min(day) AS day FROM days GROUP BY ALL),
        members AS (
            SELECT cohort, user_id, day AS first_day, min(arm) AS arm
            FROM days JOIN firsts USING (cohort, user_id, day) GROUP BY ALL HAVING count(*) = 1)
        SELECT arm, day, count(*) FILTER (day = first_day), sum(triggers), sum(if(first_day = 0, triggers, 0))
        FROM days JOIN members USING (cohort, user_id, arm) WHERE day > 0 GROUP BY ALL ORDER BY ALL"""
    )

    def follow_up_of(slot: int, length: int) -> FollowUp:
        own = slice(*np.searchsorted(slots, [slot, slot + 1]))
        running = (np.cumsum(np.bincount(days[own] - 1, count[own], length), dtype=np.float64) for count in counts)
        return FollowUp(np.arange(1.0, length + 1), *running)

    return follow_up_of


def _totals_cases(totals: Totals, calendar: Calendar, cut: Cut, schedule: Schedule) -> Iterator[Case]:
    experiment, last = cut.experiment, cut.last_used
    first = totals.origin(experiment)
    for days in sorted(set(schedule.pilot_days)):
        window = calendar.window(experiment.cells.traffic, first, days)
        with suppress(CannotForecastError):
            for arm, pilot in totals.pilots(experiment, window).items():
                until = pilot.last_day + schedule.follow_up_days
                until = until if last is None else min(until, last - first + 1)
                series = totals.series(experiment, arm, window, until + 1e-9)
                users = np.maximum.accumulate(series.totals)[: sound_until(series)]
                horizons = np.round(series.times[: len(users)] - pilot.last_day, 9)
                if (later := horizons > 0).any():
                    yield Case(pilot, FollowUp(horizons[later], users[later] - pilot.users), days)
