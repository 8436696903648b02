"""The files and tables that the user gave, ready for the engine."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from abforecast.core.live_table import LiveTable
from abforecast.errors import InputError
from abforecast.ingest.files.findings import Finding
from abforecast.ingest.files.paths.locate import File, locate
from abforecast.ingest.sql.engine import Engine, UnreadableError


@dataclass(frozen=True)
class Inputs:
    files: Sequence[File]
    tables: Sequence[str]
    """The engine's names for the tables that were given in Python."""
    folder: Path
    """Scratch space of their own, so that one engine can hold several inputs."""
    findings: Sequence[Finding]
    rewrite_text: bool = False
    """Whether to rewrite text files as regular UTF-8 even where their first lines look regular."""
    live: LiveTable | None = None
    """A table that stays in its database, in place of files and tables."""

    @property
    def has_text(self) -> bool:
        return any(file.kind != "parquet" for file in self.files)


def gather_inputs(engine: Engine, sources: Sequence[object]) -> Inputs:
    if len(sources) == 0:
        raise InputError("No data was given. Name a file, a folder, a glob, or - for standard input.")
    if live := next((source for source in sources if isinstance(source, LiveTable)), None):
        if len(sources) > 1:
            raise InputError("A Spark DataFrame cannot be joined with other input here. Join them in Spark.")
        return Inputs([], [], engine.folder, [], live=live)
    paths = [os.fsdecode(source) for source in sources if isinstance(source, str | os.PathLike)]
    tables = [source for source in sources if not isinstance(source, str | os.PathLike)]
    folder = Path(tempfile.mkdtemp(prefix="input_", dir=engine.folder))
    findings: list[Finding] = []
    files = locate(paths, folder, findings.append) if paths else []
    names = [f"{folder.name}_table_{index}" for index in range(len(tables))]
    for name, table in zip(names, tables, strict=True):
        # Importing pyarrow would slow the reading of every file.
        from abforecast.ingest.files.frames import copy_frame

        copy_frame(engine, name, table)
    return Inputs(files, names, folder, findings)


@contextmanager
def naming_files(inputs: Inputs) -> Iterator[None]:
    """In the engine's errors, call each file what the user called it."""
    try:
        yield
    except UnreadableError as error:
        message = str(error)
        for file in sorted(inputs.files, key=lambda file: -len(str(file.path))):
            message = message.replace(str(file.path), file.name)
        raise InputError(message) from None
