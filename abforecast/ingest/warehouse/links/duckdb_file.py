"""A DuckDB file, which needs no driver."""

from collections.abc import Sequence
from urllib.parse import unquote

import duckdb

from abforecast.core.live_table import DUCKDB_FILE
from abforecast.errors import InputError
from abforecast.ingest.warehouse.dialects import DIALECTS
from abforecast.ingest.warehouse.links.link import Link, Row


class DuckDBFile(Link):
    dialect = DIALECTS["duckdb"]

    def __init__(self, url: str, table: str, spill: str) -> None:
        self._path, self.table, self._spill = unquote(url[len(DUCKDB_FILE) :]), table, spill
        if not url.lower().startswith(DUCKDB_FILE) or not self._path:
            raise InputError(f"Name a DuckDB file as {DUCKDB_FILE}relative/path or {DUCKDB_FILE}/absolute/path.")

    def open(self) -> None:
        settings = {"autoinstall_known_extensions": "false", "python_enable_replacements": "false"}
        self._connection = duckdb.connect(config={**settings, "temp_directory": self._spill})
        # Attached, the file can also be open elsewhere in this process, and its path cannot name a remote service.
        self._connection.execute(
            f"ATTACH {self.dialect.literal(self._path)} (TYPE duckdb, READ_ONLY); SET TimeZone = 'UTC'; "
            "SET enable_progress_bar = false"
        )
        [(name,)] = self.rows("SELECT database_name FROM duckdb_databases() WHERE readonly AND NOT internal")
        self._connection.execute(f"USE {self.dialect.quoted(name)}")

    def rows(self, sql: str) -> Sequence[Row]:
        return self._connection.execute(sql).fetchall()

    def cancel(self) -> None:
        self._connection.interrupt()

    def close(self) -> None:
        self._connection.close()
