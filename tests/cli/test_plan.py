import datetime as dt
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from jsonschema import Draft202012Validator

import abforecast
from abforecast import Power, ReadOptions
from tests.conftest import ROOT
from tests.duration.test_baselines import control_by, log_of, visits
from tests.formats.test_schemas import closed, published

HISTORY = ROOT / "sample_data" / "conversions_before_launch.parquet"


@pytest.fixture(scope="module")
def site():
    """Four weeks of history, and the four that a test launched on 2024-03-04 then sees."""
    counts = visits(8, days=56, population=30_000)
    values = np.minimum(np.random.default_rng(9).binomial(counts, 0.08), 1)
    return log_of(counts[:, :28], values, "2024-02-05").drop_columns("arm"), counts[:, 28:], values[:, 28:]


def test_the_plan_gives_the_users_that_then_come(site):
    history, counts, _ = site
    users = (counts.cumsum(axis=1) > 0).sum(axis=0)
    document = abforecast.plan(history, target_total_users=users[20], horizon=28).to_dict()
    (experiment,) = document["experiments"]
    days = experiment["days"]
    assert (document["format"], days[0]["date"]) == ("abforecast.plan", "2024-03-04")
    assert [day["day"] for day in days] == list(range(1, 29))
    assert [day["total_users"]["estimate"] for day in days] == pytest.approx(users, rel=0.05)
    assert experiment["day"]["estimate"] == pytest.approx(21, abs=2)
    last_week = len(np.unique(history["user_id"].to_numpy()[history["date"].to_numpy() >= np.datetime64("2024-02-26")]))
    assert experiment["linear_day"] == np.ceil(7 * users[20] / last_week)


def test_the_metric_comes_from_the_history(site):
    history, counts, values = site
    converted = control_by(21, counts, values) > 0
    effect = Power(baseline_rate=converted.mean(), mde=0.1).detectable_effect(len(converted), len(converted))
    (experiment,) = abforecast.plan(
        history, power=Power(mde=effect), options=ReadOptions(metric_column="y")
    ).experiments
    assert experiment.arrival.day.estimate == pytest.approx(21, abs=3)
    assert experiment.baseline.now == pytest.approx(np.mean(control_by(7, counts, values) > 0), rel=0.12)
    assert experiment.baseline.on_day == pytest.approx(converted.mean(), rel=0.12)


def test_the_weekday_of_the_launch_matters():
    dates = np.repeat(np.datetime64("2024-02-05") + np.arange(28), [100, 100, 100, 100, 100, 10, 10] * 4)
    history = pa.table({"user_id": np.arange(len(dates)), "date": dates})
    monday, saturday = (
        abforecast.plan(history, target_total_users=170, launch=dt.date(2024, 3, day)).experiments[0] for day in (4, 9)
    )
    assert (monday.arrival.day.estimate, saturday.arrival.day.estimate) == (2, 4)


def test_the_split_names_the_arms_and_divides_the_users(cli):
    flags = ["--split", "control=80,new=20", "--baseline-rate", 0.4, "--mde", 0.03, "--deadline", 14, "--json"]
    ran = cli("plan", HISTORY, *flags)
    (experiment,) = ran.document["experiments"]
    total = experiment["days"][13]["total_users"]["estimate"]
    assert [(arm["arm"], arm["target_users"], arm["users_by_deadline"]["estimate"]) for arm in experiment["arms"]] == [
        ("control", 65_646, pytest.approx(0.8 * total)),
        ("new", 16_412, pytest.approx(0.2 * total)),
    ]
    assert ran.code == 3
    Draft202012Validator(closed(published("plan"))).validate(ran.document)


@pytest.mark.parametrize(
    "target", ["--target-triggers 9000", "--target-total-users 9000", "--metric-column revenue --mde 0.3 --sequential"]
)
def test_every_target_has_a_summary_a_file_and_a_plot(cli, target):
    ran = cli(
        "plan", HISTORY, *target.split(), "--markdown", "--details", "--strict", "--out", "p.json", "--plot", "p.svg"
    )
    assert (ran.code, "| Week |" in ran.out, "from one week" in ran.out) == (0, True, True)
    Draft202012Validator(closed(published("plan"))).validate(json.loads(Path("p.json").read_text()))
    assert "Linear extrapolation" in Path("p.svg").read_text()


def test_a_plan_at_risk_says_what_share_would_make_it(cli):
    gate = ("plan", HISTORY, "--target-users", 1000, "--deadline", 21)
    ran = cli(*gate, "--allocation", "1=0.05")
    advice = ran.words.split("(--allocation ")[1].split(")")[0]
    assert (ran.code, cli(*gate, "--allocation", advice).code) == (3, 0)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("", "no target"),
        ("--mde 0.1", "needs a metric"),
        ("--target-users 9 --launch 2020-01-01", "before the launch"),
        ("--target-users 9 --split a=1", "one arm"),
    ],
)
def test_bad_options_are_refused(cli, flags, phrase):
    cli("plan", HISTORY, *flags.split()).refused(phrase)


def test_a_fit_file_is_no_history(cli):
    cli("plan", ROOT / "tests/fixtures/v1/fit-auto.json", "--target-users", 9).refused("a plan needs a log")
