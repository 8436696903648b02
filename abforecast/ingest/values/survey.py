"""How many rows each arm has by day, hour and fault: all that is known of a log before it is reduced."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.limits import MAX_ARMS
from abforecast.core.notices import Findings
from abforecast.errors import InputError
from abforecast.ingest.files.findings import Finding, findings_of
from abforecast.ingest.values.faults import Fault

NO_DAY = -(10**9)
"""The day of a row whose time is unknown."""


def check_arms(arms: int) -> None:
    if arms > MAX_ARMS:
        raise InputError(
            f"The data has more arms than the limit of {MAX_ARMS:,}. Check --arm-column and --experiment-column, or "
            "split the data."
        )


@dataclass(frozen=True, eq=False)
class DailyRows:
    """The usable rows on each of `days` that has any."""

    days: IntArray
    rows: IntArray
    hours: IntArray | None
    """Rows by day and hour, or None if the log has only dates."""


@dataclass(frozen=True, eq=False)
class Cells:
    """`rows[i]` rows of arm number `arm[i]` fell in that day and hour, and had that fault."""

    arm: IntArray
    day: IntArray
    hour: IntArray
    fault: IntArray
    rows: IntArray

    def __getitem__(self, chosen: slice | np.ndarray) -> "Cells":
        return Cells(self.arm[chosen], self.day[chosen], self.hour[chosen], self.fault[chosen], self.rows[chosen])

    @cached_property
    def has_faults(self) -> bool:
        return bool(np.count_nonzero(self.fault))

    @cached_property
    def traffic(self) -> DailyRows:
        usable = self[self.fault == Fault.NONE] if self.has_faults else self
        days = np.array(sorted(set(usable.day.tolist())), np.int64)
        position = days.searchsorted(usable.day)
        if not np.count_nonzero(usable.hour):
            return DailyRows(days, np.bincount(position, usable.rows).astype(np.int64), None)
        hours = np.bincount(24 * position + usable.hour, usable.rows, 24 * len(days)).astype(np.int64).reshape(-1, 24)
        return DailyRows(days, hours.sum(axis=1), hours)


@dataclass(frozen=True, eq=False)
class ExperimentRows:
    """A name is None where the input has no such column, and empty where a row leaves it blank."""

    name: str | None
    arms: dict[int, str | None]
    """The name for each arm number."""
    cells: Cells


@dataclass(frozen=True, eq=False)
class Survey:
    names: Sequence[tuple[str | None, str | None]]
    """The experiment and arm for each arm number, in order."""
    cells: Cells
    """Sorted by arm number."""
    findings: Findings = field(default_factory=Findings)
    """What the rows themselves decided. Those that it counts as left out are no longer in `cells`."""

    @property
    def rows(self) -> int:
        """All that were read, whether or not they were set aside since."""
        return int(self.cells.rows.sum()) + sum(self.findings.left_out.values())

    @cached_property
    def experiment_numbers(self) -> IntArray:
        """For each arm number, that of its experiment, from 0."""
        names = [name for name, _ in self.names]
        return np.cumsum([0, *(before != name for before, name in itertools.pairwise(names))])

    def without(self, unwanted: np.ndarray, reason: str) -> "Survey":
        """The survey less the `unwanted` cells, whose rows are counted under `reason`."""
        counted = Findings({reason: int(self.cells.rows[unwanted].sum())})
        return Survey(self.names, self.cells[~unwanted], self.findings + counted)

    def noting(self, *found: Finding) -> "Survey":
        return replace(self, findings=self.findings + findings_of(*found))

    def renumbered(self) -> "Survey":
        """The survey less the names of arms that have no cell."""
        present, arm = np.unique(self.cells.arm, return_inverse=True)
        names = [self.names[number] for number in present.tolist()]
        return Survey(names, replace(self.cells, arm=arm), self.findings)

    def experiments(self) -> Iterator[ExperimentRows]:
        bounds = np.searchsorted(self.cells.arm, np.arange(len(self.names) + 1)).tolist()
        in_test = set(np.unique(self.cells.arm[self.cells.fault != Fault.HOLDBACK]).tolist())
        for name, members in itertools.groupby(enumerate(self.names), key=lambda member: member[1][0]):
            arms = {number: arm for number, (_, arm) in members}
            cells = self.cells[bounds[min(arms)] : bounds[max(arms) + 1]]
            if len(cells.arm) == 0:
                continue
            yield ExperimentRows(
                name, {number: arm for number, arm in arms.items() if arm != "" and number in in_test}, cells
            )
