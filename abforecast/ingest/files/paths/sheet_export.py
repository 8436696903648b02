"""A program that saves each sheet of a workbook as CSV. It imports nothing of the package, so as to start quickly.

Its arguments are the workbook, a folder, and the most cells allowed, and its input is the caller's `sys.path` in JSON.
It prints JSON: the cells in all and each sheet's name, file, rows and hiddenness, or one word for a refusal.
"""

import csv
import datetime as dt
import json
import sys
from pathlib import Path
from typing import Any

_MEMORY_BYTES = 3_000_000_000
_EXCEL_DIGITS, _FLOAT_DIGITS = 10**15, 2**53
_MAX_FOOTER_ROWS = 10


def export(workbook: Path, folder: Path, most_cells: int) -> dict[str, object] | str:
    import python_calamine as calamine

    sheets, cells = [], 0
    try:
        # Given a path, calamine would go by its suffix.
        with workbook.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        for number, about in enumerate(book.sheets_metadata):
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_index(number)
            cells += sheet.height * sheet.width
            if cells > most_cells:
                return "large"
            rows: list[list[Any]] = sheet.to_python()
            if sheet.start is not None and not _fill_merged(rows, sheet.merged_cell_ranges or [], sheet.start):
                return "damaged"
            if written := _write(rows, folder / str(number)):
                sheets.append((about.name, str(number), written, about.visible != calamine.SheetVisibleEnum.Visible))
    except calamine.PasswordError:
        return "encrypted"
    except calamine.CalamineError as error:
        if "limit exceeded" in str(error):
            return "large"
        return "encrypted" if "EncryptedPackage".encode("utf-16-le") in workbook.read_bytes() else "damaged"
    except MemoryError:
        return "large"
    except BaseException as error:
        # A panic in Rust arrives as a class that cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return "damaged"
    return {"sheets": sheets, "cells": cells} if sheets else "empty"


def _fill_merged(
    rows: list[list[Any]], merged: list[tuple[tuple[int, int], tuple[int, int]]], start: tuple[int, int]
) -> bool:
    """A name or a date merged down a column holds for each row. A number would be counted again, so it is not copied.

    Returns False if the ranges cover more cells than there are, which they can only by overlapping.
    """
    cells_left = len(rows) * len(rows[0])
    for (top, left), (bottom, _) in merged:
        top, bottom, column = top - start[0], bottom - start[0], left - start[1]
        if 0 <= top < len(rows) and 0 <= column < len(rows[0]) and isinstance(rows[top][column], str | dt.date):
            below = rows[top + 1 : max(bottom + 1, 0)]
            if (cells_left := cells_left - len(below)) < 0:
                return False
            for row in below:
                row[column] = rows[top][column]
    return True


def _write(rows: list[list[Any]], target: Path) -> int:
    rows = _without_footer(rows)
    rows = [row for row in rows if row.count("") < len(row)]
    columns = [_as_text(column) for column in zip(*rows, strict=True) if column.count("") < len(column)]
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(zip(*columns, strict=True))
    return len(rows)


def _without_footer(rows: list[list[Any]]) -> list[list[Any]]:
    """Lone cells of text below a blank row at the end are remarks, such as the source of the table."""
    end = len(rows)
    for position in range(len(rows) - 1, max(len(rows) - _MAX_FOOTER_ROWS, 1), -1):
        filled = [cell for cell in rows[position] if cell != ""]
        if not filled:
            end = position
        elif len(filled) > 1 or not isinstance(filled[0], str):
            return rows[:end]
    return rows


def _as_text(column: tuple[Any, ...]) -> list[str]:
    # Excel keeps 15 digits and writes zeros after them. A 16th digit shows that another program wrote the column.
    long = (cell for cell in column if type(cell) is float and _EXCEL_DIGITS <= cell < _FLOAT_DIGITS)
    exact_below = _FLOAT_DIGITS if any(cell % 10 for cell in long) else _EXCEL_DIGITS

    def text(cell: object) -> str:
        if isinstance(cell, float):
            if abs(cell) >= exact_below:
                return f"{cell:.15E}"
            return str(int(cell)) if cell.is_integer() else repr(cell)
        return str(cell).lower() if isinstance(cell, bool) else str(cell).replace("\0", "")

    return list(map(text, column))


def _limit_memory(size: int) -> None:
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (size if soft == resource.RLIM_INFINITY else min(size, soft), hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


if __name__ == "__main__":
    sys.path[:] = json.load(sys.stdin)
    _limit_memory(_MEMORY_BYTES)
    json.dump(export(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])), sys.stdout)
