"""Which of the files in a folder, an archive or the matches of a glob are the data."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import TypeVar

from abforecast.core.live_table import without_secrets
from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.findings import Say
from abforecast.ingest.files.origins import trail_of
from abforecast.ingest.files.paths import table_formats
from abforecast.ingest.files.paths.streams import PARQUET, first_bytes
from abforecast.ingest.sql.quoting import listed

Name = TypeVar("Name", bound=PurePath)

_USUAL = {".parquet", ".parq", ".pq", ".csv", ".tsv", ".jsonl", ".ndjson", ".json", ".gz", ".zst", ".zstd"}
# Beside the usual files these are as often a backup or a report as a part, so they are read only where they are alone.
_PACKED = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip", ".bz2", ".xz"}
_TEXT = {".txt", ".tab", ".dat", ".psv", ""}
_UNREADABLE = {
    *(".avro", ".orc", ".arrow", ".feather", ".ipc"),
    *(".lz4", ".lzo", ".lzma", ".snappy", ".deflate", ".br", ".z", ".7z", ".rar", ".tar", ".tgz"),
}
_PROSE = re.compile(r"read_?me|licen[cs]e|notice|changelog", re.IGNORECASE)
_PART = re.compile(r"part-|data_\d|\d+_\d+")
_WORK_FOLDERS = {"_temporary", "_delta_log", "_change_data", "_spark_metadata", "_impala_insert_staging"}


def is_hidden(inner: PurePath) -> bool:
    """Writers keep markers, checksums and logs under such names, and Excel its locks."""
    return any(part.startswith((".", "_", "~$")) and "=" not in part and part != ".." for part in inner.parts)


def may_be_data(name: PurePath) -> bool:
    return name.suffix.lower() in _USUAL | _PACKED | _TEXT | _UNREADABLE


def files_of(source: str, say: Say) -> list[Path]:
    """The data files that one argument stands for."""
    if not source or "\0" in source:
        raise InputError(f"{source!r} is not a path. Give a file, a folder, a glob, or - for standard input.")
    path = Path(source)
    if source == "-" or path.exists():
        return [path] if source == "-" else _within(path, say)
    matches = sorted(map(Path, glob.glob(source, recursive=True)))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    matches = [match for match in matches if not match.name.startswith(("_", "~$"))]
    if not matches:
        cure = "Download it first: only local files are read." if "://" in source else "Check the path."
        raise InputError(f"There is no file {without_secrets(source, source)}. {cure}")
    return [file for match in _without_work_folders(matches, path, say) for file in _within(match, say)]


def without_unfinished(paths: list[Path], say: Say) -> list[Path]:
    """A shell expands a glob before we see it, so a writer's own files may be named beside the finished ones."""
    is_mixed = len({_WORK_FOLDERS.isdisjoint(path.parts) for path in paths}) > 1
    return _without_work_folders(paths, Path(), say) if is_mixed else paths


def _without_work_folders(matches: list[Path], pattern: Path, say: Say) -> list[Path]:
    unasked = _WORK_FOLDERS - set(pattern.parts)
    kept = [match for match in matches if unasked.isdisjoint(match.parts) and not table_formats.is_metadata(match)]
    names = listed(sorted({part for match in matches for part in unasked.intersection(match.parts)}) or ["metadata"])
    if not kept:
        message = (
            f"{pattern} matches only files under {names}, where a writer keeps unfinished work or its own records. "
            "Rows may be missing or repeated. Wait for the job to finish, or export the data again."
        )
        say(Notice("unfinished-write", message))
    elif len(kept) < len(matches):
        say(f"What lies under {names} is the writer's own, and was left out.")
    return kept or matches


def _within(folder: Path, say: Say) -> list[Path]:
    if not folder.is_dir():
        return [folder]
    candidates = {
        path: path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not is_hidden(path.relative_to(folder)) and not table_formats.is_metadata(path)
    }
    paths = choose(candidates, "Name them too if they are data, or move them out of the folder.", say)
    if not paths:
        raise InputError(
            f"The folder {folder} holds no Parquet, CSV, JSON Lines or Excel file. Name the files themselves."
        )
    if (folder / "_delta_log").is_dir() and table_formats.delta_log(folder, paths) is None:
        raise InputError(
            f"{folder} is a Delta table, whose folder also holds deleted rows. Export it, or use abforecast sql."
        )
    return paths


def choose(candidates: Mapping[Name, Path], cure: str, say: Say) -> list[Name]:
    """The files to read, with a warning about others that look like data. `candidates` says where each name lies."""
    read = [name for name, path in candidates.items() if name.suffix.lower() in _USUAL or is_parquet(path)]
    for suffixes in (_PACKED, _TEXT):
        read = read or [name for name in candidates if name.suffix.lower() in suffixes and not _PROSE.match(name.name)]
    if not read or len(read) == len(candidates):
        return read
    # log.xlsx beside log.csv is the same table, and so is log.zip beside the folder that it was unpacked to.
    trails = {trail[:length] for trail in map(trail_of, read) for length in range(1, len(trail) + 1)}
    headers = {_first_line(candidates[name]) for name in read[:100]}
    unread = [
        name.name
        for name, path in candidates.items()
        if trail_of(name) not in trails
        and path.stat().st_size
        and (
            name.suffix.lower() in _PACKED | _UNREADABLE
            or (name.suffix.lower() in _TEXT and (_PART.match(name.name) or _first_line(path) in headers))
        )
    ]
    if unread:
        message = (
            f"{len(unread):,} file(s) beside the data look like data in another format, and were not read: "
            f"{listed(unread, 5)}. Any users in them are missing from the forecast. {cure}"
        )
        say(Notice("unread-files", message))
    return read


def is_parquet(path: Path) -> bool:
    return first_bytes(path).startswith(PARQUET)


def _first_line(path: Path) -> bytes:
    return first_bytes(path).partition(b"\n")[0].strip()
