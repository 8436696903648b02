"""From paths, folders, globs and standard input to plain local files of a known format."""

import lzma
import os
import re
import shutil
import sys
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import Literal
from urllib.parse import unquote

from abforecast.core.limits import MAX_ARCHIVE_BYTES, MAX_WORKBOOK_BYTES
from abforecast.errors import InputError
from abforecast.ingest.files.findings import Say
from abforecast.ingest.files.origins import Trail, trail_of
from abforecast.ingest.files.paths import archives, folders, streams, table_formats
from abforecast.ingest.files.paths.streams import Allowance
from abforecast.ingest.files.paths.workbooks import Sheet, sheets_of
from abforecast.ingest.sql.quoting import shown

_OTHER_FORMATS = {
    b"ARROW1": "an Arrow file",
    b"Obj\x01": "an Avro file",
    b"SQLite format": "an SQLite database",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x04\x22\x4d\x18": "compressed with LZ4",
}
_PLAIN_PATH = re.compile(r"[A-Za-z0-9_ .=+,:@%/-]+")


@dataclass(frozen=True)
class File:
    name: str
    """What the user called it, for messages."""
    path: Path
    """Where its uncompressed bytes are, under a name in which DuckDB sees no pattern."""
    partitions: Mapping[str, str | None]
    """The key=value folders above it."""
    trail: Trail
    kind: Literal["parquet", "text", "sheet", "workbook", "report"] = "text"
    sheets: Sequence[Sheet] = ()
    """Those of a workbook, the tables of a report, or the one that it is."""
    archive: str | None = None
    """The name of the archive that it is a member of."""


def locate(sources: Sequence[str], scratch: Path, say: Say) -> list[File]:
    found: dict[str, tuple[Path, bool]] = {}
    files: list[File] = []
    current = ""
    try:
        for current in sources:
            for path in folders.files_of(current, say):
                # A file that two arguments reach would double every count.
                found.setdefault(os.path.realpath(path), (path, path == Path(current)))
        is_named = dict(found.values())
        for index, path in enumerate(table_formats.current_files(folders.without_unfinished(list(is_named), say), say)):
            current = str(path)
            # Spark writes an empty part for a task without rows.
            if is_named[path] or path.stat().st_size:
                stand_in = scratch / f"input-{index}"
                files += _open(_on_disk(path, stand_in), stand_in, None, say)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"Cannot read {current}: {reason}. Check the file, or export it again.") from None
    # An empty part is not empty on disk if it is compressed.
    filled = [file for file in files if file.path.stat().st_size]
    for file in files:
        if not file.path.stat().st_size and (not filled or is_named.get(Path(file.name))):
            raise InputError(f"{file.name} is empty. Check the export.")
    if not filled:
        raise InputError(f"Every file in {', '.join(sources)} is empty. Check the export.")
    return filled


def _on_disk(path: Path, stand_in: Path) -> File:
    """A pipe can be read only once, so it is saved."""
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe the data in, or give a file instead of -.")
        name = "standard input"
        return File(name, streams.save(sys.stdin.buffer, stand_in.with_suffix(".piped"), name), {}, (name,))
    file = File(str(path), path.absolute(), dict(_partitions(path)), trail_of(Path(os.path.normpath(path.absolute()))))
    if path.is_file():
        return file
    with path.open("rb") as pipe:
        return replace(file, path=streams.save(pipe, stand_in.with_suffix(".piped"), file.name))


def _open(file: File, stand_in: Path, allowance: Allowance | None, say: Say) -> list[File]:
    """The file with its kind, or the files in it. `allowance` is that of the archive that it came from."""
    head = streams.first_bytes(file.path)
    if head.startswith(streams.COMPRESSED):
        with streams.decompressed(file.path) as stream:
            file = replace(file, path=streams.save(stream, stand_in.with_suffix(".unpacked"), file.name, allowance))
        head = streams.first_bytes(file.path)
    if head[8:12] == b"DUCK" and b"\0" in head[12:]:
        raise InputError(f"{file.name} is a DuckDB database. In its place give --connect duckdb:///FILE --table NAME.")
    for magic, description in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{file.name} is {description}. Save the data as CSV, Parquet or JSON Lines.")
    if head.startswith(streams.ZIP):
        with archives.open_archive(file.path, file.name) as archive:
            if archives.is_workbook(archive):
                own = Allowance.of(file.name, file.path, MAX_WORKBOOK_BYTES)
                archives.verify(archive, file.name, *filter(None, (own, allowance)))
            elif allowance is not None:
                raise InputError(f"{file.name} is an archive within an archive. Unpack the outer one yourself.")
            else:
                allowance = Allowance.of(file.name, file.path, MAX_ARCHIVE_BYTES)
                return _members(file, archives.unpack(archive, file.name, stand_in, allowance), allowance, say)
    if head.startswith((*streams.ZIP, streams.OLE)):
        allowance = allowance or Allowance.of(file.name, file.path, MAX_WORKBOOK_BYTES)
        return [replace(file, kind="workbook", sheets=sheets_of(file.path, file.name, stand_in, allowance))]
    # A file with a workbook's name may well be text, in UTF-16 too.
    is_binary = len(set(head) & set(range(32))) > 28 and not head.startswith(streams.PARQUET)
    if is_binary and file.name.lower().endswith((".xlsx", ".zip")):
        raise archives.damaged(file.name)
    if not _PLAIN_PATH.fullmatch(file.path.as_posix()):
        try:
            stand_in.symlink_to(file.path)
        except OSError:
            shutil.copyfile(file.path, stand_in)
        file = replace(file, path=stand_in)
    return [replace(file, kind="parquet" if head.startswith(streams.PARQUET) else "text")]


def _members(archive: File, unpacked: Mapping[PurePosixPath, Path], allowance: Allowance, say: Say) -> list[File]:
    names = folders.choose(unpacked, "If they are data, unpack the archive and name every file.", say)
    if not names:
        raise InputError(f"{archive.name} holds no CSV, Parquet, JSON Lines or Excel file. Check the export.")
    files = []
    for name in names:
        partitions = {**archive.partitions, **dict(_partitions(name))}
        trail = (*archive.trail, *trail_of(name))
        member = File(f"{shown(name)} in {archive.name}", unpacked[name], partitions, trail, archive=archive.name)
        files += _open(member, unpacked[name].with_name(f"{unpacked[name].name}-opened"), allowance, say)
    return files


def _partitions(path: PurePath) -> Iterator[tuple[str, str | None]]:
    for folder in path.parent.parts:
        key, equals, value = os.fsencode(folder).decode(errors="replace").partition("=")
        if key and equals:
            yield unquote(key), None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
