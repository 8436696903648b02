"""An experiment has the same answer alone and among others."""

from dataclasses import replace

import pandas as pd

from tests.agreement.answers import differences


def test_beside_a_test_that_began_on_another_day(trial, ask):
    other = replace(trial, seed=trial.seed + 100, is_ramped=False).pilot_rows(
        first_day=3 if trial.seed % 3 == 0 else -13
    )
    both = pd.concat([other.assign(experiment="other"), trial.pilot_rows().assign(experiment="ours")])
    both.to_csv("portfolio.csv", index=False)
    answer = ask(trial.command, "portfolio.csv", trial.options)
    part = "forecasts" if trial.command == "predict" else "experiments"
    ours = {part: [one for one in answer[part] if one["experiment"] == "ours"]}
    assert differences(ours, {part: trial.answer[part]}, without=["experiment"]) == {}
