"""Arms are shares of one population: where each share comes from, and which arms are not shares at all."""

import numpy as np
import pytest

from abforecast import Power, forecast_duration, predict
from tests.population.people import PILOT, Trial, codes, gains, rates_of, shares, visits_of

VISITS = visits_of(rates_of(20_000))
FORMS = {"log": Trial.log, "totals": Trial.totals}
TOLERANCE = {"log": 0.12, "totals": 0.25}
"""Arrivals alone show less of the decay."""


def by_deadline(data, **question):
    """The answer for day 28, and the users that each arm is forecast to gain by then."""
    (answer,) = forecast_duration(data, target_users=10**6, deadline=28, **question).experiments
    return answer, {arm.pilot.arm: arm.users_by_deadline.estimate[0] - arm.pilot.users for arm in answer.arms}


@pytest.mark.parametrize("arms", [2, 4, 8])
def test_even_arms_gain_alike_whatever_chance_did_in_the_pilot(arms):
    trial = Trial.of(VISITS[:4000], dict.fromkeys("abcdefgh"[:arms], 1))
    forecast = predict(trial.log())
    assert len({arm.pilot.users for arm in forecast.arms}) > 1
    assert shares(gains(forecast)) == pytest.approx(dict.fromkeys(trial.names, 1 / arms))
    assert sum(gains(forecast).values()) == pytest.approx(sum(trial.new_users().values()), rel=0.15)


def test_more_arms_do_not_make_the_day_later_than_it_is():
    errors = {}
    for arms in (1, 8):
        trials = [Trial.of(visits_of(rates_of(4000, n), seed=n + 50), dict.fromkeys(range(arms), 1)) for n in range(6)]
        for trial in trials:
            target = min(trial.arrivals(arm)[:21].sum() for arm in trial.names)
            (answer,) = forecast_duration(trial.log(), target_users=int(target)).experiments
            errors.setdefault(arms, []).append(answer.arrival.day.estimate - trial.day_with(target))
    assert abs(np.median(errors[8])) <= abs(np.median(errors[1])) + 2 <= 5


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weights", [{"a": 0.9, "b": 0.1}, {"a": 0.5, "b": 0.3, "c": 0.2}], ids=["90/10", "50/30/20"])
def test_a_round_plan_that_the_counts_agree_with_gives_the_shares(weights, form):
    forecast = predict(FORMS[form](Trial.of(VISITS, weights)))
    assert shares({arm.arm: arm.pilot.users for arm in forecast.arms}) != pytest.approx(weights)
    assert shares(gains(forecast)) == pytest.approx(weights)


def test_a_stated_split_gives_the_shares_and_without_it_the_counts_do():
    split = {"control": 0.575, "treatment": 0.425}
    trial = Trial.of(visits_of(rates_of(100_000), PILOT), split)
    (stated, planned), (unstated, counted) = by_deadline(trial.totals(), split=split), by_deadline(trial.totals())
    assert shares(planned) == pytest.approx(split)
    assert shares(counted) == pytest.approx(shares(trial.new_users(after=0)))
    assert (codes(stated), codes(unstated)) == (set(), {"sample-ratio-mismatch"})


@pytest.mark.parametrize("split", [None, {"control": 1, "treatment": 1}], ids=["no plan", "a plan"])
@pytest.mark.parametrize("form", FORMS)
def test_a_broken_split_is_warned_of_and_not_pooled_away(form, split):
    """The treatment loses a fifth of its users, and will go on losing them."""
    even = Trial.of(VISITS)
    is_kept = (even.arms == "control") | (np.random.default_rng(3).random(len(VISITS)) < 0.8)
    answer, gained = by_deadline(FORMS[form](Trial(VISITS[is_kept], even.arms[is_kept])), split=split)
    assert "sample-ratio-mismatch" in codes(answer)
    assert gained["treatment"] / gained["control"] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("first", "later"),
    [
        ({"control": 9, "treatment": 1}, {"control": 1, "treatment": 1}),
        ({"control": 1, "treatment": 1}, {"control": 1, "treatment": 1, "late": 1}),
        ({"control": 1, "treatment": 1, "closed": 1}, {"control": 1, "treatment": 1}),
    ],
    ids=["changed weights", "a late arm", "an arm that takes no more users"],
)
def test_the_latest_shares_go_on(first, later, form):
    trial = Trial.of(VISITS, first, {4: later})
    gained = gains(predict(FORMS[form](trial)))
    assert shares(gained) == pytest.approx(dict.fromkeys(first, 0) | shares(later), abs=0.01)
    assert gained == pytest.approx(trial.new_users(), rel=TOLERANCE[form], abs=10)


def test_an_arm_whose_rows_end_is_warned_of_and_leaves_the_others_their_own_users():
    whole = Trial.of(VISITS, {"control": 1, "treatment": 1, "dropped": 1})
    trial = Trial(VISITS * ((whole.arms != "dropped")[:, None] | (np.arange(28) < 3)), whole.arms)
    forecast = predict(trial.log())
    assert [arm.arm for arm in forecast.arms if "stopped" in codes(arm)] == ["dropped"]
    for arm in ("control", "treatment"):
        assert gains(forecast)[arm] == pytest.approx(trial.new_users()[arm], rel=0.12)


def test_three_users_in_an_old_arm_do_not_size_the_test():
    trial, power = Trial.of(VISITS), Power(baseline_rate=0.1, mde=0.2)
    arms = trial.arms.copy()
    arms[np.flatnonzero(VISITS[:, :PILOT].any(axis=1))[:3]] = "old"
    clean, littered = (forecast_duration(one.log(), power=power).experiments[0] for one in (trial, Trial(VISITS, arms)))
    # By the textbook formula for two rates of 10% and 12%.
    assert {arm.pilot.arm: arm.target for arm in littered.arms} == pytest.approx(
        {"control": 3840, "treatment": 3840, "old": None}, abs=5
    )
    assert littered.arrival.day.estimate == pytest.approx(clean.arrival.day.estimate, abs=1)
    assert littered.arrival.day.estimate == pytest.approx(trial.day_with(3840), abs=2)
    assert (codes(clean), codes(littered)) == (set(), {"remnant-arm"})


def test_groups_such_as_countries_keep_their_own_curves():
    """Nearly all of one country's people come in the first week, and the other's are rare visitors."""
    visits = visits_of(np.append(np.full(2300, 0.5), rates_of(20_000) / 2))
    trial = Trial(visits, np.repeat(["fr", "us"], [2300, 20_000]))
    gained, actual = gains(predict(trial.log())), trial.new_users()
    assert gained["us"] == pytest.approx(actual["us"], rel=0.15)
    assert max(gained["fr"], actual["fr"]) < 0.1 * 2300


def test_a_treatment_that_brings_users_back_changes_its_triggers_and_not_the_new_users():
    rates, plain = rates_of(20_000), Trial.of(VISITS)
    has_come = np.cumsum(VISITS, axis=1) > VISITS
    more = visits_of(0.4 * rates, seed=4) * has_come * (plain.arms == "treatment")[:, None]
    trial = Trial(VISITS + more, plain.arms)
    forecast = predict(trial.log())
    assert trial.new_users() == plain.new_users()
    assert gains(forecast)["treatment"] == pytest.approx(gains(forecast)["control"])
    assert gains(forecast) == pytest.approx(gains(predict(plain.log())), rel=0.05)
    triggers, actual = gains(forecast, "triggers"), trial.triggers()
    assert triggers["control"] == pytest.approx(actual["control"], rel=0.05)
    # First visits are not lifted, so the pilot shows only a part of the lift to come.
    assert 1.1 < triggers["treatment"] / triggers["control"] < actual["treatment"] / actual["control"]
    lifted = forecast.arms[1].triggers
    assert lifted.lower[0.95][-1] < actual["treatment"] < lifted.upper[0.95][-1]
