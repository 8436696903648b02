"""The days, weeks and shares of a duration, at their edges."""

import dataclasses
import datetime as dt

import numpy as np
import pytest
from scipy.stats import norm

from abforecast import InputError, Power, forecast_duration
from abforecast.core.conditions import Conditions
from abforecast.core.history import DailyCounts, History
from abforecast.duration import goals
from abforecast.duration.allocation import NeededAllocation, needed_allocation
from abforecast.duration.joint import all_reach, chance_of, sum_reaches
from abforecast.duration.line import Line, last_week, line_of
from abforecast.duration.reach import day_forecast, reach_probabilities
from abforecast.duration.track import users_on
from abforecast.duration.weeks import week_ends
from abforecast.models.protocol import Curve
from tests.details.tracks import fitted, regulars, straight, tracks_of
from tests.duration.test_planning import only
from tests.pilots import arrivals_of, summary_of

WEEK_OF_100 = arrivals_of([100] * 7, arm="a")
WEEK_OF_50 = arrivals_of([50] * 7, arm="b")
Z_SUM = norm.ppf(0.975) + norm.ppf(0.8)


@pytest.mark.parametrize(
    ("target", "day", "status"),
    [(300, 3, "already-reached"), (700, 7, "already-reached"), (701, 8, "expected"), (1000, 10, "expected")],
)
@pytest.mark.parametrize("kind", ["target_users", "target_total_users"])
def test_a_count_that_is_met_exactly_is_reached(kind, target, day, status):
    arrival = only(forecast_duration(straight(WEEK_OF_100), **{kind: target})).arrival
    assert (arrival.status, arrival.day.estimate, arrival.linear_day) == (status, day, day)


@pytest.mark.parametrize(("target", "day"), [(450, 3), (1050, 7), (1051, 8), (1500, 10)])
def test_so_is_a_sum_over_arms(target, day):
    prospect = goals.summed(tracks_of(straight(WEEK_OF_100, WEEK_OF_50), 12), target).overall
    assert prospect.chances.tolist() == [one >= day for one in range(1, 13)]
    assert (prospect.reached, prospect.linear_day) == (day <= 7, day)


def test_the_straight_line_waits_for_the_slowest_arm():
    prospects = goals.arm_by_arm(tracks_of(straight(WEEK_OF_100, WEEK_OF_50), 20), [600, 600])
    assert [(arm.reached, arm.linear_day) for arm in prospects.each] == [(True, 6), (False, 12)]
    assert (prospects.overall.reached, prospects.overall.linear_day) == (False, 12)


def test_a_trigger_target_counts_triggers():
    """The 10 users who arrive each day stay, so four days have 10 + 20 + 30 + 40 triggers: 25 a day."""
    fit = straight(summary_of(regulars(10, 4)))
    early, late = (only(forecast_duration(fit, target_triggers=target)).arrival for target in (60, 200))
    assert (early.day.estimate, late.day.estimate, late.linear_day) == (3, 8, 8)
    assert only(forecast_duration(fit, target_users=200)).arrival.linear_day == 20


@pytest.mark.parametrize(("day", "users"), [(-1, 0), (0, 0), (1, 100), (6, 600), (7, 700), (8, 800)])
def test_the_users_on_a_day_before_in_and_after_the_pilot(day, users):
    fit = straight(WEEK_OF_100)
    assert users_on(day, fit, fit.arms[0], (0.8,)).estimate == pytest.approx([users])


def test_before_the_launch_the_line_is_the_last_week_at_each_days_share():
    triggers = np.array([900] * 3 + [30] * 7 + [500] * 2)
    counts = DailyCounts(np.full(12, 10), triggers=triggers, first_visits_only=True)
    history = History(dt.date(2024, 3, 4), counts, days_to_launch=10)
    assert last_week(history, triggers=True) == 210
    assert last_week(history) == pytest.approx(70)
    pilot = arrivals_of([], history=history, arm_share=0.25)
    assert line_of(pilot, Conditions(), triggers=False).rate == pytest.approx(10 / 4)
    line = line_of(pilot, Conditions(allocation=((1, 0.1), (5, 0.4))), triggers=True)
    assert line.gain(0, np.array([4.0, 14.0])) == pytest.approx([30 / 4 * 0.4, 30 / 4 * 4.4])


def test_the_line_allows_for_a_stated_ramp():
    """700 users came in days that were worth 3.5 whole ones. Days 8 and 9 add 100 each, and later ones 200."""
    line = line_of(WEEK_OF_100, Conditions(allocation=((1, 0.5), (10, 1.0))), triggers=False)
    assert [line.day_of(7, gain) for gain in (100, 200, 400, 401, 2200)] == [8, 9, 10, 11, 19]


def test_days_are_the_first_with_enough_probability():
    chances = np.array([0.1, 0.25, 0.4, 0.5, 0.7, 0.75, 0.8])
    found = day_forecast(np.arange(1.0, 8), chances, (0.5, 0.9))
    assert (found.estimate, found.intervals) == (4, {0.5: (2, 6), 0.9: (1, None)})


def test_a_curve_without_spread_is_certain():
    curve = Curve(np.array([0.0, 5.0, 10.0]))
    assert [reach_probabilities(curve, needed).tolist() for needed in (0, 1, 10)] == [[1, 1, 1], [0, 1, 1], [0, 0, 1]]
    assert sum_reaches([curve, curve], 10).tolist() == [0, 1, 1]


def test_draws_never_show_certainty():
    never, half, always = chance_of(np.array([[False, True, True], [False, False, True]] * 5))
    assert 0 < never < 1 / 10
    assert (half, always) == pytest.approx((0.5, 1 - never))


@pytest.mark.parametrize("days", [1, 2, 39, 40, 41, 42, 365])
def test_the_days_drawn_run_from_the_first_to_the_last(days):
    points = goals._points_to_draw(days)
    assert (points[0], points[-1], (np.diff(points) > 0).all()) == (0, days - 1, True)


@pytest.mark.parametrize(
    ("target_day", "deadline", "last_day", "last_week_end"),
    [(140, None, 400, 147), (141, None, 400, 154), (140, 200, 400, 203), (140, None, 100, 98)],
)
def test_weeks_run_until_one_after_the_target_or_to_the_deadline(target_day, deadline, last_day, last_week_end):
    assert week_ends(7, target_day, deadline, last_day).tolist() == list(range(7, last_week_end + 1, 7))


@pytest.mark.parametrize("target_day", [2, None])
def test_weeks_run_well_past_the_pilot_whatever_the_target(target_day):
    assert week_ends(140, target_day, None, 500)[-1] > 147


def test_a_deadline_of_day_one_has_that_days_users_and_effect():
    power = Power(baseline_mean=20, baseline_sd=35, mde=0.1)
    fit = fitted(*(arrivals_of([100, 90, 80, 70], arm=arm) for arm in "ab"), model="auto")
    experiment = only(forecast_duration(fit, power=power, deadline=1))
    assert experiment.users_by_deadline == 200
    assert experiment.detectable_effect_by_deadline == pytest.approx(Z_SUM * 35 * np.sqrt(2 / 100) / 20)
    assert experiment.detectable_absolute_effect_by_deadline == pytest.approx(Z_SUM * 35 * np.sqrt(2 / 100))


@pytest.mark.parametrize("probability", [0, 1])
def test_a_probability_of_0_or_1_is_refused(probability):
    with pytest.raises(InputError, match="--probability"):
        forecast_duration(straight(WEEK_OF_100), target_users=900, probability=probability)


def test_the_first_day_and_the_first_user_can_be_asked_for():
    assert only(forecast_duration(straight(WEEK_OF_100), target_users=1)).arrival.day.estimate == 1


@pytest.mark.parametrize(("deadline", "wait", "chance"), [(1, 0, 1), (4, 3, 1), (3, 3, 0), (2, 3, 0)])
def test_enrolment_closes_the_days_of_observation_before_the_deadline(deadline, wait, chance):
    fit = fitted(arrivals_of([100, 90, 80, 70]), model="auto")
    result = forecast_duration(fit, target_users=50, deadline=deadline, observation_days=wait, probability=0.9)
    assert (only(result).arrival.probability_by_deadline, result.required_probability) == (chance, 0.9)


def test_a_straight_line_has_no_intervals_and_needs_no_probability():
    result = forecast_duration(straight(WEEK_OF_100), target_users=900)
    assert (only(result).arrival.day.intervals, result.required_probability) == ({}, None)


def test_an_arm_that_gains_nothing_has_no_straight_line_day():
    moving, still = tracks_of(straight(WEEK_OF_100, WEEK_OF_50), 20)
    prospects = goals.arm_by_arm([moving, dataclasses.replace(still, line=Line())], [900, 900])
    assert [one.linear_day for one in (*prospects.each, prospects.overall)] == [9, None, None]


def test_arms_that_swing_as_one_wait_for_the_slowest_however_unlikely():
    chances = [np.array([1e-4, 0.3]), np.array([0.5, 0.9])]
    assert all_reach(chances, [np.ones(2)] * 2) == pytest.approx(chances[0], rel=1e-3)


def needed(allocation, required, closing_day=11):
    """For an experiment whose chance is its mean share over days 8 to 11."""

    def chance(conditions):
        shares = conditions.shares(None, 11)
        assert (shares[:7] == Conditions(allocation=allocation).shares(None, 7)).all()
        return shares[7:].mean()

    return needed_allocation(Conditions(allocation=allocation), WEEK_OF_100, closing_day, required, chance)


def test_the_share_needed_starts_after_the_pilot_and_lowers_no_planned_step():
    assert needed(((1, 0.125),), 0.5) == NeededAllocation(8, 0.5, 0.5)
    assert needed(((1, 0.125),), 1.0) == NeededAllocation(8, 1.0, 1.0)
    assert needed(((1, 0.125), (10, 0.75)), 0.5) == NeededAllocation(8, 0.25, 0.5)
    assert needed(((1, 0.75), (8, 0.125)), 0.25) == NeededAllocation(8, 0.25, 0.25)


def test_no_share_is_advised_when_none_can_be_raised():
    assert needed(((1, 0.25), (8, 1.0)), 0.5) is None
    assert needed(((1, 0.25),), 0.5, closing_day=7) is None
    assert needed(((1, 0.25),), 0.5, closing_day=-3) is None
    assert needed(((1, 0.25),), 0.5, closing_day=8) is not None


def test_a_chance_of_just_the_probability_asked_for_is_no_risk():
    fit = fitted(arrivals_of([100, 90, 80, 70]), model="auto")
    chance = only(forecast_duration(fit, target_users=700, deadline=10)).arrival.probability_by_deadline
    assert not only(forecast_duration(fit, target_users=700, deadline=10, probability=chance)).at_risk


def test_a_trigger_target_on_totals_asks_for_a_log_even_if_the_model_has_triggers():
    fit = straight(WEEK_OF_100)
    arm = dataclasses.replace(fit.arms[0], parameters={"users_per_day": 100.0, "triggers_per_day": 300.0})
    with pytest.raises(InputError, match="per-user log"):
        forecast_duration(dataclasses.replace(fit, arms=(arm,)), target_triggers=900)


def test_the_last_user_of_a_sum_is_still_to_come():
    tracks = tracks_of(straight(WEEK_OF_100, WEEK_OF_50), 10)
    slow = [dataclasses.replace(track, ahead=Curve(np.array([0.1, 0.3, 0.6]))) for track in tracks]
    assert goals.summed(slow, 1051).overall.chances[7:].tolist() == [0, 0, 1]


def test_a_target_already_reached_has_its_real_day_on_the_straight_line_too():
    pilot = arrivals_of([400, 100, 50, 50], start=dt.date(2024, 3, 4))
    experiment = only(forecast_duration(straight(pilot), target_users=450))
    assert (experiment.arrival.linear_day, experiment.date_of(2)) == (2, dt.date(2024, 3, 5))


def test_nobody_is_counted_before_the_first_total():
    assert tracks_of(straight(arrivals_of([300, 100], [3, 4])), 5)[0].observed.tolist() == [0, 0, 300, 400]


def test_a_target_out_of_reach_has_no_fewer_weeks_than_one_just_ahead():
    assert len(week_ends(140, None, None, 500)) > len(week_ends(140, 141, None, 500))


@pytest.mark.parametrize(("target", "at_risk"), [(350, False), (1200, True)])
def test_a_share_is_advised_only_for_a_deadline_at_risk(target, at_risk):
    fit = fitted(arrivals_of([100, 90, 80, 70]), model="auto")
    experiment = only(forecast_duration(fit, target_users=target, deadline=10, allocation={1: 0.1}))
    assert (experiment.at_risk, experiment.needed_allocation is not None) == (at_risk, at_risk)
