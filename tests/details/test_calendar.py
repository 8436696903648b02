"""Where auto puts the days of the week, and the pattern that it finds in them."""

import datetime as dt
from unittest import mock

import numpy as np
import pytest
from abforecast.models.auto.rhythm import _trend, filled_in, rhythm_of
from abforecast.models.auto.steady import SteadyArrivals
from abforecast.models.auto.upsets import Upsets
from abforecast.models.auto.upsets.evidence import evidence_of_arrivals

from abforecast.core.conditions import Conditions
from abforecast.models.auto.arrivals import _clock_at, _traffic_clock, _weekend_hypotheses
from tests.pilots import arrivals_of

MONDAY = dt.date(2024, 3, 4)
EACH_WEEKDAY = [MONDAY + dt.timedelta(days) for days in range(7)]


def is_weekend(start, days):
    return [(start + dt.timedelta(day)).weekday() >= 5 for day in range(days)]


@pytest.mark.parametrize("launch_share", [1.0, 0.25])
@pytest.mark.parametrize("start", EACH_WEEKDAY, ids="{:%a}".format)
def test_the_likeliest_weekend_is_saturday_and_sunday(start, launch_share):
    times = np.arange(10) + launch_share
    pilot = arrivals_of([100] * 10, times, start=start, first_day_share=launch_share)
    shares, log_prior = _weekend_hypotheses(pilot, np.append(0.0, times))
    assert shares[1 + log_prior[1:].argmax()] == pytest.approx(np.array(is_weekend(start, 10), dtype=float))
    assert not shares[0].any()
    assert np.exp(log_prior).sum() == pytest.approx(1)


@pytest.mark.parametrize("start", EACH_WEEKDAY, ids="{:%a}".format)
def test_the_search_for_upsets_knows_saturday_and_sunday(start):
    pilot = SteadyArrivals.of(arrivals_of([100] * 10, start=start), Conditions(), Upsets())
    assert evidence_of_arrivals(pilot).saturday_and_sunday().tolist() == is_weekend(start, 10)


@pytest.mark.parametrize("start", [MONDAY + dt.timedelta(days) for days in (1, 6)], ids="{:%a}".format)
def test_an_unseen_weekday_is_like_the_seen_ones_on_its_side_of_the_weekend(start):
    """Five days from a Tuesday or a Sunday hold one day of a weekend."""
    counts = np.where(is_weekend(start, 12), 30.0, 100.0)
    rhythm = rhythm_of(counts[:5], np.zeros(5), arrivals_of([1] * 5, start=start))
    assert rhythm.level * rhythm.ahead(7) == pytest.approx(counts[5:])
    assert rhythm.level == pytest.approx(80)


@pytest.mark.parametrize("days", [7, 10, 14, 23, 70])
def test_an_exact_weekly_pattern_goes_on(days):
    counts = np.resize([90.0, 120, 100, 130, 110, 40, 50], days + 9)
    rhythm = rhythm_of(counts[:days], np.zeros(days), arrivals_of([1] * days))
    assert rhythm.level * rhythm.ahead(9) == pytest.approx(counts[days:])


def test_a_weeks_pattern_shrinks_by_the_share_of_its_variance_that_is_noise():
    counts = np.array([90.0, 120, 100, 130, 110, 70, 80])
    rhythm = rhythm_of(counts, np.full(7, counts.var(ddof=1) / 4), arrivals_of([1] * 7))
    assert rhythm.pattern == pytest.approx(1 + 0.75 * (counts / 100 - 1))


def test_two_weeks_measure_their_own_noise():
    """Each weekday is 10 above its mean in one week and 10 below in the other: the mean's variance is 100."""
    week = np.array([90.0, 120, 100, 130, 110, 70, 80])
    swing = 10 * np.resize([1, -1], 14)
    with mock.patch("abforecast.models.auto.rhythm._trend", lambda counts: np.full(14, 100.0)):
        rhythm = rhythm_of(np.tile(week, 2) + swing, np.zeros(14), arrivals_of([1] * 14))
    assert rhythm.pattern == pytest.approx(1 + (1 - 100 / week.var(ddof=1)) * (week / 100 - 1))


@pytest.mark.parametrize("noise", [0, 50, 1000])
def test_unsteadiness_is_the_deviation_of_the_weekdays_beyond_their_noise(noise):
    weekdays = np.array([90.0, 110, 100, 115, 85])
    rhythm = rhythm_of(np.insert(weekdays, 2, [20, 30]), np.full(7, float(noise)), arrivals_of([1] * 7))
    assert rhythm.unsteadiness == pytest.approx(np.sqrt(max(weekdays.var(ddof=1) - noise, 0)) / 100)


def test_a_day_with_a_part_of_the_users_is_scaled_up_and_a_closed_one_is_filled_in():
    coverage = np.array([0.25, 0.5, 0.0, 1, 1, 2, 1])
    assert filled_in(200 * coverage, coverage, 1.0, arrivals_of([1] * 7, start=MONDAY)) == pytest.approx(200)


@pytest.mark.parametrize("closed", [8, 12], ids=["Tuesday", "Saturday"])
def test_a_closed_day_is_most_like_its_side_of_the_weekend(closed):
    counts, coverage = np.where(is_weekend(MONDAY, 14), 30.0, 100.0), 1.0 * (np.arange(14) != closed)
    filled = filled_in(counts * coverage, coverage, 1.0, arrivals_of([1] * 14, start=MONDAY))
    assert np.delete(filled, closed) == pytest.approx(np.delete(counts, closed))
    assert abs(filled[closed] - counts[closed]) < (100 - 30) / 4


def test_a_closed_day_is_more_like_the_nearer_weeks():
    counts, coverage = np.repeat([100.0, 100, 200, 200], 7), 1.0 * (np.arange(28) != 27)
    assert 150 < filled_in(counts * coverage, coverage, 1.0, arrivals_of([1] * 28))[27] < 200


def test_a_thinly_covered_day_is_trusted_less():
    def filled(share):
        coverage = np.array([share, 1, 1, 1, 1])
        return filled_in(coverage * [40, 20, 20, 20, 20], coverage, 1.0, arrivals_of([1] * 5))[0]

    assert 20 < filled(1e-4) < 21 < filled(0.5) < 40


def test_steady_growth_is_no_weekday_pattern():
    """A week's moving mean follows a straight line exactly, but for three days at each end."""
    counts = 100 + 5 * np.arange(14.0)
    assert _trend(counts)[3:-3] == pytest.approx(counts[3:-3])


@pytest.mark.parametrize(("power", "followed"), [(-0.5, -0.5), (0.3, 0.0)], ids=["falling", "rising"])
def test_a_closing_weekend_is_as_short_as_it_is_below_the_days_before_it(power, followed):
    """A fall is taken to go on through the weekend, and a rise is not."""
    middles = np.arange(7) + 0.5
    arrivals = 1e6 * np.where(middles < 5, middles / 4.5, 1) ** power
    arrivals[5:] = 0.2 * arrivals[4] * (middles[5:] / 4.5) ** followed
    lengths = np.diff(_clock_at(arrivals_of(arrivals, start=MONDAY), np.arange(8.0), arrivals, 0.4))
    assert lengths == pytest.approx(np.array([1, 1, 1, 1, 1, 0.2, 0.2]) * 7 / 5.4, rel=1e-4)


def test_a_pilot_that_ends_on_a_quiet_saturday_knows_it_by_the_date():
    arrivals = np.array([1e6] * 5 + [2e5])
    lengths = np.diff(_clock_at(arrivals_of(arrivals, start=MONDAY), np.arange(7.0), arrivals, 0.4))
    assert lengths[-1] / lengths[0] == pytest.approx(0.2, rel=1e-4)


def test_the_clock_is_the_mean_over_the_measures_of_a_quiet_day():
    """Day 3 has half the traffic, which is quiet by two of the three measures."""
    pilot = SteadyArrivals.of(arrivals_of([10**6, 10**6, 5 * 10**5, 10**6]), Conditions(), Upsets())
    quiet = np.array([0, 1, 2, 2.5, 3.5]) * 4 / 3.5
    assert _traffic_clock(pilot, (0.3, 0.6, 0.7)) == pytest.approx((np.arange(5) + 2 * quiet) / 3, rel=1e-4)


def test_a_closed_sunday_of_the_first_week_is_like_its_saturday():
    counts, coverage = np.array([100.0] * 5 + [30, 0]), np.array([1.0] * 6 + [0])
    dated, undated = (filled_in(counts, coverage, 1.0, arrivals_of([1] * 7, start=day))[6] for day in (MONDAY, None))
    assert 30 <= dated < undated < 100


def test_an_unseen_weekend_is_like_an_average_day():
    rhythm = rhythm_of(np.array([90.0, 100, 110, 100]), np.zeros(4), arrivals_of([1] * 4, start=MONDAY))
    assert rhythm.level * rhythm.pattern == pytest.approx([100, 100, 100, 90, 100, 110, 100])


def test_a_closed_day_is_most_like_its_own_weekday():
    counts, coverage = np.resize([100.0, 100, 200, 100, 100, 100, 100], 14), 1.0 * (np.arange(14) != 9)
    assert filled_in(counts * coverage, coverage, 1.0, arrivals_of([1] * 14))[9] > (200 + 12 * 100) / 13 + 10


def test_a_fall_in_the_second_week_is_no_weekend():
    arrivals = np.array([1e6] * 8 + [2e5] * 2)
    assert _clock_at(arrivals_of(arrivals), np.arange(11.0), arrivals, 0.4) == pytest.approx(np.arange(11))
