"""A live connection to a real PostgreSQL: its answers, its failures, and what it must never write or send."""

import json
import re
import signal
import traceback
from dataclasses import replace
from urllib.parse import quote

import pytest

import abforecast
from abforecast.core.live_table import LiveTable
from tests.engines.postgres_server import PASSWORD, copy_table, free_port, postgres
from tests.engines.processes import running, until
from tests.ingest.live.tables import QUESTIONS, TABLES, assert_answers_as_the_file
from tests.ingest.sql.warehouses import SCENARIOS, assert_equals_local, assert_ga4_is_counted, ga4_log, messy_log

pytestmark = pytest.mark.engines
SLOW_VIEW = "CREATE VIEW slow AS SELECT 1 AS user_id, now() AS exposed_at FROM pg_sleep(3600)"
SLEEPERS = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"


@pytest.fixture(scope="module")
def server():
    with postgres("log_statement=all") as server, server.connect() as connection:
        for name, make in (TABLES | {"messy": messy_log}).items():
            copy_table(connection.cursor(), name, make())
        connection.execute(f"{SLOW_VIEW}; CREATE TABLE empty (LIKE exposures)")
        yield server


@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_the_files(server, question):
    assert_answers_as_the_file(question, server.url, named="public.{}".format)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_messy_log_is_counted_as_in_a_file(server, scenario):
    assert_equals_local(LiveTable(server.url, "messy", "date"), messy_log(), SCENARIOS[scenario])


def test_jsonb_and_times_in_text_are_read(server):
    with server.connect() as connection:
        connection.execute(
            "CREATE TABLE ga4 AS SELECT * FROM jsonb_to_recordset(%s) "
            "AS log(event_timestamp bigint, event_name text, user_pseudo_id text, event_params jsonb)",
            [json.dumps(ga4_log().to_pylist())],
        )
        connection.execute("CREATE TABLE texts AS SELECT user_id, CAST(naive AS varchar(30)) AS instant FROM messy")
    assert_ga4_is_counted(LiveTable(server.url, "ga4"), ga4_log())
    options = replace(next(iter(SCENARIOS.values())), count_column="", arm_column="", experiment_column="")
    assert_equals_local(LiveTable(server.url, "texts"), messy_log(), options.with_metrics([]))


def test_only_reads_are_sent_and_a_view_cannot_write(server, cli):
    with server.connect() as connection:
        connection.execute("CREATE SEQUENCE ids; CREATE VIEW writing AS SELECT nextval('ids') AS user_id, now() AS ts")
    before = len((server.folder / "log").read_text())
    assert cli("predict", "--connect", server.url, "--table", "exposures", "--history-table", "site").code == 0
    sent = re.findall(
        r"LOG: +(?:statement|execute [^:]*): (?:/\*.*?\*/ )?(\w+)", (server.folder / "log").read_text()[before:]
    )
    assert (
        {"SELECT", "WITH"}
        <= {word.upper() for word in sent}
        <= {"SELECT", "WITH", "SHOW", "SET", "BEGIN", "ROLLBACK", "SAVEPOINT", "RELEASE"}
    )
    cli("predict", "--connect", server.url, "--table", "writing").refused("read-only transaction")
    cli("predict", "--connect", server.url, "--table", 'site"; DROP TABLE site; --').refused("Cannot find the table")


def failures(server):
    wrong = server.url.replace("tester:", "tester:x")
    in_query = f"postgresql://tester@127.0.0.1:{server.port}/postgres?password=x{quote(PASSWORD, safe='')}"
    return [
        (wrong, "exposures", "refused the login"),
        (in_query, "exposures", "refused the login"),
        (server.url.replace(f":{server.port}", f":{free_port()}"), "exposures", "Cannot connect"),
        (f"{server.url}?{quote(PASSWORD, safe='')}=1", "exposures", "Cannot connect"),
        (server.url, "nothing", "Cannot find the table 'nothing'"),
        (server.url, "empty", "has no rows"),
    ]


def test_each_failure_is_named_and_leaves_earlier_output_whole(server, cli, tmp_path):
    (out := tmp_path / "forecast.json").write_text("yesterday's")
    for url, table, cause in failures(server):
        cli("predict", "--connect", url, "--table", table, "--out", out).refused(cause)
    assert out.read_text() == "yesterday's"


def test_the_password_is_in_nothing_that_is_written(server, cli, tmp_path, caplog):
    caplog.set_level("DEBUG")
    source, target = ("--connect", server.url, "--table", "exposures"), ("--target-users", "2000")
    history = ("--history-table", "site")
    config = tmp_path.parent / "portfolio.toml"
    config.write_text(f'connect = "{server.url}"\ntable = "exposures"\ntarget-users = 2000\n')
    commands = [
        ("inspect", *source, "--out", "inspection.json"),
        ("fit", *source, *history, "--out", "fit.json"),
        ("predict", *source, "--markdown", "--out", "forecast.csv", "--plot", "forecast.svg"),
        ("duration", *source, *history, *target, "--json", "--out", "duration.html"),
        ("plan", *source[:2], *history, *target, "--out", "plan.json"),
        ("status", config, "--end", "2024-03-16", "--out=status.html", "--out=status.json", "--out=status.csv"),
    ]
    written = [str(cli(*command)) for command in commands]
    files = list(tmp_path.iterdir())
    assert len(files) == 9, written
    written += [file.read_text("utf-8") for file in files]
    for url, table, _ in failures(server):
        written.append(str(cli("predict", "--connect", url, "--table", table)))
        with pytest.raises(abforecast.InputError) as refusal:
            abforecast.predict(connect=url, table=table)
        assert refusal.value.__context__ is None
        written += traceback.format_exception(refusal.value)
    assert not [text for text in (*written, caplog.text) if re.search("c0rrect|ttery", text)]


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_cancels_the_query_on_the_server(server, number, code):
    with server.connect() as watcher, running(server.url, "predict", "--table", "slow") as process:
        until(lambda: watcher.execute(SLEEPERS).fetchall())
        process.send_signal(number)
        assert (process.wait(60), process.stderr.read().strip()) == (code, "")
        # A sleeping query would not notice that its client has gone.
        until(lambda: not watcher.execute(SLEEPERS).fetchall())


def test_a_server_that_dies_in_mid_query_is_a_lost_connection(tmp_path):
    (out := tmp_path / "forecast.json").write_text("yesterday's")
    with postgres() as doomed, doomed.connect() as watcher:
        watcher.execute(SLOW_VIEW)
        with running(doomed.url, "predict", "--table", "slow", "--out", out) as process:
            until(lambda: watcher.execute(SLEEPERS).fetchall())
            doomed.kill()
            printed, told = process.communicate()
    assert (process.returncode, printed, out.read_text()) == (2, "", "yesterday's")
    assert re.fullmatch(r"Error: The connection to the database was lost \(.+\)\. Run the command again\.\n", told)
