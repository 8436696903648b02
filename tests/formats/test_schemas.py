import json
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from abforecast.formats.records import CalibrationFileRecord, FitRecord
from tests.conftest import ARRIVALS, HISTORY, SAMPLE


def published(name):
    return json.loads(files("abforecast").joinpath(f"schemas/{name}.schema.json").read_text())


def closed(schema):
    """The published schemas allow fields that later releases add. Here, a field that they lack is an error."""
    if isinstance(schema, list):
        return [closed(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    parts = {key: closed(part) for key, part in schema.items()}
    return {"additionalProperties": False} | parts if "properties" in schema else parts


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("fit", ["fit", SAMPLE, "--calibration", Path(__file__).parents[1] / "fixtures/v1/calibration.json", "--out"]),
        ("fit", ["fit", ARRIVALS, "--model", "nbp-regression", "--anchor-day", 2, "--out"]),
        ("forecast", ["predict", SAMPLE, "--level", 0.975, "--pilot-days", 2, "--out"]),
        ("forecast", ["predict", ARRIVALS, "--model", "linear", "--out"]),
        ("duration", ["duration", SAMPLE, "--baseline-rate", 0.1, "--mde", 0.1, "--deadline", 30, "--out"]),
        ("duration", ["duration", ARRIVALS, "--target-total-users", 10**9, "--out"]),
        ("duration", ["duration", SAMPLE, "--target-triggers", 10, "--model", "linear", "--out"]),
        ("calibration", ["benchmark", HISTORY, "--model", "linear", "--jobs", 1, "--save-calibration"]),
    ],
)
def test_real_output_follows_its_schema(cli, name, arguments):
    assert cli(*arguments, "out.json").code in (0, 3)
    Draft202012Validator.check_schema(published(name))
    Draft202012Validator(closed(published(name))).validate(json.loads(Path("out.json").read_text()))


@pytest.mark.parametrize(("name", "record"), [("fit", FitRecord), ("calibration", CalibrationFileRecord)])
def test_a_published_schema_has_the_fields_that_are_read(name, record):
    def fields(schema):
        return {part["title"]: list(part["properties"]) for part in [schema, *schema["$defs"].values()]}

    assert fields(published(name)) == fields(record.model_json_schema())
