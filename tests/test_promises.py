"""Programs and files from release 1.0 keep working. fixtures/v1-interface holds what that release itself answered."""

import json
from importlib.resources import files

import pytest
from jsonschema import Draft202012Validator

import abforecast
from tests import interface
from tests.conftest import ROOT, holds
from tests.release_1_1 import fields_of
from tests.stored import WORDING, is_fitted_again, without

FORECAST_BY_AUTO = (
    "parameters",
    "estimate",
    *(f"{side}_{level}" for side in ("lower", "upper") for level in (80, 95)),
    "probability_by_deadline",
    "total_users_by_deadline",
    "detectable_effect_by_deadline",
)
"""Auto is fitted again from a stored fit's summaries, so these keep their places and not their values."""


def recorded(name):
    return json.loads((ROOT / "tests" / "fixtures" / "v1-interface" / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def present():
    return interface.interface()


@pytest.mark.parametrize("name", interface.COMMANDS)
def test_stored_files_give_the_same_answers_in_the_same_fields(name):
    before, now = recorded(name), interface.answer(name)
    if interface.V1 / "fit-auto.json" in interface.COMMANDS[name]:
        assert is_fitted_again(now["document"])
        assert fields_of(before) - fields_of(now) == set()
        assert holds(now, without((*WORDING, *FORECAST_BY_AUTO), before))
    else:
        assert holds(now, without(WORDING, before))
    kind = before["document"]["format"].removeprefix("abforecast.")
    schema = json.loads(files("abforecast").joinpath(f"schemas/{kind}.schema.json").read_text())
    Draft202012Validator(schema).validate(before["document"])


def test_every_command_keeps_its_flags(present):
    for command, flags in recorded("interface")["flags"].items():
        assert set(flags) - set(present["flags"][command]) == set(), command


def test_every_function_and_class_takes_the_same_arguments(present):
    for name, before in recorded("interface")["arguments"].items():
        now = {argument: rest for argument, *rest in present["arguments"][name]}
        by_position = [argument for argument, positional, _ in before if positional]
        assert [argument for argument, (positional, _) in now.items() if positional][: len(by_position)] == by_position
        assert {argument for argument, *_ in before} <= set(now), name
        required_before = {argument for argument, _, optional in before if not optional}
        assert {argument for argument, (_, optional) in now.items() if not optional} <= required_before, name


def test_results_keep_their_attributes(present):
    assert set(recorded("interface")["attributes"]) - set(present["attributes"]) == set()


def test_tables_keep_their_columns_in_their_places(present):
    for name, columns in recorded("interface")["columns"].items():
        assert present["columns"][name][: len(columns)] == columns


def test_one_metric_column_is_read_back_as_it_was_given():
    assert abforecast.ReadOptions().metric_column is None
    assert abforecast.ReadOptions(metric_column="revenue").metric_column == "revenue"
