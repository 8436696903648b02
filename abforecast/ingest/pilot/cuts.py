"""The days that are taken from one experiment, and the windows within them that are to be counted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Skipped
from abforecast.errors import CannotForecastError
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.survey import ExperimentRows


@dataclass(frozen=True, eq=False)
class Cut:
    experiment: ExperimentRows
    last_used: int | None
    """A bad row after this day does no harm. None if any day may be used."""
    window: Window | None = None
    """All the days that are used. Only their rows may raise a doubt."""
    refusal: str | None = None
    """Why the experiment has no pilot. Its arms are then skipped, and the other experiments go on."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    earliest: int | None = None
    """Where the experiment has a start of its own. A bad row before it does no harm either."""

    @cached_property
    def arms(self) -> dict[int, str | None]:
        """The experiment's arms by number, less those that have rows only after the pilot."""
        arms, cells = self.experiment.arms, self.experiment.cells
        if self.window is None:
            return arms
        begun = set(cells.arm[cells.day <= self.window.last].tolist())
        # Totals by day number may all come after a short pilot, and their arms are then listed as skipped.
        return {number: arm for number, arm in arms.items() if number in begun} or arms

    @property
    def skipped(self) -> list[Skipped]:
        if self.refusal is None:
            return []
        return [Skipped(self.experiment.name, arm, self.refusal) for arm in self.experiment.arms.values()]


@dataclass(frozen=True)
class Split:
    """Even arms in place of the data's own. A user's arm depends on their id and the seed alone."""

    arms: int
    seed: int = 0

    @property
    def names(self) -> list[str | None]:
        return [None] if self.arms == 1 else ["control", *(f"treatment_{at}" for at in range(1, self.arms))]


AS_ONE = Split(1)


@dataclass(frozen=True)
class HistoryDays:
    first: int
    """In days since 1970, or as the data numbers them."""
    days: int
    days_to_launch: int


@dataclass(frozen=True, eq=False)
class Ask:
    """One window that is to be counted. Only a log of users can be split: other data keeps its own arms."""

    cut: Cut
    window: Window
    split: Split | None = None
    follow_up_days: int = 0
    histories: Sequence[HistoryDays] = ()
    """Those that will be taken from the window."""
    metrics: Sequence[MetricDefinition] | None = None
    """Those of the options' metrics that it wants, under names of its own. None is all."""

    @property
    def arms(self) -> list[str | None]:
        return list(self.cut.arms.values()) if self.split is None else self.split.names

    def chosen(self, measured: Sequence[MetricDefinition]) -> list[tuple[int, MetricDefinition]]:
        """Each metric that it wants, and its place among those that are measured."""
        if self.metrics is None:
            return list(enumerate(measured))
        places = {one.key: place for place, one in enumerate(measured)}
        return [(places[one.key], one) for one in self.metrics]


def cut_pilot(experiment: ExperimentRows, calendar: Calendar) -> Cut:
    """The pilot that the options ask for, in a log of users."""
    traffic, asked = experiment.cells.traffic, None
    try:
        asked = calendar.asked_last(calendar.first_of(traffic))
        window = calendar.pilot_of(traffic)
    except CannotForecastError as refusal:
        left_out = {"rows_of_skipped_experiments": int(traffic.rows.sum())}
        return Cut(experiment, asked, refusal=str(refusal), left_out=left_out)
    # A bad row on a day that is dropped as incomplete is no part of the pilot.
    last_used = window.last if window.last < traffic.days[-1] else asked
    return Cut(
        experiment, last_used, window, left_out=rows_outside(experiment, window.first, window.last, calendar.options)
    )


def rows_outside(experiment: ExperimentRows, first: int, last: int, options: PilotOptions) -> dict[str, int]:
    """The faultless rows that are before `first`, after `last`, or of an arm that is not shown."""
    cells = experiment.cells
    days = cells.traffic.days
    if not options.arm and (len(days) == 0 or first <= days[0] <= days[-1] <= last):
        return {}
    usable = cells.fault == Fault.NONE
    early, late = cells.day < first, cells.day > last
    outside = {"rows_before_pilot": early, "rows_after_pilot": late}
    if unshown := [number for number, arm in experiment.arms.items() if options.arm and arm not in options.arm]:
        outside["rows_of_other_arms"] = ~early & ~late & np.isin(cells.arm, unshown)
    return {reason: int(cells.rows[usable & chosen].sum()) for reason, chosen in outside.items()}
