"""A fit file answers as its data does."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abforecast.models import MODELS
from tests.agreement.answers import codes_in, differences
from tests.agreement.trials import TRIALS, date_of
from tests.conftest import SAMPLE


@pytest.mark.parametrize("trial", TRIALS[::2], indirect=True, ids=str)
def test_with_the_same_options(trial, ask):
    fitting = {key: value for key, value in trial.options.items() if key not in trial.question}
    ask("fit", trial.log, fitting | {"out": "fit.json"})
    assert ask(trial.command, "fit.json", trial.question) == trial.answer


@pytest.mark.parametrize(
    ("trial", "later"),
    [
        (trial, later)
        for trial in TRIALS
        for later, applies in {
            "conditions": trial.conditions,
            "choice_of_arms": trial.choice_of_arms,
            # A fit file does not say how its rows were chosen, and takes no --where for the history.
            "history": trial.history_days and not trial.is_filtered,
        }.items()
        if applies
    ],
    indirect=["trial"],
    ids=str,
)
def test_with_options_that_come_after_the_fit(trial, later, ask):
    afterwards = getattr(trial, later) | trial.question
    fitting = {key: value for key, value in trial.options.items() if key not in afterwards}
    ask("fit", trial.log, fitting | {"out": "fit.json"})
    assert differences(ask(trial.command, "fit.json", afterwards), trial.answer) == {}


@pytest.mark.parametrize("trial", [trial for trial in TRIALS if trial.busy == 0], indirect=True, ids=str)
def test_with_a_stated_day_that_is_taken_back(trial, ask):
    """A day without rows was said to be closed, and is now said to be ordinary."""
    fitting = {key: value for key, value in trial.options.items() if key not in trial.question}
    ask("fit", trial.log, fitting | {"out": "fit.json"})
    ordinary = {"traffic": dict.fromkeys(trial.conditions["traffic"], 1)}
    from_data = ask(trial.command, trial.log, trial.options | ordinary)
    assert differences(ask(trial.command, "fit.json", trial.question | ordinary), from_data) == {}


@pytest.mark.parametrize("model", ["auto", "linear"])
@pytest.mark.parametrize(
    ("arms", "choice", "before", "after"),
    [
        (("control", "b", "holdout"), {"exclude-arm": "holdout"}, "not-an-arm", None),
        (("control", "b", "holdout"), {"arm": ["control", "b"]}, "not-an-arm", None),
        (("control", "b", "holdout", "(not set)"), {"exclude-arm": "holdout"}, "not-an-arm", "not-an-arm"),
        (("control", "new", "New"), {"exclude-arm": "New"}, "similar-arms", None),
        (("control", "new", "New"), {"exclude-arm": "control"}, "similar-arms", "similar-arms"),
        (("control",), {"arm": "control"}, "missing-arm", None),
    ],
)
def test_with_the_choice_of_arms_that_a_warning_advises(ask, model, arms, choice, before, after):
    replace(TRIALS[0], arms=arms, busy=None, is_ramped=False).pilot_rows().to_csv("log.csv", index=False)
    assert codes_in(ask("fit", "log.csv", {"model": model, "out": "fit.json"})) == {before}
    from_fit, from_data = (ask("predict", data, choice | {"model": model}) for data in ("fit.json", "log.csv"))
    assert differences(from_fit, from_data) == {}
    assert codes_in(from_fit) == {after} - {None}


def test_without_an_arm_that_seemed_to_be_the_total(ask):
    random = np.random.default_rng(0)
    users = dict(zip("ab", random.poisson(5000, (2, 14)), strict=True))
    users["c"] = users["a"] + users["b"] + random.integers(1, 4, 14)
    rows = [(day, arm, number) for arm in users for day, number in enumerate(users[arm], 1)]
    pd.DataFrame(rows, columns=["day", "arm", "new_users"]).to_csv("totals.csv", index=False)
    assert codes_in(ask("fit", "totals.csv", {"out": "fit.json"})) == {"total-arm"}
    from_fit, from_data = (ask("predict", data, {"exclude-arm": "c"}) for data in ("fit.json", "totals.csv"))
    assert (differences(from_fit, from_data), codes_in(from_fit)) == ({}, set())


@pytest.mark.parametrize("model", ["auto", "nbp"])
def test_without_the_arm_whose_end_made_the_traffic_fall(ask, model):
    rows = replace(TRIALS[0], arms=("a", "b", *3 * ["ended"]), days=7, busy=None, is_ramped=False).pilot_rows()
    rows[(rows.arm != "ended") | (rows.date < date_of(3))].to_csv("log.csv", index=False)
    assert {"stopped", "traffic-drop"} <= codes_in(ask("fit", "log.csv", {"model": model, "out": "fit.json"}))
    without = {"model": model, "exclude-arm": "ended", "horizon": 2}
    assert differences(ask("predict", "fit.json", without), ask("predict", "log.csv", without)) == {}


@pytest.mark.parametrize("model", [model for model in MODELS if model != "auto"])
def test_for_every_published_model(ask, model):
    fitting = {"model": model, "arm": "control"}
    ask("fit", SAMPLE, fitting | {"out": "fit.json"})
    assert ask("predict", "fit.json", {"horizon": 2}) == ask("predict", SAMPLE, fitting | {"horizon": 2})
