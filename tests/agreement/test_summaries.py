"""A warehouse's summary answers as its log does."""

import duckdb
import numpy as np
import pytest

from tests.agreement.answers import codes_in, differences
from tests.agreement.trials import TRIALS, date_of, flags, for_each_user

WITH_HISTORY = [trial for trial in TRIALS if trial.history_days]


def summarised(cli, rows, first_day, last_day, options, path):
    days = {"start": date_of(first_day), "end": date_of(last_day)}
    query = cli("sql", "--dialect=duckdb", "--table=log", *flags(options | days)).out
    with duckdb.connect() as connection:
        connection.register("log", rows)
        connection.execute(f"COPY ({query}) TO '{path}'")
    return path


def test_as_a_pilot(trial, cli, ask):
    excluded = {key: value for key, value in trial.choice_of_arms.items() if key == "exclude-arm"}
    in_query = trial.rows | excluded | {"arm-column": "arm"}
    path = "summary.csv" if trial.seed % 2 else "summary.parquet"
    summary = summarised(cli, trial.pilot_rows(), 1, trial.days, in_query, path)
    options = {key: value for key, value in trial.options.items() if key not in in_query}
    if trial.history_days:
        history = trial.history_rows()
        history[history.staff == "no" if trial.is_filtered else slice(None)].to_csv("history.csv", index=False)
        options["history"] = "history.csv"
    assert differences(ask(trial.command, summary, options), trial.answer) == {}


def plans_from_summary_and_log(trial, rows, cli, ask):
    rows.to_csv("history.csv", index=False)
    chosen = {key: value for key, value in trial.rows.items() if key == "where"}
    columns = {"arm-column": "arm"} if "arm" in rows else {}
    summary = summarised(cli, rows, 1 - trial.history_days, 0, chosen | columns, "summary.csv")
    question = {"target-users": 600, "horizon": 40} | trial.conditions
    return ask("plan", summary, question), ask("plan", "history.csv", question | chosen)


@pytest.mark.parametrize("trial", WITH_HISTORY[:4], indirect=True, ids=str)
def test_as_a_history_with_or_without_an_earlier_tests_arms(trial, cli, ask):
    rows = trial.history_rows()
    rows = rows.assign(arm=for_each_user(rows, 4, ["old", "new"])) if trial.seed % 2 else rows
    assert differences(*plans_from_summary_and_log(trial, rows, cli, ask)) == {}


@pytest.mark.parametrize("trial", WITH_HISTORY[:1], indirect=True, ids=str)
def test_a_history_that_lost_the_users_who_changed_arm_says_so(trial, cli, ask):
    """The query leaves them out, and the log does not, so the two cannot agree."""
    rows = trial.history_rows()
    before, after = (for_each_user(rows, seed, ["old", "new"]) for seed in (4, 5))
    rows = rows.assign(arm=np.where(rows.date < date_of(-10), before, after))
    from_summary, from_log = plans_from_summary_and_log(trial, rows, cli, ask)
    assert codes_in(from_summary) - codes_in(from_log) == {"users-in-two-arms"}
