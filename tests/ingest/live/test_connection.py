"""Naming a database, and what is said, sent and hidden when that goes wrong."""

import sys
import threading
import traceback
from pathlib import Path
from urllib.parse import quote

import duckdb
import pytest

import abforecast
from abforecast.api.request import Request
from abforecast.core.live_table import without_secrets
from abforecast.ingest.warehouse.links import alchemy
from abforecast.ingest.warehouse.links.duckdb_file import DuckDBFile
from tests.conftest import SAMPLE
from tests.ingest.live.tables import assert_alike, exposures, site

SECRET = "tr0ub4dor&3 x"


@pytest.fixture
def sent(monkeypatch):
    """Every query that reaches the database, with its result."""
    queries, rows = [], DuckDBFile.rows

    def noted(link, sql):
        queries.append((sql, rows(link, sql)))
        return queries[-1][1]

    monkeypatch.setattr(DuckDBFile, "rows", noted)
    return queries


@pytest.mark.parametrize(
    "command", ["inspect", "fit", "predict", "duration --target-users 900", "plan --target-users 900"]
)
def test_each_command_takes_the_url_from_the_environment(url, cli, monkeypatch, command):
    monkeypatch.setenv("ABFORECAST_CONNECT", url)
    found = cli(*command.split(), "--table", "site", "--json").document["input"]
    assert found["columns"] == {"user": "user_id", "time": "exposed_at"}
    assert found["rows"] == site().num_rows


def test_a_file_is_read_as_before_whatever_the_environment_holds(cli, monkeypatch):
    before = cli("predict", SAMPLE)
    monkeypatch.setenv("ABFORECAST_CONNECT", "nonsense")
    assert cli("predict", SAMPLE) == before


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (("--table", "nothing"), "Cannot find the table 'nothing'"),
        (("--table", "site; SELECT 1"), "Cannot find the table"),
        (("--table", "(SELECT * FROM site)"), "Cannot find the table"),
        (("--table", "site", SAMPLE), "Give only one"),
        (("--table", "site", "--where", "orders=7"), "No row of 'site' is left by --where"),
        (("--table", "site", "--start", "2025-01-01"), "No row of 'site' is left by --start"),
        (("--table", "site", "--start", "2020-01-01", "--end", "2020-01-07"), "is left by --start and --end"),
        (("--table", "site", "--end", "2024-06-05"), "beyond the data"),
        (("--table", "site", "--arm-column", "bucket"), "matches no column"),
        (("--table", "site", "--arm-per-file"), "is for files"),
        (("--table", "exposures", "--experiment", "baner"), "Choose from 'banner'"),
        (("--table", "exposures", "--exclude-arm", "Control"), "Choose from 'control'"),
        (("--table", "exposures", "--history-table", "nothing"), "The history cannot be read. Cannot find"),
    ],
)
def test_refusals_leave_earlier_output_whole(url, cli, tmp_path, arguments, phrase):
    (out := tmp_path / "forecast.json").write_text("yesterday's")
    cli("predict", "--connect", url, *arguments, "--out", out).refused(phrase)
    assert out.read_text() == "yesterday's"


def test_a_table_needs_a_database_and_a_missing_file_is_not_made(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("ABFORECAST_CONNECT", raising=False)
    cli("predict", "--table", "log").refused("ABFORECAST_CONNECT")
    cli("predict", "--table", "log", "--connect", "duckdb:///missing.duckdb").refused(
        "Cannot connect", "missing.duckdb"
    )
    assert not list(tmp_path.iterdir())


def test_a_tables_name_is_not_taken_for_a_file(url, cli, tmp_path):
    (tmp_path / "log.csv").write_bytes(SAMPLE.read_bytes())
    cli("predict", "--connect", url, "--table", "log.csv").refused("Cannot find the table")


def test_a_missing_driver_gets_its_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pg8000", None)
    ask = ("predict", "--table", "log", "--connect")
    cli(*ask, "postgresql+pg8000://127.0.0.1/db").refused('pip install "pg8000"')
    monkeypatch.setitem(sys.modules, "pyspark.sql.connect.session", None)
    cli(*ask, "sc://127.0.0.1").refused('pip install "pyspark-client')
    monkeypatch.setattr(alchemy, "find_spec", lambda name: None)
    cli(*ask, "postgresql://127.0.0.1/db").refused('pip install "sqlalchemy>=2" "psycopg[binary]"')


@pytest.mark.parametrize(
    "url",
    [
        f"postgresql://me:{SECRET}@127.0.0.1:port/db",
        f"postgresql://me:at@{SECRET}@127.0.0.1/db",
        f"postgresql://me:{SECRET}/db",
        f"postgresql:/me:{SECRET}@127.0.0.1/db",
        f"oracle://me:{SECRET}@127.0.0.1/db",
        f"host=127.0.0.1 password={SECRET}",
        f"duckdb://me:{SECRET}@127.0.0.1",
        f"duckdb:///missing?token={quote(SECRET)}",
    ],
)
def test_a_url_that_cannot_be_used_is_never_repeated(url, monkeypatch):
    monkeypatch.setattr("sqlalchemy.create_engine", lambda *_, **__: pytest.fail("It would have been dialled."))
    with pytest.raises(abforecast.InputError, match=r"URL|DuckDB") as refusal:
        abforecast.predict(connect=url, table="log")
    assert "dialled" not in str(refusal.value)
    assert refusal.value.__context__ is None
    request = Request(connect=url, table="log")
    assert "tr0ub4dor" not in f"{traceback.format_exception(refusal.value)} {request} {request.data_sources}"


def test_a_url_in_the_place_of_data_is_not_repeated(cli):
    for arguments in ((), (SAMPLE, "--history"), ("--connect", "duckdb:///any", "--table")):
        ran = cli("predict", *arguments, "postgresql://me:tr0ub4dor@127.0.0.1/db")
        ran.refused("ABFORECAST_CONNECT")
        assert "tr0ub4dor" not in ran.err


@pytest.mark.parametrize(
    "arguments", [("status",), ("benchmark",), ("predict", "--config"), ("predict", SAMPLE, "--assignments")]
)
def test_a_url_in_the_place_of_another_file_loses_its_password(cli, arguments):
    ran = cli(*arguments, "postgresql://me:tr0ub4dor@127.0.0.1/db?sslmode=require")
    ran.refused("me:***@")
    assert "tr0ub4dor" not in ran.err


@pytest.mark.parametrize(
    "url", ["x://me:{}@host/db", "x://me@corp:{}@host", "x://host/db?a=1&password={}&b=2", "sc://host/;token={};a=1"]
)
def test_a_secret_is_hidden_however_a_driver_spells_it(url):
    told = f"host {SECRET} or {quote(SECRET)} or {SECRET.upper()}"
    assert without_secrets(told, url.format(quote(SECRET))) == "host *** or *** or ***"


def test_no_id_leaves_the_database(url, sent):
    abforecast.inspect(connect=url, table="posthog")
    abforecast.predict(connect=url, table="exposures", history_table="site")
    texts = {cell for _, rows in sent for row in rows for cell in row if isinstance(cell, str)}
    assert "treatment" in texts
    assert not [text for text in texts if text[:1] in "udp" and text[1:].isdigit()]


def test_a_portfolio_takes_as_many_queries_as_one_test_and_has_the_files_trail(url, sent):
    def portfolio(names):
        tests = {name: {"metrics": ["revenue"]} if name == "banner" else {"target-users": 600} for name in names}
        return {"metric": {"revenue": {"cap": "p95", "mde": 0.4}}, "experiment": tests}

    live = {"connect": url, "table": "exposures", "history-table": "site"}
    abforecast.portfolio_status(portfolio(["banner"]) | live | {"where": "experiment=banner"})
    for_one, every = len(sent), portfolio(["banner", "ended", "it's 100%"])
    found = abforecast.portfolio_status(every | live).to_dict()
    assert len(sent) == 2 * for_one
    assert all(len(one["trail"]) > 3 for one in found["experiments"] if one["experiment"] != "ended")
    assert_alike(found, abforecast.portfolio_status(every, data=exposures(), history=site()).to_dict())


def test_progress_is_shown_while_waiting_and_an_interrupt_stops_the_query(tmp_path):
    with duckdb.connect(tmp_path / "slow.duckdb") as connection:
        connection.execute("CREATE VIEW log AS SELECT range AS user_id, now() AS ts FROM range(10000000000000)")
    threads, shares = set(threading.enumerate()), []

    def interrupt(share):
        shares.append(share)
        if len({one for one in shares if one > 0.05}) > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        abforecast.fit(connect=f"duckdb:///{tmp_path / 'slow.duckdb'}", table="log", progress=interrupt)
    assert shares == sorted(shares)
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()


def test_a_duckdb_file_is_found_beside_its_config(url, cli):
    file = Path(url.removeprefix("duckdb:///"))
    (config := file.with_name("config.toml")).write_text(
        f'version = 2\nconnect = "duckdb:///{file.name}"\ntable = "site"'
    )
    assert cli("inspect", "--config", config, "--json").document["input"]["rows"] == site().num_rows
