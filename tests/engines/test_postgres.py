"""The generated query on a real PostgreSQL, in a throwaway cluster on the loopback address."""

import json
from collections import Counter

import pytest

from abforecast.ingest.warehouse.query import summary_query
from tests.engines.postgres_server import copy_table, postgres
from tests.ingest.logs import day
from tests.ingest.sql.warehouses import (
    DAYS_READ,
    GA4,
    PARTITIONED,
    SCENARIOS,
    TABLE,
    assert_equals_local,
    assert_ga4_is_counted,
    ga4_log,
    messy_log,
    query_for,
)

pytestmark = pytest.mark.engines
LOG = messy_log()


@pytest.fixture(scope="module")
def cursor():
    with postgres() as server, server.connect() as connection:
        copy_table(cursor := connection.cursor(), TABLE, LOG)
        yield cursor


def result_of(cursor, query, path, header=True):
    with cursor.copy(f"COPY ({query}) TO STDOUT WITH (FORMAT CSV, HEADER {header})") as copy:
        path.write_bytes(b"".join(map(bytes, copy)))
    return path


def scans_of(cursor, query):
    """How often each table was read when the query ran."""

    def walk(node):
        if "Relation Name" in node:
            yield from [node["Relation Name"]] * node["Actual Loops"]
        for inner in node.get("Plans", ()):
            yield from walk(inner)

    [(plan,)] = cursor.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").fetchall()
    return Counter(walk(plan[0]["Plan"]))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_postgres_gives_the_local_summary(cursor, scenario, tmp_path):
    query, options = query_for("postgres", scenario), SCENARIOS[scenario]
    assert_equals_local(result_of(cursor, query, tmp_path / "summary.csv"), LOG, options)
    assert scans_of(cursor, query)[TABLE] <= (2 if options.pilot_days else 1)


def test_a_ga4_table_with_its_parameters_in_jsonb(cursor, tmp_path):
    cursor.execute(
        "CREATE TABLE ga4 AS SELECT * FROM jsonb_to_recordset(%s) "
        "AS log(event_timestamp bigint, event_name text, user_pseudo_id text, event_params jsonb)",
        [json.dumps(ga4_log().to_pylist())],
    )
    query = summary_query("postgres", "ga4", GA4).sql
    assert_ga4_is_counted(result_of(cursor, query, tmp_path / "summary.csv", header=False), ga4_log())


@pytest.mark.parametrize("column", PARTITIONED)
def test_only_the_partitions_near_the_pilot_are_read(cursor, column, tmp_path):
    table, spelling = f"by_{column}", "%Y-%m-%d" if column == "date" else "%Y%m%d"
    cursor.execute(f"CREATE TABLE {table} (LIKE {TABLE}) PARTITION BY RANGE ({column})")
    for number in range(1, 41):
        first, after = (date.strftime(spelling) for date in (day(number), day(number + 1)))
        cursor.execute(
            f"CREATE TABLE {table}_{day(number):%m%d} PARTITION OF {table} FOR VALUES FROM ('{first}') TO ('{after}')"
        )
    cursor.execute(f"CREATE TABLE {table}_rest PARTITION OF {table} DEFAULT")
    cursor.execute(f"INSERT INTO {table} SELECT * FROM {TABLE}; ANALYZE {table}")
    options, *partition = PARTITIONED[column]
    query = summary_query("postgres", table, options, *partition).sql
    # Rows without a date are in the default partition, and must be counted as bad.
    assert set(scans_of(cursor, query)) == {f"{table}_rest", *(f"{table}_{date:%m%d}" for date in DAYS_READ)}
    assert_equals_local(result_of(cursor, query, tmp_path / "summary.csv"), LOG, options)
