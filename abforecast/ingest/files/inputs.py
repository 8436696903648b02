"""The files and tables that the user gave, ready for the engine."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from abforecast.errors import InputError
from abforecast.ingest.files.locate import File, locate
from abforecast.ingest.sql.engine import Engine, UnreadableError


@dataclass(frozen=True)
class Inputs:
    files: Sequence[File]
    tables: Sequence[str]
    """The engine's names for the tables that were given in Python."""
    folder: Path
    """Scratch space of their own, so that one engine can hold several inputs."""
    rewrite_text: bool = False
    """Whether to rewrite text files as regular UTF-8 even where their first lines look regular."""

    @property
    def has_text(self) -> bool:
        return any(file.kind == "text" for file in self.files)


def gather_inputs(engine: Engine, sources: Sequence[object]) -> Inputs:
    if len(sources) == 0:
        raise InputError("No data was given. Name a file, a folder, a glob, or - for standard input.")
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    tables = [source for source in sources if not isinstance(source, str | os.PathLike)]
    folder = Path(tempfile.mkdtemp(prefix="input_", dir=engine.folder))
    files = locate(paths, folder) if paths else []
    names = [f"{folder.name}_table_{index}" for index in range(len(tables))]
    for name, table in zip(names, tables, strict=True):
        engine.copy_table(name, _arrow_table(table))
    return Inputs(files, names, folder)


@contextmanager
def naming_files(inputs: Inputs) -> Iterator[None]:
    """In the engine's errors, call each file what the user called it."""
    try:
        yield
    except UnreadableError as error:
        message = str(error)
        for file in inputs.files:
            message = message.replace(str(file.path), file.name)
        raise InputError(message) from None


def _arrow_table(table: object) -> object:
    import pyarrow as pa

    if not hasattr(table, "__arrow_c_stream__"):
        raise InputError(
            f"A {type(table).__name__} is not data. Give a path, or a pyarrow, pandas or polars data frame."
        )
    try:
        converted = pa.table(table)
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"The table does not convert to Arrow ({error}). Give each column a single type.") from None
    if converted.num_columns == 0:
        raise InputError("The table has no columns. Give one with a user and a time for each row.")
    return converted
