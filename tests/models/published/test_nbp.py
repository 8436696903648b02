import dataclasses
import itertools

import numpy as np
import pytest
from scipy import optimize, special

from abforecast.errors import CannotForecastError
from abforecast.models import get_model
from abforecast.models.protocol import Settings
from abforecast.models.published.nbp import log_marginal_likelihood
from tests.models.reference import NBP_CASES, PILOT
from tests.models.running import fit, forecast, multiplied, nbp_matrix, quantiles
from tests.pilots import arrivals_of, summary_of

NAMES = ("beta", "sigma", "c", "r")


def accumulation(times, sigma, r):
    """G(t), straight from its definition."""
    return special.gamma(1 - sigma) * special.poch(r * np.asarray(times) + 1 - sigma, sigma)


def dense_log_likelihood(matrix, beta, sigma, c, r):
    """The marginal likelihood from the whole matrix, with no histogram and no profiling."""
    users, days = matrix.shape
    rate = beta + accumulation(days, sigma, r) - 1
    scale = (c + 1) * np.log(beta) + special.gammaln(users + c + 1) - special.gammaln(c + 1)
    orderings = (special.gammaln(matrix + r) - special.gammaln(r) - special.gammaln(matrix + 1)).sum()
    totals = special.betaln(matrix.sum(axis=1) - sigma, r * days + 1).sum()
    return users * np.log(sigma) + scale - (users + c + 1) * np.log(rate) + orderings + totals


@pytest.mark.parametrize("case", NBP_CASES)
def test_fixed_parameters_give_the_reference(case):
    pilot, fixed = summary_of(PILOT), {name: case[name] for name in NAMES}
    ahead = forecast("nbp", pilot, [case["horizon"]], 5, **fixed)
    assert fit("nbp", pilot, **fixed).parameters == fixed
    assert log_marginal_likelihood(pilot.activity, 4, fixed) == pytest.approx(case["log_marginal_likelihood"])
    assert ahead.new_users.estimate == pytest.approx(case["new_users_mean"])
    assert ahead.new_users_by_frequency.estimate == pytest.approx(case["new_users_with_frequency_1_to_5_mean"])
    assert ahead.new_user_triggers.estimate == pytest.approx(case["new_user_triggers_mean"])
    assert ahead.returning_triggers.estimate == pytest.approx(case["returning_triggers_mean"])
    assert ahead.triggers.estimate == pytest.approx(case["returning_triggers_mean"] + case["new_user_triggers_mean"])
    expected = case["new_users_quantiles"]
    assert quantiles(ahead.new_users, *map(float, expected))[:, 0].tolist() == list(expected.values())


@pytest.mark.parametrize("seed", range(3))
def test_parameters_are_recovered(seed):
    estimate = fit("nbp", summary_of(nbp_matrix(0.1, 0.5, 50, 5, 20, seed)))
    assert estimate.parameters["sigma"] == pytest.approx(0.5, abs=0.03)
    assert estimate.parameters["r"] == pytest.approx(5, abs=0.6)
    assert estimate.warnings == ()


@pytest.mark.parametrize("held", [{"c": 0.0}, {"c": 30.0, "beta": 2.0}, {"c": 0.0, "r": 1.0}, {}])
def test_the_optimum_is_as_good_as_differential_evolution(held):
    matrix = nbp_matrix(2, 0.5, 30, 5, 6, seed=1)
    bounds = {"beta": (1e-3, 100), "sigma": (0.01, 0.99), "c": (0, 1000), "r": (0.01, 50)}
    free = [name for name in NAMES if name not in held]
    theirs = optimize.differential_evolution(
        lambda x: -dense_log_likelihood(matrix, **held, **dict(zip(free, x, strict=True))),
        [bounds[name] for name in free],
        seed=0,
        tol=1e-4,
    )
    # The likelihood only creeps up with c, so a search over it is compared at the c where it stopped.
    ours = fit("nbp", summary_of(matrix), **(held or {"c": theirs.x[2]})).parameters
    assert dense_log_likelihood(matrix, **ours) >= -theirs.fun - 1e-7


@pytest.mark.parametrize("name", ["nbp", "nbp-first-trigger", "nbp-regression"])
def test_any_subset_of_parameters_can_be_fixed(name):
    pilot, truth = summary_of(nbp_matrix(0.1, 0.5, 50, 5, 7, seed=2)), {"beta": 0.1, "sigma": 0.5, "c": 50, "r": 5}
    expected = pilot.users * (accumulation(14, 0.5, 5) - accumulation(7, 0.5, 5)) / (accumulation(7, 0.5, 5) - 1)
    for size in range(5):
        for names in itertools.combinations(NAMES, size):
            fixed = {key: truth[key] for key in names}
            assert fit(name, pilot, **fixed).parameters.items() >= fixed.items()
            if "c" in fixed or "beta" not in fixed:
                assert forecast(name, pilot, [7], **fixed).new_users.estimate == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("name", ["nbp", "nbp-first-trigger", "nbp-regression"])
def test_irregular_arrivals_give_back_their_curve(name):
    times = np.array([0.5, 1.5, 2, 4.5, 6.5])
    pilot = arrivals_of(np.diff(np.rint(1e7 * accumulation([0, *times], 0.6, 2))), times)
    parameters, ahead = fit(name, pilot).parameters, forecast(name, pilot, [20.5], 5)
    assert (parameters["sigma"], parameters["r"]) == pytest.approx((0.6, 2), rel=1e-3)
    expected = 1e7 * (accumulation(27, 0.6, 2) - accumulation(6.5, 0.6, 2))
    assert ahead.new_users.estimate == pytest.approx(expected, rel=1e-4)
    lower, upper = quantiles(ahead.new_users, 0.1, 0.9)[:, 0]
    assert 0.99 * expected < lower < expected < upper < 1.01 * expected
    assert ahead.triggers is ahead.new_users_by_frequency is None


def test_a_fit_to_first_triggers_says_so():
    pilot = summary_of(nbp_matrix(2, 0.5, 30, 5, 7, seed=3))
    from_arrivals = fit("nbp", dataclasses.replace(pilot, activity=None))
    assert from_arrivals == fit("nbp-first-trigger", pilot)
    assert "first triggers" in from_arrivals.method
    assert fit("nbp", pilot).method is None


def test_regression_ignores_what_came_before_its_anchor():
    arrivals = np.diff(np.rint(1e6 * accumulation(np.arange(9), 0.4, 3)))
    surge = arrivals_of(arrivals * [9, 4, 2, 1, 1, 1, 1, 1])
    model = get_model("nbp-regression")
    assert model.fit(surge, Settings(anchor_day=3)).parameters["sigma"] == pytest.approx(0.4, abs=0.01)
    assert model.fit(surge, Settings()).parameters["sigma"] < 0.1
    with pytest.raises(CannotForecastError, match="earlier --anchor-day"):
        model.fit(surge, Settings(anchor_day=6))
    with pytest.raises(CannotForecastError, match="before the first row"):
        model.fit(surge, Settings(anchor_day=0.5))


def test_steady_arrivals_give_the_linear_limit():
    pilot = arrivals_of([1000] * 7)
    assert [notice.code for notice in fit("nbp", pilot).warnings] == ["boundary-fit"]
    assert forecast("nbp", pilot, [21]).new_users.estimate == pytest.approx(21_000, rel=1e-3)


def test_a_closed_panel_gives_the_logarithmic_limit():
    pilot = summary_of(np.random.default_rng(0).poisson(3, (500, 7)))
    estimate = fit("nbp", pilot)
    assert "sigma -> 0" in estimate.warnings[0].message
    before, after = special.digamma(estimate.parameters["r"] * np.array([7, 28]) + 1) - special.digamma(1)
    assert forecast("nbp", pilot, [21]).new_users.estimate == pytest.approx(500 * (after / before - 1), rel=1e-4)


def test_users_who_never_return_give_a_finite_trigger_forecast():
    matrix = np.tile(np.eye(7, dtype=int), (60, 1)) * np.repeat([1, 2, 6], 140)[:, None]
    ahead = forecast("nbp", summary_of(matrix), [7])
    assert ahead.new_user_triggers.estimate == pytest.approx(matrix.sum(), rel=1e-3)
    assert {notice.code for notice in ahead.warnings} == {"heavy-tail", "no-returns"}


def test_fitted_parameters_widen_the_intervals_at_any_size():
    small = summary_of(nbp_matrix(0.5, 0.5, 50, 5, 7, seed=4))
    for pilot in (small, multiplied(small, 100_000)):
        held = {name: fit("nbp", pilot).parameters[name] for name in ("sigma", "r")}
        free, fixed = (np.ptp(quantiles(forecast("nbp", pilot, [21], **how).new_users, 0.1, 0.9)) for how in ({}, held))
        assert 1.1 * fixed < free < 2 * fixed


def test_intervals_cover_data_from_the_model():
    """benchmarks/paper/nbp_coverage.py runs more draws. The limits here are three binomial deviations from 80%."""
    covered = []
    for seed in range(48):
        matrix = nbp_matrix(2, 0.5, 50, 5, 28, seed)
        ahead = forecast("nbp", summary_of(matrix[:, :7]), [21])
        actual = [(~matrix[:, :7].any(axis=1)).sum(), matrix[:, 7:].sum()]
        lower, upper = np.hstack([quantiles(curve, 0.1, 0.9) for curve in (ahead.new_users, ahead.triggers)])
        covered.append((lower <= actual) & (actual <= upper))
    assert np.mean(covered, axis=0) == pytest.approx(0.8, abs=0.173)
