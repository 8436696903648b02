"""Stated allocation and traffic, against simulations in which users are let in by a hash."""

import dataclasses
import datetime as dt
import itertools

import numpy as np
import pytest

from abforecast.core.conditions import Conditions, enrolled_users
from abforecast.errors import InputError
from tests.models.auto.populations import MONDAY, VIEWS, admitted, codes, mixed_rates, new_users, run
from tests.pilots import summary_of

STEPS = {
    "rising": {1: 0.2, 3: 0.5, 5: 1.0},
    "ahead": {1: 0.5, 11: 1.0},
    "before and ahead": {1: 0.1, 4: 0.4, 15: 1.0},
    "falling": {1: 1.0, 5: 0.4},
    "falling ahead": {1: 0.8, 12: 0.2},
    "a dip": {1: 1.0, 3: 0.1, 5: 1.0},
}


def test_shares_and_factors_go_by_each_experiments_own_calendar():
    conditions = Conditions(((MONDAY, 0.1), (dt.date(2024, 3, 7), 0.5), (6, 1.0)), ((dt.date(2024, 3, 8), 0.0),))
    assert conditions.shares(MONDAY, 6).tolist() == [0.1, 0.1, 0.1, 0.5, 0.5, 1]
    assert conditions.shares(dt.date(2024, 3, 8), 6).tolist() == [0.5] * 5 + [1]
    assert conditions.factors(MONDAY, 6).tolist() == [1, 1, 1, 1, 0, 1]
    assert conditions.factors(dt.date(2024, 3, 9), 2).tolist() == [1, 1]


def test_a_date_needs_dates_and_a_day_has_one_value():
    with pytest.raises(InputError, match="no dates"):
        Conditions(traffic=((MONDAY, 2.0),)).factors(None, 7)
    with pytest.raises(InputError, match="day 1 two values"):
        Conditions(((MONDAY, 0.5), (1, 0.2))).shares(MONDAY, 7)


@pytest.mark.parametrize("shares", [[0.2, 0.2, 0.6, 1.0], [1.0, 0.4, 0.4, 0.2], [0.6, 0.2, 0.2, 0.8]])
def test_enrolled_users_are_those_whom_a_hash_lets_in(shares):
    # Each pattern of visits, once in each fifth of the hash's range.
    patterns = np.array(list(itertools.product([0, 1], repeat=4)))
    seen = np.tile(patterns, (5, 1)) * (np.repeat(np.arange(0.1, 1, 0.2), 16)[:, None] < shares)
    found = enrolled_users(np.array(shares), lambda days: 5.0 * ((patterns * days).cumsum(axis=1) > 0).sum(axis=0))
    assert found == pytest.approx((seen.cumsum(axis=1) > 0).sum(axis=0))


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", STEPS)
def test_stated_steps_agree_with_a_hash(name, view):
    matrix = admitted(mixed_rates(60_000, 28), STEPS[name])
    fit, prediction = run(VIEWS[view](summary_of(matrix[:, :7])), allocation=tuple(STEPS[name].items()))
    tolerance = 0.08 if view == "log" else 0.35
    assert prediction.new_users.estimate[[6, 20]] == pytest.approx(new_users(matrix, 7)[[6, 20]], rel=tolerance)
    assert codes(fit) == []
    if view == "log":
        by_new_users = matrix[~matrix[:, :7].any(axis=1), 7:].sum()
        assert prediction.triggers.estimate[-1] == pytest.approx(matrix[:, 7:].sum(), rel=0.04)
        assert prediction.new_user_triggers.estimate[-1] == pytest.approx(by_new_users, rel=0.2)


def test_a_step_ahead_brings_its_regulars_first():
    matrix = admitted(mixed_rates(60_000, 28), STEPS["ahead"])
    _, prediction = run(summary_of(matrix[:, :7]), allocation=tuple(STEPS["ahead"].items()))
    daily, actual = np.diff(prediction.new_users.estimate), np.diff(new_users(matrix, 7))
    assert daily[1:6] == pytest.approx(actual[1:6], rel=0.1)


@pytest.mark.parametrize("view", VIEWS)
def test_what_lies_ahead_does_not_change_the_fit(view):
    pilot = VIEWS[view](summary_of(mixed_rates(5000, 7)))
    plain, (stated, _) = run(pilot)[0], run(pilot, allocation=((1, 0.5), (9, 1.0)), traffic=((10, 3.0),))
    assert stated.parameters == plain.parameters


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("days", [{3: 3.0}, {4: 0.0}, {1: 2.0, 6: 0.3}, {9: 4.0, 10: 4.0}, {8: 0.0, 9: 0.0}], ids=str)
def test_known_days_agree_with_users_whose_rates_are_multiplied(days, view):
    matrix = mixed_rates(60_000, 28, exposure=np.array([days.get(day, 1.0) for day in range(1, 29)]))
    fit, prediction = run(VIEWS[view](summary_of(matrix[:, :7])), traffic=tuple(days.items()))
    tolerance = 0.1 if view == "log" else 0.22
    assert prediction.new_users.estimate[[2, 20]] == pytest.approx(new_users(matrix, 7)[[2, 20]], rel=tolerance)
    assert codes(fit) == []
    if view == "log":
        assert prediction.triggers.estimate[[2, 20]] == pytest.approx(matrix[:, 7:].sum(axis=0).cumsum()[[2, 20]], 0.04)


def test_twice_the_traffic_doubles_triggers_and_not_new_users():
    pilot = summary_of(mixed_rates(20_000, 7))
    usual, doubled = run(pilot)[1], run(pilot, traffic=tuple((day, 2.0) for day in range(8, 15)))[1]
    assert doubled.triggers.estimate[6] == pytest.approx(2 * usual.triggers.estimate[6])
    assert doubled.new_users.estimate[6] == pytest.approx(usual.new_users.estimate[13])
    assert doubled.new_users.estimate[6] < 1.8 * usual.new_users.estimate[6]


def test_a_step_between_irregular_totals_begins_on_its_day():
    times = np.arange(1.5, 7)
    pilot = dataclasses.replace(VIEWS["totals"](summary_of(mixed_rates(20_000, 6))), times=times)
    usual, stepped = (run(pilot, allocation=((1, 0.5), (9, share)))[1].new_users.estimate for share in (0.5, 1.0))
    # The horizons end at 7.5 and 8.5 days, and day 9 begins at 8.
    assert stepped[0] == pytest.approx(usual[0])
    assert stepped[1] > 1.2 * usual[1]


def test_the_share_before_the_first_step_is_not_assumed_silently():
    pilot = summary_of(mixed_rates(2000, 7))
    fit, prediction = run(pilot, allocation=((11, 1.0),))
    assert codes(fit) == ["allocation-assumed"]
    assert prediction.new_users.estimate == pytest.approx(run(pilot)[1].new_users.estimate)


@pytest.mark.parametrize("view", VIEWS)
def test_a_stated_ramp_that_did_not_happen_is_contradicted(view):
    fit, _ = run(VIEWS[view](summary_of(mixed_rates(20_000, 7), start=MONDAY)), allocation=((1, 0.2), (4, 1.0)))
    assert codes(fit) == ["allocation-contradicted"]
    assert "day 4 (2024-03-07)" in fit.warnings[0].message


@pytest.mark.parametrize("view", VIEWS)
def test_a_pilot_that_is_all_but_closed_is_refused(view):
    with pytest.raises(InputError, match="Check the dates in --traffic"):
        run(VIEWS[view](summary_of(mixed_rates(500, 3))), traffic=((1, 0.0), (3, 0.0)))
