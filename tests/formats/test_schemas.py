import json
from importlib.resources import files
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from abforecast.formats.schemas import schema_texts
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


def test_the_published_schemas_are_those_of_the_documents():
    """Run `python -m abforecast.formats.schemas` after changing a document."""
    texts = schema_texts()
    assert {"fit", "calibration", "forecast", "duration", "benchmark"} <= set(texts)
    for name, text in texts.items():
        assert fields_in(published(name)) == fields_in(json.loads(text)), name


def fields_in(schema):
    """Versions of pydantic word the same schema differently, but agree on this."""
    parts = [schema, *schema.get("$defs", {}).values()]
    return {part["title"]: (list(part["properties"]), part.get("required")) for part in parts}


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "fixtures/v1").glob("*.json")), ids=str)
def test_what_release_1_wrote_follows_the_present_schemas(path):
    document = json.loads(path.read_text())
    Draft202012Validator(closed(published(document["format"].removeprefix("abforecast.")))).validate(document)
