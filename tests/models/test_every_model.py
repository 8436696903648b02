"""What must hold for every model in the registry."""

import subprocess
import sys

import numpy as np
import pytest

from abforecast.errors import CannotForecastError, InputError
from abforecast.models import MODELS, get_model
from abforecast.models.protocol import Settings
from tests.models.reference import PILOT
from tests.models.running import fit, forecast, multiplied, nbp_matrix, quantiles
from tests.pilots import arrivals_of, summary_of

HORIZONS = [0.25, 1, 1.5, 2, 7]
NEED_ACTIVE_DAYS = {"bb", "j1", "j2", "j3", "j4", "gt", "lp"}
CURVES = ("new_users", "triggers", "returning_triggers", "new_user_triggers")


def random_pilot(seed):
    random = np.random.default_rng(seed)
    users, days = int(10 ** random.uniform(1, 3.3)), int(random.integers(5, 15))
    rates = random.gamma(10 ** random.uniform(-1, 1), size=(users, 1)) * random.uniform(0.2, 1, days)
    return summary_of(np.vstack([random.poisson(rates), np.eye(days, dtype=int)]))


PILOTS = {
    **{f"random-{seed}": random_pilot(seed) for seed in range(3)},
    "one-user": summary_of([[0, 2, 0, 0, 0]]),
    "always-active": summary_of(np.ones((40, 6))),
    "one-off-users": summary_of(np.tile(np.eye(6), (9, 1))),
    "huge-count": summary_of([[2**55, 0, 1, 0, 0], [0, 1, 0, 0, 2], [0, 0, 0, 1, 0]]),
    "1e8-users": multiplied(summary_of(nbp_matrix(1, 0.5, 50, 1, 7, seed=0)), 500_000),
    "four-rows": arrivals_of([188_065, 56_976, 300_000, 41_000], [1.5, 2, 5.5, 6.5]),
    "rising": arrivals_of([0, 5, 50, 500, 5000]),
    "stopped": arrivals_of([9000, 3, 0, 0, 0]),
}


def assert_sound(prediction):
    may_fall = "falling-forecast" in [notice.code for notice in prediction.warnings]
    for curve in filter(None, (getattr(prediction, name) for name in CURVES)):
        rows = curve.estimate[None, :]
        if curve.spread is not None:
            bounds = quantiles(curve, 0.025, 0.1, 0.9, 0.975)
            assert (np.diff(bounds, axis=0) >= 0).all()
            rows = np.vstack([rows, bounds])
        assert np.isfinite(rows).all()
        assert (rows >= 0).all()
        assert may_fall or (np.diff(rows) >= -1e-9 * rows[:, 1:] - 1e-12).all()
    if prediction.returning_triggers is not None:
        parts = prediction.returning_triggers.estimate + prediction.new_user_triggers.estimate
        assert prediction.triggers.estimate == pytest.approx(parts)
        assert (prediction.new_user_triggers.estimate >= prediction.new_users.estimate * (1 - 1e-6)).all()
    if prediction.new_users_by_frequency is not None:
        assert 0 <= prediction.new_users_by_frequency.estimate.sum() <= prediction.new_users.estimate[-1] * (1 + 1e-6)


@pytest.mark.parametrize("pilot", PILOTS.values(), ids=PILOTS)
@pytest.mark.parametrize("name", MODELS)
def test_forecasts_are_finite_growing_and_nested(name, pilot):
    if name in NEED_ACTIVE_DAYS and pilot.activity is None:
        with pytest.raises(CannotForecastError, match="per-user log"):
            fit(name, pilot)
    elif name == "nbp-regression" and not pilot.arrivals[1:].any():
        with pytest.raises(CannotForecastError, match="No new user came after the anchor"):
            fit(name, pilot)
    else:
        parameters = fit(name, pilot).parameters
        assert np.isfinite(list(parameters.values())).all()
        assert_sound(MODELS[name].predict(pilot, parameters, Settings(), np.array(HORIZONS), 3))


@pytest.mark.parametrize("name", MODELS)
def test_the_longest_pilot_and_horizon(name):
    random = np.random.default_rng(1)
    pilot = summary_of(random.random((300, 1000)) < random.beta(0.3, 30, (300, 1)))
    users = forecast(name, pilot, np.arange(1, 3651)).new_users
    assert np.isfinite(users.estimate).all()
    if users.spread is not None:
        chances = users.spread.at_least(np.ceil(users.estimate[1000]))
        assert (np.diff(chances) > -1e-4).all()
        assert chances[0] < 0.01 < chances[1000] < chances[-1] - 0.1


@pytest.mark.parametrize("name", MODELS)
def test_the_same_users_in_another_order_give_the_same_forecast(name):
    matrix = nbp_matrix(5, 0.5, 50, 2, 7, seed=5)
    first, second = (forecast(name, summary_of(rows), [2]) for rows in (matrix, matrix[::-1]))
    for one, other in [(first.new_users, second.new_users), (first.triggers, second.triggers)]:
        assert one is None or one.estimate.tolist() == other.estimate.tolist()
        assert one is None or one.spread is None or quantiles(one, 0.9).tolist() == quantiles(other, 0.9).tolist()


@pytest.mark.parametrize("name", MODELS)
def test_one_day_is_refused(name):
    with pytest.raises(CannotForecastError, match="day"):
        fit(name, summary_of([[1], [3]]))


def test_a_model_says_how_many_days_it_needs():
    with pytest.raises(CannotForecastError, match="at least 5 days, and the pilot has 4"):
        fit("j4", summary_of(PILOT))
    with pytest.raises(CannotForecastError, match="at least 3 days or rows"):
        fit("nbp", arrivals_of([10, 5]))
    with pytest.raises(CannotForecastError, match="no users"):
        fit("linear", arrivals_of([0, 0]))


@pytest.mark.parametrize("name", MODELS)
def test_an_unknown_parameter_is_refused(name):
    with pytest.raises(InputError, match="--param"):
        MODELS[name].check(Settings({"gamma": 1}))


@pytest.mark.parametrize("fixed", [{"sigma": 1}, {"sigma": 0}, {"r": float("nan")}, {"c": -1}, {"beta": float("inf")}])
def test_a_parameter_out_of_range_is_refused(fixed):
    with pytest.raises(InputError, match="Give a value from"):
        MODELS["nbp"].check(Settings(fixed))


def test_an_unknown_model_lists_the_known():
    with pytest.raises(InputError, match="nbp-regression, ssp"):
        get_model("NBP2")


def test_the_registry_does_not_import_the_slow_parts_of_scipy():
    code = "import sys, abforecast.models; print({'scipy.stats', 'scipy.optimize'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
