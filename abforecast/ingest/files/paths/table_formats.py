"""Delta, Iceberg and Hudi tables. Their data files keep deleted rows, and only their logs say which files count."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path, PurePath
from urllib.parse import unquote

from abforecast.core.notices import Notice
from abforecast.ingest.files.findings import Say
from abforecast.ingest.sql.quoting import shown

_MARKERS = {"_delta_log": "Delta", ".hoodie": "Hudi"}
_ICEBERG_METADATA = (".metadata.json", ".metadata.json.gz")


def format_among(names: Iterable[PurePath]) -> str | None:
    """The table format that these names show, if any."""
    for name in names:
        if name.parent.name == "metadata" and name.name.endswith(_ICEBERG_METADATA):
            return "Iceberg"
        for marker in _MARKERS.keys() & name.parts:
            return _MARKERS[marker]
    return None


def is_metadata(path: Path) -> bool:
    """Whether this is Iceberg's own folder or lies in it. Unlike the others' it has an ordinary name."""
    folder = path if path.name == "metadata" else path.parent
    return folder.name == "metadata" and _format_of(folder.parent) == "Iceberg"


def _format_of(folder: Path) -> str | None:
    try:
        markers = [PurePath(marker) for marker in _MARKERS if (folder / marker).is_dir()]
        return format_among(markers or (path.relative_to(folder) for path in (folder / "metadata").iterdir()))
    except OSError:
        return None


def current_files(paths: Sequence[Path], say: Say) -> list[Path]:
    """The files without those that a table has deleted, or all of them with a warning where that cannot be told."""

    @cache
    def table_above(folder: Path) -> tuple[Path, str] | None:
        if kind := _format_of(folder):
            return folder, kind
        return None if folder == folder.parent else table_above(folder.parent)

    tables, resolved = defaultdict(list), cache(Path.resolve)
    for path in paths:
        if str(path) != "-" and (table := table_above(resolved(path.parent))):
            tables[table].append(path)
    deleted = set()
    for (root, kind), files in tables.items():
        is_current = delta_log(root, files) if kind == "Delta" else None
        if is_current is None:
            message = (
                f"The data lies in the {kind} table {shown(root.name)}, whose files also hold rows that were deleted "
                "or replaced, so users may be overcounted. Export the table with a query, or use abforecast sql."
            )
            say(Notice("table-folder", message))
        else:
            gone = {file for file in files if not is_current[file]}
            deleted |= gone
            note = f"By the log of the Delta table, {len(gone):,} of the {len(files):,} file(s) are deleted"
            say(f"{note}, and were left out." if gone else f"{note}.")
    return [path for path in paths if path not in deleted]


def delta_log(root: Path, files: Sequence[Path]) -> dict[Path, bool] | None:
    """Whether each file is in the table's latest version.

    None unless every commit is there to replay, they know each file, some file is current, and no rows are deleted
    within a file.
    """
    log, root = root / "_delta_log", root.resolve()
    commits = sorted(path.name for path in log.glob("[0-9]" * 20 + ".json"))
    if commits != [f"{version:020}.json" for version in range(len(commits))]:
        return None
    is_current: dict[Path, bool] = {}
    try:
        for commit in commits:
            actions = [json.loads(line) for line in (log / commit).read_bytes().splitlines() if line.strip()]
            # One commit may remove a file and add it again.
            for verb in ("remove", "add"):
                for file in (action[verb] for action in actions if action.get(verb)):
                    if file.get("deletionVector"):
                        return None
                    is_current[root / unquote(file["path"])] = verb == "add"
        known = {file: is_current[file.parent.resolve() / file.name] for file in files}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return known if any(known.values()) else None
