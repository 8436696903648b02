"""The codes of warnings, their kinds, and --allow."""

import ast
import json
import re
from pathlib import Path

import pytest

import abforecast
from abforecast.core.notices import KIND_OF_CODE
from tests.conftest import HISTORY, ROOT, SAMPLE

SHORT_PILOT = (SAMPLE, "--pilot-days", 2)


@pytest.fixture(scope="module")
def source():
    """Every node of the package's code, but for the table itself."""
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "abforecast").rglob("*.py")]
    statements = [statement for tree in trees for statement in tree.body]
    others = [one for one in statements if not (isinstance(one, ast.AnnAssign) and one.target.id == "EXPLANATIONS")]
    return [node for statement in others for node in ast.walk(statement)]


def test_every_code_that_is_raised_has_a_kind(source):
    calls = [node for node in source if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Notice"]
    raised = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert "short-pilot" in raised
    assert raised - KIND_OF_CODE.keys() == set()


def test_every_code_with_a_kind_is_in_the_source(source):
    assert KIND_OF_CODE.keys() - {node.value for node in source if isinstance(node, ast.Constant)} == set()


def test_the_docs_give_every_code_once_with_its_kind():
    page = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    listed = [
        (code, section.partition("\n")[0].lower())
        for section in page.split("\n## ")
        for code in re.findall(r"^\| `([a-z-]+)` \|", section, re.MULTILINE)
    ]
    assert sorted(listed) == sorted(KIND_OF_CODE.items())


def kinds_in(value):
    """The code and kind of every warning anywhere in a document."""
    if isinstance(value, dict) and "code" in value:
        return {(value["code"], value["kind"])}
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return set().union(*map(kinds_in, parts))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("fit", *SHORT_PILOT), ("short-pilot", "model")),
        (("predict", *SHORT_PILOT), ("short-pilot", "model")),
        (("duration", SAMPLE, "--baseline-rate", 0.1, "--mde", 2), ("large-mde", "setup")),
        (("plan", HISTORY, "--baseline-rate", 0.1, "--mde", 2), ("large-mde", "setup")),
        (("inspect", SAMPLE, "--where", "arm!=holdout"), ("unmatched-filter", "data")),
    ],
)
def test_every_document_gives_the_kind(cli, arguments, expected):
    assert expected in kinds_in(cli(*arguments, "--json").document)


def test_a_benchmark_gives_the_kinds_of_its_cases_codes(cli):
    ran = cli("benchmark", HISTORY, "--model", "auto", "--pilot-days", 2, "--stride", 0, "--jobs", 1, "--json")
    assert ran.document["warning_kinds"]["short-pilot"] == "model"


def test_a_fit_file_without_kinds_gets_them(cli):
    stored = cli("fit", *SHORT_PILOT, "--model", "linear", "--json").document
    stored["fits"][0]["warnings"] = [{"code": "few-users", "message": "Few."}, {"code": "yet-to-come", "message": "?"}]
    Path("fit.json").write_text(json.dumps(stored))
    assert [notice.kind for notice in abforecast.load_fit("fit.json").arms[0].warnings] == ["model", "data"]


def test_allow_takes_a_kind_and_keeps_strict_for_the_others(cli):
    doubted = ("predict", *SHORT_PILOT, "--where", "arm!=holdout", "--strict")
    cli(*doubted, "--allow", "model").refused("accept them with --allow unmatched-filter.")
    cli(*doubted, "--allow", "data", "--allow", "traffic").refused("accept them with --allow short-pilot.")
    Path("job.toml").write_text('allow = ["model", "unmatched-filter"]')
    allowed = cli(*doubted, "--config", "job.toml")
    assert (allowed.code, "short-pilot" in allowed.err, "Note" in allowed.err) == (0, True, False)
    assert cli("inspect", SAMPLE, "--where", "arm!=holdout", "--strict", "--allow", "data").code == 0


@pytest.mark.parametrize(
    ("name", "cure"),
    [("short_pilot", "Did you mean 'short-pilot'?"), ("Trafic", "Did you mean 'traffic'?"), ("all", "one of data, ")],
)
def test_an_unknown_name_is_pointed_out_and_allows_nothing(cli, name, cure):
    clean = cli("predict", SAMPLE, "--strict", "--allow", name)
    assert (clean.code, cure in clean.err) == (0, True)
    cli("predict", *SHORT_PILOT, "--strict", "--allow", name).refused(cure)
