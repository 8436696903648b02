"""Where the days of the week lie, and the pattern and the level that are found in them."""

import datetime as dt

import numpy as np
import pytest

from abforecast.core.conditions import Conditions
from abforecast.traffic.evidence import evidence_of
from abforecast.traffic.level import Memory, history_level, pilot_level, unsteadiness, weekday_pattern, window_errors
from abforecast.traffic.steady import steady
from tests.pilots import arrivals_of
from tests.traffic.pilots import steady_arrivals

MONDAY = dt.date(2024, 3, 4)
EACH_WEEKDAY = [MONDAY + dt.timedelta(days) for days in range(7)]
WEEK = np.array([90.0, 120, 100, 130, 110, 40, 50])


def is_weekend(start, days):
    return np.array([(start + dt.timedelta(day)).weekday() >= 5 for day in range(days)])


def expected_on(days, counts, exposure=None, start=None):
    exposure = np.ones(len(counts)) if exposure is None else exposure
    return pilot_level(np.asarray(counts, float), exposure, start).on(np.asarray(days, float))


@pytest.mark.parametrize("launch_share", [1.0, 0.25])
@pytest.mark.parametrize("start", EACH_WEEKDAY, ids="{:%a}".format)
def test_the_evidence_knows_saturday_and_sunday(start, launch_share):
    pilot = arrivals_of([100] * 10, np.arange(10) + launch_share, start=start, first_day_share=launch_share)
    evidence = evidence_of(steady(pilot, Conditions(), {}))
    by_day = dict(enumerate(is_weekend(start, 10), 1))
    # A partial launch day is joined with the next.
    whole = np.diff(evidence.edges) == 1
    assert evidence._weekends()[0][1][whole].tolist() == [by_day[day] for day in np.array(evidence.days)[whole]]
    assert whole.sum() >= 8


@pytest.mark.parametrize("start", [MONDAY + dt.timedelta(days) for days in (1, 6)], ids="{:%a}".format)
def test_an_unseen_weekday_is_like_the_seen_ones_on_its_side_of_the_weekend(start):
    """Five days from a Tuesday or a Sunday hold one day of a weekend."""
    counts = np.where(is_weekend(start, 12), 3e7, 1e8)
    assert expected_on(range(5, 12), counts[:5], start=start) == pytest.approx(counts[5:])


def test_an_unseen_weekend_is_no_busier_than_the_weekdays_and_without_dates_is_like_them():
    dated, undated = (expected_on(range(4, 8), [100] * 4, start=start) for start in (MONDAY, None))
    assert (dated[0], dated[3], *undated) == pytest.approx([100] * 6)
    assert 50 < dated[1] == dated[2] < 100


@pytest.mark.parametrize("days", [7, 10, 14, 23, 70])
def test_an_exact_weekly_pattern_goes_on(days):
    counts = np.resize(1e6 * WEEK, days + 9)
    assert expected_on(range(days, days + 9), counts[:days]) == pytest.approx(counts[days:])


def test_a_weeks_pattern_shrinks_by_the_share_of_its_variance_that_is_poisson_noise():
    counts = np.array([90.0, 120, 100, 130, 110, 70, 80])
    kept = 1 - counts.mean() / counts.var(ddof=1)
    assert weekday_pattern(counts, np.ones(7)) == pytest.approx(1 + kept * (counts / 100 - 1))


def test_two_weeks_that_disagree_give_a_flatter_pattern_than_two_that_agree():
    week = np.array([900.0, 1200, 1000, 1300, 1100, 700, 800])
    steady, swinging = (weekday_pattern(np.tile(week, 2) + np.resize([s, -s], 14), np.ones(14)) for s in (0, 150))
    assert steady == pytest.approx(week / 1000, abs=0.01)
    assert 0 < swinging.std() < 0.8 * steady.std()


@pytest.mark.parametrize("noise", [0, 50, 1000])
def test_unsteadiness_is_the_deviation_of_the_weekdays_beyond_their_noise(noise):
    weekdays = np.array([90.0, 110, 100, 115, 85])
    found = unsteadiness(np.insert(weekdays, 2, [20, 30]), np.full(7, float(noise)))
    assert found == pytest.approx(np.sqrt(max(weekdays.var(ddof=1) - noise, 0)) / 100)


def test_a_day_with_a_part_of_the_users_is_scaled_up_and_a_closed_one_is_filled_in():
    exposure = np.array([0.25, 0.5, 0.0, 1, 1, 2, 1])
    assert expected_on(range(7), 200 * exposure, exposure, MONDAY) == pytest.approx(200)


@pytest.mark.parametrize("closed", [8, 12], ids=["Tuesday", "Saturday"])
def test_a_closed_day_is_like_its_own_weekday(closed):
    counts, exposure = np.resize(1e6 * WEEK, 14), 1.0 * (np.arange(14) != closed)
    assert expected_on([closed], counts * exposure, exposure, MONDAY) == pytest.approx(counts[closed], rel=0.03)


def test_a_closed_sunday_of_the_first_week_is_like_its_saturday():
    counts, exposure = [1e6] * 5 + [3e5, 0], np.array([1.0] * 6 + [0])
    dated, undated = (expected_on([6], counts, exposure, start)[0] for start in (MONDAY, None))
    assert (dated, undated) == pytest.approx((3e5, 5.3e6 / 6), rel=1e-3)


def test_the_level_is_nearer_to_the_later_weeks():
    assert 150 < expected_on([28], np.repeat([100, 200], 14))[0] < 200


def test_a_thinly_covered_day_is_trusted_less():
    def first_day(share):
        exposure = np.array([share, 1, 1, 1, 1])
        return expected_on([0], exposure * [400, 200, 200, 200, 200], exposure)[0]

    assert 200 < first_day(1e-4) < 210 < first_day(0.5) < 400


def test_steady_growth_is_no_weekday_pattern():
    """The seventh weekday's mean is 18% above the first's."""
    pattern = weekday_pattern(1e4 * (100 + 5 * np.arange(28.0)), np.ones(28))
    assert pattern.max() / pattern.min() < 1.05


def test_a_past_spike_hardly_moves_a_historys_level_or_its_pattern():
    """A plain mean would add a sixth to the level, and more than double the spike's weekday."""
    level = history_level(np.resize(100 * WEEK, 56) * np.where(np.arange(56) == 30, 10, 1), np.ones(56), Memory())
    assert level.usual == pytest.approx(100 * WEEK.mean(), rel=0.03)
    assert level.pattern == pytest.approx(WEEK / WEEK.mean(), rel=0.2)


@pytest.mark.parametrize("days", [6, 7], ids=["to Saturday", "to Sunday"])
def test_a_closing_weekend_in_arrivals_is_known_by_its_dates(days):
    factors = np.array([1, 1, 1, 1, 1, 0.2, 0.2])[:days]
    arrivals = 1e6 * np.diff((0.5 + np.arange(days + 1)) ** 0.65) * factors
    assert evidence_of(steady_arrivals(arrivals, MONDAY)).weekend_factors() == pytest.approx(factors, rel=0.1)


def test_a_fall_in_the_second_week_is_no_weekend():
    arrivals = 1e6 * np.diff((0.5 + np.arange(11)) ** 0.65) * np.repeat([1, 0.2], [8, 2])
    assert evidence_of(steady_arrivals(arrivals)).weekend_factors()[:8] == pytest.approx(1, rel=0.2)


def test_overlapping_windows_count_as_the_days_they_cover():
    """From 56 days, five fortnights start a week apart. They cover 42 days, which hold three separate ones."""
    _, windows = window_errors(np.full(56, 100.0), np.ones(56), np.ones(7), Memory())
    assert windows == pytest.approx(3, abs=0.05)
    assert window_errors(np.full(21, 100.0), np.ones(21), np.ones(7), Memory()) == (0, 0)
