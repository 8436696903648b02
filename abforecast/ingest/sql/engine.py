"""A private DuckDB session: offline, in UTC, interruptible, and leaving no file behind."""

import ctypes
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import duckdb
import numpy as np
from duckdb.sqltypes import DuckDBPyType

from abforecast.core.arrays import IntArray
from abforecast.core.cores import core_count
from abforecast.errors import InputError

Progress = Callable[[float], None]
Result = TypeVar("Result")
Key = TypeVar("Key")

_POLL_SECONDS = 0.1
_M_ARENA_MAX = -8
_BYTES_PER_THREAD = 500_000_000
_FEWEST_THREADS = 3
"""With fewer, DuckDB groups in one huge hash table per thread. Its partitioned way is quicker even on two cores."""
_SIZE = re.compile(r"\d{1,6}(\.\d+)? ?[KMGT]i?B", re.IGNORECASE)
# Anything else, such as a parser or binder error, is a fault in our SQL and must not be blamed on the input.
_FAULTS_OF_THE_INPUT = (
    duckdb.InvalidInputException,
    duckdb.ConversionException,
    duckdb.IOException,
    duckdb.NotImplementedException,
    duckdb.SerializationException,
)


class UnreadableError(InputError):
    """DuckDB could not scan the input. Delimited text is then rewritten, and scanned again."""


class Engine:
    def __init__(self, connection: duckdb.DuckDBPyConnection, folder: Path, progress: Progress | None) -> None:
        self.folder = folder
        """Scratch space that goes with the session."""
        self._connection = connection
        self._worker = ThreadPoolExecutor(max_workers=1)
        self._progress = progress
        self._done = self._goal = self._reported = 0.0
        self._closing, self._kept = ExitStack(), dict[object, Any]()

    def aim_for(self, share: float) -> None:
        """Say what share of all the work will be done when the next query ends."""
        self._goal = max(share, self._done)

    def run(self, sql: str) -> None:
        self._run_interruptibly(lambda: self._connection.execute(sql))

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return self._run_interruptibly(lambda: self._connection.execute(sql).fetchall())

    def arrays(self, sql: str) -> list[np.ndarray]:
        """The columns of a result that holds numbers and no null."""
        columns = self._run_interruptibly(lambda: self._connection.execute(sql).fetchnumpy())
        return [np.asarray(column) for column in columns.values()]

    def integers(self, sql: str) -> list[IntArray]:
        return [column.astype(np.int64) for column in self.arrays(sql)]

    def columns_of(self, relation: str) -> list[tuple[str, DuckDBPyType]]:
        query = self._run_interruptibly(lambda: self._connection.sql(f"SELECT * FROM {relation}"))
        return list(zip(query.columns, query.types, strict=True))

    def copy_table(self, name: str, table: object) -> None:
        """Copy an Arrow table in. Scanning it in place would push filters down to types that Arrow cannot filter."""
        self._run_interruptibly(lambda: self._connection.register("arrow_table", table))
        self.run(f"CREATE OR REPLACE TEMP TABLE {name} AS SELECT * FROM arrow_table")

    @contextmanager
    def joining_as_written(self) -> Iterator[None]:
        """Hold the right side of each join in memory. By its own guess of the sizes, DuckDB may hold the whole log."""
        self.run("SET disabled_optimizers = 'join_order,build_side_probe_side'")
        try:
            yield
        finally:
            # After an interrupt or a fault the session may be past use, and the first error is the one to report.
            with suppress(duckdb.Error):
                self._connection.execute("RESET disabled_optimizers")

    def kept_open(self, opener: Callable[["Engine", Key], AbstractContextManager[Result]], key: Key) -> Result:
        """What is opened once for each key, such as a connection to a database, and closed with the session."""
        if key not in self._kept:
            self._kept[key] = self._closing.enter_context(opener(self, key))
        return cast(Result, self._kept[key])

    def close(self) -> None:
        self._closing.close()
        self._worker.shutdown()
        self._connection.close()

    def _run_interruptibly(self, work: Callable[[], Result]) -> Result:
        # In the main thread DuckDB would turn Ctrl-C and SIGTERM into errors of its own, and could report no progress.
        running = self._worker.submit(work)
        try:
            while not wait([running], _POLL_SECONDS).done:
                if self._progress is not None:
                    self.report(min(max(self._connection.query_progress(), 0.0), 100.0) / 100)
        finally:
            while not running.done():
                self._connection.interrupt()
                wait([running], _POLL_SECONDS)
        try:
            result = running.result()
        except (duckdb.OutOfMemoryException, MemoryError) as error:
            raise InputError(
                f"Out of memory or of temporary disk space ({_cause(error)}). Raise --memory-limit, or point TMPDIR "
                "at a larger disk."
            ) from None
        except (duckdb.Error, UnicodeDecodeError, RuntimeError) as error:
            if not _is_fault_of_the_input(error):
                raise
            raise UnreadableError(f"Cannot read the data ({_cause(error)}). Check or export it again.") from None
        self.report(1.0)
        self._done, self._reported = self._goal, 0.0
        return result

    def report(self, share_of_query: float) -> None:
        if self._progress is not None and self._goal > self._done:
            self._reported = max(self._reported, share_of_query)
            self._progress(min(self._goal, self._done + self._reported * (self._goal - self._done)))


def _is_fault_of_the_input(error: Exception) -> bool:
    # A damaged Parquet file raises the base class, or has a message that DuckDB cannot even turn into a str.
    garbled = isinstance(error, UnicodeDecodeError) or "str(): conversion error" in str(error)
    return garbled or type(error) is duckdb.Error or isinstance(error, _FAULTS_OF_THE_INPUT)


def _cause(error: BaseException) -> str:
    return str(error).partition("\n")[0][:300]


@contextmanager
def open_engine(memory_limit: str | None, progress: Progress | None = None) -> Iterator[Engine]:
    settings: dict[str, Any] = {
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "preserve_insertion_order": False,
        "python_enable_replacements": False,
    }
    settings |= _within_address_space()
    if memory_limit is not None:
        if not _SIZE.fullmatch(memory_limit.strip()):
            raise InputError(f"--memory-limit {memory_limit} is not a size. Write it like 2GB or 500MB.")
        settings["memory_limit"] = memory_limit.strip()
    try:
        scratch = tempfile.TemporaryDirectory(prefix="abforecast-")
    except OSError as error:
        raise InputError(f"Cannot make a temporary folder: {error}. Point TMPDIR at a writable one.") from None
    with scratch as folder:
        try:
            connection = duckdb.connect(config=settings | {"temp_directory": str(Path(folder, "spill"))})
        except duckdb.OutOfMemoryException:
            raise InputError("There is too little memory even to start. Raise --memory-limit.") from None
        engine = Engine(connection, Path(folder), progress)
        try:
            engine.run(
                "SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; "
                f"SET enable_progress_bar = {progress is not None}; SET enable_progress_bar_print = false"
            )
            if "threads" not in settings:
                [(threads,)] = engine.rows("SELECT current_setting('threads')")
                engine.run(f"SET threads = {max(threads, _FEWEST_THREADS)}")
            yield engine
            if progress is not None:
                progress(1.0)
        finally:
            engine.close()


def _within_address_space() -> dict[str, object]:
    """DuckDB heeds a container's memory limit, but not `ulimit -v`, under which it would abort."""
    if sys.platform != "linux":
        return {}
    import resource

    cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    if cap == resource.RLIM_INFINITY:
        return {}
    # glibc would set aside 64 MB of addresses for each of DuckDB's many threads.
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    threads = min(core_count(), max(cap // _BYTES_PER_THREAD, 1))
    return {"memory_limit": f"{cap // 4_000_000}MB", "threads": threads}
