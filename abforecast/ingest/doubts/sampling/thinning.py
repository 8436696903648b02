"""Small copies of large files, cut from evenly spaced places, so that no order of the rows can hide a value."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abforecast.ingest.files.paths.folders import is_parquet
from abforecast.ingest.files.relation import Source
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_TEXT_PLACES = 256
_TEXT_BYTES = (1_000_000, 8_000_000)
"""One part in 200 of the text is kept, within these bounds."""
# Each place in a Parquet file costs a whole page of every column, so there are few.
_PARQUET_PLACES, _ROWS_PER_PLACE, _PIECE_ROWS = (4, 16), 4_000_000, 2_000
_LITERAL = re.compile(r"'(?:[^']|'')*'")


def thin(engine: Engine, source: Source, folder: Path) -> tuple[str, int]:
    """The source's relation over the copies, and from how many places they were cut."""
    folder.mkdir(exist_ok=True)
    parquet = [path for path in source.paths if is_parquet(path)]
    text = sorted(set(source.paths) - set(parquet), key=source.paths.index)
    copies, places = _thin_text(text, folder), _TEXT_PLACES
    if parquet:
        parquet_copies, places = _thin_parquet(engine, parquet, folder)
        copies |= parquet_copies
    literals = {_literal(path): _literal(copy) for path, copy in copies.items()}
    return _LITERAL.sub(lambda found: literals.get(found[0], found[0]), source.relation), places


def _literal(path: Path) -> str:
    return quoting.text(str(path))


def _starts(sizes: Sequence[int], places: int, length: int) -> dict[int, list[int]]:
    """Where each piece starts, by the number of its file. The first opens the input, and the last closes it."""
    ends, starts = np.cumsum(sizes), defaultdict(list)
    length = min(length, int(ends[-1]))
    for start in np.unique(np.linspace(0, ends[-1] - length, places).astype(np.int64)).tolist():
        number = min(int(np.searchsorted(ends, start, side="right")), len(sizes) - 1)
        starts[number].append(start - int(ends[number]) + sizes[number])
    return starts


def _thin_text(paths: Sequence[Path], folder: Path) -> dict[Path, Path]:
    if not paths:
        return {}
    sizes = [path.stat().st_size for path in paths]
    length = min(int(np.clip(sum(sizes) // 200, *_TEXT_BYTES)), sum(sizes)) // _TEXT_PLACES
    starts = _starts(sizes, _TEXT_PLACES, length)
    copies = {path: folder / f"text-{number}" for number, path in enumerate(paths)}
    for number, (path, copy) in enumerate(copies.items()):
        with path.open("rb") as original, copy.open("wb") as written:
            written.write(original.readline(_TEXT_BYTES[0]))
            for start in starts.get(number, ()):
                original.seek(start)
                piece = original.read(length)
                written.write(piece[piece.find(b"\n") + 1 : piece.rfind(b"\n") + 1])
    return copies


def _thin_parquet(engine: Engine, paths: Sequence[Path], folder: Path) -> tuple[dict[Path, Path], int]:
    listed = quoting.texts(map(str, paths))
    rows_in = dict(engine.rows(f"SELECT file_name, num_rows FROM parquet_file_metadata({listed})"))
    sizes = [rows_in.get(str(path), 0) for path in paths]
    places = int(np.clip(sum(sizes) // _ROWS_PER_PLACE, *_PARQUET_PLACES))

    def copy(query: str, name: str) -> Path:
        engine.run(f"COPY ({query}) TO {_literal(folder / name)} (FORMAT parquet, COMPRESSION uncompressed)")
        return folder / name

    starts, copies = _starts(sizes, places, _PIECE_ROWS), {}
    if len(starts) < len(paths):
        no_rows = f"FROM read_parquet({listed}, union_by_name = true, hive_partitioning = false) LIMIT 0"
        copies = dict.fromkeys(paths, copy(no_rows, "no-rows"))
    for number, firsts in starts.items():
        pieces = " OR ".join(f"file_row_number BETWEEN {first} AND {first + _PIECE_ROWS - 1}" for first in firsts)
        scan = f"read_parquet({_literal(paths[number])}, hive_partitioning = false)"
        copies[paths[number]] = copy(f"FROM {scan} WHERE {_unless_hidden(pieces, scan, engine)}", f"parquet-{number}")
    return copies, places


def _unless_hidden(pieces: str, scan: str, engine: Engine) -> str:
    """A column of the file's own can hide the engine's row numbers. Such a file is kept whole."""
    return "true" if any(name.lower() == "file_row_number" for name, _ in engine.columns_of(scan)) else pieces
