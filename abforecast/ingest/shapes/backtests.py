"""Pilots from the past with what followed each, all from one reading and one reduction."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.cases import Case, FollowUp
from abforecast.core.limits import MAX_ARMS, MAX_HORIZON_DAYS, MAX_PILOT_DAYS
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.pilot.ledger import Ledger
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes.assembly import Pilot, assemble
from abforecast.ingest.shapes.totals import Aggregate, sound_until
from abforecast.ingest.shapes.user_log import events_in, reduce_pilots
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.rows import Rows

DEFAULT_STRIDE = 10


@dataclass(frozen=True)
class Schedule:
    pilot_days: Sequence[int]
    stride: int | None
    follow_up_days: int

    def __post_init__(self) -> None:
        if not self.pilot_days or not all(1 <= days <= MAX_PILOT_DAYS for days in self.pilot_days):
            raise InputError(f"--pilot-days must be from 1 to {MAX_PILOT_DAYS:,}.")
        if not 1 <= self.follow_up_days <= MAX_HORIZON_DAYS:
            raise InputError(f"The days that follow a pilot must number from 1 to {MAX_HORIZON_DAYS:,}.")
        if self.stride is not None and self.stride < 0:
            raise InputError("--stride cannot be negative. Give 0 for the first window only.")


@dataclass(frozen=True, eq=False)
class _Trial:
    pilot: Pilot
    first_day: int
    follow_up_days: int


def log_cases(engine: Engine, rows: Rows, calendar: Calendar, ledger: Ledger, schedule: Schedule) -> Iterator[Case]:
    trials = list(_plan(calendar, ledger, schedule))
    ledger.settle(calendar.earliest)
    if not trials:
        return
    parts = reduce_pilots(engine, rows, [trial.pilot for trial in trials])
    slots, days, *counts = _follow_ups(engine, rows, trials)
    for trial in trials:
        for slot, summary in assemble(
            trial.pilot, parts, calendar.dated, calendar.options.first_exposures
        ).summaries.items():
            if not ledger.wants(summary.arm):
                continue
            own = slice(*np.searchsorted(slots, [slot, slot + 1]))
            new_users, triggers, returning = (
                np.cumsum(np.bincount(days[own] - 1, count[own], trial.follow_up_days), dtype=np.float64)
                for count in counts
            )
            follow_up = FollowUp(np.arange(1.0, trial.follow_up_days + 1), new_users)
            if summary.activity is not None:
                follow_up = replace(follow_up, triggers=triggers, returning_triggers=returning)
            yield Case(ledger.with_warnings(summary), follow_up, trial.pilot.window.days, trial.first_day)


def _plan(calendar: Calendar, ledger: Ledger, schedule: Schedule) -> Iterator[_Trial]:
    stride = schedule.stride
    if stride is None:
        stride = 0 if calendar.has_experiments else DEFAULT_STRIDE
    slots = 0
    for experiment in ledger.experiments:
        traffic, last = experiment.cells.traffic, None
        with ledger.skipping(experiment):
            first = calendar.first_of(traffic)
            last, _ = calendar.last_whole_day(traffic, first, calendar.end_of(first))
            for start in range(first, last, stride) if stride else [first]:
                for days in sorted(set(schedule.pilot_days)):
                    if (after := min(last - start + 1 - days, schedule.follow_up_days)) < 1:
                        continue
                    window = calendar.window(traffic, start, days)
                    if not calendar.dated:
                        window = replace(window, start=window.date_of(start - first + 1))
                    arms = dict(enumerate(experiment.arms.values(), slots))
                    if (slots := slots + len(arms)) > MAX_ARMS:
                        raise InputError(f"That makes over {MAX_ARMS:,} pilots to score. Raise --stride.")
                    yield _Trial(Pilot(experiment.name, window, arms), start - first + 1, after)
        ledger.admit(experiment.cells, calendar.earliest, last)


def _follow_ups(engine: Engine, rows: Rows, trials: Sequence[_Trial]) -> list[np.ndarray]:
    """Slot, day after the pilot, new users, triggers and returning users' triggers, sorted.

    A user belongs to the arm of their pilot or, if new, of their first day. One who has two arms then is left out.
    """
    events = events_in([(trial.pilot, trial.pilot.window.days + trial.follow_up_days) for trial in trials], rows)
    lengths = quoting.table(
        {"pilot": "INTEGER", "length": "INTEGER"}, enumerate(trial.pilot.window.days for trial in trials)
    )
    return engine.arrays(
        f"""WITH days AS MATERIALIZED (
            SELECT pilot, user_id, arm, greatest(day_number - length, 0) AS day, sum(triggers)::DOUBLE AS triggers
            FROM ({events}) JOIN ({lengths}) USING (pilot) GROUP BY ALL),
        firsts AS (SELECT pilot, user_id, min(day) AS day FROM days GROUP BY ALL),
        members AS (
            SELECT pilot, user_id, day AS first_day, min(arm) AS arm
            FROM days JOIN firsts USING (pilot, user_id, day) GROUP BY ALL HAVING count(*) = 1)
        SELECT arm, day, count(*) FILTER (day = first_day), sum(triggers), sum(if(first_day = 0, triggers, 0))
        FROM days JOIN members USING (pilot, user_id, arm) WHERE day > 0 GROUP BY ALL ORDER BY ALL"""
    )


def aggregate_cases(aggregate: Aggregate, calendar: Calendar, ledger: Ledger, schedule: Schedule) -> Iterator[Case]:
    for experiment in ledger.experiments:
        traffic, last = experiment.cells.traffic, None
        with ledger.skipping(experiment):
            first = aggregate.origin(experiment)
            last = calendar.end_of(first)
            if calendar.dated:
                last, _ = calendar.last_whole_day(traffic, first, last)
            for days in sorted(set(schedule.pilot_days)):
                window = calendar.window(traffic, first, days)
                with suppress(CannotForecastError):
                    for arm, pilot in aggregate.pilots(experiment, window).items():
                        until = pilot.last_day + schedule.follow_up_days
                        until = until if last is None else min(until, last - first + 1)
                        series = aggregate.series(experiment, arm, window, until + 1e-9)
                        totals = np.maximum.accumulate(series.totals)[: sound_until(series)]
                        horizons = np.round(series.times[: len(totals)] - pilot.last_day, 9)
                        if ledger.wants(arm) and (later := horizons > 0).any():
                            yield Case(pilot, FollowUp(horizons[later], totals[later] - pilot.users), days)
        ledger.admit(experiment.cells, calendar.earliest, last)
    ledger.settle(calendar.earliest)
