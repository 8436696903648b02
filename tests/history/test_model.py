import dataclasses
import datetime as dt

import numpy as np
import pytest

from abforecast.core.experiment import beside
from abforecast.core.history import DailyCounts, is_consistent_history
from abforecast.errors import CannotForecastError
from abforecast.models.auto import Auto
from abforecast.models.protocol import Settings
from tests.history.populations import LAUNCH, RATES, codes, forecast, history_of, pilot_with, triggers, users_within
from tests.pilots import arrivals_of, summary_of
from tests.traffic.pilots import fitted

BEFORE, WEEK = triggers(56, seed=1), triggers(7, seed=2)
HISTORY = history_of(BEFORE)
AFTER_A_WEEK = users_within(28) - users_within(7)


def width(curve):
    lower, upper = curve.spread.quantiles(np.array([0.1, 0.9]))[:, -1]
    return upper / lower


def test_before_the_launch_it_finds_the_populations_curve():
    fit, prediction = forecast(pilot_with(HISTORY), days=84)
    assert not fit.warnings
    for day, tolerance in [(1, 0.04), (7, 0.03), (28, 0.03), (84, 0.05)]:
        assert prediction.new_users.estimate[day - 1] == pytest.approx(users_within(day), rel=tolerance)
    assert prediction.triggers.estimate[27] == pytest.approx(28 * RATES.sum(), rel=0.02)


def test_the_launchs_weekday_matters():
    week = np.array([1.4] * 5 + [0, 0])
    history = history_of(triggers(56, seed=3, traffic=np.resize(week, 56)))
    monday, friday = (
        forecast(pilot_with(dataclasses.replace(history, days_to_launch=56 + wait)), days=3) for wait in (0, 4)
    )
    assert not monday[0].warnings
    assert monday[1].new_users.estimate[-1] == pytest.approx(users_within(3 * 1.4), rel=0.04)
    assert friday[1].new_users.estimate[-1] == pytest.approx(users_within(1.4), rel=0.05)


@pytest.mark.parametrize("days", [1, 3, 7])
@pytest.mark.parametrize("runs_on", [False, True])
def test_beside_a_pilot(days, runs_on):
    history = history_of(np.hstack([BEFORE, WEEK[:, :days]]), 56) if runs_on else HISTORY
    fit, prediction = forecast(pilot_with(history, WEEK[:, :days]))
    assert not fit.warnings
    assert "days of history" in fit.method
    assert prediction.new_users.estimate[-1] == pytest.approx(users_within(days + 21) - users_within(days), rel=0.05)
    assert prediction.triggers.estimate[-1] == pytest.approx(21 * RATES.sum(), rel=0.03)


def test_the_parts_of_a_forecast_add_up_and_grow():
    _, prediction = forecast(pilot_with(HISTORY, WEEK), days=400, frequencies=3)
    parts = prediction.returning_triggers.estimate + prediction.new_user_triggers.estimate
    assert prediction.triggers.estimate == pytest.approx(parts)
    assert (prediction.new_user_triggers.estimate >= prediction.new_users.estimate * (1 - 1e-9)).all()
    assert 0 < prediction.new_users_by_frequency.estimate.sum() < prediction.new_users.estimate[-1]
    for curve in (prediction.new_users, prediction.triggers, prediction.returning_triggers):
        assert (np.diff(curve.estimate) >= 0).all()


def test_arms_share_one_comparison_and_move_together():
    parts = {"a": WEEK[:2000], "b": WEEK[2000:]}
    fits = fitted(*beside([summary_of(parts[arm], start=LAUNCH, arm=arm) for arm in parts], HISTORY))
    small, large = (fit.forecaster.predict(Settings(), np.array([21.0]), 0) for fit in fits)
    assert fits[0].method == fits[1].method
    assert fits[0].parameters["history_scale"] == fits[1].parameters["history_scale"]
    assert small.new_users.estimate[-1] == pytest.approx(0.1 * AFTER_A_WEEK, rel=0.1)
    assert 0.3 < small.new_users.shared_variance[-1] < large.new_users.shared_variance[-1] < 1


def test_a_wider_history_is_scaled_and_bent_and_the_interval_widens():
    rates = RATES * np.random.default_rng(4).beta(1, 3, len(RATES))
    fit, part = forecast(pilot_with(HISTORY, triggers(3, seed=5, rates=rates)))
    assert not fit.warnings
    assert part.new_users.estimate[-1] == pytest.approx(users_within(24, rates) - users_within(3, rates), rel=0.12)
    assert width(part.new_users) > 1.1 * width(forecast(pilot_with(HISTORY, WEEK[:, :3]))[1].new_users)


def test_a_pilot_of_arrivals_alone_at_irregular_times():
    times = [2.5, 3.0, 5.5, 6.5]
    arrivals = np.diff([round(users_within(time)) for time in times], prepend=0)
    fit, prediction = forecast(beside([arrivals_of(arrivals, times)], HISTORY)[0])
    assert "history-unlike-pilot" not in codes(fit)
    assert prediction.new_users.estimate[-1] == pytest.approx(users_within(27.5) - users_within(6.5), rel=0.05)
    assert prediction.triggers is None


def test_an_unrelated_history_is_warned_of_and_counts_for_little():
    regulars = triggers(7, seed=6, rates=np.full(3000, 0.7))
    fit, prediction = forecast(pilot_with(HISTORY, regulars))
    assert "history-unlike-pilot" in codes(fit)
    assert fit.parameters["history_weight"] < 0.15
    assert prediction.new_users.estimate[-1] < 0.03 * 3000


def with_holes():
    matrix = BEFORE.copy()
    matrix[:, [10, 11, 12, 30, 31, 44, 45, 53]] = 0
    return history_of(matrix)


@pytest.mark.parametrize(
    ("code", "poor"),
    [
        ("history-short", lambda: history_of(BEFORE[:, -10:])),
        ("history-stale", lambda: history_of(BEFORE, 56 + 70)),
        ("history-holes", with_holes),
    ],
)
def test_a_poor_history_gets_a_warning_less_weight_and_wider_intervals(code, poor):
    history = poor()
    (fit, prediction), (sound, _) = (forecast(pilot_with(one, WEEK)) for one in (history, HISTORY))
    assert codes(fit) == {code}
    assert fit.parameters["history_weight"] < sound.parameters["history_weight"] - 0.05
    assert prediction.new_users.estimate[-1] == pytest.approx(AFTER_A_WEEK, rel=0.12)
    assert width(forecast(pilot_with(history))[1].new_users) > width(forecast(pilot_with(HISTORY))[1].new_users)


def test_under_a_week_of_history_is_not_used():
    history = history_of(BEFORE[:, -6:])
    fit, _ = forecast(pilot_with(history, WEEK))
    assert codes(fit) == {"history-short"}
    assert fit.parameters == Auto().fit(summary_of(WEEK, start=LAUNCH), Settings()).parameters
    with pytest.raises(CannotForecastError, match=r"6 day\(s\) before the launch"):
        Auto().fit(pilot_with(history), Settings())


def test_a_history_without_ids_gives_the_weekend_that_the_pilot_has_not_seen():
    traffic = np.resize([1.4] * 5 + [0, 0], 59)
    matrix = triggers(59, seed=7, traffic=traffic)
    history = dataclasses.replace(history_of(matrix, 56), counts=DailyCounts((matrix > 0).sum(axis=0)))
    daily = np.diff(forecast(pilot_with(history, matrix[:, 56:]))[1].new_users.estimate, prepend=0)
    assert daily[2:4].max() < 0.1 * daily[4]
    assert daily.sum() == pytest.approx(users_within(18 * 1.4) - users_within(3 * 1.4), rel=0.2)
    assert "history-without-ids" in codes(forecast(pilot_with(dataclasses.replace(history, days_to_launch=59)))[0])


def test_allocation_agrees_with_admitting_users_by_a_hash():
    hashes, shares = np.random.default_rng(8).random(len(RATES)), np.repeat([0.2, 0.5, 1.0, 0.3], [2, 8, 8, 10])
    steps = ((1, 0.2), (3, 0.5), (11, 1.0), (19, 0.3))
    let_in = hashes[:, None] < shares
    expected = -np.expm1(-RATES[:, None] * np.cumsum(let_in, axis=1)).sum(axis=0)
    _, planned = forecast(pilot_with(HISTORY), days=28, allocation=steps)
    assert planned.new_users.estimate == pytest.approx(expected, rel=0.05)
    assert planned.triggers.estimate[-1] == pytest.approx(RATES.sum() * shares.sum(), rel=0.03)
    fit, ahead = forecast(pilot_with(HISTORY, WEEK * let_in[:, :7]), allocation=steps)
    assert not fit.warnings
    assert ahead.new_users.estimate[-1] == pytest.approx(expected[-1] - expected[6], rel=0.05)


def test_a_ramp_that_nobody_states_is_found():
    let_in = np.random.default_rng(8).random((len(RATES), 1)) < np.repeat([0.2, 0.5, 1.0], [2, 2, 3])
    days = let_in.sum(axis=1)
    fit, prediction = forecast(pilot_with(HISTORY, WEEK * let_in))
    assert codes(fit) == {"ramp", "traffic-jump"}
    expected = (np.exp(-RATES * days) - np.exp(-RATES * (days + 21))).sum()
    assert prediction.new_users.estimate[-1] == pytest.approx(expected, rel=0.06)


def test_a_spike_and_a_bot_in_the_pilot_do_not_recur():
    extra = np.zeros((3001, 7), dtype=int)
    extra[:3000, 2], extra[3000, 4] = 1, WEEK.sum()
    fit, prediction = forecast(pilot_with(HISTORY, np.vstack([WEEK, extra])))
    assert "history-unlike-pilot" not in codes(fit)
    assert prediction.new_users.estimate[-1] == pytest.approx(AFTER_A_WEEK, rel=0.06)
    assert prediction.triggers.estimate[-1] == pytest.approx(21 * RATES.sum(), rel=0.06)


def test_busy_days_come_out_of_the_history_and_go_into_the_forecast():
    busy = tuple((LAUNCH - dt.timedelta(days=day), 2.0) for day in range(1, 11))
    pilot = pilot_with(history_of(triggers(56, seed=9, traffic=np.repeat([1.0, 2.0], [46, 10]))))
    told, untold = (forecast(pilot, days=28, traffic=days)[1] for days in (busy, ()))
    assert told.triggers.estimate[-1] == pytest.approx(28 * RATES.sum(), rel=0.03)
    assert untold.triggers.estimate[-1] > 1.3 * told.triggers.estimate[-1]
    assert told.new_users.estimate[-1] == pytest.approx(users_within(28), rel=0.05)
    _, doubled = forecast(pilot_with(HISTORY), days=14, traffic=tuple((day, 2.0) for day in range(1, 15)))
    assert doubled.new_users.estimate[-1] == pytest.approx(users_within(28), rel=0.03)
    assert doubled.triggers.estimate[-1] == pytest.approx(28 * RATES.sum(), rel=0.03)


def test_the_level_follows_a_lasting_shift_and_not_a_past_spike():
    def planned(daily_users):
        one_off = np.repeat(np.eye(56, dtype=int), daily_users, axis=0)
        return forecast(pilot_with(history_of(one_off)), days=28)[1].new_users

    shifted, spiked = planned(np.repeat([200, 60], [35, 21])), planned(np.where(np.arange(56) == 48, 2000, 60))
    assert shifted.estimate[-1] == pytest.approx(28 * 60, rel=0.15)
    assert spiked.estimate[-1] == pytest.approx(28 * 60, rel=0.05)
    assert width(shifted) > 1.3 * width(planned(np.full(56, 60)))


@pytest.mark.parametrize(
    "matrix",
    [
        np.ones((40, 21), int),
        np.eye(7, dtype=int),
        np.array([[1] + [0] * 19 + [2**55]]),
        np.eye(30, dtype=int)[[0, 29]],
    ],
    ids=["always-active", "one-a-day", "huge-count", "two-users"],
)
@pytest.mark.parametrize("pilot", [None, np.array([[0, 2, 0, 0]]), np.ones((30, 9), int)], ids=["none", "one", "many"])
def test_odd_histories_give_finite_growing_forecasts(matrix, pilot):
    with np.errstate(divide="raise", invalid="raise"):
        fit, prediction = forecast(pilot_with(history_of(matrix), pilot), days=200)
        bounds = prediction.new_users.spread.quantiles(np.array([0.025, 0.975]))
    assert np.isfinite([*fit.parameters.values(), *bounds.ravel(), *prediction.triggers.estimate]).all()
    assert (np.diff(prediction.new_users.estimate, prepend=0) >= -1e-9).all()


def test_an_edited_history_is_noticed():
    counts = HISTORY.counts
    assert is_consistent_history(HISTORY)
    for edit in (
        {"users": counts.users // 10},
        {"triggers": counts.triggers[1:]},
        {"returns": dataclasses.replace(counts.returns, gap=counts.returns.gap + 1)},
    ):
        assert not is_consistent_history(dataclasses.replace(HISTORY, counts=dataclasses.replace(counts, **edit)))


def test_a_day_without_users_in_a_single_week_is_a_closed_weekday():
    week = triggers(7, seed=3, traffic=np.array([1.0, 1, 1, 1, 1, 0, 1]))
    _, prediction = forecast(pilot_with(history_of(week)), days=7)
    daily = np.diff(prediction.triggers.estimate, prepend=0)
    assert daily[5] < 0.05 * daily[4]
