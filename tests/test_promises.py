"""Programs and files from release 1.0 keep working. fixtures/v1-interface holds what that release itself answered."""

import json
from importlib.resources import files

import pytest
from jsonschema import Draft202012Validator

from tests import interface
from tests.conftest import ROOT, holds


def recorded(name):
    return json.loads((ROOT / "tests" / "fixtures" / "v1-interface" / f"{name}.json").read_text())


@pytest.fixture(scope="module")
def present():
    return interface.interface()


@pytest.mark.parametrize("name", interface.COMMANDS)
def test_stored_files_give_the_same_answers_in_the_same_fields(name):
    before = recorded(name)
    assert holds(interface.answer(name), without_wording(before))
    kind = before["document"]["format"].removeprefix("abforecast.")
    schema = json.loads(files("abforecast").joinpath(f"schemas/{kind}.schema.json").read_text())
    Draft202012Validator(schema).validate(before["document"])


def without_wording(value):
    """Codes and numbers are promised, and the sentences beside them are not."""
    if isinstance(value, dict):
        return {key: without_wording(item) for key, item in value.items() if key not in ("message", "method")}
    return [without_wording(item) for item in value] if isinstance(value, list) else value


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
