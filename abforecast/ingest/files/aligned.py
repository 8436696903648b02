"""Tables as programs print them: lined up with spaces, or ruled as by psql, mysql, Spark's show() and Markdown."""

import bisect
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from abforecast.errors import InputError
from abforecast.ingest.files.delimited import Rows
from abforecast.ingest.files.options import RolesIn

Split = Callable[[str], list[str]]
Lines = Callable[[], Iterable[str]]
"""Starts on the file's lines anew."""

_BARS = re.compile("[|\u2502\u2503]")
_RULE = re.compile("[ +|:]*[-=\u2500-\u257f][-=\u2500-\u257f +|:]{2,}")
_ROW_COUNT = re.compile(r"\(\d+ \w+( \w+)?\)|\d+ rows? (in set|selected).*|\W*\d+ rows[ x]+\d+ columns\W*")
_CUT_SHORT = re.compile(r"only showing top \d+ rows?|.*\(\d+ shown\).*|(\.{2,3}\s+){2,}\.{2,3}")
_CLOCK = r"\d{1,2}:\d\d\S*(?: [AP]M\b)?(?: UTC\b| [+-]\d\d:?\d\d\b)?"
_TOKEN = re.compile(rf'"[^"]*"(?!\S)|\d[\d/.-]{{5,9}} {_CLOCK}|\S+')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_MAX_WORDS = 1_000


@dataclass(frozen=True)
class PrintedStyle:
    header: tuple[str, ...]
    lines_above: int
    split: Split


def ruled_style(head: Sequence[str]) -> PrintedStyle | None:
    """A header with bars between its names, and a rule under it."""
    for index, (line, below) in enumerate(itertools.pairwise(map(str.strip, head))):
        if _BARS.search(line) and not _RULE.fullmatch(line) and _RULE.fullmatch(below):
            boxed = bool(_BARS.match(line) and _BARS.match(line[-1]))

            def split(line: str, boxed: bool = boxed) -> list[str]:
                cells = [cell.strip() for cell in _BARS.split(line)]
                return cells[1:-1] if boxed and len(cells) > 2 else cells

            above = head[index - 1].strip() if index else ""
            # DuckDB prints the types under the names.
            has_types = above.startswith("\u2502") and len(split(above)) == len(split(line))
            if len(header := split(above if has_types else line)) > 1:
                return PrintedStyle(tuple(header), index, split)
    return None


def spaced_style(head: Sequence[str], lines: Lines, roles_in: RolesIn) -> PrintedStyle | None:
    """The way to cut lines at spaces under which the header names the most roles and the rows fit it."""
    candidates = [
        (max(roles_in(_at_wide_gaps(line)), roles_in(words)), index)
        for index, line in enumerate(head)
        if 1 < len(words := _at_any_gap(line)) <= _MAX_WORDS and not _RULE.fullmatch(line.strip())
    ]
    # A title may name as many roles as the header below it.
    likely = sorted((pair for pair in candidates if pair[0] > 1), reverse=True)[:3] or candidates[:1]
    for _, index in likely:
        if style := _style_from(index, head, lines, roles_in):
            return style
    return None


def _style_from(index: int, head: Sequence[str], lines: Lines, roles_in: RolesIn) -> PrintedStyle | None:
    def body(source: Iterable[str]) -> Iterator[str]:
        return (line for line in itertools.islice(source, index + 1, None) if _is_row(line))

    def misfits(split: Split, source: Iterable[str]) -> int:
        width = len(split(head[index]))
        return sum(len(split(line)) != width for line in body(source))

    def fits_mostly(split: Split) -> bool:
        return len(split(head[index])) > 1 and 2 * misfits(split, head) < sum(1 for _ in body(head))

    def merit(split: Split) -> tuple[int, int]:
        header = split(head[index])
        return roles_in(header), len(header)

    by_count = sorted(filter(fits_mostly, (_at_wide_gaps, _at_any_gap)), key=merit, reverse=True)
    # Counts of cells can agree by chance, as where a name has two words and an index has none. Positions come first.
    by_position = _at_gutters(head[index], body(head)) and _at_gutters(head[index], body(lines()))
    better = (split for split in by_count if by_position is None or merit(split) > merit(by_position))
    chosen = next((split for split in better if not misfits(split, lines())), by_position or next(iter(by_count), None))
    return None if chosen is None else PrintedStyle(tuple(chosen(head[index])), index, chosen)


def _at_wide_gaps(line: str) -> list[str]:
    return [_unquoted(cell) for cell in _WIDE_GAP.split(line.strip())]


def _at_any_gap(line: str) -> list[str]:
    return [_unquoted(cell) for cell in _TOKEN.findall(line)]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _at_gutters(header: str, body: Iterable[str]) -> Split | None:
    """Cut where every line is blank, which allows empty cells, and spaces within cells. None if nothing lines up."""
    named = {token.span() for token in _TOKEN.finditer(header)}
    filled = {token.span() for line in body for token in _TOKEN.finditer(line)}
    spans: list[tuple[int, int, bool, bool]] = []
    for start, end in sorted(named | filled):
        span = (start, end, (start, end) in named, (start, end) in filled)
        spans.append(_joined(spans.pop(), span) if spans and start <= spans[-1][1] else span)
    columns: list[tuple[int, int, bool, bool]] = []
    for span in spans:
        # A word with no name above it, or no value below, is part of the column one space away.
        is_part = columns and span[0] - columns[-1][1] == 1 and not (all(span[2:]) and all(columns[-1][2:]))
        is_index = len(columns) == 1 and columns[0][0] == 0 and not columns[0][2]
        columns.append(_joined(columns.pop(), span) if is_part and not is_index else span)
    starts = [column[0] for column in columns]
    edges = list(itertools.pairwise([0, *starts[1:], None]))

    def split(line: str) -> list[str]:
        return [_unquoted(line[start:end].strip()) for start, end in edges]

    # Columns that have run together leave a wide gap within a name, and values that have slipped leave one nameless.
    names = split(header)
    under_a_name = {bisect.bisect(starts, start) - 1 for start, _ in named}
    if len(under_a_name - {0}) < max(len(columns) - 1, 1) or any(map(_WIDE_GAP.search, names)):
        return None
    return split


def _joined(left: tuple[int, int, bool, bool], right: tuple[int, int, bool, bool]) -> tuple[int, int, bool, bool]:
    return left[0], max(left[1], right[1]), left[2] or right[2], left[3] or right[3]


def _is_row(line: str) -> bool:
    line = line.strip()
    return bool(line) and not _RULE.fullmatch(line) and not _ROW_COUNT.fullmatch(line)


def rows_of(lines: Iterable[str], style: PrintedStyle, name: str) -> Rows:
    for number, line in itertools.islice(enumerate(lines, 1), style.lines_above + 1, None):
        if _CUT_SHORT.fullmatch(line.strip()):
            raise InputError(
                f"Line {number:,} of {name} shows that only some of the rows were printed. Save the whole table as CSV."
            )
        if _is_row(line):
            yield number, style.split(line)
