"""What release 1.1 stored opens whole, and its flags and arguments stay. tests/release_1_1.py wrote the files."""

import csv
import json

import pytest

import abforecast
from tests import interface
from tests.conftest import ARRIVALS, holds
from tests.release_1_1 import ANSWERS, FITS, PUBLISHED, V2, by_format, fields_of, results
from tests.stored import FITTED_AGAIN, WORDING, assert_opens_whole, is_fitted_again, without


def recorded(name):
    return json.loads((V2 / f"{name}.json").read_text())


def answer(cli, name):
    ran = cli(*ANSWERS[name], "--json")
    assert ran.code == 0, ran.err
    return ran.document


@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_its_contents_and_settings(cli, name):
    assert_opens_whole(cli("fit", V2 / f"fit-{name}.json", "--json").document, recorded(f"fit-{name}"))


def test_a_fit_that_was_made_again_answers_as_its_data_does_and_says_so_once(cli):
    from_data = cli("predict", *FITS["history"], "--horizon", 2, "--json").document
    from_fit = answer(cli, "forecast-history")
    assert from_fit["forecasts"] == from_data["forecasts"]
    assert (is_fitted_again(from_fit), is_fitted_again(from_data)) == (True, False)
    assert FITTED_AGAIN in cli(*ANSWERS["duration-history"]).words
    cli("fit", V2 / "fit-history.json", "--out", "again.json")
    assert cli("predict", "again.json", "--horizon", 2, "--json").document == from_fit


def test_a_published_model_keeps_an_arms_numbers_when_another_is_excluded(cli):
    ran = cli(*ANSWERS["forecast-nbp"], "--exclude-arm", "treatment", "--json")
    assert holds(ran.document["forecasts"], without(WORDING, recorded("answers")["forecast-nbp"]["forecasts"][:1]))


def test_stored_conditions_shape_the_forecast(cli):
    """Day 6 was stated to be twice as busy."""
    days = cli("predict", V2 / "fit-conditions.json", "--horizon", 4, "--json").document["forecasts"][0]["days"]
    _, up_to_5, up_to_6, up_to_7 = (day["new_users"]["estimate"] for day in days)
    assert [day["day"] for day in days] == [4, 5, 6, 7]
    assert up_to_6 - up_to_5 > 1.5 * (up_to_7 - up_to_6)


def test_a_stored_doubt_is_still_raised_and_has_a_kind():
    forecast = abforecast.predict(V2 / "fit-arms.json")
    assert [arm.arm for arm in forecast.arms] == ["a", "b"]
    assert all(("empty-day", "traffic") in [(one.code, one.kind) for one in arm.warnings] for arm in forecast.arms)


def test_the_answers_keep_their_fields(cli):
    assert set(recorded("fields")) - fields_of(by_format(answer(cli, name) for name in ANSWERS)) == set()


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_model_keeps_its_numbers_from_a_fit_a_summary_and_a_config(cli, name):
    assert holds(answer(cli, name), without((*WORDING, "notes", "version"), recorded("answers")[name]))


def test_a_summary_keeps_its_converters():
    with (V2 / "summary.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["part"] == "converter_users_by_total"]
    stored = {arm: sum(int(row["amount"]) for row in rows if row["arm"] == arm) for arm in ("control", "treatment")}
    fit = abforecast.fit(V2 / "summary.csv")
    assert {arm.pilot.arm: arm.pilot.metric.converters.users for arm in fit.arms} == stored


def test_a_calibration_opens_whole(cli):
    settings = cli("fit", ARRIVALS, "--calibration", V2 / "calibration.json", "--json").document["settings"]
    assert holds(settings["calibration"], without(("format", "version"), recorded("calibration")))


def test_every_result_keeps_its_attributes_its_fields_and_its_columns_in_their_places():
    before, now = recorded("results"), results(interface)
    for kind in ("attributes", "fields"):
        assert set(before[kind]) - set(now[kind]) == set()
    for name, columns in before["columns"].items():
        assert now["columns"][name][: len(columns)] == columns, name


def test_every_command_keeps_its_flags():
    present = interface.flags()
    for command, flags in recorded("interface")["flags"].items():
        assert set(flags) - set(present[command]) == set(), command


def test_every_argument_keeps_its_name_and_place_and_stays_optional():
    present = interface.arguments()
    for name, before in recorded("interface")["arguments"].items():
        by_position = [one[:2] for one in before if one[1]]
        assert [one[:2] for one in present[name][: len(by_position)]] == by_position, name
        # One that was required may have become optional.
        assert [one for one in before if one not in present[name] and [*one[:2], True] not in present[name]] == [], name
        assert [one for one in present[name] if not one[2] and one not in before] == [], name
