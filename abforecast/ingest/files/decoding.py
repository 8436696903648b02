"""The text encoding of a file, and its lines."""

import codecs
import re
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.errors import InputError
from abforecast.ingest.files.code_pages import guess_code_page

UTF8 = "utf-8"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, UTF8),
)
_FENCE = re.compile(r"```\w*\s*")
_CHUNK_BYTES, _HEAD_LINES, _HEAD_CHARACTERS = 1 << 16, 100, 1_000_000


@dataclass(frozen=True)
class Encoding:
    name: str
    example: str | None = None
    """Set when the encoding is a guess: a cell as it then reads."""


def line_too_long(name: str) -> InputError:
    return InputError(
        f"{name} has a line longer than the limit of {MAX_LINE_BYTES // 1_000_000} MB. Check that it is CSV or JSON "
        "Lines, and export only the columns needed."
    )


def check_line_lengths(path: Path, name: str) -> None:
    """DuckDB can drop an overlong last line in silence. Checking takes one short read in every 10 MB."""
    size, start = path.stat().st_size, 0
    with path.open("rb") as file:
        while size - start > MAX_LINE_BYTES:
            for length in (_CHUNK_BYTES, MAX_LINE_BYTES):
                position = file.seek(start + MAX_LINE_BYTES - length)
                stretch = file.read(length)
                if (last_end := max(stretch.rfind(b"\n"), stretch.rfind(b"\r"))) >= 0:
                    start = position + last_end + 1
                    break
            else:
                raise line_too_long(name)


def detect_encoding(path: Path, name: str, declared: str | None, whole_file: bool) -> Encoding:
    """A byte-order mark decides, then --encoding, then the bytes. A code page can only be guessed."""
    with path.open("rb") as file:
        chunk = file.read(_CHUNK_BYTES)
        for mark, encoding in _MARKS:
            if chunk.startswith(mark):
                return Encoding(encoding)
        if declared is not None:
            return Encoding(_known(declared))
        if chunk[1::2].count(0) > len(chunk) / 4:
            return Encoding("utf-16-le")
        if chunk[::2].count(0) > len(chunk) / 4:
            return Encoding("utf-16-be")
        decoder = codecs.getincrementaldecoder(UTF8)(errors="surrogateescape")
        accented = invalid = 0
        while chunk:
            if not (text := decoder.decode(chunk)).isascii():
                invalid += len(text) - len(text.encode(errors="ignore").decode())
                accented += len(text) - len(text.encode("ascii", errors="ignore"))
            chunk = file.read(_CHUNK_BYTES) if whole_file or invalid else b""
        if whole_file:
            invalid += len(unfinished := decoder.decode(b"", final=True))
            accented += len(unfinished)
    # Text in a code page hardly ever forms valid UTF-8 sequences, so a file with many is damaged or mixed.
    if 0 < invalid <= accented / 2:
        raise InputError(
            f"{name} is UTF-8 but for {invalid:,} byte(s), as when files of two encodings are joined. Save it all as "
            "UTF-8, or name its --encoding."
        )
    return Encoding(*guess_code_page(path)) if invalid else Encoding(UTF8)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding} is not a text encoding. Name one such as utf-8 or cp1251.") from None


def read_lines(path: Path, encoding: str, name: str) -> Generator[str, None, None]:
    """Each line with its own ending, whichever that is, and without byte-order marks. A Markdown fence is blank."""
    try:
        with path.open(encoding=encoding, newline="") as file:
            while line := file.readline(MAX_LINE_BYTES + 1):
                if len(line) > MAX_LINE_BYTES:
                    raise line_too_long(name)
                if "\0" in line:
                    raise InputError(f"{name} holds binary data. Give a CSV, TSV, JSON Lines, Parquet or Excel file.")
                # Joined files have a mark in the middle, and old DOS programs end on Ctrl-Z.
                yield "\n" if line[0] == "`" and _FENCE.fullmatch(line) else line.lstrip("\ufeff\x1a")
    except UnicodeError:
        raise InputError(f"{name} is not {encoding} text. Save it as UTF-8, or name its --encoding.") from None


def head_of(path: Path, encoding: str, name: str) -> list[str]:
    head: list[str] = []
    size = 0
    with closing(read_lines(path, encoding, name)) as lines:
        while len(head) < _HEAD_LINES and size <= _HEAD_CHARACTERS and (line := next(lines, None)) is not None:
            head.append(line)
            size += len(line)
    return head
