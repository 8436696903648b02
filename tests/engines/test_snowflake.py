"""Snowflake's queries and driver on fakesnow. It is an emulator, which turns the SQL into DuckDB's."""

import csv

import pyarrow.compute as pc
import pytest

from tests.ingest.live.tables import QUESTIONS, TABLES, assert_answers_as_the_file
from tests.ingest.sql.warehouses import SCENARIOS, TABLE, assert_equals_local, messy_log, query_for

pytestmark = [pytest.mark.engines, pytest.mark.filterwarnings("ignore:Arrow output on a DB-API result")]
URL = "snowflake://tester:unused@emulated/SHOP/PUBLIC"


def in_whole_seconds(log):
    """The emulator rounds a time to its EPOCH_SECOND, and so moves a day's last instant into the next."""
    for name in ("instant", "naive"):
        log = log.set_column(log.column_names.index(name), name, pc.floor_temporal(log[name], unit="second"))
    return log


@pytest.fixture(scope="module")
def cursor():
    import fakesnow
    import snowflake.connector

    with fakesnow.patch(), snowflake.connector.connect(database="SHOP", schema="PUBLIC") as connection:
        tables = {name.upper(): make() for name, make in TABLES.items()} | {TABLE: in_whole_seconds(messy_log())}
        for name, table in tables.items():
            connection._duck_conn.from_arrow(table).create(f'"{name}"')
        yield connection.cursor()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_printed_query_gives_the_local_summary_as_a_default_unload_writes_it(cursor, scenario, tmp_path):
    rows = cursor.execute(query_for("snowflake", scenario)).fetchall()
    assert "" not in {cell for row in rows for cell in row}
    with (tmp_path / "data_0_0_0.csv").open("w", newline="") as file:
        csv.writer(file).writerows([r"\N" if cell is None else cell for cell in row] for row in rows)
    assert_equals_local(tmp_path / "data_0_0_0.csv", messy_log(), SCENARIOS[scenario])


# The emulator takes a $ within a text, as in PostHog's names, for a variable.
@pytest.mark.parametrize("question", [name for name in QUESTIONS if name != "a platform's events"])
def test_the_answer_is_the_files(cursor, question):
    assert_answers_as_the_file(question, URL, named=str.upper)
