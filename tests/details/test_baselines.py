"""How a measured baseline is carried forward, on metrics whose path is known exactly."""

import dataclasses
import datetime as dt

import numpy as np
import pytest
from scipy.stats import hypergeom

from abforecast import Power, forecast_duration
from abforecast.core.history import DailyCounts, History, HistoryMetric
from abforecast.core.metric import MetricDefinition, Sums
from abforecast.core.summary import Metric
from abforecast.duration.baselines import amounts, choice, rates
from abforecast.duration.baselines.measure import Measure
from abforecast.duration.baselines.paths import DrawnUsers
from abforecast.duration.joint import Draws
from abforecast.duration.power.ztest import Baseline
from abforecast.models.protocol import Curve
from tests.details.tracks import conversions, fitted, regulars, straight, tracks_of
from tests.duration.test_joint import NormalSpread
from tests.duration.test_planning import only
from tests.pilots import arrivals_of, summary_of

DAYS = np.arange(1.0, 29)


def spending(users, mean, variation):
    """The sums of the totals and of their squares, for users whose totals have this mean and variation."""
    return Sums.without_ages({"y": users * mean, "yy": users * mean**2 * (1 + variation**2)})


def history_of(mean, variation):
    users = 100 * np.arange(1, len(mean) + 1)
    metric = HistoryMetric(MetricDefinition("spend"), False, None, users, spending(users, mean, variation))
    return History(dt.date(2024, 1, 1), DailyCounts(np.full(len(mean), 100)), len(mean), metrics=(metric,))


def baseline_path(fit, tracks, measured):
    return choice.baseline_path(Measure(fit, tracks, measured, 0))


def by_the_history(metric, days):
    path = amounts.by_the_history(metric, days)
    return path.mean, path.sd / path.mean


def path_of(*pilots, measured=(0,), last_day=28):
    fit = straight(*pilots)
    return baseline_path(fit, tracks_of(fit, last_day), measured)


def test_first_exposures_hold_the_rate_with_the_error_of_a_finite_sample():
    """The first 400 users are a sample of the n that there will be, drawn without replacement."""
    path = path_of(arrivals_of([100] * 4, metrics=(conversions([10, 30, 20, 20]),)), last_day=8)
    assert path.by_day.mean == pytest.approx([0.1, *[0.2] * 7])
    later = np.array([500, 600, 700, 800])
    assert path.error == pytest.approx(np.sqrt(0.2 * 0.8 * (1 / 400 - 1 / later)) / 0.2)
    drawn = path.draw(DrawnUsers(Draws(), np.arange(4), np.tile(later, (1000, 1)), []))
    assert np.median(drawn.mean, axis=0) == pytest.approx(0.2, rel=1e-3)
    assert np.log(drawn.mean).std(axis=0) == pytest.approx(path.error, rel=0.01)


def test_steady_converters_among_steady_users_keep_their_rate():
    path = path_of(summary_of(regulars(100, 4), metrics=(conversions([20] * 4),)))
    assert (path.now.mean, *path.by_day.mean) == pytest.approx([0.2] * 29)


def test_each_week_and_the_day_reached_have_their_own_days_baseline():
    """14 days have 280 converters, 210 of them in the first week. The straight line goes on at 20 a day."""
    fit = straight(summary_of(regulars(100, 14), metrics=(conversions([30] * 7 + [10] * 7),)))
    experiment = only(forecast_duration(fit, power=Power(mde=0.15)))
    assert [week.baseline for week in experiment.weeks[:3]] == pytest.approx([210 / 700, 0.2, 0.2])
    users = np.ceil(Power(baseline_rate=0.2, mde=0.15).control_users())
    assert (experiment.arms[0].target, experiment.baseline.day) == (users, np.ceil(users / 100))
    assert experiment.arrival.day.estimate == experiment.arrival.linear_day == np.ceil(users / 100)


def test_an_arm_without_converters_adds_none():
    some, none = (summary_of(regulars(100, 4), arm=str(n), metrics=(conversions([n] * 4),)) for n in (20, 0))
    assert path_of(some, none, measured=(0, 1)).by_day.mean == pytest.approx([0.1] * 28)


def share_of_first(first, second, users=(100, 300)):
    arms = [arrivals_of([n] * 3, metrics=(conversions(each),)) for n, each in zip(users, (first, second), strict=True)]
    fit = straight(*arms)
    return rates._share_of_converters(Measure(fit, tracks_of(fit, 4), [0], 0))


def test_later_converters_divide_as_the_users_do_until_the_arms_clearly_differ():
    assert share_of_first([30, 0, 0], [10, 20, 60]) == pytest.approx(1 / 4)
    assert 1 / 4 < share_of_first([10, 10, 11], [30, 30, 29]) < (1 / 4 + 31 / 120) / 2
    assert share_of_first([9000] * 3, [1000] * 3, users=(10**5, 3 * 10**5)) == pytest.approx(0.9, abs=1e-3)


def test_conversions_in_a_closed_panel_fall_on_those_who_have_converted_too():
    """50 conversions a day fall at random on 1,000 users, of whom 800 have yet to convert."""
    part = rates._within_reach(200, 0.2, 50 * DAYS, np.full(28, 1000.0))
    assert part * 50 * DAYS == pytest.approx(800 * -np.expm1(-50 * DAYS / 800))


def test_converters_share_the_users_own_error_as_a_binomial_part_does():
    """A part p of a Poisson count has the correlation sqrt(p) with it."""
    gain = np.array([360.0])
    curve = Curve(gain, NormalSpread(gain, 20.0))
    rate = rates._Rate(Baseline(0.36), Baseline(0.36), 40.0, [(curve, [0])], np.array([0.5]), own_error=1.0)
    noise = (draws := Draws()).noise()
    converters = 1000 * rate.draw(DrawnUsers(draws, np.arange(1), np.full((1000, 1), 1000.0), [noise])).mean[:, 0]
    assert (converters.mean(), converters.std()) == pytest.approx((220, 10), rel=0.04)
    assert np.corrcoef(converters, noise[:, 0])[0, 1] == pytest.approx(0.6, abs=0.05)


def test_a_trend_is_the_power_of_the_known_recent_days():
    values, known = 5 * DAYS**0.1, DAYS != 20
    values[0] = values[19] = 99
    assert amounts._trend(values, known, 1.0) == pytest.approx(0.1)
    assert amounts._trend(1 / values, known, 0.25) == pytest.approx(-0.025)
    assert amounts._trend(values, DAYS > 25, 1.0) == pytest.approx(0.1)
    assert amounts._trend(values, DAYS > 26, 1.0) == 0


def test_past_the_history_the_mean_keeps_its_power_and_the_variation_some_of_its_own():
    mean, variation = by_the_history(history_of(5 * DAYS[:14] ** 0.2, 3 * DAYS[:14] ** -0.1).metric, 28)
    assert mean == pytest.approx(5 * DAYS**0.2)
    assert variation[:14] == pytest.approx(3 * DAYS[:14] ** -0.1)
    assert (np.diff(variation) < 0).all()
    assert (variation >= 3 * DAYS**-0.1 - 1e-9).all()


def test_a_mean_that_fell_in_the_history_is_held():
    mean, _ = by_the_history(history_of(5 * DAYS[:14] ** -0.2, np.full(14, 3.0)).metric, 28)
    assert mean[13:] == pytest.approx(5 * 14**-0.2)


def test_days_before_the_first_total_make_no_trend():
    history = history_of(5 * DAYS[:14] ** 0.2 * (DAYS[:14] > 9), np.full(14, 3.0))
    assert by_the_history(history.metric, 28)[0] == pytest.approx(5 * np.maximum(DAYS, 10) ** 0.2)


def spenders(pilot, mean, variation):
    """The pilot, with a total for every one of its users."""
    sums = spending(np.cumsum(pilot.arrivals), mean, variation)
    return dataclasses.replace(pilot, metrics=(Metric(MetricDefinition("spend"), False, pilot, sums),))


def with_history(track, history, **changes):
    return dataclasses.replace(track, pilot=dataclasses.replace(track.pilot, history=history, **changes))


def test_a_total_grows_from_the_pilots_as_the_historys_did():
    fit = straight(spenders(arrivals_of([100] * 4), 10 * DAYS[:4], 2.0))
    track = with_history(tracks_of(fit, 28)[0], history_of(40 * (5 + DAYS) / 9, 2 * (3 + 1 / DAYS) / 3.25))
    path = baseline_path(fit, [track], [0])
    assert (path.method, path.now.mean, path.now.sd) == ("history", pytest.approx(40), pytest.approx(80))
    assert path.by_day.mean[3:] == pytest.approx(40 * (5 + DAYS[3:]) / 9)
    assert (path.by_day.sd / path.by_day.mean)[3:] == pytest.approx(2 * (3 + 1 / DAYS[3:]) / 3.25)


def test_before_the_launch_a_total_is_the_historys_and_now_is_one_week():
    fit = straight(spenders(arrivals_of([100] * 4), 10.0, 2.0))
    empty = {"times": np.zeros(0), "arrivals": np.zeros(0, dtype=int)}
    track = with_history(tracks_of(fit, 32)[0], history_of(5 + DAYS, 3 + 1 / DAYS), **empty)
    path = baseline_path(fit, [dataclasses.replace(track, observed=np.zeros(0))], [0])
    assert (path.now.mean, path.now.sd) == pytest.approx((12, 12 * (3 + 1 / 7)))
    assert path.by_day.mean == pytest.approx(5 + DAYS)
    assert path.by_day.sd == pytest.approx((5 + DAYS) * (3 + 1 / DAYS))


def test_a_total_of_first_exposures_is_held():
    path = path_of(spenders(arrivals_of([100] * 4), 10.0, 2.0))
    assert (path.method, path.by_day.mean, path.by_day.sd) == ("held", pytest.approx(10), pytest.approx(20))


def test_a_total_stays_where_triggers_and_users_grow_alike_and_everyone_spends():
    arms = [spenders(summary_of(regulars(users, 4), arm=str(users)), 10.0, 2.0) for users in (100, 300)]
    path = path_of(*arms, measured=(0, 1))
    assert (path.method, path.by_day.mean, path.by_day.sd) == ("pilot", pytest.approx(10), pytest.approx(20))


def test_a_total_per_user_grows_as_the_triggers_do_beyond_the_users():
    """The pilot has 400 users, who spent 40 each. Triggers keep their pace, and 10 more users come each day."""
    fit = straight(spenders(summary_of(regulars(100, 4)), 10 * DAYS[:4], np.array([2, 2, 0.1, 0.5])))
    (track,) = tracks_of(fit, 28)
    prediction = dataclasses.replace(track.prediction, new_users=Curve(10 * DAYS[:24]))
    path = baseline_path(fit, [dataclasses.replace(track, prediction=prediction)], [0])
    assert path.by_day.mean[3:] == pytest.approx(400 * 40 * DAYS[3:] / 4 / (400 + 10 * (DAYS[3:] - 4)))


@pytest.mark.parametrize("has_returns", [False, True])
def test_a_variation_without_a_trend_stays_at_its_last_value(has_returns):
    """Two days are too few for a trend."""
    pilot = summary_of(regulars(100, 2)) if has_returns else arrivals_of([100] * 2)
    path = path_of(spenders(pilot, 10.0, np.array([3.0, 0.5])))
    assert path.by_day.sd == pytest.approx([30, *[5] * 27])


def test_a_deviation_has_the_sampling_error_of_its_totals(monkeypatch):
    """The log of the deviation of n normal values has the variance 1 / 2n, less that of the sample they are part of."""
    monkeypatch.setattr(choice, "_VARIATION_ERROR", 0.3)
    path = path_of(spenders(arrivals_of([100] * 4), 10.0, 2.0))
    assert path.error**2 == pytest.approx((0.3 * np.log(DAYS[4:] / 4)) ** 2 + 1 / 800 - 1 / (200 * DAYS[4:]))


def test_the_baseline_is_reported_now_and_on_the_day_reached():
    fit = straight(spenders(arrivals_of([100] * 4), 10 * DAYS[:4], 2.0))
    experiment = only(forecast_duration(fit, power=Power(mde=0.5)))
    # 2 * (2.8 * 2 / 0.5)**2 is 251.2 users, whatever the mean.
    baseline = experiment.baseline
    assert (experiment.arms[0].target, experiment.arrival.status, baseline.day) == (252, "already-reached", 3)
    assert (baseline.now, baseline.sd_now, baseline.on_day, baseline.sd_on_day) == pytest.approx((40, 80, 30, 60))


@pytest.mark.parametrize(("name", "arm", "rate"), [("control", "control", 0.1), ("blue", None, 0.2)])
def test_the_baseline_is_the_controls_or_else_that_of_all_arms(name, arm, rate):
    arms = [arrivals_of([100] * 4, arm=one, metrics=(conversions([n] * 4),)) for one, n in ((name, 10), ("red", 30))]
    baseline = only(forecast_duration(straight(*arms), power=Power(mde=0.1))).baseline
    assert (baseline.arm, baseline.now) == (arm, pytest.approx(rate))


def test_a_difference_between_the_arms_is_half_believed_at_the_stated_number_of_standard_errors(monkeypatch):
    """120 converters drawn from 1,200 users, of whom 300 are in the first arm: hypergeometric, but for N - 1."""
    variance = hypergeom(1200, 300, 120).var() * 1199 / 1200
    monkeypatch.setattr("abforecast.models.population.arms._HALF_BELIEVED", (48 - 30) / np.sqrt(variance))
    assert share_of_first([10, 10, 28], [30, 30, 12]) == pytest.approx((1 / 4 + 48 / 120) / 2)


def test_a_rate_slows_as_the_users_who_have_yet_to_convert_run_out():
    """1,000 users all come on day 1, and 50 of them first convert on each of four days."""
    fit = straight(summary_of(np.ones((1000, 4)), metrics=(conversions([50] * 4),)))
    (track,) = tracks_of(fit, 28)
    closed = dataclasses.replace(track, prediction=dataclasses.replace(track.prediction, new_users=Curve(np.zeros(24))))
    assert baseline_path(fit, [closed], [0]).by_day.mean[4:] == pytest.approx(1 - 0.8 * np.exp(-50 * DAYS[:24] / 800))


def test_a_total_follows_the_forecast_triggers_and_not_the_days():
    fit = straight(spenders(summary_of(regulars(100, 4)), 10.0, 2.0))
    (track,) = tracks_of(fit, 28)
    busier = dataclasses.replace(track.prediction, triggers=Curve(750 * DAYS[:24]))
    path = baseline_path(fit, [dataclasses.replace(track, prediction=busier)], [0])
    # The pilot's 1,000 triggers brought 4,000 in all.
    assert path.by_day.mean[4:] == pytest.approx(4 * (1000 + 750 * DAYS[:24]) / (100 * DAYS[4:]))


def test_what_the_first_days_lack_does_not_decide_the_method():
    """In the pilot all totals are equal until its last day, and the history has no total until then."""
    fit = straight(spenders(arrivals_of([100] * 4), 10.0, np.array([0, 0, 0, 2.0])))
    track = with_history(tracks_of(fit, 28)[0], history_of(10.0 * (DAYS >= 4), np.full(28, 2.0)))
    path = baseline_path(fit, [track], [0])
    assert (path.method, path.by_day.sd[3:]) == ("history", pytest.approx(20))


def test_a_model_without_intervals_draws_the_baseline_without_error():
    path = path_of(spenders(arrivals_of([100] * 4), 10.0, 2.0))
    assert path.draw(DrawnUsers(Draws(), np.arange(3), np.full((1, 3), 500.0), [])).sd == pytest.approx(20)


def test_small_totals_count_from_their_first_day():
    path = path_of(spenders(arrivals_of([100] * 4), 1e-4 * DAYS[:4] ** 2, 2.0))
    assert path.by_day.mean[:4] == pytest.approx(1e-4 * DAYS[:4] ** 2)


def test_without_a_forecast_of_triggers_a_total_grows_with_the_days():
    fit = fitted(spenders(summary_of(regulars(100, 4)), 10.0, 2.0), model="linear-recent")
    assert baseline_path(fit, tracks_of(fit, 28), [0]).by_day.mean == pytest.approx(10)
