"""Flags, a config, a table of keys and Python's arguments make the same request."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import abforecast
from abforecast.api.config import overlaid, values_of, words_in
from abforecast.api.request import DURATION, Request
from tests.agreement.trials import LAUNCH, TRIALS, as_arguments


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {item}' for key, item in value.items()) + "}"
    return json.dumps(value)


def test_the_command_line_equals_python_however_a_config_shares_the_options(trial, ask):
    """Every other option goes into the config."""
    options = list(trial.options.items())
    stored, given = options[trial.seed % 2 :: 2], options[1 - trial.seed % 2 :: 2]
    Path("job.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in stored))
    assert ask(trial.command, trial.log, dict(given) | {"config": "job.toml"}) == trial.answer


@pytest.mark.parametrize("trial", [trial for trial in TRIALS if trial.history_days][:2], indirect=True, ids=str)
def test_a_plan_on_the_command_line_equals_python(trial, ask):
    (history,) = trial.history["history"]
    shared = {"launch": LAUNCH, "split": {"a": 2, "b": 1}, "horizon": 40} | trial.conditions
    options = abforecast.ReadOptions(**as_arguments(trial.rows))
    plan = abforecast.plan(history, target_users=500, options=options, **shared)
    assert ask("plan", history, {"target-users": 500} | shared | trial.rows) == plan.to_dict()


def request_from(defaults, own):
    words = overlaid(words_in(defaults, DURATION, "the top"), words_in(own, DURATION, "the table"))
    return Request.of(values_of(words, DURATION))


def test_a_table_over_its_defaults_is_the_request_of_the_same_arguments():
    defaults = {"data": "log.csv", "sequential": True, "baseline-rate": 0.1, "where": ["staff!=yes"], "deadline": 30}
    common = Request(data=("log.csv",), options=abforecast.ReadOptions(where="staff!=yes"), deadline=30)
    power = abforecast.Power(mde=0.05, baseline_rate=0.1, sequential=True)
    assert request_from(defaults, {"mde": 0.05, "deadline": LAUNCH}) == replace(common, power=power, deadline=LAUNCH)
    counted = request_from(defaults, {"target_users": 900, "split": "a=1,b=3", "where": []})
    assert counted == replace(common, target_users=900, split={"a": 1, "b": 3}, options=abforecast.ReadOptions())
