"""Reports as GA4 downloads them: several small tables, each under lines that start with #."""

import csv
import datetime as dt
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from abforecast.errors import InputError
from abforecast.ingest.files.delimited import is_blank
from abforecast.ingest.sql.quoting import shown

MAX_REPORT_BYTES = 20_000_000
_DATE = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)(?!\d)")
_DATE_LINE = re.compile(rf"([^:]*:)?\s*{_DATE.pattern}(\s*-\s*{_DATE.pattern})?")
_TIME = re.compile(r"20\d\d-?[01]\d-?[0-3]\d.{0,15}")
_OFFSET = re.compile(r"\d{4}")
_HOURS = {"hour": 1, "day": 24, "week": 168}


@dataclass(frozen=True)
class ReportTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str | None = None
    """Set when a column such as Nth day was turned into dates."""

    @property
    def has_time(self) -> bool:
        return any(
            2 * sum(bool(_TIME.fullmatch(cell)) for cell in cells) > len(cells)
            for cells in zip(*self.rows, strict=True)
        )


def _is_remark(line: str) -> bool:
    return line.lstrip('"').startswith("#")


def may_be_report(head: Sequence[str]) -> bool:
    """Whether the file opens with # lines, one of which gives dates."""
    opening = itertools.takewhile(lambda line: _is_remark(line) or is_blank(line), head)
    return any(_DATE.search(line) for line in opening)


def tables_in(lines: Iterable[str], name: str) -> list[ReportTable] | None:
    """The tables of a report. None for one ordinary table under remarks, which needs nothing done to it."""
    tables: list[ReportTable] = []
    dates: tuple[dt.date, ...] = ()
    has_totals = False
    for remarks, block in _blocks(lines):
        dates = _dates_in(remarks) or dates
        titles = [text for text in remarks if text.strip("- ") and not _DATE_LINE.fullmatch(text)]
        try:
            header, *rows = csv.reader(block, delimiter=max(",;\t", key=block[0].count))
        except csv.Error:
            return None
        # What follows a remark in the middle of a table is more of its rows.
        if any(map(_TIME.fullmatch, header)):
            return None
        width = len(header)
        # An exploration has its grand total first, with the label in a cell beyond the header.
        if rows and len(rows[0]) == width + 1 and not rows[0][0]:
            rows, has_totals = rows[1:], True
        if any(cell for row in rows for cell in row[width:]):
            return None
        rows = [row[:width] + [""] * (width - len(row)) for row in rows]
        title = titles[-1] if titles else f"table {len(tables) + 1}"
        tables.append(_dated(ReportTable(title, header, rows), dates, name))
    if len(tables) < 2 and not has_totals and not any(table.note for table in tables):
        return None
    return _side_by_side([table for table in tables if table.has_time] or [table for table in tables if table.rows])


def _blocks(lines: Iterable[str]) -> list[tuple[list[str], list[str]]]:
    """Each table's remarks and lines. An id may start with # too, but hardly after a blank line."""
    blocks: list[tuple[list[str], list[str]]] = [([], [])]
    after_blank = False
    for line in lines:
        if _is_remark(line) and (after_blank or line.lstrip('"').startswith("# ") or not blocks[-1][1]):
            if blocks[-1][1]:
                blocks.append(([], []))
            blocks[-1][0].append(line.strip('#",; \t\r\n'))
        elif not is_blank(line):
            if after_blank and blocks[-1][1] and line != blocks[-1][1][0] and not re.search(r"\d", line):
                blocks.append(([], []))
            blocks[-1][1].append(line)
        after_blank = is_blank(line)
    return [block for block in blocks if block[1]]


def _dates_in(remarks: Sequence[str]) -> tuple[dt.date, ...]:
    """The report's first and last day."""
    dates = []
    for text in filter(_DATE_LINE.fullmatch, remarks):
        for parts in _DATE.findall(text):
            with suppress(ValueError):
                dates.append(dt.date(*map(int, parts)))
    return tuple(dates[-2:])


def _dated(table: ReportTable, dates: Sequence[dt.date], name: str) -> ReportTable:
    """Turn Nth day into dates. Its name is translated with the report, so it is known by its values: 0000, 0001."""
    for position, (label, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        is_named = label.lower().startswith("nth ")
        if not cells or not all(re.fullmatch(r"\d{1,4}" if is_named else _OFFSET, cell) for cell in cells):
            continue
        offsets = list(map(int, cells))
        hours = _HOURS.get(label.lower().removeprefix("nth ")) if is_named else _unit_of(offsets, dates)
        if hours is None:
            continue
        if not dates:
            raise InputError(
                f"{name} does not give the date that {shown(label)} counts from. Add '# Start date: YYYYMMDD'."
            )
        if any(other.lower() == "date" for other in table.header):
            return table
        start = dt.datetime.combine(dates[0], dt.time())
        times = [start + dt.timedelta(hours=hours * offset) for offset in offsets]
        written = [str(time if hours == 1 else time.date()) for time in times]
        header, *rows = (
            [*row[:position], cell, *row[position + 1 :]]
            for row, cell in zip([table.header, *table.rows], ["Date", *written], strict=True)
        )
        note = f"The column {shown(label)} counts from the report's start date, {dates[0]}, and was read as 'Date'."
        return replace(table, header=header, rows=rows, note=note)
    return table


def _unit_of(offsets: Sequence[int], dates: Sequence[dt.date]) -> int | None:
    """The hours in one step, if the steps start at 0 and run to the end of the report."""
    if len(dates) < 2 or min(offsets) > 0:
        return None
    days, steps = (dates[1] - dates[0]).days + 1, max(offsets) + 1
    if days - 1 <= steps <= days:
        return _HOURS["day"]
    if 24 * (days - 1) < steps <= 24 * days:
        return _HOURS["hour"]
    # A few steps could as well be months, or days without traffic after them.
    return _HOURS["week"] if steps > 2 and steps == math.ceil(days / 7) else None


def _side_by_side(tables: Sequence[ReportTable]) -> list[ReportTable]:
    """Join tables that give different figures for the same days, since one figure may say what another is."""
    joined: list[ReportTable] = []
    for table in tables:
        days = [row[0] for row in table.rows]
        for position, other in enumerate(joined):
            same_days = days == [row[0] for row in other.rows] and len(set(days)) == len(days)
            if same_days and set(table.header) & set(other.header) == {table.header[0]}:
                rows = [left + right[1:] for left, right in zip(other.rows, table.rows, strict=True)]
                joined[position] = replace(other, header=other.header + table.header[1:], rows=rows)
                break
        else:
            joined.append(table)
    return joined
