"""What should make no difference makes none."""

import numpy as np
import pytest

from tests.agreement.answers import differences
from tests.agreement.trials import LAUNCH, TRIALS, date_of, visits


def idle_options(trial):
    """Each says what would have been found out or assumed anyway, or concerns only the machine."""
    return [
        {"user-column": "user_id", "time-column": "date", "count-column": "count", "arm-column": "arm"},
        {"start": LAUNCH},
        {"end": date_of(trial.days)} if trial.seed % 2 else {"pilot-days": trial.days},
        {"timezone": "Asia/Tokyo"},
        {"encoding": "cp1252", "decimal-mark": ".", "date-format": "%Y-%m-%d", "profile": "none"},
        {"memory-limit": "1GB", "jobs": 1},
        {"model": "auto", "level": [0.95, 0.8]},
        {"traffic": trial.conditions.get("traffic", {}) | {date_of(400): 3}},
    ]


def jumbled(trial):
    """The same log in another order, with other names for its users."""
    rows = trial.pilot_rows().sample(frac=1, random_state=trial.seed)
    rows.assign(user_id="u" + (9_999 - rows.user_id).astype(str)).to_csv("log.csv", index=False)
    return "log.csv"


@pytest.mark.parametrize("trial", TRIALS[6:], indirect=True, ids=str)
def test_idle_options_the_order_of_rows_and_the_names_of_users(trial, ask):
    chosen = np.random.default_rng(trial.seed).permutation(idle_options(trial))[:5]
    options = trial.options | {key: value for group in chosen for key, value in group.items()}
    assert differences(ask(trial.command, jumbled(trial), options), trial.answer) == {}


@pytest.mark.parametrize("trial", TRIALS[:1], indirect=True, ids=str)
def test_the_order_of_rows_and_the_names_of_users_for_a_published_model(trial, ask):
    assert ask("predict", jumbled(trial), {"model": "nbp"}) == ask("predict", trial.log, {"model": "nbp"})


@pytest.mark.parametrize(
    "trial", [trial for trial in TRIALS if trial.metric and trial.command == "predict"], indirect=True, ids=str
)
def test_a_metric_in_a_forecast_of_users(trial, ask):
    options = {key: value for key, value in trial.options.items() if key not in trial.metrics}
    assert differences(ask("predict", trial.log, options), trial.answer) == {}


@pytest.mark.parametrize("metric", ["converted", "revenue"])
@pytest.mark.parametrize("shape", ["every-visit", "first-exposures"])
def test_a_metric_in_a_plan_for_a_count_of_users(shape, metric, ask):
    rows = visits(0, -34, 0)[["user_id", "date", metric]]
    (rows if shape == "every-visit" else rows.drop_duplicates("user_id")).to_csv("history.csv", index=False)
    question = {"target-users": 500, "horizon": 60}
    plain = ask("plan", "history.csv", question)
    assert differences(ask("plan", "history.csv", question | {"metric-column": metric}), plain) == {}
