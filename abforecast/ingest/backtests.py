"""Reading backtests: many windows of each experiment, with what followed each and perhaps its history."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from abforecast.core.cases import Case
from abforecast.core.experiment import beside, empty_pilot
from abforecast.core.history import History
from abforecast.core.limits import MAX_ARMS, MAX_HORIZON_DAYS, MAX_PILOT_DAYS
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.history.counts import histories_in
from abforecast.ingest.loading import load
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.pilot.cuts import AS_ONE, Ask, Cut, HistoryDays, Split
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.pipeline import Pipeline, opened
from abforecast.ingest.shapes.protocol import Counts, Shape
from abforecast.ingest.tidy.strays import FAR_DAYS
from abforecast.ingest.values import zones
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.options import ReadOptions

DEFAULT_STRIDE = 10


@dataclass(frozen=True)
class _Schedule:
    pilot_days: Sequence[int]
    stride: int | None
    follow_up_days: int
    history_days: int
    split: Split | None

    def __post_init__(self) -> None:
        shortest = 0 if self.history_days else 1
        if not self.pilot_days or not all(shortest <= days <= MAX_PILOT_DAYS for days in self.pilot_days):
            raise InputError(f"--pilot-days must be from 1 to {MAX_PILOT_DAYS:,}.")
        if not 1 <= self.follow_up_days <= MAX_HORIZON_DAYS:
            raise InputError(f"The days that follow a pilot must number from 1 to {MAX_HORIZON_DAYS:,}.")
        if self.stride is not None and self.stride < 0:
            raise InputError("--stride cannot be negative. Give 0 for the first window only.")
        if self.split is not None and not 1 <= self.split.arms <= MAX_ARMS:
            raise InputError(f"The users can be split into 1 to {MAX_ARMS:,} arms.")

    def history_of(self, window: Window) -> HistoryDays:
        """It runs on to the pilot's last day."""
        return HistoryDays(window.first - self.history_days, self.history_days + window.days, self.history_days)


def read_cases(
    sources: Sequence[object],
    options: ReadOptions,
    *,
    pilot_days: Sequence[int],
    stride: int | None,
    follow_up_days: int,
    history_days: int = 0,
    arms: int | None = None,
    seed: int = 0,
) -> tuple[Case, ...]:
    """Every pilot of these lengths that has users and at least one later observation, with what followed it.

    Args:
        sources: Paths or tables.
        options: How to read them. --start and --end bound the data.
        pilot_days: The lengths. With a history, 0 is a plan, in which the data's own arms count as one.
        stride: The days from one window to the next, or 0 for the first only. None is 10 for a log without
            experiments, and otherwise 0. The windows of totals never roll.
        follow_up_days: The most days for which a pilot is followed.
        history_days: The days before each window that are its history.
        arms: Split the users at random into this many even arms, in place of the data's own.
        seed: Decides that split. A user has the same arm in every window.

    Returns:
        A case for each arm that has users. The arms of one window are next to each other, and plans come first.
    """
    schedule = _Schedule(
        sorted(set(pilot_days)), stride, follow_up_days, history_days, None if arms is None else Split(arms, seed)
    )
    options = replace(options, pilot_days=None)
    with opened(sources, options) as (engine, inputs):
        rows = load(engine, inputs, options)
        if not isinstance(rows, Rows):
            raise InputError("A summary does not say what followed its pilot. Give the log itself for a backtest.")
        has_users = rows.layout.shape != AGGREGATE
        if not has_users and (history_days or arms):
            needy = "--history-days" if history_days else "A split into arms"
            raise InputError(f"{needy} needs a log with user ids, and this holds totals. Leave the option out.")
        if has_users and stride != 0 and options.start is None and (day := _quiet_start(rows)) is not None:
            options = replace(options, start=zones.date_of(day))
            rows = load(engine, inputs, options)
        pipeline = Pipeline(engine, rows, options)
        cuts = [_cut_whole_days(experiment, pipeline.shape, has_users) for experiment in pipeline.experiments]
        asks = {cut: list(_windows(cut, pipeline.shape, schedule, has_users)) for cut in cuts}
        pilots = sorted((ask for own in asks.values() for ask in own), key=lambda ask: ask.window.days > 0)
        if has_users and sum(len(ask.arms) for ask in pilots) > MAX_ARMS:
            raise InputError(f"That makes over {MAX_ARMS:,} pilots to score. Raise --stride.")
        wholes = [
            Ask(cut, cut.window, AS_ONE, histories=[schedule.history_of(ask.window) for ask in own])
            for cut, own in asks.items()
            if history_days and own and cut.window
        ]
        counted = pipeline.count(cuts, [*pilots, *wholes])
    histories = {ask.cut: histories_in(counted.counts[ask], ask.histories) for ask in wholes}
    return tuple(
        replace(case, pilot=counted.with_warnings(case.pilot))
        for ask in pilots
        for case in _cases(ask, counted.counts[ask], histories.get(ask.cut, {}).get(schedule.history_of(ask.window)))
        if options.shows(case.pilot.arm)
    )


def _quiet_start(rows: Rows) -> int | None:
    """The first day of a long log that began with a trickle. Rolling windows count from there, unlike a launch."""
    stray, days = rows.first_stray_day, rows.survey.cells.traffic.days
    if "experiment" in rows.layout.roles or not rows.dated or stray is None or not len(days):
        return None
    return stray if 0 < days[0] - stray <= FAR_DAYS else None


def _cut_whole_days(experiment: ExperimentRows, shape: Shape, has_users: bool) -> Cut:
    calendar, traffic, last = shape.calendar, experiment.cells.traffic, None
    try:
        first = shape.first_day(experiment)
        last = calendar.end_of(first)
        if has_users or calendar.dated:
            last, _ = calendar.last_whole_day(traffic, first, last)
    except CannotForecastError as refusal:
        return Cut(experiment, last, refusal=str(refusal))
    return Cut(experiment, last, calendar.span(first, int(traffic.days.max(initial=first)) if last is None else last))


def _windows(cut: Cut, shape: Shape, schedule: _Schedule, has_users: bool) -> Iterator[Ask]:
    if (whole := cut.window) is None:
        return
    calendar, stride, earliest = shape.calendar, schedule.stride, whole.first + schedule.history_days
    if stride is None:
        stride = 0 if calendar.has_experiments else DEFAULT_STRIDE
    rolling = (day for day in range(whole.first, whole.last, stride or 1) if day >= earliest)
    for first, days in itertools.product(rolling if stride and has_users else [earliest], schedule.pilot_days):
        # The last of a pilot's totals may come before its last day, and they are followed from there.
        after = min(whole.last - first + 1 - days, schedule.follow_up_days) if has_users else schedule.follow_up_days
        if after > 0:
            window = calendar.window(cut.experiment.cells.traffic, first, days) if days else Window(first, 0, None)
            window = replace(window, start=whole.date_of(first - whole.first + 1))
            yield Ask(cut, window, schedule.split or (None if days else AS_ONE), after)


def _cases(ask: Ask, counts: Counts, history: History | None) -> Iterator[Case]:
    assert ask.cut.window is not None
    pilots, days = tuple(counts.summaries.values()), ask.window.days
    if history is not None and days:
        pilots = beside(pilots, history)
    elif history is not None:
        pilots = tuple(empty_pilot(history, ask.cut.experiment.name, arm, 1 / len(ask.arms)) for arm in ask.arms)
    for pilot in pilots:
        follow_up = counts.follow_ups[pilot.arm]
        if pilot.activity is None:
            follow_up = replace(follow_up, triggers=None if days else follow_up.triggers, returning_triggers=None)
        if len(follow_up.horizons):
            yield Case(pilot, follow_up, days, ask.window.first - ask.cut.window.first + 1)
