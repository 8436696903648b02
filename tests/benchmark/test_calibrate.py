from dataclasses import replace

import numpy as np
import pytest

from abforecast.benchmark.calibrate import calibrate
from abforecast.core.calibration import DEFAULT_CALIBRATION
from abforecast.core.cases import Case, FollowUp
from abforecast.errors import InputError
from abforecast.models import get_model
from abforecast.models.protocol import Settings
from tests.models.running import forecast
from tests.pilots import arrivals_of

HORIZONS = np.array([7.0, 14.0, 21.0])
PILOT_ARRIVALS = np.diff(1e6 * np.arange(8) ** 0.7)


def history(experiments, drift, seed):
    """Large experiments whose traffic drifts off, further with time, once the pilot ends."""
    expected = forecast("auto", arrivals_of(PILOT_ARRIVALS), HORIZONS).new_users.estimate
    swings = np.random.default_rng(seed).standard_t(4, (experiments, 1))
    factors = np.exp(swings * drift * np.sqrt((1 + HORIZONS / 21) / 2))
    return [
        Case(arrivals_of(PILOT_ARRIVALS, experiment=str(name)), FollowUp(HORIZONS, expected * factor), pilot_days=7)
        for name, factor in enumerate(factors)
    ]


@pytest.mark.parametrize("drift", [0.05, 0.5])
def test_a_long_history_gives_intervals_that_hold_on_new_experiments(drift):
    settings = Settings(calibration=calibrate(history(200, drift, seed=1)))
    pilot, model = arrivals_of(PILOT_ARRIVALS), get_model("auto")
    prediction = model.predict(pilot, model.fit(pilot, settings).parameters, settings, HORIZONS, 0)
    lower, upper = prediction.new_users.spread.quantiles(np.array([0.1, 0.9]))
    actual = np.array([case.follow_up.new_users for case in history(1000, drift, seed=2)])
    assert 0.72 <= ((lower <= actual) & (actual <= upper)).mean() <= 0.88


@pytest.mark.parametrize("drift", [0.001, 2.0])
def test_a_short_history_stays_near_the_default(drift):
    calibration = calibrate(history(2, drift, seed=1))
    assert calibration.arrivals.drift == pytest.approx(DEFAULT_CALIBRATION.arrivals.drift, rel=0.25)
    assert (calibration.arrivals.drift > DEFAULT_CALIBRATION.arrivals.drift) == (drift > 1)
    assert calibration.experiments == 2


def test_what_the_history_cannot_teach_keeps_its_default():
    calibration = calibrate(history(30, 0.5, seed=1))
    assert (calibration.users, calibration.triggers) == (DEFAULT_CALIBRATION.users, DEFAULT_CALIBRATION.triggers)


def test_no_usable_case_is_refused():
    with pytest.raises(InputError, match="longer history"):
        calibrate([Case(arrivals_of(PILOT_ARRIVALS), FollowUp(np.array([1.0]), np.array([5.0])), pilot_days=7)])


def test_the_same_days_weigh_the_same_at_any_stride():
    def windows(stride):
        cases = history(2, 0.6, seed=1)
        days = range(1, 122, stride)
        return [replace(cases[n % 2], pilot=cases[0].pilot, first_day=day) for n, day in enumerate(days)]

    sparse, dense = calibrate(windows(24)), calibrate(windows(2))
    assert sparse.experiments == dense.experiments == 5
    # Widths are rounded to two digits.
    assert dense.arrivals.drift == pytest.approx(sparse.arrivals.drift, abs=0.011)


def test_a_dataset_with_many_arms_weighs_no_more_than_another():
    calm, wild = (
        [replace(case, dataset=name) for case in history(12, drift, seed=1)]
        for name, drift in [("a", 0.02), ("b", 0.6)]
    )
    assert calibrate(calm * 5 + wild) == calibrate(calm + wild)
