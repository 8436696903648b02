"""abforecast sql, run here on DuckDB, and its result as input. tests/engines runs it on Spark and PostgreSQL."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest
import sqlglot
from sqlglot import exp

from abforecast.cli import run
from abforecast.errors import InputError
from abforecast.ingest import read_cases
from abforecast.ingest.sql.dialects import DIALECTS
from abforecast.ingest.sql.warehouse import summary_query
from abforecast.options import ReadOptions
from tests.ingest.logs import DAILY, UserDay, daily_table, day, delimited, expected, intake, plain, refusal, saved
from tests.ingest.sql.warehouses import SCENARIOS, TABLE, assert_equals_local, messy_log, query_for

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "v1" / "summary.csv"
VERSION_1_LOG = [
    UserDay(user, day(number), count, arm)
    for arm, visits in {"control": "p11 p22 p41 q21 r31 r43 s41", "new": "t12 t31 u21 v21 v31 v41 w45"}.items()
    for user, number, count in ((visit[0], int(visit[1]), int(visit[2])) for visit in visits.split())
]
WEEK = ReadOptions(start=day(1), end=day(7))


def result_of(query, log, path):
    with duckdb.connect() as connection:
        connection.register(TABLE, log)
        connection.execute(f"SET TimeZone = 'Asia/Tokyo'; COPY ({query}) TO '{path}'")
    return path


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_duckdb_gives_the_local_summary(scenario, tmp_path):
    log = messy_log()
    assert_equals_local(result_of(query_for("duckdb", scenario), log, tmp_path / "summary.csv"), log, scenario)


def test_from_the_command_line_to_the_same_forecast(tmp_path, capsys):
    def output(*arguments):
        with pytest.raises(SystemExit) as ended:
            run(list(map(str, arguments)))
        assert ended.value.code == 0
        return capsys.readouterr().out

    query = output(
        "sql", "--dialect", "duckdb", "--table", TABLE, "--arm-column", "arm", "--start", day(1), "--end", day(7)
    )
    summary = result_of(query, daily_table(), tmp_path / "summary.parquet")
    assert plain(intake(summary).summaries) == plain(expected(DAILY))
    remote, local = (json.loads(output("predict", path, "--json")) for path in (summary, saved(tmp_path, delimited())))
    assert remote["forecasts"] == local["forecasts"]


def test_bad_rows_in_the_warehouse_are_refused_unless_skipped(tmp_path):
    query = summary_query("duckdb", TABLE, replace(WEEK, arm_column="arm")).sql
    summary = result_of(query, daily_table([*DAILY, UserDay(None, day(2), 1, "a")]), tmp_path / "summary.csv")
    assert "1 row has no user id" in refusal(summary)
    assert plain(intake(summary, skip_bad_rows=True).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_parses_as_one_query_with_the_users_text_intact(dialect):
    name = 'x\'); drop table "t";--'
    options = replace(WEEK, arm_column=name, experiment_column="select", experiment=(name,), timezone="Europe/Paris")
    [tree] = sqlglot.parse(summary_query(dialect, f"db.{name}", options).sql, read=dialect)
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
    ],
)
def test_refusals_of_a_query(dialect, table, options, word):
    with pytest.raises(InputError, match=word):
        summary_query(dialect, table, options)


def test_version_1_still_opens():
    result = intake(VERSION_1, start=day(1), pilot_days=4)
    assert plain(result.summaries) == plain(expected(VERSION_1_LOG, days=4))
    assert result.reading.shape == "summary"


def edited(chosen, **changes):
    rows = list(csv.DictReader(io.StringIO(VERSION_1.read_text())))
    for row in [row for row in rows if row["part"] == chosen][:1] if chosen else rows:
        row.update(changes)
    return delimited([row.values() for row in rows], rows[0])


def lines():
    return VERSION_1.read_text().splitlines(keepends=True)


DAMAGE = {
    "newer": (lambda: edited(None, version=2), "abforecast.summary version 2, from a newer"),
    "another format": (lambda: edited(None, format="other"), "'other'"),
    "no rows": (lambda: lines()[0], "no rows"),
    "a row short": (lambda: "".join(lines()[:-1]), "rows of"),
    "cut in a number": (lambda: "".join(lines())[:-2], "cut short"),
    "a row twice": (lambda: "".join(lines()[:-1] + lines()[1:2]), "repeated"),
    "a column short": (lambda: "".join(lines()).replace("key_2", "other"), "key_2"),
    "a bad date": (lambda: edited(None, end_date="soon"), "unreadable"),
    "an unknown part": (lambda: edited("visits", part="other"), "unknown part"),
    "a fraction": (lambda: edited("visits", amount="1.5"), "fractional"),
    "a day too late": (lambda: edited("visits", key_1=9), "contradict"),
    "a return before a visit": (lambda: edited("visits", key_2=1), "contradict"),
    "an hour too late": (lambda: edited("rows_by_hour", key_2=24), "out of range"),
} | {
    f"more {part}": (lambda part=part: edited(part, amount=77), "contradict")
    for part in ("visits", "triggers_per_day", "user_days_by_count", "users_by_total", "users_by_active_days")
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_summary_is_refused(damage, tmp_path):
    content, word = DAMAGE[damage]
    assert word in refusal(saved(tmp_path, content()))


def test_a_summary_cannot_be_cut_again_or_backtested():
    assert "made with --pilot-days 4" in refusal(VERSION_1, pilot_days=3)
    with pytest.raises(InputError, match="the log itself"):
        read_cases([VERSION_1], ReadOptions(), pilot_days=[2], stride=None, follow_up_days=2)
