"""abforecast sql, run here on DuckDB. tests/engines runs it on the others."""

import itertools
from dataclasses import replace

import duckdb
import pyarrow.parquet as pq
import pytest
import sqlglot
from sqlglot import exp

from abforecast.cli import run
from abforecast.errors import InputError
from abforecast.ingest.warehouse.dialects import DIALECTS
from abforecast.ingest.warehouse.query import summary_query
from abforecast.options import ReadOptions
from tests.ingest.logs import (
    DAILY,
    UserDay,
    daily_table,
    day,
    events,
    expected,
    intake,
    plain,
    refusal,
    user_days,
)
from tests.ingest.sql.warehouses import (
    GA4,
    PARTITIONED,
    SCENARIOS,
    TABLE,
    assert_equals_local,
    assert_ga4_is_counted,
    ga4_log,
    messy_log,
    query_for,
    result_of,
    write_partitions,
)

WEEK = ReadOptions(start=day(1), end=day(7))


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_duckdb_gives_the_local_summary(scenario, tmp_path):
    log = messy_log()
    assert_equals_local(
        result_of(query_for("duckdb", scenario), log, tmp_path / "summary.csv"), log, SCENARIOS[scenario]
    )


def test_bad_rows_in_the_warehouse_are_refused_unless_skipped(tmp_path):
    query = summary_query("duckdb", TABLE, replace(WEEK, arm_column="arm")).sql
    summary = result_of(query, daily_table([*DAILY, UserDay(None, day(2), 1, "a")]), tmp_path / "summary.csv")
    assert "1 row has no user id" in refusal(summary)
    assert plain(intake(summary, skip_bad_rows=True).summaries) == plain(expected(DAILY))


def test_a_summary_is_read_as_snowflake_unloads_it(tmp_path):
    query = summary_query("duckdb", TABLE, replace(WEEK, arm_column="arm")).sql
    rows = pq.read_table(result_of(query, daily_table(DAILY), tmp_path / "summary.parquet"))
    unnamed = rows.rename_columns([f"_COL_{at}" for at in range(rows.num_columns)])
    lines = (",".join(r"\N" if cell == "" else str(cell) for cell in row.values()) for row in rows.to_pylist())
    (tmp_path / "data_0_0_0.csv").write_text("\n".join(lines))
    for unloaded in (unnamed, tmp_path / "data_0_0_0.csv"):
        assert plain(intake(unloaded).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize(("value", "as_text"), [("5", "5.0E0"), ("120", "1.2E2"), ("-0.25", "-2.5E-1"), ("0", "0E0")])
def test_a_filter_on_trino_matches_a_double_as_trino_spells_it(value, as_text):
    assert f"'{as_text}'" in summary_query("trino", TABLE, replace(WEEK, where=f"x={value}")).sql


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_parses_as_one_query_with_the_users_text_intact(dialect):
    name = 'x\'); drop table "t";--'
    options = replace(GA4, arm_column=name, experiment_column="select", experiment=(name,), exclude_arm=(name,))
    options = replace(options, where=(f"event_params.{name}!={name}",), metric_column=name)
    [tree] = sqlglot.parse(summary_query(dialect, f"db.{name}", options, name).sql, read=dialect)
    assert {table.name for table in tree.find_all(exp.Table) if table.db == "db"} == {name}
    assert {name, "select"} <= {column.name for column in tree.find_all(exp.Column) if column.this.args.get("quoted")}
    assert name in {literal.this for literal in tree.find_all(exp.Literal)}


@pytest.mark.parametrize(
    ("dialect", "table", "options", "word"),
    [
        ("oracle", "t", WEEK, "duckdb, spark"),
        ("spark", "t", replace(WEEK, end=None), "--end or --pilot-days"),
        ("spark", "t", replace(WEEK, end=day(1001)), "1,000 days"),
        ("spark", "${env:HOME}", WEEK, "safely"),
        ("bigquery", "a`b", WEEK, "safely"),
        ("postgres", "a..b", WEEK, "empty part"),
        ("postgres", "t", replace(WEEK, date_format="%Y-%m-%d %H"), "in a view"),
        ("postgres", "t", replace(WEEK, experiment=("x",)), "--experiment-column"),
        ("postgres", "t", replace(WEEK, exclude_arm=("x",)), "--arm-column"),
        ("postgres", "t", replace(WEEK, profile="amplitude"), "name the columns"),
        ("spark", "t", replace(WEEK, where=("a=${env:HOME}",)), "safely"),
    ],
)
def test_refusals_of_a_query(dialect, table, options, word):
    with pytest.raises(InputError, match=word):
        summary_query(dialect, table, options)


def scans_in(query, dialect):
    """How often the table is named once every step is written out in the place of each mention of it."""
    tree = sqlglot.parse_one(query, read=dialect)
    steps = {step.alias: step.this for step in tree.ctes}

    def count(node):
        return sum(
            count(steps[table.name]) if table.name in steps else table.name == TABLE
            for table in node.find_all(exp.Table)
        )

    return count(tree.args.get("from_") or tree.args["from"])


@pytest.mark.parametrize("dialect", ["bigquery", "trino"])
def test_one_scan_unless_each_experiment_is_cut_from_its_own_launch(dialect):
    more = {"arm_column": "arm", "metric_column": "spent", "timezone": "America/New_York"}
    for experiment, days, chosen in itertools.product(("", "trial"), (None, 3), ({}, more)):
        query = summary_query(dialect, TABLE, replace(WEEK, experiment_column=experiment, pilot_days=days, **chosen))
        assert scans_in(query.sql, dialect) == (2 if experiment and days else 1)


@pytest.mark.parametrize("column", PARTITIONED)
def test_duckdb_opens_only_the_partitions_near_the_pilot(column, tmp_path):
    write_partitions(messy_log(), column, tmp_path / "log")
    # DuckDB 1.4 knows the partition of nulls only by this name.
    (tmp_path / "log" / f"{column}=__HIVE_DEFAULT_PARTITION__").rename(tmp_path / "log" / f"{column}=NULL")
    options, *partition = PARTITIONED[column]
    types = {"date": "DATE", "compact": "VARCHAR", "number": "BIGINT"}
    with duckdb.connect() as connection:
        connection.execute(
            f"CREATE VIEW log AS FROM read_parquet('{tmp_path}/log/*/*', hive_types = {{{column}: {types[column]}}})"
        )
        query = summary_query("duckdb", "log", options, *partition).sql
        connection.execute(f"COPY ({query}) TO '{tmp_path}/summary.csv'")
    assert_equals_local(tmp_path / "summary.csv", messy_log(), options)


def test_half_a_year_against_plain_counting(tmp_path):
    log = user_days(events(users=40, days=180))
    query = summary_query("duckdb", TABLE, replace(WEEK, end=day(180), arm_column="arm")).sql
    summary = result_of(query, daily_table(log), tmp_path / "summary.parquet")
    assert plain(intake(summary).summaries) == plain(expected(log, days=180))


def test_text_dates_without_their_zeros_are_not_filtered_away(tmp_path):
    log = daily_table([row._replace(date=f"{row.date.year}-{row.date.month}-{row.date.day}") for row in DAILY])
    query = summary_query("duckdb", TABLE, replace(WEEK, arm_column="arm", date_format="%Y-%m-%d")).sql
    assert plain(intake(result_of(query, log, tmp_path / "summary.csv")).summaries) == plain(expected(DAILY))


def test_a_ga4_table_needs_no_view(tmp_path):
    assert_ga4_is_counted(
        result_of(summary_query("duckdb", TABLE, GA4).sql, ga4_log(), tmp_path / "summary.csv"), ga4_log()
    )


GA4_NAMES = replace(WEEK, user_column="user_pseudo_id", time_column="event_timestamp", date_format="epoch-us")


@pytest.mark.parametrize(
    ("table", "options", "partition", "filters_suffix", "conditions"),
    [
        ("shop.analytics_123.events_*", WEEK, None, True, ("--where 'event_name=experiment_viewed'",)),
        (
            "shop.analytics_123.events_*",
            replace(WEEK, where=("event_name=x",)),
            None,
            True,
            ("--where 'event_name=x'",),
        ),
        ("shop.copy.events_*", GA4_NAMES, None, True, ()),
        ("shop.copy.events_*", GA4_NAMES, "", False, ()),
        ("shop.logs.events_*", WEEK, None, False, ()),
        ("shop.logs.views_*", GA4_NAMES, None, False, ()),
        ("shop.logs.views_*", WEEK, "_table_suffix", True, ()),
    ],
)
def test_wildcard_tables(table, options, partition, filters_suffix, conditions):
    query = summary_query("bigquery", table, options, partition)
    assert ("_TABLE_SUFFIX >= '20240302' AND _TABLE_SUFFIX < '20240313'" in query.sql) == filters_suffix
    assert ("Every table that matches" in query.notes[0]) != filters_suffix
    assert query.conditions == conditions


@pytest.mark.parametrize(
    ("partition", "word"),
    [(("_TABLE_SUFFIX",), "ends in"), (("day", "%d%m%Y"), "does not sort"), ((None, "%Y%m%d"), "--partition-column")],
)
def test_refusals_of_a_partition(partition, word):
    with pytest.raises(InputError, match=word):
        summary_query("bigquery", "views", WEEK, *partition)


def test_snowflake_keeps_the_spelling_and_says_which_is_probably_wanted(capsys):
    def printed(table, arm):
        with pytest.raises(SystemExit):
            run(f"sql --dialect snowflake --table {table} --arm-column {arm} --start 2024-03-04 --pilot-days 7".split())
        return capsys.readouterr()

    query, told = printed("analytics.exposures", "variant")
    assert '"analytics"."exposures"' in query and "--table ANALYTICS.EXPOSURES --arm-column VARIANT" in told
    assert "capitals" not in printed("ANALYTICS.EXPOSURES", "VARIANT").err
