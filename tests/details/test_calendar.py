"""Where auto puts the days of the week, against the calendar."""

import datetime as dt

import numpy as np
import pytest

from abforecast.models.auto.arrivals import _weekend_hypotheses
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
