"""A fit file answers as its data does."""

from dataclasses import replace

import pytest

from abforecast.models import MODELS
from tests.agreement.answers import differences
from tests.agreement.trials import TRIALS
from tests.conftest import SAMPLE


def known_fault(reason):
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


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
def test_with_options_that_come_after_the_fit(trial, later, ask, request):
    if later == "choice_of_arms" and trial.history and "exclude-arm" in trial.choice_of_arms:
        request.applymarker(known_fault("The other arms keep their shares of the history when an arm is excluded."))
    afterwards = getattr(trial, later) | trial.question
    fitting = {key: value for key, value in trial.options.items() if key not in afterwards}
    ask("fit", trial.log, fitting | {"out": "fit.json"})
    assert differences(ask(trial.command, "fit.json", afterwards), trial.answer) == {}


@known_fault("A fit file has lost the warnings about traffic that its conditions explained.")
@pytest.mark.parametrize("trial", [trial for trial in TRIALS if trial.busy == 0], indirect=True, ids=str)
def test_with_a_stated_day_that_is_taken_back(trial, ask):
    """A day without rows was said to be closed, and is now said to be ordinary."""
    fitting = {key: value for key, value in trial.options.items() if key not in trial.question}
    ask("fit", trial.log, fitting | {"out": "fit.json"})
    ordinary = {"traffic": dict.fromkeys(trial.conditions["traffic"], 1)}
    from_data = ask(trial.command, trial.log, trial.options | ordinary)
    assert differences(ask(trial.command, "fit.json", trial.question | ordinary), from_data) == {}


@known_fault("A fit file keeps the warning not-an-arm after that arm is excluded.")
def test_with_the_exclusion_that_a_warning_advises(ask):
    replace(TRIALS[0], arms=("control", "treatment", "holdout")).pilot_rows().to_csv("log.csv", index=False)
    ask("fit", "log.csv", {"out": "fit.json"})
    advised = {"exclude-arm": "holdout", "horizon": 2}
    assert differences(ask("predict", "fit.json", advised), ask("predict", "log.csv", advised)) == {}


@pytest.mark.parametrize("model", [model for model in MODELS if model != "auto"])
def test_for_every_published_model(ask, model):
    fitting = {"model": model, "arm": "control"}
    ask("fit", SAMPLE, fitting | {"out": "fit.json"})
    assert ask("predict", "fit.json", {"horizon": 2}) == ask("predict", SAMPLE, fitting | {"horizon": 2})
