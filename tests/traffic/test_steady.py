"""Who is let in, how time passes for them, and a pilot with its spikes taken out."""

import numpy as np
import pytest
from scipy import integrate

from abforecast.core.conditions import Conditions
from abforecast.traffic.admission import Admission
from abforecast.traffic.steady import daily_periods, steady
from abforecast.traffic.thinning import expected_arrivals, integral
from tests.pilots import arrivals_of
from tests.traffic.pilots import COIN_TOSSES, steady_arrivals, steady_log


@pytest.mark.parametrize("exponent", [0.0, 0.4, 1.0, 30.0])
def test_the_integral_matches_quadrature(exponent):
    expected = integrate.quad(lambda t: (1 + t / 2.5) ** -exponent, 0, 21)[0]
    assert integral(np.array(21.0), exponent, 2.5) == pytest.approx(expected)


def test_half_days_are_joined_from_the_end():
    edges, arrivals = daily_periods(arrivals_of([10, 1, 2, 3, 4], [1.5, 2, 2.5, 3, 3.5]))
    assert (edges.tolist(), arrivals.tolist()) == ([0, 1.5, 2.5, 3.5], [10, 3, 7])


def test_arrivals_are_the_area_under_each_bands_curve():
    ages = np.array([[0.0, 1, 2, 4], [0, 0, 1, 3]])

    def area(start, end):
        return integrate.quad(lambda age: ((0.5 + 4) / (0.5 + age)) ** 0.6, start, end)[0]

    expected = [0.25 * area(*ages[0, at : at + 2]) + 0.75 * area(*ages[1, at : at + 2]) for at in range(3)]
    assert expected_arrivals(np.array([0.25, 0.75]), ages, 0.6, 0.5) == pytest.approx(expected)


def test_time_passes_for_a_band_by_the_traffic_of_the_days_it_is_let_in():
    conditions = Conditions(allocation=((1, 0.2), (3, 0.8)), traffic=((2, 3.0), (4, 0.5)))
    admission = Admission.of(arrivals_of([9] * 4), conditions, days_ahead=1)
    assert admission.shares == pytest.approx([0.25, 0.25, 1, 1, 1])
    assert admission.pace(np.array([0.0, 2, 2.5, 5])) == pytest.approx(np.array([[2, 1, 0.8], [0, 1, 0.8]]))


def test_a_spike_is_taken_from_its_calendar_day_after_a_partial_launch():
    summary = arrivals_of([30, 100, 600, 100], np.arange(4) + 0.3, first_day_share=0.3)
    pilot = steady(summary, Conditions(), {3: 500})
    assert (pilot.counts[-2:].tolist(), pilot.calendar_edges[-1]) == ([100, 100], pytest.approx(4))


def test_spikes_have_no_more_users_than_came_on_one_day_only():
    log = steady_log(COIN_TOSSES, {1: 150, 2: 50})
    assert (*log.spike_users, log.spectrum[0]) == pytest.approx([37.5, 12.5, 0, 0, 0, 0])


def test_shares_are_multiples_of_the_last_days():
    admission = Admission.of(arrivals_of([9] * 3), Conditions(allocation=((1, 0.125), (3, 0.5), (4, 1.0))), 1)
    assert admission.shares.tolist() == [0.25, 0.25, 1, 2]


def test_ordinary_days_are_covered_alike_and_a_closed_one_is_not():
    coverage = steady_arrivals([9] * 4, traffic=((4, 0.0),)).coverage
    assert coverage / coverage[0] == pytest.approx([1, 1, 1, 0])


def test_a_closed_day_is_filled_in_as_a_usual_one():
    log = steady_log(COIN_TOSSES * [1, 1, 0, 1, 1], traffic=((3, 0.0),))
    assert log.users.ordinary == pytest.approx(160)
