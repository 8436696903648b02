import dataclasses

import numpy as np
import pytest

from abforecast.benchmark import BenchmarkPlan, run_benchmark
from abforecast.errors import InputError
from tests.benchmark.logs import aggregate_of, log_of
from tests.history.populations import RATES, forecast, history_of, pilot_with, triggers

MATRIX = triggers(58, seed=1, rates=RATES[:1000])
PLAN = BenchmarkPlan(models=["auto", "linear"], history_days=28, pilot_days=[0, 7], horizons=[21], durations=False)


@pytest.fixture(scope="module")
def result():
    return run_benchmark(log_of(MATRIX), PLAN)


def new_users(result, pilot_days):
    found = [o for o in result.outcomes if o.quantity == "new_users" and o.origin.pilot_days == pilot_days]
    assert {outcome.origin.first_day for outcome in found} == {31}
    return {outcome.model: outcome for outcome in found}


def users_in(first, end):
    return MATRIX[:, first:end].any(axis=1).sum()


def test_a_pilot_of_no_days_scores_the_plan_and_the_plain_rivals(result):
    outcomes = new_users(result, 0)
    assert set(outcomes) == {"auto", "replay", "linear-one-week"}
    assert outcomes["auto"].actual == users_in(30, 51)
    assert outcomes["auto"].estimate == pytest.approx(
        forecast(pilot_with(history_of(MATRIX[:, 2:30])))[1].new_users.estimate[-1]
    )
    assert outcomes["replay"].estimate == users_in(2, 23)
    assert outcomes["linear-one-week"].estimate == 3 * users_in(23, 30)


def test_with_a_pilot_auto_is_scored_with_and_without_its_history(result):
    outcomes = new_users(result, 7)
    assert set(outcomes) == {"auto", "linear", "auto-no-history", "replay"}
    assert outcomes["auto"].actual == users_in(30, 58) - users_in(30, 37)
    assert outcomes["replay"].estimate == users_in(2, 30) - users_in(2, 9)
    alone = run_benchmark(log_of(MATRIX[:, 30:]), dataclasses.replace(PLAN, history_days=None, pilot_days=7))
    assert outcomes["auto-no-history"].estimate == alone.outcomes[0].estimate != outcomes["auto"].estimate


@pytest.mark.parametrize("pilot_days", [0, 7])
def test_a_windows_history_ends_with_its_pilot(result, pilot_days):
    changed = MATRIX.copy()
    changed[:, 30 + pilot_days :] = np.roll(changed[:, 30 + pilot_days :], 1, axis=0)
    changed[::2, 30 + pilot_days] = 1
    before, after = new_users(result, pilot_days), new_users(run_benchmark(log_of(changed), PLAN), pilot_days)
    for model, outcome in before.items():
        assert after[model].actual != outcome.actual
        assert (after[model].estimate, after[model].intervals) == (outcome.estimate, outcome.intervals)


def test_what_a_history_cannot_be_cut_from():
    with pytest.raises(InputError, match="or 0 with --history-days"):
        BenchmarkPlan(pilot_days=0)
    with pytest.raises(InputError, match="--history-days 3 is out of range"):
        BenchmarkPlan(history_days=3)
    with pytest.raises(InputError, match="28 days before it"):
        run_benchmark(log_of(MATRIX[:, :25]), PLAN)
    with pytest.raises(InputError, match="needs a log with user ids"):
        run_benchmark(aggregate_of(a={1: 100, 2: 200, 3: 300}), PLAN)
