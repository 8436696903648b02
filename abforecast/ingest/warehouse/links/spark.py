"""Spark: a server of Spark Connect, or a DataFrame in its own session."""

import uuid
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from abforecast.ingest.warehouse.dialects import DIALECTS
from abforecast.ingest.warehouse.links.link import Link, Row, not_installed
from abforecast.ingest.warehouse.links.schema import JSON, OTHER, Field

_KINDS = {
    **{kind: kind for kind in ("boolean", "date", "timestamp", "double", "decimal", "map")},
    **dict.fromkeys(("byte", "short", "integer", "long"), "bigint"),
    **dict.fromkeys(("string", "varchar", "char"), "varchar"),
    "timestamp_ntz": "timestamp",
    "float": "double",
    "array": "list",
    "variant": JSON,
}
_RETRIES = 4
"""Spark's own number would wait ten minutes for a server that is not there."""


class _Spark(Link):
    dialect = DIALECTS["spark"]
    _session: Any

    def __init__(self, place: Any, table: str | None = None) -> None:
        self._place, self._tag = place, f"abforecast_{uuid.uuid4().hex}"
        self.table = table or self._tag

    def rows(self, sql: str) -> Sequence[Row]:
        # A tag belongs to the thread that adds it. Before Spark 4, only Spark Connect has tags.
        if self._has_tags():
            self._session.addTag(self._tag)
        return list(self._session.sql(sql).collect())

    def _has_tags(self) -> bool:
        return "connect" in type(self._session).__module__ or not self._session.version.startswith("3")

    def cancel(self) -> None:
        self._session.interruptTag(self._tag)

    def fields(self) -> list[Field]:
        """DESCRIBE would cut a long struct short."""
        return list(_flattened((), self._session.table(self.dialect.path(self.table)).schema))

    def is_lost(self, error: Exception) -> bool:
        return any(sign in f"{type(error)} {error}" for sign in ("UNAVAILABLE", "RETRIES_EXCEEDED", "Py4JNetworkError"))


class SparkServer(_Spark):
    def open(self) -> None:
        try:
            sessions = import_module("pyspark.sql.connect.session")
            retries = import_module("pyspark.sql.connect.client.retries")
        except ImportError:
            raise not_installed("Spark Connect", ["pyspark-client>=4"]) from None
        # Unlike the builder, this leaves alone any session that the caller has.
        self._session = sessions.SparkSession(connection=self._place)
        self._session.client.set_retry_policies([retries.DefaultPolicy(max_retries=_RETRIES)])
        try:
            self.rows("SELECT 1")
        except Exception:
            self._session.client.close()
            raise

    def close(self) -> None:
        self._session.stop()


class SparkFrame(_Spark):
    def open(self) -> None:
        self._session = self._place.sparkSession
        # Dropping a view of the frame itself would also throw away the frame's cache.
        self._place.where("1 = 1").createTempView(self.table)

    def close(self) -> None:
        self._session.catalog.dropTempView(self.table)


def _flattened(path: tuple[str, ...], kind: Any) -> Iterator[Field]:
    if kind.typeName() != "struct":
        yield Field(path, _KINDS.get(kind.typeName(), OTHER))
        return
    for member in kind.fields:
        yield from _flattened((*path, member.name), member.dataType)
