"""Zip archives, and the packing of workbooks, which is the same. No name or size in their headers is trusted."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from abforecast.core.limits import MAX_ARCHIVE_MEMBERS
from abforecast.errors import InputError
from abforecast.ingest.files.paths import folders, table_formats
from abforecast.ingest.files.paths.streams import CHUNK_BYTES, Allowance, save
from abforecast.ingest.sql.quoting import listed, shown

_MAX_INDEX_BYTES = 800 * MAX_ARCHIVE_MEMBERS
_ENCRYPTED = 0x1
_OPEN_DOCUMENT = {"content.xml", "encrypted-package"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, NotImplementedError, OverflowError, ValueError)


class _ShortReads(io.FileIO):
    """zipfile takes in the whole list of members with one read, before they can be counted."""

    label = ""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MAX_INDEX_BYTES:
            raise _too_many_members(self.label)
        return super().read(size)


def _too_many_members(name: str) -> InputError:
    return InputError(
        f"{name} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files. Unpack it yourself, and give the folder."
    )


def damaged(name: str) -> InputError:
    return InputError(
        f"{name} is a zip archive or an Excel workbook that is damaged or cut short. Download or export it again."
    )


@contextmanager
def open_archive(path: Path, name: str) -> Iterator[zipfile.ZipFile]:
    """Damage that shows at any time while the archive is open becomes an InputError."""
    try:
        with _ShortReads(path) as file:
            file.label = name
            with zipfile.ZipFile(file) as archive:
                if len(archive.infolist()) > MAX_ARCHIVE_MEMBERS:
                    raise _too_many_members(name)
                yield archive
    except InputError:
        raise
    except _DAMAGE:
        raise damaged(name) from None


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = {name.replace("\\", "/").lower() for name in archive.namelist()}
    return bool(names & {"[content_types].xml", "xl/workbook.xml"}) or (
        "mimetype" in names and bool(names & _OPEN_DOCUMENT)
    )


def verify(archive: zipfile.ZipFile, name: str, *allowances: Allowance) -> None:
    """Unpack every member to nowhere, so that a reader with no limits of its own meets no surprise."""
    for allowance in allowances:
        allowance.take(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        with _open_member(archive, member, name) as stream:
            while stream.read(CHUNK_BYTES):
                pass


def unpack(archive: zipfile.ZipFile, name: str, target: Path, allowance: Allowance) -> dict[PurePosixPath, Path]:
    """Where each member that may be data now lies. They are saved under numbers, never under their own names."""
    members = [(PurePosixPath(member.filename.replace("\\", "/")), member) for member in archive.infolist()]
    if kind := table_formats.format_among(inner for inner, _ in members):
        raise InputError(
            f"{name} holds a table in the {kind} format, whose files also hold deleted rows. Export the table, or use "
            "abforecast sql."
        )
    # Some tools mark a folder with a backslash, and a folder has no size.
    members = [(inner, member) for inner, member in members if member.file_size and not folders.is_hidden(inner)]
    wanted = [(inner, member) for inner, member in members if folders.may_be_data(inner)]
    if not wanted:
        held = f"only {listed([str(inner) for inner, _ in members], 5)}" if members else "no file"
        raise InputError(f"{name} holds {held}. Give an archive of CSV, Parquet, JSON Lines or Excel files.")
    allowance.take(sum(member.file_size for _, member in wanted))
    target.mkdir()
    unpacked: dict[PurePosixPath, Path] = {}
    for number, (inner, member) in enumerate(sorted(wanted, key=lambda pair: pair[0])):
        if inner in unpacked:
            raise InputError(f"{name} holds {shown(inner)} twice. Pack it again with the right one only.")
        with _open_member(archive, member, name) as stream:
            unpacked[inner] = save(stream, target / str(number), f"{shown(inner)} in {name}")
    return unpacked


@contextmanager
def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> Iterator[IO[bytes]]:
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{name} is encrypted. Unpack it with its password, and give the files.")
    # zipfile unpacks other methods in pieces of unbounded size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed by a method other than Deflate. Unpack it yourself, and give the files.")
    if member.header_offset < 0:
        raise zipfile.BadZipFile
    # zipfile stops at the declared size. One byte more shows whether that was the end.
    declared = member.file_size
    member.file_size += 1
    with archive.open(member) as stream:
        yield stream
        if stream.tell() != declared:
            raise zipfile.BadZipFile
