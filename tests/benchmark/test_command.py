import csv
import json
import os
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
from pyarrow import parquet

from abforecast.cli import run

ROOT = Path(__file__).parents[2]
HISTORY, ARRIVALS = ROOT / "sample_data" / "history.parquet", ROOT / "sample_data" / "arrivals.csv"
QUICK = [HISTORY, ARRIVALS, "--horizon", 3, "--stride", 50, "--model", "ssp", "--model", "j2", "--model", "linear"]


def benchmark(*arguments):
    with pytest.raises(SystemExit) as stop:
        run(["benchmark", "--jobs", "1", *map(str, arguments)])
    return stop.value.code


def test_json_follows_its_schema_and_the_tables_hold_its_cases(tmp_path, capsys):
    schema = json.loads((files("abforecast") / "schemas" / "benchmark.schema.json").read_text())
    assert benchmark(*QUICK, "--json", "--timings", "--level", 0.9, "--out", tmp_path / "cases.parquet") == 0
    document = json.loads(capsys.readouterr().out)
    jsonschema.validate(document, schema)
    assert set(document["seconds_per_case"]) == {"ssp", "j2", "linear"}
    assert {(score["kind"], score["cases"]) for score in document["headline"]} == {("per-user", 3), ("arrivals", 2)}
    cases = document["cases"] + document["duration_cases"]
    table = parquet.read_table(tmp_path / "cases.parquet")
    for column in ("model", "actual", "estimate", "upper_90", "failure"):
        assert table[column].to_pylist() == [case[column] for case in cases]
    assert benchmark(*QUICK, "--out", tmp_path / "cases.csv") == 0
    assert len(list(csv.DictReader((tmp_path / "cases.csv").read_text().splitlines()))) == len(cases)


def test_the_bytes_do_not_depend_on_the_jobs_or_the_folder(tmp_path):
    (tmp_path / HISTORY.name).write_bytes(HISTORY.read_bytes())
    environment = dict(os.environ)
    assert benchmark(*QUICK, "--out", tmp_path / "one.json") == 0
    assert benchmark(tmp_path / HISTORY.name, *QUICK[1:], "--jobs", 2, "--out", tmp_path / "two.json") == 0
    assert (tmp_path / "one.json").read_bytes() == (tmp_path / "two.json").read_bytes()
    assert os.environ == environment


def test_the_summary_ranks_the_models_and_explains_failures(capsys):
    assert benchmark(*QUICK) == 0
    lines = capsys.readouterr().out.splitlines()
    top = next(index for index, line in enumerate(lines) if line.startswith("New users "))
    ranked = [line.split()[:2] for line in lines[top + 1 : top + 4]]
    assert ranked == sorted(ranked, key=lambda row: row[1], reverse=True)
    assert f"{ranked[0][0]} is the most accurate" in lines[0]
    assert any(line.startswith("j2 failed: This model needs each user's active days") for line in lines)
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(
    ("lengths", "label"),
    [([], "share at or above"), (["--pilot-days=3", "--pilot-days=4", "--pilot-days=5"], "pilot days")],
)
def test_plots(tmp_path, lengths, label):
    assert benchmark(*QUICK, *lengths, "--no-durations", "--plot", tmp_path / "plot.svg") == 0
    drawing = (tmp_path / "plot.svg").read_text()
    assert label in drawing
    assert "<!-- ssp -->" in drawing


def test_a_saved_calibration_sizes_autos_intervals(tmp_path, capsys):
    common, saved = [HISTORY, "--model", "auto", "--no-durations", "--json"], tmp_path / "calibration.json"
    widths = []
    for flag in ("--save-calibration", "--calibration"):
        assert benchmark(*common, flag, saved) == 0
        widths.append(json.loads(capsys.readouterr().out)["headline"][0]["width_80"])
    assert widths[1] < widths[0]  # Simulated traffic has no drift.


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("study*.toml")), ids=lambda path: path.stem)
def test_each_study_runs(config, capsys):
    data = [] if "simulate" in config.read_text() else [HISTORY, "--stride", 0]
    assert benchmark("--config", config, *data, "--replicates", 1, "--model", "ssp", "--json") == 0
    assert all(tally["scored"] == 1 for tally in json.loads(capsys.readouterr().out)["datasets"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "nothing to benchmark"),
        ([ROOT / "absent.csv"], "absent"),
        ([HISTORY, "--model", "best"], "no model 'best'"),
        ([HISTORY, "--horizon", 0], "--horizon 0"),
        ([HISTORY, "--horizon", 200], "the data ends before the horizon: 12"),
        ([HISTORY, "--pilot-days", 500], "no pilot of 500 days"),
        ([HISTORY, "--follow-up-days", 5], "--follow-up-days 5"),
        ([HISTORY, "--level", 95], "--level 95"),
        ([HISTORY, "--jobs", 0], "--jobs 0"),
        ([HISTORY, "--frequencies", 3], "Add --simulate"),
        ([HISTORY, "--param", "sigma=0.5"], "nbp.sigma=0.5"),
        ([HISTORY, "--model", "ssp", "--anchor-day", 2], "not among the models"),
        ([HISTORY, "--save-calibration", "widths.txt"], "--save-calibration"),
        (["--simulate", "zipf tau=high population=5"], "not understood"),
        (["--simulate", "zipf tau=0 population=5", "--max-rows", 100], "cap of 100"),
        (["--simulate", "nbp beta=1"], "not understood"),
        (["--simulate", "zipf tau=1 population=5", "--longest"], "days=N"),
    ],
)
def test_bad_usage_leaves_the_old_file(tmp_path, capsys, arguments, cause):
    (tmp_path / "old.json").write_text("old")
    assert benchmark(*arguments, "--out", tmp_path / "old.json") == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "old.json").read_text() == "old"
