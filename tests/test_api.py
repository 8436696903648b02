import doctest
import inspect
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pyarrow import csv, parquet

import abforecast
from tests.conftest import HISTORY, SAMPLE

ARGUMENTS = ("BenchmarkPlan", "Power", "ReadOptions")


@pytest.mark.parametrize("load", [str, csv.read_csv, pd.read_csv, pl.read_csv, lambda path: [path]])
def test_paths_and_tables_give_the_command_line_forecast(cli, load):
    forecast = abforecast.predict(load(SAMPLE), horizon=5)
    assert (
        abforecast.to_dict(forecast)["forecasts"]
        == cli("predict", SAMPLE, "--horizon", 5, "--json").document["forecasts"]
    )


def test_a_saved_fit_loads_whole(tmp_path):
    fit = abforecast.fit(SAMPLE, model="nbp", parameters={"r": 2}, options=abforecast.ReadOptions(pilot_days=5))
    abforecast.save(fit, tmp_path / "fit.json")
    assert abforecast.to_dict(abforecast.load_fit(tmp_path / "fit.json")) == abforecast.to_dict(fit)
    assert (fit.arms[0].parameters["r"], fit.arms[0].pilot.days) == (2, 5)


def test_every_public_name_loads():
    assert [getattr(abforecast, name).__name__ for name in abforecast.__all__] == abforecast.__all__
    with pytest.raises(AttributeError):
        _ = abforecast.nothing


@pytest.mark.parametrize("data", [[], 5, {"user_id": [1]}])
def test_what_is_not_data_is_refused(data):
    with pytest.raises(abforecast.InputError):
        abforecast.predict(data)


@pytest.fixture(scope="module")
def results():
    plan = abforecast.BenchmarkPlan(models=["linear"], stride=0, durations=False)
    fit = abforecast.fit(SAMPLE)
    return {
        "fit": fit,
        "forecast": abforecast.predict(fit, horizon=2),
        "duration": abforecast.forecast_duration(fit, target_users=10_000),
        "benchmark": abforecast.run_benchmark(HISTORY, plan),
    }


@pytest.mark.parametrize("kind", ["fit", "forecast", "duration", "benchmark"])
def test_every_result_converts_and_saves(results, kind, tmp_path):
    result = results[kind]
    abforecast.save(result, tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text()) == result.to_dict() == abforecast.to_dict(result)
    assert result.to_dict()["format"] == f"abforecast.{kind}"
    assert result.to_arrow().num_rows > 0
    assert result.to_arrow() == abforecast.to_table(result)
    if kind != "fit":
        abforecast.save(result, tmp_path / "result.parquet")
        assert parquet.read_table(tmp_path / "result.parquet") == result.to_arrow()


def test_one_value_will_do_for_a_list():
    forecast = abforecast.predict(SAMPLE, levels=0.9, options=abforecast.ReadOptions(arm="control"))
    assert (forecast.levels, [arm.arm for arm in forecast.arms]) == ((0.9,), ["control"])
    assert set(abforecast.simulate_zipf(tau=1, population=9, days=2, seed=1, arms="one")["arm"].to_pylist()) == {"one"}


def test_numpy_values_and_whole_floats_are_numbers(results):
    forecast = abforecast.predict(results["fit"], horizon=np.float64(3), levels=np.array([0.5, 0.9]))
    assert (len(forecast.arms[0].days), forecast.levels) == (3, (0.5, 0.9))
    assert abforecast.forecast_duration(results["fit"], target_users=9_999.2).target.count == 10_000


@pytest.mark.parametrize(
    ("call", "phrase"),
    [
        (lambda: abforecast.predict(SAMPLE, levels="high"), "levels='high' has the wrong type. Give a number, or"),
        (lambda: abforecast.predict(SAMPLE, horizon="7"), "Give a whole number"),
        (lambda: abforecast.predict(SAMPLE, horizon=2.5), "Give a whole number"),
        (lambda: abforecast.predict(SAMPLE, options={"arm": "a"}), "Give a ReadOptions"),
        (lambda: abforecast.predict(SAMPLE, model=["nbp"]), "Give text"),
        (lambda: abforecast.predict(SAMPLE, allocation=0.5), "allocation=0.5"),
        (lambda: abforecast.fit(SAMPLE, parameters={"r": "two"}), "Give a dict from text to a number"),
        (lambda: abforecast.fit(SAMPLE, calibration=3), "calibration=3"),
        (lambda: abforecast.forecast_duration(SAMPLE, power=0.8), "Give a Power"),
        (lambda: abforecast.ReadOptions(start="03/04/2024"), "Give a datetime.date, or a real date as YYYY-MM-DD"),
        (lambda: abforecast.ReadOptions(pilot_days="7"), "pilot_days='7'"),
        (lambda: abforecast.to_dict({"a": 1}), "wrong type"),
        (lambda: abforecast.load_fit(None), "path=None"),
    ],
)
def test_an_argument_of_the_wrong_type_is_an_input_error(call, phrase):
    with pytest.raises(abforecast.InputError, match=phrase):
        call()


@pytest.mark.parametrize("name", [name for name in abforecast.__all__ if name.islower() or name in ARGUMENTS])
def test_a_public_docstring_explains_every_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    public = getattr(abforecast, name)
    text = inspect.getdoc(public)
    assert [one for one in inspect.signature(public).parameters if not re.search(rf"\n    {one}:", text)] == []
    assert "Raises:" in text
    assert inspect.isclass(public) or "Returns:" in text
    (tmp_path / "sample_data").symlink_to(SAMPLE.parent)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"abforecast": abforecast}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
