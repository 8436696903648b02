"""A program that saves each sheet of a workbook as CSV. It imports nothing of the package, so as to start quickly.

Its arguments are the workbook, a folder, and the most cells allowed, and its input is the caller's `sys.path` in JSON.
It prints JSON: the cells in all, whether dates count from 1904, and each sheet's name, file, rows and hiddenness, or
one word for a refusal.
"""

import csv
import datetime as dt
import io
import json
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_MEMORY_BYTES = 3_000_000_000
_EXCEL_DIGITS, _FLOAT_DIGITS = 10**15, 2**53
_MAX_FOOTER_ROWS = 10
ERROR_CELL = "#ERROR!"
_XLS = "xls"
"""The name for the one part of a workbook that is not a zip archive."""
# calamine gives an error cell as an empty one. These edits give it a value, by the end of a part's name.
_SHOWING_ERRORS = (
    (".xml", rb""" t=(["'])e\1""", rb' t="str"'),
    ("content.xml", rb'string-value="" calcext:value-type="error"', rb'string-value="#"'),
    (".bin", rb"\x03(?=\x09..\0\0....[\0\x07\x0f\x17\x1d$*+])", b"\x04"),  # BrtCellError as BrtCellBool
    (".bin", rb"\x0b(?=[\x13-\xff].?..\0\0...\0[\0\x07\x0f\x17\x1d$*+].\0)", b"\x0a"),  # BrtFmlaError as BrtFmlaBool
    (_XLS, rb"(\x05\x02\x08\0.{6}).\x01", b"\\1\x01\0"),  # BoolErr
    (_XLS, rb"(\x06\0.{8})\x02\0.(?=\0..\xff\xff)", b"\\1\x01\0\x01"),  # Formula
)
# The first match says whether a date that is written as a number counts from 1904.
_DATE_SYSTEMS = (
    ("workbook.xml", rb"""date1904=["'](1|true)"""),
    ("content.xml", rb'null-date [^>]*"(1904)-'),
    ("workbook.bin", rb"\x99\x01.(?:([%s])|.)" % re.escape(bytes(range(1, 256, 2)))),  # BrtWbProp
    (_XLS, rb"\x22\0\x02\0(?:(\x01)|\0)\0"),  # Date1904
)


def export(workbook: Path, folder: Path, most_cells: int) -> dict[str, object] | str:
    import python_calamine as calamine

    sheets, cells = [], 0
    try:
        if any(b"encryption-data" in part for _, part in _parts(workbook, "manifest.xml")):
            return "encrypted"
        # Given a path, calamine would go by its suffix.
        with workbook.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        with_errors = _with_errors_shown(workbook)
        for number, about in enumerate(book.sheets_metadata):
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            sheet = book.get_sheet_by_index(number)
            cells += sheet.height * sheet.width
            if cells > most_cells:
                return "large"
            rows: list[list[Any]] = sheet.to_python()
            if with_errors and sheet.start is not None:
                # An edit that met other bytes than a cell's may have broken the copy.
                with suppress(calamine.CalamineError):
                    shown = calamine.CalamineWorkbook.from_filelike(io.BytesIO(with_errors)).get_sheet_by_index(number)
                    _mark_errors(rows, sheet.start, shown.to_python(), shown.start or sheet.start)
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
    systems = (re.search(flag, part, re.DOTALL) for end, flag in _DATE_SYSTEMS for _, part in _parts(workbook, end))
    from_1904 = any(found and found[1] for found in systems)
    return {"sheets": sheets, "cells": cells, "from_1904": from_1904} if sheets else "empty"


def _parts(workbook: Path, end: str = "") -> Iterator[tuple[str, bytes]]:
    """Those whose names end so."""
    with workbook.open("rb") as file:
        if file.read(2) != b"PK":
            yield from [(_XLS, workbook.read_bytes())] if _XLS.endswith(end) else []
            return
    with zipfile.ZipFile(workbook) as archive:
        yield from ((name, archive.read(name)) for name in archive.namelist() if name.lower().endswith(end))


def _with_errors_shown(workbook: Path) -> bytes | None:
    """A copy in which the error cells have values, or None if there are none."""
    edited: dict[str, bytes] = {}
    for name, part in _parts(workbook):
        for end, error, value in _SHOWING_ERRORS:
            if name.lower().endswith(end) and re.search(error, part, re.DOTALL):
                edited[name] = re.sub(error, value, edited.get(name, part), flags=re.DOTALL)
    if not edited or _XLS in edited:
        return edited.get(_XLS)
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, part in _parts(workbook):
            archive.writestr(name, edited.get(name, part))
    return copy.getvalue()


def _mark_errors(rows: list[list[Any]], start: tuple[int, int], shown: list[list[Any]], at: tuple[int, int]) -> None:
    """An error is a cell that is empty in the workbook and filled in its copy. A row of errors alone stays blank."""
    for row, copy in zip(rows, shown[start[0] - at[0] :], strict=False):
        if 0 < row.count("") < len(row):
            for column, (cell, other) in enumerate(zip(row, copy[start[1] - at[1] :], strict=False)):
                row[column] = ERROR_CELL if cell == "" and other != "" else cell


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
