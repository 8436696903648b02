"""The header and delimiter of CSV-like text, and a rewrite of files too irregular for DuckDB."""

import csv
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.core.text import plural
from abforecast.errors import InputError
from abforecast.ingest.files.options import RolesIn
from abforecast.ingest.sql.summary_columns import summary_columns

Value = TypeVar("Value")
Rows = Iterable[tuple[int, list[str]]]
"""The number of the last line of each row, and its cells."""

DELIMITERS = ",;\t|"
MAX_COLUMNS = 10_000
_PADDED_QUOTE = re.compile(r'(^|[,;\t|]) +"|" +([,;\t|]|$)', re.MULTILINE)
_NUMBER = re.compile(r"\d[\d.,\s]*")
_END = "\0"
_QUOTE_OR_ESCAPE = re.compile(r'\\["\\]|"')
_SNOWFLAKE_NULLS = ("\\N", "\\\\N")


@dataclass(frozen=True)
class CsvStyle:
    delimiter: str
    header: tuple[str, ...]
    lines_above: int
    """Those above the header, or -1 where the file has none."""
    plain: bool
    """Whether the first lines show nothing that calls for a rewrite."""
    escape: str = '"'
    """What stands before a quote within a quoted cell. Spark writes a backslash."""
    is_summary: bool = False
    """Whether it is the result of `abforecast sql`, in which Snowflake's mark for null is no name."""


def distinct_names(columns: Sequence[tuple[str, Value]]) -> dict[str, Value]:
    """A repeated name gains underscores, which matching ignores, so that both columns stay in contention."""
    selected: dict[str, Value] = {}
    taken = set()
    for position, (name, value) in enumerate(columns, 1):
        name = name.replace("\0", "") or f"column {position}"
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        selected[name] = value
    return selected


def is_blank(line: str) -> bool:
    return not line.strip(DELIMITERS + ' \r\n"')


def sniff(head: Sequence[str], roles_in: RolesIn, name: str) -> CsvStyle:
    """The header is the line that names the most roles, under the delimiter that makes it do so."""
    filled, candidates = [index for index, line in enumerate(head) if not is_blank(line)], []
    fullest = Counter[str]()
    for index, below in itertools.zip_longest(filled, filled[1:]):
        for delimiter in DELIMITERS:
            cells = _split(head[index], delimiter)
            fits_the_next = len(cells) > 1 and (below is None or len(_split(head[below], delimiter)) == len(cells))
            rank = (_roles(cells, fullest[delimiter], roles_in), fits_the_next, -index, len(cells))
            candidates.append((rank, index, delimiter, cells))
            fullest[delimiter] = max(fullest[delimiter], sum(map(bool, cells)))
        if all(max(rank for rank, *_ in candidates)[:2]):
            break
    _, index, delimiter, cells = max(candidates, key=lambda candidate: candidate[0], default=(None, 0, ",", []))
    plain = index == 0 and not any(_PADDED_QUOTE.search(line) for line in head)
    return CsvStyle(delimiter, _header(cells, name), index, plain, escape_of(lambda: head[index:], delimiter))


def sniff_sheet(head: Sequence[str], roles_in: RolesIn, name: str) -> CsvStyle:
    """In a sheet saved as CSV a title is as wide as the table, so the header is known by how many cells it fills."""
    reader = _reader(head, ",")
    # A cell may hold line breaks, so each row comes with the line that it ends on.
    rows = [([" ".join(cell.split()) for cell in cells], reader.line_num - 1) for cells in reader] or [([], 0)]
    filled = [sum(map(bool, cells)) for cells, _ in rows]
    # One short of the usual row, since the corner above row labels may be empty.
    enough = max(statistics.median_high(filled) - 1, min(2, max(filled)))
    fullest = itertools.accumulate(filled, max, initial=0)
    roles = [_roles(cells, above, roles_in) for (cells, _), above in zip(rows, fullest, strict=False)]
    header, last_line = rows[max(range(len(rows)), key=lambda row: (roles[row], filled[row] >= enough, -row))]
    return CsvStyle(",", _header(header, name), last_line, plain=last_line == 0)


def _roles(cells: Sequence[str], fullest_above: int, roles_in: RolesIn) -> int:
    filled = list(filter(None, cells))
    # Numbers under a line that is as full are a row, even beside words such as "treatment" and "New users".
    if len(filled) <= fullest_above + 1 and 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) >= len(filled):
        return 0
    # One role may be a word in a title, or a cell of data.
    return roles if (roles := roles_in(cells[:MAX_COLUMNS])) > 1 else 0


def _header(cells: Sequence[str], name: str) -> tuple[str, ...]:
    if not any(cells):
        raise InputError(f"{name} is empty. Check the export.")
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{name} has over {MAX_COLUMNS:,} columns. Export only those needed.")
    return tuple(cell.strip() for cell in cells)


def summary_style(head: Sequence[str]) -> CsvStyle | None:
    """The result of `abforecast sql`, which Spark, Trino and Snowflake save without a header unless asked for one."""
    first, second, *_ = (*head[:2], "", "")
    for delimiter in DELIMITERS:
        cells = _split(first, delimiter)[:MAX_COLUMNS]
        if header := summary_columns(cells):
            return CsvStyle(delimiter, header, -1, plain=False, is_summary=True)
        if cells[:1] in (["format"], ["FORMAT"]) and summary_columns(_split(second, delimiter)):
            return CsvStyle(delimiter, tuple(map(str.strip, cells)), 0, plain=False, is_summary=True)
    return None


def escape_of(lines: Callable[[], Iterable[str]], delimiter: str) -> str:
    """A backslash only if the text makes more sense with one: "C:\\" is a whole cell in ordinary CSV."""

    def faults(lines: Iterable[str]) -> int:
        rows, widths, count = csv.reader(lines, delimiter=delimiter, strict=True), Counter[int](), 0
        while True:
            try:
                widths.update(len(cells) for cells in rows if cells)
                return count + widths.total() - max(widths.values(), default=0)
            except csv.Error:
                count += 1

    has_any = any('\\"' in line for line in lines())
    return "\\" if has_any and faults(_without_backslashes(lines())) < faults(lines()) else '"'


def _without_backslashes(lines: Iterable[str]) -> Iterator[str]:
    """Spark's escapes as ordinary CSV has them. Outside quotes a backslash is itself."""
    is_quoted = False

    def ordinary(match: re.Match[str]) -> str:
        nonlocal is_quoted
        if match[0] == '"':
            is_quoted = not is_quoted
        elif is_quoted:
            return '""' if match[0] == '\\"' else "\\"
        return match[0]

    return (_QUOTE_OR_ESCAPE.sub(ordinary, line) for line in lines)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return next(_reader([line.rstrip("\r\n")], delimiter), [])


def rows_of(lines: Iterable[str], style: CsvStyle, name: str) -> Rows:
    """The rows that have any cell. A short row is filled up, and a blank tail is cut."""
    width = len(style.header)
    number = began = style.lines_above + 1

    def numbered() -> Iterator[str]:
        nonlocal number
        body = itertools.islice(lines, style.lines_above + 1, None)
        for line in body if style.escape == '"' else _without_backslashes(body):
            number += 1
            yield line
        # A quotation that never closes swallows this marker too.
        yield _END

    # The reader fails when a cell outgrows the limit on a line.
    with suppress(csv.Error):
        for cells in _reader(numbered(), style.delimiter):
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if style.is_summary:
                cells = ["" if cell in _SNOWFLAKE_NULLS else cell for cell in cells]
            if any(cells):
                is_long = "".join(cells[width:]).strip()
                yield number, cells if is_long else cells[:width] + [""] * (width - len(cells))
            began = number
    raise InputError(f"Line {began + 1:,} of {name} opens a quotation that never closes. Mend that line.")


def write_rows(header: Sequence[str], rows: Rows, target: Path, name: str, cure: str | None) -> int:
    """Write the rows as regular CSV. One of another width is refused with the cure, or if there is none, counted."""
    width, dropped = len(header), 0
    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(header)
        for number, cells in rows:
            if len(cells) == width:
                writer.writerow(cells)
            elif cure is None:
                dropped += 1
            else:
                raise InputError(
                    f"Line {number:,} of {name} has {plural(len(cells), 'cell')}, but the header has {width}. {cure}, "
                    "or drop such rows with --skip-bad-rows."
                )
    return dropped
