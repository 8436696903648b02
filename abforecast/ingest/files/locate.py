"""From paths, folders, globs and standard input to plain local files of a known format."""

import glob
import gzip
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal, cast
from urllib.parse import unquote

from abforecast.core.limits import MAX_LINE_BYTES
from abforecast.errors import InputError
from abforecast.ingest.files.decoding import line_too_long
from abforecast.ingest.files.origins import Trail, trail_of

_DATA_SUFFIXES = {".parquet", ".parq", ".pq", ".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".gz", ".zst", ".zstd"}
_GZIP, _ZSTD, _PARQUET = b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"PAR1"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "an SQLite database",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
}
_PLAIN_PATH = re.compile(r"[A-Za-z0-9_ .=+,:@%/-]+")
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class File:
    name: str
    """What the user called it, for messages."""
    path: Path
    """Where its uncompressed bytes are, under a name in which DuckDB sees no pattern."""
    kind: Literal["parquet", "text"]
    partitions: Mapping[str, str | None]
    """The key=value folders above it."""
    trail: Trail


def locate(sources: Sequence[str], scratch: Path) -> list[File]:
    found: dict[object, tuple[str, Path, bool]] = {}
    files: list[File] = []
    current = ""
    try:
        for current in sources:
            for path in _expand(current):
                # A file that two arguments reach would double every count.
                found.setdefault(os.path.realpath(path), (str(path), path, str(path) == str(Path(current))))
        for index, (current, path, named) in enumerate(found.values()):
            # Spark writes an empty part for a task without rows.
            if named or path.stat().st_size:
                files.append(_prepare(current, path, scratch / f"input-{index}"))
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"Cannot read {current}: {reason}. Check the file, or export it again.") from None
    if not files:
        raise InputError(f"Every file in {', '.join(sources)} is empty. Check the export.")
    return files


def _expand(source: str) -> list[Path]:
    if not source or "\0" in source:
        raise InputError(f"{source!r} is not a path. Give a file, a folder, a glob, or - for standard input.")
    path = Path(source)
    if source == "-" or path.exists():
        return _within(path) if source != "-" and path.is_dir() else [path]
    matches = sorted(map(Path, glob.glob(source, recursive=True)))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    matches = [match for match in matches if not match.name.startswith("_")]
    if not matches:
        cure = "Download it first: only local files are read." if "://" in source else "Check the path."
        raise InputError(f"There is no file {source}. {cure}")
    return [file for match in matches for file in (_within(match) if match.is_dir() else [match])]


def _within(folder: Path) -> list[Path]:
    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        # Writers keep markers, checksums and logs under such names.
        and not any(part.startswith((".", "_")) and "=" not in part for part in path.relative_to(folder).parts)
        and (path.suffix.lower() in _DATA_SUFFIXES or _head(path).startswith(_PARQUET))
    ]
    if not paths:
        raise InputError(f"The folder {folder} holds no Parquet, CSV or JSON Lines file. Name the files themselves.")
    if (folder / "_delta_log").is_dir():
        raise InputError(
            f"{folder} is a Delta table, whose folder also holds deleted rows. Export it, or use abforecast sql."
        )
    return paths


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _prepare(name: str, path: Path, stand_in: Path) -> File:
    partitions, trail = dict(_partitions(path)), trail_of(Path(os.path.abspath(path)))  # noqa: PTH100 (keeps a link's name)
    if name == "-":
        name, trail = "standard input", ("standard input",)
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe the data in, or give a file instead of -.")
        path = _save(sys.stdin.buffer, stand_in.with_suffix(".piped"), name)
    elif not path.is_file():
        # A pipe can be read only once.
        with path.open("rb") as pipe:
            path = _save(pipe, stand_in.with_suffix(".piped"), name)
    head = _head(path)
    if head.startswith((_GZIP, _ZSTD)):
        with _decompressed(path, head) as stream:
            path = _save(stream, stand_in.with_suffix(".unpacked"), name)
        head = _head(path)
    if not head:
        raise InputError(f"{name} is empty. Check the export.")
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {description}. Save the data as CSV, Parquet or JSON Lines.")
    path = path.absolute()
    if not _PLAIN_PATH.fullmatch(path.as_posix()):
        try:
            stand_in.symlink_to(path)
        except OSError:
            shutil.copyfile(path, stand_in)
        path = stand_in
    return File(name, path, "parquet" if head.startswith(_PARQUET) else "text", partitions, trail)


def _partitions(path: Path) -> Iterator[tuple[str, str | None]]:
    for folder in path.parent.parts:
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            yield unquote(key), None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)


def _decompressed(path: Path, head: bytes) -> IO[bytes]:
    # DuckDB can do this too, but on one thread for every scan, and it may take a cut-off file for a whole one.
    if head.startswith(_GZIP):
        return cast(IO[bytes], gzip.open(path))
    import pyarrow as pa

    return cast(IO[bytes], pa.CompressedInputStream(path.open("rb"), "zstd"))


def _save(stream: IO[bytes], target: Path, name: str) -> Path:
    """Copy a stream, giving up early on an endless line."""
    binary, line_bytes = None, 0
    with target.open("wb") as file:
        while chunk := stream.read(_CHUNK_BYTES):
            if binary is None:
                binary = chunk.startswith((_PARQUET, _GZIP, _ZSTD))
            last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            line_bytes = line_bytes + len(chunk) if last_end < 0 else len(chunk) - last_end - 1
            if line_bytes > MAX_LINE_BYTES and not binary:
                raise line_too_long(name)
            file.write(chunk)
    return target
