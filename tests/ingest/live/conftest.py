import duckdb
import pytest

from tests.ingest.live.tables import TABLES


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    """Makes a DuckDB file of the tables that it is given, and returns its URL."""

    def make(**tables):
        path = tmp_path_factory.mktemp("database") / "it's a.duckdb"
        with duckdb.connect(path) as connection:
            for name, table in tables.items():
                connection.from_arrow(table).create(name)
        return f"duckdb:///{path}"

    return make


@pytest.fixture(scope="module")
def url(database):
    return database(**{name: make() for name, make in TABLES.items()})
