"""The day and its interval, where the data leaves them open."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from abforecast import forecast_duration, plan
from abforecast.core.calibration import DEFAULT_CALIBRATION, Widths
from tests.population.people import Trial, date_of, log_of, rates_of, visits_of


def one_off_users(daily):
    return np.repeat(np.eye(len(daily), dtype=int), daily, axis=0)


@pytest.mark.parametrize("form", [Trial.log, Trial.totals], ids=["log", "totals"])
def test_24_new_users_on_every_day_are_not_forecast_to_dry_up(form):
    trial = Trial(one_off_users([24] * 7), np.resize(["control", "treatment"], 24 * 7))
    day = forecast_duration(form(trial), target_users=12 * 59).experiments[0].arrival.day
    lower, upper = day.intervals[0.8]
    assert lower <= 59 <= (upper or np.inf)
    assert day.estimate < 1.5 * 59


@pytest.mark.parametrize("form", [Trial.log, Trial.totals], ids=["log", "totals"])
def test_the_interval_holds_for_small_level_traffic(form):
    held = []
    for seed in range(15):
        trial = Trial.of(one_off_users(np.random.default_rng(seed).poisson(24, 90)), seed=seed)
        lower, upper = forecast_duration(form(trial), target_users=700).experiments[0].arrival.day.intervals[0.8]
        held.append((lower or np.inf) <= trial.day_with(700) <= (upper or np.inf))
    # An interval of 80% holds under 9 times in 15 once in 55 tries.
    assert sum(held) >= 9


def weekly(deadline, target=1500):
    """The target is met some time in the second of three weeks."""
    totals = pa.table({"day": [7, 14, 21], "cumulative_users": [1000, 1800, 2500]})
    return forecast_duration(totals, target_users=target, deadline=deadline).experiments[0]


def test_weekly_totals_leave_the_day_within_a_week_open():
    chances = [weekly(deadline).arrival.probability_by_deadline for deadline in range(7, 15)]
    assert (chances[0], chances[-1]) == (0, 1)
    assert chances == sorted(set(chances))
    # Users who came evenly met it on day 11.4.
    assert 0.1 < chances[11 - 7] < 0.9


def test_weekly_totals_bound_the_users_by_a_day_within_a_week():
    answer = weekly(11)
    users, (lower, upper) = answer.arms[0].users_by_deadline, answer.arrival.day.intervals[0.95]
    assert 1000 <= users.lower[0.8][0] < users.estimate[0] < users.upper[0.8][0] <= 1800
    assert 7 < lower < upper <= 14


def test_daily_totals_leave_nothing_open():
    totals = pa.table({"date": [date_of(day) for day in range(1, 8)], "new_users": [100] * 7})
    answers = (forecast_duration(totals, target_users=450, deadline=day).experiments[0] for day in (4, 5))
    assert [answer.arrival.probability_by_deadline for answer in answers] == [0, 1]


def test_a_calibration_sizes_a_plans_interval_and_leaves_its_estimate():
    history = log_of(visits_of(rates_of(5000), 35), first_day=-34)

    def users_by_day_28(factor):
        widths = Widths(*(factor * value for value in vars(DEFAULT_CALIBRATION.users).values()))
        calibration = replace(DEFAULT_CALIBRATION, users=widths)
        users = plan(history, target_users=1000, horizon=28, calibration=calibration).experiments[0].total_users
        return users.estimate[-1], users.upper[0.8][-1] - users.lower[0.8][-1]

    estimates, (narrow, usual, wide) = zip(*map(users_by_day_28, (0.5, 1, 2)), strict=True)
    assert len(set(estimates)) == 1
    assert 1.2 * narrow < usual < wide / 1.2
