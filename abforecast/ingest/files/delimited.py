"""The header and delimiter of CSV-like text, and a rewrite of files too irregular for DuckDB."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.errors import InputError

DELIMITERS = ",;\t|"
MAX_COLUMNS = 10_000
_HEAD_LINES = 100
_HEAD_CHARACTERS = 1_000_000
_PADDED_QUOTE = re.compile(r'(^|[,;\t|]) +"|" +([,;\t|]|$)', re.MULTILINE)
_END = "\0"


@dataclass(frozen=True)
class CsvStyle:
    delimiter: str
    header: tuple[str, ...]
    lines_above: int
    plain: bool
    """Whether the first lines show nothing that calls for a rewrite."""


def head_of(lines: Iterable[str]) -> list[str]:
    head, size = [], 0
    for line in itertools.islice(lines, _HEAD_LINES):
        head.append(line)
        size += len(line)
        if size > _HEAD_CHARACTERS:
            break
    return head


def sniff(head: Sequence[str], roles_in: Callable[[Sequence[str]], int], name: str) -> CsvStyle:
    """The header is the line that names the most roles, under the delimiter that makes it do so."""
    best: tuple[tuple[int, bool, int, int], int, str, list[str]] | None = None
    filled = [index for index, line in enumerate(head) if line.strip(DELIMITERS + ' \r\n"')]
    for index, below in itertools.zip_longest(filled, filled[1:]):
        for delimiter in DELIMITERS:
            cells = _split(head[index], delimiter)
            roles = roles_in(cells[:MAX_COLUMNS])
            as_wide_as_the_next = len(cells) > 1 and (
                below is None or len(_split(head[below], delimiter)) == len(cells)
            )
            # One role may be a word in a title, or a cell of data.
            rank = (roles if roles > 1 else 0, as_wide_as_the_next, -index, len(cells))
            if best is None or rank > best[0]:
                best = (rank, index, delimiter, cells)
        if best is not None and best[0][0] and best[0][1]:
            break
    if best is None:
        raise InputError(f"{name} is empty. Check the export.")
    _, index, delimiter, cells = best
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{name} has over {MAX_COLUMNS:,} columns. Export only those needed.")
    plain = index == 0 and not any(_PADDED_QUOTE.search(line) for line in head)
    return CsvStyle(delimiter, tuple(cell.strip() for cell in cells), index, plain)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    return next(_reader([line.rstrip("\r\n")], delimiter), [])


def rewrite(lines: Iterable[str], style: CsvStyle, target: Path, name: str, skip_bad_rows: bool) -> int:
    """Write the table as regular UTF-8 CSV. Returns the number of rows dropped for having too many cells."""
    width, dropped = len(style.header), 0
    number = began = style.lines_above + 1

    def numbered() -> Iterator[str]:
        nonlocal number
        for line in itertools.islice(lines, style.lines_above + 1, None):
            number += 1
            yield line
        # A quotation that never closes swallows this marker too.
        yield _END

    with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter=style.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(range(width))
        try:
            for cells in _reader(numbered(), style.delimiter):
                if cells == [_END]:
                    return dropped
                if cells and cells[-1].endswith(_END):
                    break
                if len(cells) > width and "".join(cells[width:]).strip():
                    if not skip_bad_rows:
                        raise InputError(
                            f"Line {number:,} of {name} has {len(cells)} cells, but the header has {width}. Quote "
                            f"values that hold {style.delimiter!r}, or drop such rows with --skip-bad-rows."
                        )
                    dropped += 1
                elif any(cells):
                    writer.writerow(cells[:width] + [""] * (width - len(cells)))
                began = number
        except csv.Error:
            pass  # The cell outgrew the limit on a line.
    raise InputError(f"Line {began + 1:,} of {name} opens a quotation that never closes. Mend that line.")
