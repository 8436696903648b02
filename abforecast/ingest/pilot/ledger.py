"""The account of one reading: which arms were asked for, what was left out, and which bad rows forbid a result."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Intake, Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.values.faults import DESCRIPTIONS, FIRST_BAD, Fault
from abforecast.ingest.values.survey import NO_DAY, Cells, Experiment, Survey
from abforecast.options import ReadOptions

Witness = Callable[[Fault, int, int], str]
"""Says where a fault lies, given an arm number and a day that have it."""


class Ledger:
    def __init__(self, survey: Survey, options: ReadOptions, witness: Witness, ragged_rows: int = 0) -> None:
        self.left_out: Counter[str] = Counter(bad_rows=ragged_rows)
        self.skipped: list[Skipped] = []
        self.warnings: list[Notice] = []
        """Those that concern the whole input."""
        self.experiments: list[Experiment] = []
        """Those asked for."""
        self._options, self._witness = options, witness
        self._bad: list[Cells] = []
        self._unplaced: Cells | None = None
        self._refusals: list[CannotForecastError] = []
        self._latest: float | None = None
        for experiment in survey.experiments():
            if options.experiment and experiment.name not in options.experiment:
                self.left_out["rows_of_other_experiments"] += int(experiment.cells.rows.sum())
            elif experiment.name == "":
                self._unplaced = experiment.cells
            else:
                self.experiments.append(experiment)
        _check_names("experiment", options.experiment, (name for name, _ in survey.names))
        _check_names("arm", options.arm, (arm for found in self.experiments for arm in found.arms.values()))

    def wants(self, arm: str | None) -> bool:
        return not self._options.arm or arm in self._options.arm

    def skip(self, experiment: str | None, arm: str | None, reason: str) -> None:
        if self.wants(arm):
            self.skipped.append(Skipped(experiment, arm, reason))

    @contextmanager
    def skipping(self, experiment: Experiment) -> Iterator[None]:
        """An experiment without a usable pilot loses its arms, and the others go on."""
        try:
            yield
        except CannotForecastError as refusal:
            self._refusals.append(refusal)
            for arm in experiment.arms.values():
                self.skip(experiment.name, arm, str(refusal))

    def admit(self, cells: Cells, earliest: int | None, latest: int | None) -> None:
        """Note an experiment's faulty rows. One that is certainly outside the days asked for does no harm."""
        reach = np.inf if latest is None else latest
        self._latest = reach if self._latest is None else max(self._latest, reach)
        if not cells.fault.any():
            return
        self.left_out["holdback_rows"] += int(cells.rows[cells.fault == Fault.HOLDBACK].sum())
        self.left_out["rows_with_a_zero_count"] += int(cells.rows[cells.fault == Fault.ZERO_COUNT].sum())
        bad = cells[cells.fault >= FIRST_BAD]
        early = (bad.day != NO_DAY) & (bad.day < (NO_DAY if earliest is None else earliest))
        late = bad.day > reach
        self.left_out["rows_before_pilot"] += int(bad.rows[early].sum())
        self.left_out["rows_after_pilot"] += int(bad.rows[late].sum())
        self._bad.append(bad[~early & ~late])

    def count_outside(self, experiment: Experiment, first: int, last: int) -> None:
        cells = experiment.cells
        usable = cells.fault == Fault.NONE
        self.left_out["rows_before_pilot"] += int(cells.rows[usable & (cells.day < first)].sum())
        self.left_out["rows_after_pilot"] += int(cells.rows[usable & (cells.day > last)].sum())
        if unwanted := [number for number, arm in experiment.arms.items() if not self.wants(arm)]:
            inside = usable & (cells.day >= first) & (cells.day <= last)
            self.left_out["rows_of_other_arms"] += int(cells.rows[inside & np.isin(cells.arm, unwanted)].sum())

    def settle(self, earliest: int | None) -> None:
        """Refuse bad rows, which may be the cause of any other refusal, and then an only experiment that failed."""
        if self._unplaced is not None:
            self.admit(self._unplaced, earliest, None if self._latest in (None, np.inf) else int(self._latest or 0))
        counts: Counter[Fault] = Counter()
        for cells in self._bad:
            for fault, rows in zip(cells.fault.tolist(), cells.rows.tolist(), strict=True):
                counts[Fault(fault)] += rows
        if Fault.ROUNDED_ID in counts:
            raise InputError(
                f"{self._describe(Fault.ROUNDED_ID, counts)} A spreadsheet or a floating-point type has dropped "
                "digits, so different users now share an id. Export the ids again as text."
            )
        has_rows = any((found.cells.fault == Fault.NONE).any() for found in self.experiments)
        if counts and not (self._options.skip_bad_rows and has_rows):
            fault = min(counts)
            drop = ", or drop them with --skip-bad-rows" if has_rows else ""
            raise InputError(f"{self._describe(fault, counts)} Mend such rows{drop}.")
        self.left_out["bad_rows"] += counts.total()
        if dropped := self.left_out["bad_rows"]:
            advice = "To see what is wrong with them, run without --skip-bad-rows."
            self.warnings.append(Notice("bad-rows", f"{dropped:,} bad row(s) are left out. {advice}"))
        if not self.experiments:
            raise InputError("No row shows any activity in an experiment. Check the export.")
        if len(self.experiments) == 1 and self._refusals:
            raise InputError(str(self._refusals[0]))

    def _describe(self, fault: Fault, counts: Counter[Fault]) -> str:
        cells = next(found for cells in self._bad if len((found := cells[cells.fault == fault]).arm))
        rows = "1 row has" if counts[fault] == 1 else f"{counts[fault]:,} rows have"
        return f"{rows} {DESCRIPTIONS[fault]}{self._witness(fault, int(cells.arm[0]), int(cells.day[0]))}."

    def with_warnings(self, summary: Summary) -> Summary:
        return dataclasses.replace(summary, warnings=(*self.warnings, *summary.warnings)) if self.warnings else summary

    def close(self, summaries: Iterable[Summary], reading: Reading) -> Intake:
        left_out = {reason: number for reason, number in sorted(self.left_out.items()) if number}
        return Intake(
            summaries=tuple(map(self.with_warnings, summaries)),
            skipped=tuple(sorted(self.skipped, key=lambda arm: (arm.experiment or "", arm.arm or ""))),
            reading=dataclasses.replace(reading, left_out=left_out),
        )


def _check_names(role: str, wanted: tuple[str, ...], names: Iterable[str | None]) -> None:
    if not wanted:
        return
    known = set(names)
    for name in wanted:
        if known == {None}:
            raise InputError(f"--{role} needs an {role} column, and none was found. Name it with --{role}-column.")
        if not name or name not in known:
            raise InputError(f"There is no {role} {shown(name)}. Choose from {listed(sorted(filter(None, known)))}.")
