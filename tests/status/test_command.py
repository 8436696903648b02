import json
from pathlib import Path

import duckdb
import jsonschema
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

import abforecast
from abforecast.ingest import portfolio
from tests.conftest import ROOT, SAMPLE
from tests.status.shop import date, rows, site

TESTS = """
version = 2
data = "logs/*.parquet"
history = "site.parquet"

[experiment.early]
target-users = 3000
deadline = 90

[experiment."=late | <b>"]
target-users = 3000
deadline = 2025-03-20

[experiment.own]
data = "own.parquet"
baseline-rate = 0.2
mde = 0.1
"""


@pytest.fixture
def file(tmp_path):
    """In a folder whose name is a pattern, and that is not the working directory."""
    (logs := tmp_path / "team [a]" / "logs").mkdir(parents=True)
    for number, name in enumerate(["early", "=late | <b>", "unnamed"]):
        parquet.write_table(rows(name), logs / f"{number}.parquet")
    parquet.write_table(rows("any").drop_columns("experiment"), logs.parent / "own.parquet")
    parquet.write_table(site(), logs.parent / "site.parquet")
    (logs.parent / "tests.toml").write_text(TESTS)
    return logs.parent / "tests.toml"


def test_the_console_has_a_line_for_each_test_with_the_worst_first(cli, file):
    ran = cli("status", file)
    lines = [line.split()[0] for line in ran.out.split("\n\n")[1].splitlines()]
    assert (ran.code, lines) == (3, ["Experiment", "=late", "early", "own", "unnamed"])
    assert "A deadline of day" in ran.words and "unnamed: It has no target" in ran.words


def test_markdown_keeps_names_as_text(cli, file):
    assert "| =late \\| &lt;b&gt; | off-track | 14 |" in cli("status", file, "--markdown").out


def test_every_output_is_written_whatever_the_exit_code(cli, file):
    ran = cli("status", file, "--end", date(16), "--json", *(f"--out=all.{end}" for end in ("json", "csv", "parquet")))
    assert ran.code == ran.document["exit_code"] == 2 and f"ends on {date(14)}" in ran.err
    assert json.loads(Path("all.json").read_text()) == ran.document
    table = parquet.read_table("all.parquet")
    assert table["verdict"].to_pylist() == [one["verdict"] for one in ran.document["experiments"]]
    assert table["day_estimate"].to_pylist()[0] == ran.document["experiments"][0]["day"]["estimate"]
    assert "'=late | <b>" in csv.read_csv("all.csv")["experiment"].to_pylist()


def test_an_experiment_has_a_durations_fields_and_they_are_null_without_a_forecast(cli, file):
    document = cli("status", file, "--json").document
    jsonschema.validate(document, json.loads((ROOT / "abforecast/schemas/status.schema.json").read_text()))
    tests = {one["experiment"]: one for one in document["experiments"]}
    flags = "--target-users", 3000, "--deadline", 90, "--history", file.parent / "site.parquet", "--json"
    [alone] = cli("duration", file.parent / "logs" / "0.parquet", *flags).document["experiments"]
    assert {name: tests["early"][name] for name in alone} == alone
    assert {name for name in alone if tests["unnamed"][name] is not None} == {"experiment", "warnings"}
    assert document == abforecast.portfolio_status(file).to_dict()


def test_shared_data_is_loaded_once(cli, file, monkeypatch):
    loads, load = [], portfolio.load
    monkeypatch.setattr(portfolio, "load", lambda *arguments: loads.append(1) or load(*arguments))
    more = '[experiment.unnamed]\nmetric-column = "revenue"\nmde = 0.1\nlaunch = 2025-03-05\n'
    file.write_text(TESTS + more)
    assert cli("status", file).code == 3
    assert len(loads) == 2


def test_a_fit_file_is_not_data(cli):
    cli("fit", SAMPLE, "--out", "fit.json")
    Path("tests.toml").write_text("data = 'fit.json'")
    cli("status", "tests.toml").refused("needs the rows")


def test_an_input_is_not_written_over(cli, file):
    cli("status", file, "--out", file.parent / "own.parquet").refused("own.parquet")


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("[experiment.a]\ndeadlin = 3", ["[experiment.a]", "'deadlin'", "Did you mean 'deadline'?"]),
        ("[experiment.a]\ntarget-users = 'many'", ["[experiment.a]", "target-users many"]),
        ("[experiment.a]\ntarget-users = 5\nmde = 0.1", ["[experiment.a]", "more than one target"]),
        ("[experiment.a]\ntarget-users = 5\nallocation = '1=50'", ["[experiment.a]", "allocation"]),
        ("[experiment.a]\nlaunch = 2025-01-01\nstart = 2025-01-02", ["[experiment.a]", "launch"]),
        ("[experiment.a]\nout = 'a.json'", ["[experiment.a]", "'out'", "command line"]),
        ("[experiments.a]\ndeadline = 3", ["'experiments'", "Did you mean 'experiment'?"]),
        ("[experiment]\ndeadline = 3", ["[experiment.NAME]"]),
        ("histroy = 'a.csv'", ["the top", "Did you mean 'history'?"]),
        ("alpha = 'x'\n[experiment.a]", ["the top", "alpha"]),
        ("[metric.m]\ncolum = 'a'", ["[metric.m]", "Did you mean 'column'?"]),
        ("[metric.m]\nwindow = 0", ["[metric.m]", "window"]),
        ("[metric.spend]\n[experiment.a]\nmetrics = ['spent']", ["[experiment.a]", "Did you mean 'spend'?"]),
        ("[metric.m]\nmde = 0.1\n[metric.n]\n[experiment.a]\nmetrics = ['m', 'n']", ["'n' has no effect"]),
        ("version = 3", ["Upgrade"]),
    ],
)
def test_a_mistake_names_its_table_its_key_and_the_nearest_name(cli, text, phrases):
    Path("tests.toml").write_text(f"data = 'nowhere.csv'\n{text}\n")
    cli("status", "tests.toml").refused("tests.toml", *phrases)


def test_a_config_of_version_1_keeps_its_paths_and_one_of_version_2_has_its_own(cli):
    Path("configs").mkdir()
    Path("log.csv").write_bytes(SAMPLE.read_bytes())
    for version, path in {"version = 1": "log.csv", "": "log.csv", "version = 2": "../log.csv"}.items():
        Path("configs/a.toml").write_text(f"{version}\ndata = '{path}'\ntarget-users = 10000\n")
        assert cli("duration", "--config", "configs/a.toml").code == 0
        assert cli("status", "configs/a.toml").code == (0 if version else 2)


def test_a_portfolio_is_not_a_config_for_duration(cli, file):
    cli("duration", "--config", file).refused("give it to `status`")


def test_the_demo_has_every_verdict_of_readable_data():
    counts = abforecast.portfolio_status(ROOT / "configs" / "portfolio.toml").counts
    assert set(counts) == {"off-track", "stopped", "uncertain", "on-track", "running", "planned", "reached"}


def test_a_misspelt_warning_in_a_table_is_pointed_out(cli, file):
    file.write_text(TESTS + 'allow = ["traffc"]')
    assert "Did you mean 'traffic'?" in cli("status", file).err


def test_the_verdicts_are_printed_though_a_file_cannot_be_written(cli, file, monkeypatch):
    def fill_the_disk(result, path):
        raise abforecast.InputError("The disk is full.")

    monkeypatch.setattr("abforecast.api.results.save", fill_the_disk)
    result = cli("status", file, "--out", "page.html")
    assert result.code == 2 and "off-track" in result.out


def test_a_durations_page_agrees_with_its_command(cli, tmp_path):
    parquet.write_table(rows("x"), log := tmp_path / "log.parquet")
    page = tmp_path / "page.html"
    result = cli("duration", log, "--target-users", 3000, "--deadline", 34, "--probability", 0.95, "--out", page)
    assert result.code == 3 and "At risk" in result.out
    assert "its deadline is at risk" in page.read_text() and "since 95% is required" in page.read_text()

    parquet.write_table(pa.concat_tables([rows("x"), rows("y", last=9)]), log)
    assert cli("duration", log, "--target-users", 3000, "--end", date(14), "--out", page).code == 0
    assert 'data-name="y" data-verdict="stopped"' in page.read_text()


def test_a_duckdb_file_that_is_given_as_data_points_to_the_connection(cli):
    with duckdb.connect("shop.duckdb") as database:
        database.execute("CREATE TABLE log AS SELECT 1 AS user_id")
    cli("duration", "shop.duckdb", "--target-users", 5).refused("--connect duckdb:///")


def test_the_files_jobs_are_heeded_unless_the_flag_overrules_them(cli, file):
    file.write_text("jobs = 0\n" + TESTS)
    cli("status", file).refused("jobs 0")
    assert cli("status", file, "--jobs", 1).code == 3
