"""The count of every row that is left out, and the refusal of bad rows on the days that are used."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from abforecast.core.notices import Findings, Notice
from abforecast.errors import InputError
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.pilot.selection import Selection
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values.examples import Examples
from abforecast.ingest.values.faults import DESCRIPTIONS, FIRST_BAD, Fault
from abforecast.ingest.values.fields import are_many
from abforecast.ingest.values.survey import NO_DAY, Cells


def audit(
    selection: Selection, cuts: Sequence[Cut], calendar: Calendar, examples: Examples, ragged_rows: int = 0
) -> Findings:
    """Bad rows are refused first, since they may be why an experiment has no pilot."""
    if selection.experiments and not cuts:
        return selection.findings
    left_out = Counter(bad_rows=ragged_rows)
    for cut in cuts:
        left_out.update(cut.left_out)
    bad, concerned = [], None if ragged_rows else set[str | None]()
    for cells, last_used, own in _faulty(selection, cuts):
        harmless, harmful = _sort_faults(cells, own.earliest if own and own.earliest else calendar.earliest, last_used)
        left_out.update(harmless)
        bad.append(harmful)
        if len(harmful.rows):
            concerned = None if own is None or concerned is None else concerned | {own.experiment.name}
    good_rows = sum(int(cut.experiment.cells.traffic.rows.sum()) for cut in cuts)
    _refuse_bad_rows(bad, examples, good_rows, skipping=calendar.options.skip_bad_rows)
    _refuse_no_pilot(cuts, calendar.options.arm)
    left_out["bad_rows"] += sum(int(cells.rows.sum()) for cells in bad)
    warnings = _bad_rows_warning(left_out["bad_rows"])
    only_for = {} if concerned is None else dict.fromkeys(warnings, concerned)
    return selection.findings + Findings(left_out, warnings, only_for=only_for)


def _faulty(selection: Selection, cuts: Sequence[Cut]) -> Iterator[tuple[Cells, int | None, Cut | None]]:
    """Each group of rows that has a fault, the last of its days that is used, and its cut if it has one."""
    yield from ((cut.experiment.cells, cut.last_used, cut) for cut in cuts if cut.experiment.cells.has_faults)
    if selection.unplaced is not None:
        ends = [cut.last_used for cut in cuts]
        yield selection.unplaced, None if None in ends else max((end or 0 for end in ends), default=None), None


def _sort_faults(cells: Cells, earliest: int | None, last_used: int | None) -> tuple[dict[str, int], Cells]:
    """The harmless rows by reason, and the bad ones. A bad row that is certainly outside the pilot is harmless."""
    is_bad = cells.fault >= FIRST_BAD
    early = is_bad & (cells.day != NO_DAY) & (cells.day < (NO_DAY if earliest is None else earliest))
    late = is_bad & (cells.day > (np.inf if last_used is None else last_used))
    harmless = {
        "holdback_rows": cells.fault == Fault.HOLDBACK,
        "rows_with_a_zero_count": cells.fault == Fault.ZERO_COUNT,
        "rows_before_pilot": early,
        "rows_after_pilot": late,
    }
    counts = {reason: int(cells.rows[chosen].sum()) for reason, chosen in harmless.items()}
    return counts, cells[is_bad & ~early & ~late]


def _refuse_bad_rows(bad: Sequence[Cells], examples: Examples, good_rows: int, *, skipping: bool) -> None:
    faults = {Fault(fault) for cells in bad for fault in cells.fault.tolist()}
    rounded, can_skip = sum(int(cells.rows[cells.fault == Fault.ROUNDED_ID].sum()) for cells in bad), good_rows > 0
    if rounded and (not skipping or are_many(rounded, rounded + good_rows)):
        drop = "" if are_many(rounded, rounded + good_rows) else ", or drop these few rows with --skip-bad-rows"
        raise InputError(
            f"{_describe(Fault.ROUNDED_ID, bad, examples)} A spreadsheet or a floating-point type has dropped "
            f"digits, so different users now share an id. Export the ids again as text{drop}."
        )
    if faults and not (skipping and can_skip):
        drop = ", or drop them with --skip-bad-rows" if can_skip else ""
        raise InputError(f"{_describe(min(faults), bad, examples)} Mend such rows{drop}.")


def _describe(fault: Fault, bad: Sequence[Cells], examples: Examples) -> str:
    found = [cells[cells.fault == fault] for cells in bad if (cells.fault == fault).any()]
    number = sum(int(cells.rows.sum()) for cells in found)
    rows = "1 row has" if number == 1 else f"{number:,} rows have"
    return f"{rows} {DESCRIPTIONS[fault]}{examples(fault, int(found[0].arm[0]), int(found[0].day[0]))}."


def _refuse_no_pilot(cuts: Sequence[Cut], shown_arms: Sequence[str]) -> None:
    if not cuts:
        raise InputError("No row shows any activity in an experiment. Check the export.")
    if len(cuts) == 1 and cuts[0].refusal is not None:
        raise InputError(cuts[0].refusal)
    if shown_arms and not any(arm in shown_arms for cut in cuts for arm in cut.arms.values()):
        raise InputError(
            f"The arm {shown(shown_arms[0])} has no rows in the pilot. Choose other days with --start, --end or "
            "--pilot-days."
        )


def _bad_rows_warning(dropped: int) -> tuple[Notice, ...]:
    advice = "To see what is wrong with them, run without --skip-bad-rows."
    return (Notice("bad-rows", f"{dropped:,} bad row(s) are left out. {advice}"),) if dropped else ()
