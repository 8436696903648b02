"""Fit files and calibrations. The files in fixtures/v1 never change: every later release must open them."""

import json
from pathlib import Path

import pytest

from tests.conftest import ARRIVALS, HISTORY, SAMPLE, holds
from tests.stored import assert_opens_whole

V1 = Path(__file__).parents[1] / "fixtures" / "v1"


def test_a_fit_file_can_be_narrowed_or_given_another_model(cli):
    cli("fit", SAMPLE, "--out", "fit.json")
    arguments = ("--model", "nbp", "--param", "r=2", "--arm", "treatment", "--horizon", 2, "--json")
    assert (
        cli("predict", "fit.json", *arguments).document["forecasts"]
        == cli("predict", SAMPLE, *arguments).document["forecasts"]
    )
    cli("predict", "fit.json", "--pilot-days", 3).refused("--pilot-days applies to data")
    cli("predict", "fit.json", "--arm", "other").refused("no arm named other")
    cli("predict", "fit.json", SAMPLE).refused("Give it alone")


def test_end_shows_that_a_fit_file_is_stale(cli):
    cli("fit", SAMPLE, "--out", "fit.json")
    assert cli("predict", "fit.json", "--end", "2024-03-10").code == 0
    cli("predict", "fit.json", "--end", "2024-03-12").refused("ends on 2024-03-10", "Run `fit` again")


def test_a_calibration_goes_from_benchmark_through_a_fit_file(cli):
    assert cli("benchmark", HISTORY, "--model", "auto", "--jobs", 1, "--save-calibration", "own.json").code == 0
    cli("fit", SAMPLE, "--calibration", "own.json", "--out", "fit.json")
    default, own, stored = (
        cli("predict", *arguments, "--json").document["forecasts"][0]["days"][-1]["new_users"]
        for arguments in [(SAMPLE,), (SAMPLE, "--calibration", "own.json"), ("fit.json",)]
    )
    assert own == stored
    # The history is simulated without drift.
    assert default["estimate"] == own["estimate"] < own["upper_80"] < default["upper_80"]


@pytest.mark.parametrize(
    ("edit", "phrase"),
    [
        (lambda fit: fit.update(version=4), "abforecast.fit version 4, from a newer"),
        (lambda fit: fit.update(format="abforecast.forecast"), "'abforecast.forecast'"),
        (lambda fit: fit.update(model="future"), "no model 'future'"),
        (lambda fit: fit.pop("settings"), "damaged at settings"),
        (lambda fit: fit["fits"][0]["summary"]["arrivals"].pop(), "contradict"),
        (lambda fit: fit["fits"][0]["summary"]["activity"]["visits"]["users"].reverse(), "contradict"),
    ],
)
def test_a_damaged_or_newer_fit_is_refused(cli, edit, phrase):
    fit = json.loads((V1 / "fit-auto.json").read_text())
    edit(fit)
    Path("fit.json").write_text(json.dumps(fit))
    cli("predict", "fit.json").refused(phrase)


def edited(name, edit):
    fit = json.loads((V1 / name).read_text())
    edit(fit["fits"][0]["parameters"])
    Path("fit.json").write_text(json.dumps(fit))
    return "fit.json"


@pytest.mark.parametrize("edit", [dict.clear, lambda values: values.update(dict.fromkeys(values, -1))])
def test_damaged_parameters_are_refused_unless_the_model_is_fitted_again(cli, edit):
    cli("predict", edited("fit-nbp.json", edit)).refused("parameters do not suit")
    damaged, whole = (cli("predict", path, "--json") for path in (edited("fit-auto.json", edit), V1 / "fit-auto.json"))
    assert damaged.document == whole.document


def test_a_history_and_a_metric_are_stored_once_and_checked(cli):
    data = [SAMPLE.with_name("conversions.parquet"), "--metric-column", "converted"]
    data += ["--history", SAMPLE.with_name("conversions_before_launch.parquet")]
    stored = cli("fit", *data, "--out", "fit.json", "--json").document
    assert [arm["summary"]["history"] for arm in stored["fits"]] == [0, 0]
    stored["daily_counts"][0]["users"].pop()
    Path("fit.json").write_text(json.dumps(stored))
    cli("predict", "fit.json").refused("damaged")


def test_a_truncated_fit_is_refused(cli):
    Path("fit.json").write_text((V1 / "fit-auto.json").read_text()[:900])
    cli("predict", "fit.json").refused("not whole JSON")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_fit_survives_other_json_tools(cli, encoding):
    fit = json.loads((V1 / "fit-auto.json").read_text())
    Path("fit.json").write_text(json.dumps(fit, sort_keys=True, indent=4), encoding=encoding)
    assert cli("predict", "fit.json", "--json").document == cli("predict", V1 / "fit-auto.json", "--json").document


@pytest.mark.parametrize("name", ["fit-auto.json", "fit-nbp.json", "fit-arrivals.json"])
def test_version_1_fits_open_whole(cli, name):
    stored = json.loads((V1 / name).read_text())
    assert_opens_whole(cli("fit", V1 / name, "--json").document, stored)
    assert len(cli("predict", V1 / name, "--json").document["forecasts"]) == len(stored["fits"])


def test_a_version_1_calibration_opens_whole(cli):
    stored = json.loads((V1 / "calibration.json").read_text())
    settings = cli("fit", ARRIVALS, "--calibration", V1 / "calibration.json", "--json").document["settings"]
    assert holds({"format": "abforecast.calibration", "version": 1} | settings["calibration"], stored)


def test_a_version_1_config_opens_whole(cli):
    document = cli("duration", SAMPLE, "--config", V1 / "config.toml").document
    (experiment,) = document["experiments"]
    assert (document["model"], document["required_probability"], experiment["deadline_day"]) == ("nbp", 0.6, 41)
    assert (document["target"]["power"]["mde"], list(experiment["day"])) == (0.1, ["estimate", "lower_90", "upper_90"])
    assert experiment["arms"][0]["pilot"] | {"users": 0, "triggers": 0} == {
        "start": "2024-03-05",
        "days": 5,
        "users": 0,
        "triggers": 0,
    }
