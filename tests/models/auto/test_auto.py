import dataclasses
import datetime as dt

import numpy as np
import pytest

from abforecast.errors import CannotForecastError
from tests.models.auto.populations import MONDAY, VIEWS, closed_panel, mixed_rates, new_users, passing_through
from tests.models.running import fit, forecast, multiplied, quantiles
from tests.pilots import arrivals_of, summary_of

THREE_WEEKS = np.arange(1, 22)


without_ids = VIEWS["totals"]


def width(pilot, horizon=21):
    lower, upper = quantiles(forecast("auto", pilot, [horizon]).new_users, 0.1, 0.9)[:, 0]
    return upper / lower


@pytest.mark.parametrize("pilot_days", [3, 7, 14, 60])
def test_mixed_rates_are_forecast_from_any_pilot_length(pilot_days):
    matrix = mixed_rates(30_000, pilot_days + 21)
    prediction = forecast("auto", summary_of(matrix[:, :pilot_days]), [21])
    assert prediction.new_users.estimate[0] == pytest.approx(new_users(matrix, pilot_days)[-1], rel=0.12)
    assert prediction.triggers.estimate[0] == pytest.approx(matrix[:, pilot_days:].sum(), rel=0.03)


def test_a_closed_panel_runs_out():
    pilot = summary_of(closed_panel(20_000, 0.2, 7))
    never_seen = 20_000 * 0.8**7
    month, year = forecast("auto", pilot, [30, 365]).new_users.estimate
    assert month == pytest.approx(never_seen, rel=0.25)
    assert year < 1.4 * never_seen


@pytest.mark.parametrize("stay", [0.02, 0.5], ids=["one-off users", "bursts"])
def test_a_steady_stream_does_not_thin_out(stay):
    pilot = summary_of(passing_through(400, stay, 7))
    assert forecast("auto", pilot, [21]).new_users.estimate[0] == pytest.approx(400 * 21, rel=0.1)


def test_level_arrivals_after_a_busy_first_day_stay_nearly_level():
    pilot = arrivals_of([80_000, *[40_000] * 6])
    assert forecast("auto", pilot, [21]).new_users.estimate[0] == pytest.approx(40_000 * 21, rel=0.15)


def test_a_stream_is_told_from_the_regulars_beside_it():
    pilot = summary_of(np.vstack([closed_panel(2000, 0.3, 7), passing_through(200, 0.0, 7)]))
    assert "steady stream" in fit("auto", pilot).method
    assert forecast("auto", pilot, [100]).new_users.estimate[0] == pytest.approx(200 * 100 + 2000 * 0.7**7, rel=0.15)


@pytest.mark.parametrize("start_weekday", range(7))
@pytest.mark.parametrize("view", [lambda pilot: pilot, without_ids], ids=["per-user", "arrivals"])
def test_quiet_weekends_stay_quiet(view, start_weekday):
    weekend = (start_weekday + np.arange(28)) % 7 >= 5
    matrix = mixed_rates(60_000, 28, exposure=np.where(weekend, 0.2, 1.0))
    pilot = view(summary_of(matrix[:, :7], start=MONDAY + dt.timedelta(start_weekday)))
    estimate = forecast("auto", pilot, THREE_WEEKS).new_users.estimate
    daily = np.diff(estimate, prepend=0)
    actual = np.diff(new_users(matrix, 7), prepend=0)
    assert daily[weekend[7:]].sum() / daily.sum() == pytest.approx(actual[weekend[7:]].sum() / actual.sum(), rel=0.25)
    # Totals that begin with a weekend show only five ordinary days of a steep curve.
    tolerance = 0.4 if pilot.activity is None and start_weekday == 5 else 0.25
    assert estimate[-1] == pytest.approx(new_users(matrix, 7)[-1], rel=tolerance)


def test_a_closing_weekend_without_dates_is_known_from_the_week_before():
    week = [1000] * 5 + [200] * 2
    estimate = forecast("auto", arrivals_of(2 * week), [21]).new_users.estimate[0]
    assert estimate == pytest.approx(3 * sum(week), rel=0.1)


def test_sampling_noise_is_not_taken_for_a_weekday_pattern():
    daily = np.diff(forecast("auto", summary_of(mixed_rates(1000, 7, seed=1)), np.arange(1, 8)).triggers.estimate)
    assert daily.max() / daily.min() < 1.1


def test_a_partial_launch_day_does_not_lower_the_level():
    matrix = mixed_rates(40_000, 29, exposure=np.append(0.25, np.ones(28)))
    pilot = dataclasses.replace(summary_of(matrix[:, :8]), times=np.arange(8) + 0.25, first_day_share=0.25)
    prediction = forecast("auto", pilot, [21])
    assert prediction.triggers.estimate[0] == pytest.approx(matrix[:, 8:].sum(), rel=0.03)
    assert prediction.new_users.estimate[0] == pytest.approx(new_users(matrix, 8)[-1], rel=0.1)


def test_irregular_arrivals_follow_their_power_law():
    times = np.array([1.5, 2, 2.5, 3.5, 5, 5.5, 6.5])
    pilot = arrivals_of(np.diff(np.round(1e6 * times**0.7), prepend=0), times)
    expected = 1e6 * (27.5**0.7 - 6.5**0.7)
    assert forecast("auto", pilot, [21]).new_users.estimate[0] == pytest.approx(expected, rel=0.15)


def test_triggers_divide_as_they_really_did():
    matrix = mixed_rates(40_000, 28)
    prediction = forecast("auto", summary_of(matrix[:, :7]), [21], frequencies=3)
    totals = matrix[~matrix[:, :7].any(axis=1), 7:].sum(axis=1)
    assert prediction.new_user_triggers.estimate[0] == pytest.approx(totals.sum(), rel=0.1)
    assert prediction.new_users_by_frequency.estimate == pytest.approx(np.bincount(totals)[1:4], rel=0.12)


@pytest.mark.parametrize("seed", range(12))
def test_the_quantities_agree(seed):
    random = np.random.default_rng(seed)
    days = int(random.integers(3, 20))
    matrix = [mixed_rates(300, days, seed), passing_through(9, 0.3, days, seed), closed_panel(40, 0.6, days, seed)]
    prediction = forecast("auto", summary_of(matrix[seed % 3] * (1 + seed // 6)), np.arange(1, 60), frequencies=30)
    users, by_new, by_returning = prediction.new_users, prediction.new_user_triggers, prediction.returning_triggers
    assert prediction.triggers.estimate == pytest.approx(by_new.estimate + by_returning.estimate)
    for smaller, larger in [(users, by_new), (by_new, prediction.triggers), (by_returning, prediction.triggers)]:
        assert (smaller.estimate <= larger.estimate + 1e-9).all()
        assert (quantiles(smaller, 0.025, 0.975) <= quantiles(larger, 0.025, 0.975)).all()
    by_frequency = prediction.new_users_by_frequency.estimate
    assert by_frequency.sum() <= users.estimate[-1] + 1e-6
    assert by_frequency @ np.arange(1, 31) <= by_new.estimate[-1] + 1e-6


def test_intervals_widen_with_the_horizon_and_with_a_short_or_noisy_pilot():
    matrix = mixed_rates(100_000, 7)
    noisy = mixed_rates(100_000, 7, exposure=np.array([1, 0.5, 1.4, 0.6, 1.5, 0.7, 1.2]))
    usual = width(summary_of(matrix))
    assert width(summary_of(matrix), 7) < usual < width(summary_of(matrix), 50)
    assert width(summary_of(matrix[:, :3])) > usual
    assert width(summary_of(noisy)) > 1.1 * usual
    assert width(summary_of(matrix[:500])) > 1.1 * usual


def test_intervals_do_not_collapse_with_a_hundred_million_users():
    pilot = multiplied(summary_of(mixed_rates(3000, 7)), 100_000)
    assert min(width(pilot), width(without_ids(pilot))) > 1.3
    lower, upper = quantiles(forecast("auto", pilot, [21]).triggers, 0.1, 0.9)[:, 0]
    assert upper / lower > 1.15


def test_a_day_has_the_same_interval_whichever_other_days_are_asked_for():
    pilot = summary_of(closed_panel(2000, 0.3, 7))
    alone, among_others = (forecast("auto", pilot, days).new_users for days in ([200], np.arange(1, 301)))
    assert quantiles(alone, 0.1, 0.9)[:, 0].tolist() == quantiles(among_others, 0.1, 0.9)[:, 199].tolist()


def test_chances_and_quantiles_are_one_distribution():
    curve = forecast("auto", summary_of(mixed_rates(50_000, 7)), [21]).new_users
    for probability in (0.025, 0.3, 0.9):
        count = quantiles(curve, probability)[0, 0]
        assert curve.spread.at_least(count)[0] == pytest.approx(1 - probability, abs=1e-3)


def test_the_method_says_what_was_combined():
    pilot = summary_of(mixed_rates(500, 7))
    assert "gaps between visits" in fit("auto", pilot).method
    assert "arrivals" in fit("auto", without_ids(pilot)).method


def test_thin_pilots_warn_or_are_refused():
    codes = [notice.code for notice in fit("auto", summary_of([[1, 0], [1, 1], [0, 2]])).warnings]
    assert codes == ["short-pilot", "few-users"]
    with pytest.raises(CannotForecastError, match="a day apart"):
        fit("auto", arrivals_of([900, 50], [6.5, 7]))


def test_one_off_users_who_were_read_as_first_exposures_keep_coming():
    level, falling = [61, 52, 70, 45, 49, 66, 57], [9000, 7400, 6500, 5900, 5500, 5200, 4900]
    estimates = [
        [
            forecast("auto", arrivals_of(counts, may_be_one_off_users=flag), [21]).new_users.estimate[0]
            for flag in (0, 1)
        ]
        for counts in (level, falling)
    ]
    assert estimates[0][0] < estimates[0][1] == pytest.approx(3 * sum(level), rel=0.06)
    assert estimates[1][0] == estimates[1][1]
