"""The connection that a URL asks for. Each failure becomes an error that names its cause and holds no secret."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import contextmanager
from typing import TypeVar

from abforecast.core.live_table import URL_VARIABLE, LiveTable, scheme_of, without_secrets
from abforecast.errors import InputError
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.warehouse.links.alchemy import SERVICES, AlchemyLink
from abforecast.ingest.warehouse.links.duckdb_file import DuckDBFile
from abforecast.ingest.warehouse.links.link import Link, Row
from abforecast.ingest.warehouse.links.schema import Field
from abforecast.ingest.warehouse.links.spark import SparkFrame, SparkServer
from abforecast.ingest.warehouse.links.waiting import awaited, started

Result = TypeVar("Result")

_REFUSED_LOGIN = re.compile(r"password|authenticat|credential|pg_hba|role .* does not exist|\b40[13]\b", re.IGNORECASE)
_LONGEST_CAUSE = 300
_CLOSING_SECONDS = 3


class Session:
    def __init__(self, engine: Engine, table: LiveTable) -> None:
        self._engine, self._name, self._link = engine, table.name, _link_to(table, engine)
        self._url = table.place if isinstance(table.place, str) else ""
        self.dialect, self.table = self._link.dialect, self._link.table

    def open(self) -> None:
        def failure(cause: str) -> str:
            if _REFUSED_LOGIN.search(cause):
                return f"The database refused the login ({cause}). Check the user and the password in its URL."
            return f"Cannot connect to the database ({cause}). Check the URL in {URL_VARIABLE} or --connect."

        self._done(self._link.open, failure, is_open=False)

    def fields(self) -> list[Field]:
        case = "capitals, on Snowflake" if self.dialect.folds_to_upper else "its own case"
        advice = f"Give its name without quotes and in {case}, as in schema.table, and check that the user may read it."
        unread = f"Cannot find the table {shown(self._name)}"
        if not (fields := self._done(self._link.fields, lambda cause: f"{unread} ({cause}). {advice}")):
            raise InputError(f"{unread}. {advice}")
        return fields

    def rows(self, sql: str) -> Sequence[Row]:
        advice = "Check the user's rights and limits, and the types of the columns that abforecast inspect lists."
        return self._done(
            lambda: self._link.rows(sql + self.dialect.ending),
            lambda cause: f"The database could not read {shown(self._name)} ({cause}). {advice}",
        )

    def close(self) -> None:
        """A failure to close is no news: either the answer is in, or an earlier error says more."""
        wait([started(self._link.close)], _CLOSING_SECONDS)

    def _done(self, work: Callable[[], Result], failure: Callable[[str], str], is_open: bool = True) -> Result:
        # The driver's error may quote the URL, so it is never raised, not even as the context of ours.
        finished = awaited(work, self._link.cancel, self._engine.report)
        if (error := finished.exception()) is None:
            return finished.result()
        if isinstance(error, InputError):
            raise InputError(str(error))
        cause = _cause(error, self._url)
        if is_open and isinstance(error, Exception) and self._link.is_lost(error):
            raise InputError(f"The connection to the database was lost ({cause}). Run the command again.")
        raise InputError(failure(cause))


def _cause(error: BaseException, url: str) -> str:
    """The start of the driver's message. It is cut only after the secrets are out, so that no half of one stays."""
    told = without_secrets(str(getattr(error, "orig", None) or error), url).strip()
    words = " ".join(re.sub(r"^[\w ]+ Error: ", "", told).splitlines()[:2]).split()
    return " ".join(words)[:_LONGEST_CAUSE] or type(error).__name__


@contextmanager
def open_session(engine: Engine, table: LiveTable) -> Iterator[Session]:
    session = Session(engine, table)
    session.open()
    try:
        yield session
    finally:
        session.close()


def _link_to(table: LiveTable, engine: Engine) -> Link:
    if not isinstance(url := table.place, str):
        return SparkFrame(table.place)
    if not table.name:
        raise InputError("The table's name is empty. Give one such as analytics.exposures.")
    scheme = scheme_of(url) or ""
    if scheme == "duckdb":
        return DuckDBFile(url, table.name, str(engine.folder / "database_spill"))
    if scheme == "sc":
        return SparkServer(url, table.name)
    if scheme.partition("+")[0] in SERVICES:
        return AlchemyLink(url, table.name, scheme)
    known = ", ".join(f"{name}://" for name in ("duckdb", "sc", *SERVICES))
    raise InputError(f"The database's URL must start with one of {known}. From any other database, export the rows.")
