"""Writing simulated rows as they are drawn, as Parquet, CSV, JSON or JSON Lines."""

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from abforecast.core.text import inert_cell
from abforecast.formats.writing.atomic import replacing
from abforecast.simulate.experiment import Experiment

SUFFIXES = (".parquet", ".csv", ".json", ".jsonl")


def write_experiment(experiment: Experiment, path: Path, progress: Callable[[float], None] | None = None) -> int:
    """Write atomically, and return the number of rows."""
    rows = 0

    def counted() -> Iterator[pa.RecordBatch]:
        nonlocal rows
        for batch in experiment.batches():
            yield batch
            rows += len(batch)
            if progress is not None:
                progress(min(rows / experiment.expected_rows, 1.0))

    suffix = path.suffix.lower()
    with replacing(path) as stream:
        if suffix == ".parquet":
            _write_parquet(counted(), experiment.schema, stream)
        elif suffix == ".csv":
            stream.write(f"{','.join(experiment.schema.names)}\n".encode())
            stream.writelines(_lines(batch, _csv_parts(batch)) for batch in counted())
        elif suffix == ".jsonl":
            stream.writelines(_lines(batch, [*_json_parts(batch), "\n"]) for batch in counted())
        else:
            stream.write(b"[")
            for index, batch in enumerate(counted()):
                stream.write(_lines(batch, [",\n", *_json_parts(batch)])[0 if index else 1 :])
            stream.write(b"\n]\n")
    return rows


def _write_parquet(batches: Iterable[pa.RecordBatch], schema: pa.Schema, stream: IO[bytes]) -> None:
    from pyarrow import parquet

    with parquet.ParquetWriter(stream, schema, use_dictionary=schema.names[1:]) as writer:
        for batch in batches:
            writer.write_batch(batch)


def _arm(batch: pa.RecordBatch) -> str | None:
    """A batch holds one arm only."""
    return batch["arm"][0].as_py() if "arm" in batch.schema.names else None


def _csv_parts(batch: pa.RecordBatch) -> list[str | int]:
    arm = _arm(batch)
    if arm is None:
        return [0, ",", 1, ",", 2, "\n"]
    cell = inert_cell(arm)
    if not all(character.isalnum() or character in "_-." for character in cell):
        cell = '"' + cell.replace('"', '""') + '"'
    return [0, ",", 1, ",", 2, f",{cell}\n"]


def _json_parts(batch: pa.RecordBatch) -> list[str | int]:
    time, arm = batch.schema.names[1], _arm(batch)
    quote = '"' if time == "date" else ""
    end = "}" if arm is None else f', "arm": {json.dumps(arm)}}}'
    return ['{"user_id": ', 0, f', "{time}": {quote}', 1, f'{quote}, "count": ', 2, end]


def _lines(batch: pa.RecordBatch, parts: list[str | int]) -> bytes:
    """The text of every row, where a part is literal text or the number of a column."""
    text = pa.large_string()
    cells = [pa.scalar(part, text) if isinstance(part, str) else batch.column(part).cast(text) for part in parts]
    _, offsets, characters = pc.binary_join_element_wise(*cells, pa.scalar("", text)).buffers()
    return bytes(characters[: int(np.frombuffer(offsets, np.int64)[len(batch)])])
