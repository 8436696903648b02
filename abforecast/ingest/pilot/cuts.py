"""The days that are taken from one experiment, or the reason that none can be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abforecast.core.notices import Skipped
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.options import ReadOptions


@dataclass(frozen=True, eq=False)
class Cut:
    experiment: ExperimentRows
    last_used: int | None
    """A bad row after this day does no harm. None if any day may be used."""
    window: Window | None = None
    refusal: str | None = None
    """Why the experiment has no pilot. Its arms are then skipped, and the other experiments go on."""
    left_out: Mapping[str, int] = field(default_factory=dict)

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


def rows_outside(experiment: ExperimentRows, first: int, last: int, options: ReadOptions) -> dict[str, int]:
    """The faultless rows that are before `first`, after `last`, or of an arm that is not shown."""
    cells = experiment.cells
    days = cells.traffic.days
    if not options.arm and (len(days) == 0 or first <= days[0] <= days[-1] <= last):
        return {}
    usable = cells.fault == Fault.NONE
    early, late = cells.day < first, cells.day > last
    outside = {"rows_before_pilot": early, "rows_after_pilot": late}
    if unshown := [number for number, arm in experiment.arms.items() if not options.shows(arm)]:
        outside["rows_of_other_arms"] = ~early & ~late & np.isin(cells.arm, unshown)
    return {reason: int(cells.rows[usable & chosen].sum()) for reason, chosen in outside.items()}
