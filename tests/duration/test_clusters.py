"""The warning that clusters were randomised, which only a target of power raises."""

import json
from pathlib import Path

import numpy as np
import pytest

from abforecast.core.clusters import Clusters
from abforecast.duration.power.clusters import cluster_warning
from tests.ingest.doubts.sites import USER, USERS, as_csv, by_user, log

COMPANY = by_user(60)
STATED = ("--baseline-rate", 0.1, "--mde", 0.3)


@pytest.fixture
def companies(tmp_path):
    random = np.random.default_rng(1)
    revenue = random.gamma(4, size=60)[COMPANY] * random.exponential(size=len(USER))
    arm, name = np.where(COMPANY % 2, "treatment", "control"), np.char.add("Acme ", COMPANY.astype(str))
    return as_csv(log(arm=arm, company=name, revenue=revenue), tmp_path / "log.csv")


def warning_in(ran):
    [experiment] = ran.document["experiments"]
    [warning] = [one for one in experiment["warnings"] if one["code"] == "randomised-clusters"]
    return warning


def test_a_target_of_power_fails_strict_until_the_design_effect_is_given(cli, companies):
    cli("duration", companies, *STATED, "--strict").refused("--allow randomised-clusters")
    warning = warning_in(cli("duration", companies, *STATED, "--json"))
    assert warning["kind"] == "setup"
    assert f"'company', so its 60 values, with {USERS / 60:.1f} users each" in warning["message"]
    assert cli("duration", companies, *STATED, "--strict", "--design-effect", 2.5).code == 0


@pytest.mark.parametrize("command", [("predict",), ("inspect",), ("duration", "--target-users", 1500)])
def test_other_questions_pass_strict(cli, companies, command):
    assert cli(*command, companies, "--strict").code == 0


@pytest.mark.parametrize(("reading", "asking"), [((), STATED), (("--metric-column", "revenue"), ("--mde", 0.2))])
def test_a_fit_file_agrees_with_its_data_and_names_no_cluster(cli, companies, reading, asking):
    stored = cli("fit", companies, *reading, "--json").out
    Path("fit.json").write_text(stored)
    warning = warning_in(cli("duration", "fit.json", *asking, "--json"))
    assert warning == warning_in(cli("duration", companies, *reading, *asking, "--json"))
    assert ("the variance of 'revenue'" in warning["message"], "Acme" in stored) == (bool(reading), False)


def test_a_fit_file_without_the_field_opens(cli, companies):
    stored = cli("fit", companies, "--json").document
    for arm in stored["fits"]:
        del arm["summary"]["clusters"]
    Path("fit.json").write_text(json.dumps(stored))
    assert cli("duration", "fit.json", *STATED, "--strict").code == 0


@pytest.mark.parametrize(
    ("estimate", "cure"),
    [
        ((), "For rho = 0.05, that is --design-effect 5.00."),
        ((3.456, "revenue"), "Give --design-effect 3.46 or more."),
        ((0.93, "revenue"), "is 0.93. Give --design-effect above 1 for a margin, or --allow randomised-clusters."),
    ],
)
def test_the_cure(estimate, cure):
    message = cluster_warning(Clusters("school", 400, 74.0, 81.0, *estimate)).message
    assert cure in message
    assert "Clusters grow as the test goes on" in message
