"""The sheets of a workbook as CSV files."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from abforecast.core.limits import MAX_ARCHIVE_WORKBOOKS, MAX_WORKBOOK_CELLS
from abforecast.errors import InputError
from abforecast.ingest.files.paths.streams import Allowance

_PROGRAM = Path(__file__).with_name("sheet_export.py")
_SAVE_AS_CSV = "Delete what lies outside the table, or save the sheet as CSV."
_REFUSALS = {
    "encrypted": "is an encrypted workbook. Open it with its password, and save a copy without one.",
    "damaged": "is a damaged workbook, or another kind of Office file. Export it again, or save the data as CSV.",
    "large": f"spreads over more than the limit of {MAX_WORKBOOK_CELLS:,} cells, counting empty ones. {_SAVE_AS_CSV}",
    "empty": "has only empty sheets. Check the export.",
}


@dataclass(frozen=True)
class Sheet:
    name: str
    path: Path
    rows: int
    """Those that are not blank."""
    hidden: bool = False
    from_1904: bool = False
    """Whether its serial dates count from 1904, as on old Macs."""


def sheets_of(path: Path, name: str, target: Path, allowance: Allowance) -> list[Sheet]:
    """Every sheet that is not empty, saved in the new folder `target`."""
    allowance.workbooks += 1
    if allowance.workbooks > MAX_ARCHIVE_WORKBOOKS:
        raise InputError(
            f"{allowance.name} holds more than the limit of {MAX_ARCHIVE_WORKBOOKS} workbooks. Unpack it yourself, and "
            "give the folder."
        )
    target.mkdir()
    # calamine allots memory for a sheet's whole range, and aborts its process if it cannot. So it gets one of its own.
    command = [sys.executable, "-P", str(_PROGRAM), str(path), str(target), str(MAX_WORKBOOK_CELLS - allowance.cells)]
    done = subprocess.run(command, input=json.dumps(list(map(str, sys.path))).encode(), capture_output=True)
    if done.returncode and b"memory allocation" not in done.stderr:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"exit code {done.returncode}"
        raise InputError(f"Cannot read the workbook {name} ({cause[:200]}). Save the sheet as CSV.")
    outcome = "large" if done.returncode else json.loads(done.stdout)
    if isinstance(outcome, str):
        raise InputError(f"{name} {_REFUSALS[outcome]}")
    allowance.cells += outcome["cells"]
    return [
        Sheet(title, target / file, rows, hidden, outcome["from_1904"])
        for title, file, rows, hidden in outcome["sheets"]
    ]
