import datetime as dt

import numpy as np
import pyarrow as pa
import pytest
from scipy.special import gammaln
from scipy.stats import norm

import abforecast
from abforecast import InputError, Power, forecast_duration
from abforecast.core.experiment import Intake
from abforecast.core.notices import Reading
from abforecast.forecast.fitting import fit_experiments
from abforecast.models.protocol import Settings
from tests.conftest import SAMPLE
from tests.pilots import arrivals_of

TRUE = {"beta": 0.5, "sigma": 0.5, "c": 20, "r": 2}


@pytest.fixture(scope="module")
def sample():
    return abforecast.fit(SAMPLE)


def aggregate(**arms):
    rows = [
        {"arm": arm, "day": day, "new_users": users}
        for arm, counts in arms.items()
        for day, users in enumerate(counts, 1)
    ]
    return pa.Table.from_pylist(rows)


def only(duration):
    (experiment,) = duration.experiments
    return experiment


def continued_days(users, target, draws):
    """The day of reaching `target`, by the urn's first step, one day at a time from a 7-day pilot."""
    beta, sigma, c, r = TRUE.values()
    time = r * np.arange(200)
    unseen = np.exp(gammaln(1 - sigma) + gammaln(time + 1) - gammaln(time + 1 - sigma)) - 1
    random, seen, days = np.random.default_rng(0), np.full(draws, users), np.full(draws, 8)
    for day in range(7, 199):
        seen = seen + random.negative_binomial(seen + c + 1, (beta + unseen[day]) / (beta + unseen[day + 1]))
        days += seen < target
    return days


def test_nbp_days_agree_with_continuations_of_the_same_pilot():
    fit = abforecast.fit(abforecast.simulate_nbp(**TRUE, days=7, seed=3), model="nbp", parameters=TRUE)
    users = fit.arms[0].pilot.users
    days = continued_days(users, 2 * users, draws=20_000)
    for deadline in np.quantile(days, [0.05, 0.3, 0.5, 0.8, 0.97]).astype(int).tolist():
        arrival = only(forecast_duration(fit, target_users=2 * users, deadline=deadline)).arrival
        assert arrival.probability_by_deadline == pytest.approx((days <= deadline).mean(), abs=0.012)
    assert arrival.day.estimate == pytest.approx(np.median(days), abs=1)
    assert arrival.day.intervals[0.8] == pytest.approx(np.quantile(days, [0.1, 0.9]), abs=1)


def test_linear_days_are_plain_arithmetic():
    data = aggregate(a=[100] * 7, b=[50] * 7)
    each = only(forecast_duration(data, model="linear", target_users=1010))
    assert [arm.arrival.day.estimate for arm in each.arms] == [11, 21]
    assert (each.arrival.day.estimate, each.arrival.linear_day, each.arrival.whole_weeks_day) == (21, 21, 21)
    together = only(forecast_duration(data, model="linear", target_total_users=1510)).arrival
    assert (together.day.estimate, together.linear_day, together.whole_weeks_day) == (11, 11, 14)


@pytest.mark.parametrize(("deadline", "chance"), [(2, 0), (3, 1), (30, 1)])
def test_a_target_already_reached_gives_its_day(deadline, chance):
    result = forecast_duration(aggregate(a=[100, 90, 80, 70], b=[130, 90, 80, 70]), target_users=200, deadline=deadline)
    arrival = only(result).arrival
    assert (arrival.status, arrival.day.estimate, arrival.day.intervals[0.95]) == ("already-reached", 3, (3, 3))
    assert (arrival.probability_by_deadline, result.passes) == (chance, bool(chance))
    assert [arm.arrival.day.estimate for arm in only(result).arms] == [3, 2]


def test_a_partial_launch_day_is_day_one_all_the_same():
    """Half a day and six whole ones bring 100 users a day. Day 8 ends a whole day later, with 750."""
    pilot = arrivals_of([50, *[100] * 6], times=np.arange(7) + 0.5, first_day_share=0.5)
    fit = fit_experiments(Intake.of((pilot,), (), Reading("aggregate")), "linear", Settings())
    days = [only(forecast_duration(fit, target_users=users)).arrival.day.estimate for users in (650, 749, 751, 790)]
    assert days == [7, 8, 9, 9]


def test_the_weeks_of_a_straight_line_are_plain_arithmetic():
    power = Power(baseline_mean=20, baseline_sd=35, mde=0.1)
    experiment = only(forecast_duration(aggregate(a=[100] * 7, b=[100] * 7), model="linear", power=power))
    assert experiment.arrival.day.estimate == 49
    assert [week.day for week in experiment.weeks] == list(range(7, 57, 7))
    for week in experiment.weeks:
        error = 35 * np.sqrt(2 / (100 * week.day))
        assert (week.users, week.baseline, week.probability) == pytest.approx((200 * week.day, 20, int(week.day >= 49)))
        assert week.detectable_absolute_effect == pytest.approx((norm.ppf(0.975) + norm.ppf(0.8)) * error)
        assert week.detectable_effect == pytest.approx(week.detectable_absolute_effect / 20)
        assert week.power == pytest.approx(norm.cdf(2 / error - norm.ppf(0.975)))


def test_the_deadline_is_for_the_end_of_the_observation(sample):
    power = Power(baseline_rate=0.1, mde=0.12, one_sided=True)
    waiting, sooner, too_soon = (
        forecast_duration(sample, power=power, deadline=deadline, observation_days=wait).to_dict()["experiments"][0]
        for deadline, wait in [(35, 7), (28, 0), (5, 7)]
    )
    for name in ("day", "probability_by_deadline", "total_users_by_deadline", "detectable_effect_by_deadline"):
        assert waiting[name] == sooner[name]
    assert waiting["results_day"] == {name: day + 7 for name, day in sooner["day"].items()}
    assert (too_soon["probability_by_deadline"], too_soon["total_users_by_deadline"]) == (0, 0)


def test_the_share_advised_is_the_smallest_that_makes_the_deadline(sample):
    def asked(deadline, allocation):
        return only(forecast_duration(sample, target_users=12_000, deadline=deadline, allocation=allocation))

    needed = asked(28, {1: 0.3}).needed_allocation
    assert (needed.from_day, 0.3 < needed.share < 1) == (8, True)
    enough = asked(28, {1: 0.3, 8: needed.share})
    assert (enough.at_risk, enough.needed_allocation) == (False, None)
    assert enough.arrival.probability_by_deadline == pytest.approx(needed.probability)
    assert asked(28, {1: 0.3, 8: needed.share - 0.01}).at_risk
    assert asked(9, {1: 0.9}).needed_allocation.share is None
    assert asked(9, None).needed_allocation is asked(5, {1: 0.3}).needed_allocation is None


def test_a_target_out_of_reach_has_no_day(sample):
    experiment = only(forecast_duration(sample, target_users=10**7, horizon=100))
    assert (experiment.arrival.status, experiment.arrival.day.estimate) == ("not-within-horizon", None)
    assert experiment.searched_to_day == 107


def test_the_search_goes_on_to_a_far_deadline(sample):
    assert only(forecast_duration(sample, target_users=9000, horizon=5, deadline=200)).arrival.status == "expected"


def test_arms_share_their_swings(sample):
    experiment = only(forecast_duration(sample, target_users=9000, deadline=29))
    first, second = (arm.arrival.probability_by_deadline for arm in experiment.arms)
    assert first * second + 0.1 < experiment.arrival.probability_by_deadline <= min(first, second)


def test_a_date_is_the_same_deadline_as_its_day(sample):
    by_date, by_day = (
        abforecast.to_dict(forecast_duration(sample, target_users=9000, deadline=deadline))
        for deadline in (dt.date(2024, 3, 31), 28)
    )
    assert by_date == by_day


@pytest.mark.parametrize(("target", "quantity"), [("target_users", "total_users"), ("target_triggers", "triggers")])
def test_the_day_is_where_the_forecast_crosses(sample, target, quantity):
    arm = abforecast.predict(sample).arms[0]
    so_far = arm.pilot.activity.triggers if quantity == "triggers" else 0
    count = int(so_far + getattr(arm, quantity).estimate[9]) - 1
    assert only(forecast_duration(sample, **{target: count})).arms[0].arrival.day.estimate == 17


def test_the_detectable_effect_meets_the_mde_on_the_day_reached(sample):
    power = Power(baseline_rate=0.1, mde=0.12)
    day = int(only(forecast_duration(sample, power=power)).arrival.day.estimate)
    before, after = (only(forecast_duration(sample, power=power, deadline=d)) for d in (day - 3, day))
    assert after.detectable_effect_by_deadline <= 0.12 < before.detectable_effect_by_deadline


def test_an_experiment_with_a_skipped_arm_has_no_day_and_never_passes():
    result = forecast_duration(aggregate(a=[100, 90, 80, 70], b=[0, 0, 0, 0]), target_users=10, deadline=9)
    assert (only(result).arrival.status, only(result).at_risk, result.passes) == ("unknown", True, False)
    with pytest.raises(InputError, match="needs every arm"):
        forecast_duration(aggregate(a=[100, 90, 80, 70], b=[0, 0, 0, 0]), target_total_users=10)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ({}, "no target"),
        ({"target_users": 5, "target_triggers": 5}, "more than one"),
        ({"target_users": 0}, "out of range"),
        ({"target_triggers": 5}, "per-user log"),
        ({"target_users": 500, "deadline": dt.date(2024, 1, 1)}, "day number"),
        ({"target_users": 500, "deadline": 9999}, "3,650"),
        ({"target_users": 500, "deadline": 9, "model": "linear"}, "no probabilities"),
        ({"target_users": 500, "probability": 80}, "--probability"),
        ({"target_users": 500, "observation_days": -1}, "--observation-days"),
        ({"power": Power(mde=0.1)}, "--metric-column"),
    ],
)
def test_an_unanswerable_question_is_refused(arguments, phrase):
    with pytest.raises(InputError, match=phrase):
        forecast_duration(aggregate(a=[100, 90, 80, 70]), **arguments)
