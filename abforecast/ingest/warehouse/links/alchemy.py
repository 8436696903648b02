"""A database that SQLAlchemy reaches."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from abforecast.errors import InputError
from abforecast.ingest.warehouse.dialects import DIALECTS
from abforecast.ingest.warehouse.links.link import Link, Row, not_installed


@dataclass(frozen=True)
class Service:
    dialect: str
    driver: str
    """SQLAlchemy's name for it, where the URL names none."""
    packages: tuple[str, ...]
    before: tuple[str, ...] = ()
    """What begins each transaction."""
    cancel: str | None = None
    """For a driver that cannot cancel: SQL for a second connection, which stops the query that starts with {mark}."""
    settings: tuple[tuple[str, str], ...] = ()
    """For the query of the URL, unless it has them or names another driver."""


# Its planner expects hardly any row to pass our tests, and might compare each row with every window of a portfolio.
_POSTGRES_PLANS = ("SET LOCAL enable_nestloop = off", "SET LOCAL jit = off")
_POSTGRES = Service(
    "postgres",
    "postgresql+psycopg",
    ("psycopg[binary]",),
    ("SET TRANSACTION READ ONLY", "SET LOCAL TIME ZONE 'UTC'", *_POSTGRES_PLANS),
)
_CLICKHOUSE = Service(
    "clickhouse",
    "clickhousedb",
    ("clickhouse-connect",),
    cancel="KILL QUERY WHERE startsWith(query, '{mark}') ASYNC",
    # A portfolio's query lists every window, and may be longer than the usual limit.
    settings=(("max_query_size", "100000000"), ("max_ast_elements", "10000000")),
)
SERVICES = {
    "postgresql": _POSTGRES,
    "postgres": _POSTGRES,
    "clickhouse": _CLICKHOUSE,
    "clickhousedb": _CLICKHOUSE,
    "snowflake": Service(
        "snowflake",
        "snowflake",
        # Its release 1.11 allows SQLAlchemy 2.1, and fails to load there.
        ("snowflake-sqlalchemy", "sqlalchemy<2.1"),
        cancel="SELECT SYSTEM$CANCEL_ALL_QUERIES({driver.session_id})",
    ),
    "bigquery": Service("bigquery", "bigquery", ("sqlalchemy-bigquery",)),
    "trino": Service("trino", "trino", ("trino[sqlalchemy]",)),
    "databricks": Service("spark", "databricks", ("databricks-sqlalchemy",)),
}
"""By the URL's scheme, up to any +."""
_UNPARSED = (
    "The database's URL cannot be parsed. Write it like postgresql://user:password@host:5432/database, and "
    "percent-encode any @, / or ? in the password."
)


class AlchemyLink(Link):
    def __init__(self, url: str, table: str, scheme: str) -> None:
        name, _, self._named_driver = scheme.partition("+")
        self._url, self._service, self.table = url, SERVICES[name], table
        self.dialect = DIALECTS[self._service.dialect]
        self._mark = f"/* abforecast {uuid.uuid4().hex} */"
        self._cursor: Any = None

    def open(self) -> None:
        if find_spec("sqlalchemy") is None:
            raise not_installed(self.dialect.name, ["sqlalchemy>=2", *self._packages()])
        import sqlalchemy

        try:
            self._engine = sqlalchemy.create_engine(self._parsed_url(), poolclass=sqlalchemy.NullPool)
        except (ImportError, AttributeError, sqlalchemy.exc.NoSuchModuleError):
            raise not_installed(self.dialect.name, self._packages()) from None
        sqlalchemy.event.listen(self._engine, "before_cursor_execute", self._keep_cursor)
        # With parameters, a driver would take each % in the query for one.
        self._connection = self._engine.connect().execution_options(no_parameters=True)
        self._driver: Any = self._connection.connection.dbapi_connection

    def _parsed_url(self) -> Any:
        import sqlalchemy

        try:
            url = sqlalchemy.make_url(self._url)
        except (sqlalchemy.exc.ArgumentError, ValueError):
            raise InputError(_UNPARSED) from None
        # The rest of a password would be looked up as the host's name.
        if "@" in f"{url.host}{url.database if url.password else ''}":
            raise InputError(_UNPARSED)
        if self._named_driver:
            return url
        url = url.set(query={**dict(self._service.settings), **url.query})
        has_only_psycopg2 = self._service is _POSTGRES and not find_spec("psycopg") and find_spec("psycopg2")
        return url.set(drivername="postgresql+psycopg2" if has_only_psycopg2 else self._service.driver)

    def _packages(self) -> Sequence[str]:
        others = {"psycopg2": "psycopg2-binary", "pg8000": "pg8000"}
        others |= dict.fromkeys(("http", "native"), "clickhouse-sqlalchemy")
        return [others[self._named_driver]] if self._named_driver in others else self._service.packages

    def _keep_cursor(self, _connection: object, cursor: object, *_: object) -> None:
        self._cursor = cursor

    def rows(self, sql: str) -> Sequence[Row]:
        try:
            for statement in self._service.before:
                self._connection.exec_driver_sql(statement)
            return self._connection.exec_driver_sql(f"{self._mark} {sql}").fetchall()
        finally:
            self._connection.rollback()

    def cancel(self) -> None:
        if self._service.cancel is not None:
            with self._engine.connect() as other:
                other.exec_driver_sql(self._service.cancel.format(mark=self._mark, driver=self._driver))
        else:
            (self._driver if hasattr(self._driver, "cancel") else self._cursor).cancel()

    def close(self) -> None:
        self._connection.close()

    def is_lost(self, error: Exception) -> bool:
        return bool(getattr(error, "connection_invalidated", False))
