import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from tests.models.reference import GOOD_TOULMIN, JACKKNIFE_1_TO_4, SPECTRUM
from tests.models.running import fit, forecast, quantiles, with_spectrum
from tests.pilots import arrivals_of, summary_of


def buffet(new_users_by_day, sigma, b, random):
    """Each day, a user seen on k of the d days before is active with probability (k - sigma) / (d + b - sigma)."""
    matrix = np.zeros((sum(new_users_by_day), len(new_users_by_day)), int)
    seen = 0
    for day, new in enumerate(new_users_by_day):
        matrix[:seen, day] = random.random(seen) * (day + b - sigma) < matrix[:seen].sum(axis=1) - sigma
        matrix[seen : seen + new, day] = 1
        seen += new
    return matrix


def assert_forecasts(name, pilot, matrix):
    days = len(pilot.times)
    actual = (matrix.any(axis=1) & ~matrix[:, :days].any(axis=1)).sum()
    lower, upper = quantiles(forecast(name, pilot, [matrix.shape[1] - days]).new_users, 0.001, 0.999)[:, 0]
    assert 0.75 * actual < lower <= actual <= upper < 1.25 * actual


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_jackknife_matches_the_reference(order):
    ahead = forecast(f"j{order}", with_spectrum(SPECTRUM), list(JACKKNIFE_1_TO_4))
    assert ahead.new_users.estimate == pytest.approx([row[order - 1] for row in JACKKNIFE_1_TO_4.values()], rel=1e-9)
    assert ahead.new_users.spread is None


def test_good_toulmin_matches_the_reference():
    ahead = forecast("gt", with_spectrum(SPECTRUM), list(GOOD_TOULMIN))
    assert ahead.new_users.estimate == pytest.approx(list(GOOD_TOULMIN.values()), rel=1e-9)


@pytest.mark.parametrize("name", ["j2", "j4", "gt"])
def test_an_extrapolation_that_goes_wrong_says_so(name):
    ahead = forecast(name, with_spectrum([50, 400, 0, 0, 0, 0, 0]), [7])
    assert ahead.new_users.estimate.tolist() == [0]
    assert "negative-forecast" in [notice.code for notice in ahead.warnings]


def test_a_fall_between_the_horizons_asked_for_is_noticed():
    ahead = forecast("gt", with_spectrum([100, 80, 0, 0, 0, 0, 0]), [7])
    assert ahead.new_users.estimate == pytest.approx(20)
    assert [notice.code for notice in ahead.warnings] == ["falling-forecast"]
    assert forecast("j1", with_spectrum(SPECTRUM), [50]).warnings == ()


@pytest.mark.parametrize("from_arrivals", [False, True])
@pytest.mark.parametrize(("name", "sigma", "b"), [("ssp", 0.4, 1), ("ibp", 0.5, 4), ("ibp", 0.6, 0.3)])
def test_buffets_are_recovered(name, sigma, b, from_arrivals):
    random = np.random.default_rng(5)
    rates = special.beta(1 - sigma, b + np.arange(20)) / special.beta(1 - sigma, b)
    matrix = buffet(random.poisson(20_000 * rates), sigma, b, random)
    pilot = summary_of(matrix[:, :10])
    pilot = dataclasses.replace(pilot, activity=None) if from_arrivals else pilot
    parameters, slack = fit(name, pilot).parameters, 4 if from_arrivals else 1
    assert parameters["sigma"] == pytest.approx(sigma, abs=0.02 * slack)
    if name == "ibp":
        assert parameters["b"] == pytest.approx(b, rel=0.08 * slack)
        assert parameters["mass"] == pytest.approx(20_000, rel=0.02)
    assert_forecasts(name, pilot, matrix)


def test_a_fixed_buffet_is_poisson():
    ahead = forecast("ibp", with_spectrum(SPECTRUM), [3], sigma=0, b=2, mass=100)
    mean = 100 * (2 / 9 + 2 / 10 + 2 / 11)
    assert ahead.new_users.estimate == pytest.approx(mean)
    assert quantiles(ahead.new_users, 0.025, 0.9)[:, 0].tolist() == stats.poisson(mean).ppf([0.025, 0.9]).tolist()


@pytest.mark.parametrize(("alpha", "b"), [(0.4, 5), (3, 20)])
def test_beta_binomial_is_recovered(alpha, b):
    random = np.random.default_rng(6)
    matrix = random.random((60_000, 20)) < random.beta(alpha, b, (60_000, 1))
    pilot = summary_of(matrix[:, :10])
    expected = {"alpha": alpha, "b": b, "mass": 60_000 * alpha / (alpha + b)}
    assert fit("bb", pilot).parameters == pytest.approx(expected, rel=0.12)
    assert_forecasts("bb", pilot, matrix)


def test_beta_geometric_is_recovered():
    random = np.random.default_rng(7)
    first_days = random.geometric(np.maximum(random.beta(0.3, 6, 300_000), 1e-12))
    pilot = arrivals_of(np.bincount(first_days[first_days <= 10])[1:])
    multiple = 300_000 / pilot.users - 1
    expected = {"alpha": 0.3, "b": 6, "unseen_multiple": multiple}
    assert fit("bg", pilot, unseen_multiple=multiple).parameters == pytest.approx(expected, rel=0.06)
    lower, upper = quantiles(forecast("bg", pilot, [20], unseen_multiple=multiple).new_users, 0.001, 0.999)[:, 0]
    assert lower < ((first_days > 10) & (first_days <= 30)).sum() < upper < 1.15 * lower


def test_a_fixed_beta_geometric_is_binomial():
    ahead = forecast("bg", arrivals_of([30, 20]), [4], alpha=1, b=6)
    law = stats.binom(500, 1 - 8 / 12)  # With alpha = 1, b / (b + t) of the users are unseen after t days.
    assert ahead.new_users.estimate == pytest.approx(law.mean())
    assert quantiles(ahead.new_users, 0.1, 0.975)[:, 0].tolist() == law.ppf([0.1, 0.975]).tolist()


@pytest.mark.parametrize(("days", "fixed"), [(10, {}), (40, {}), (40, {"cutoff_days": 12})])
def test_linear_program_recovers_a_mixtures_growth(days, fixed):
    chances, users = np.array([0.02, 0.15, 0.9]), np.array([60_000, 10_000, 1000])
    spectrum = stats.binom.pmf(np.arange(1, days + 1)[:, None], days, chances) @ users
    horizons = np.array([5, 30])
    expected = ((1 - chances) ** days - (1 - chances) ** (days + horizons[:, None])) @ users
    ahead = forecast("lp", with_spectrum(np.rint(spectrum).astype(int)), horizons, **fixed)
    assert ahead.new_users.estimate == pytest.approx(expected, rel=0.03)


def test_linear_rules():
    pilot = arrivals_of([900, 100, *[70] * 7])
    assert forecast("linear", pilot, [18]).new_users.estimate == pytest.approx(2 * 1490)
    assert forecast("linear-recent", pilot, [10]).new_users.estimate == pytest.approx(700)
    assert forecast("linear-recent", arrivals_of([400, 50], [4, 9]), [7]).new_users.estimate == pytest.approx(250)
    assert forecast("linear-recent", arrivals_of([30, 10]), [3]).new_users.estimate == pytest.approx(60)
    assert forecast("linear", summary_of([[1, 4], [0, 5]]), [3]).triggers.estimate == pytest.approx(15)


@pytest.mark.parametrize("name", ["nbp", "ssp", "ibp", "bb", "j2", "gt", "lp", "linear"])
def test_a_part_of_a_launch_day_shortens_the_pilot(name):
    whole = with_spectrum(SPECTRUM)
    late = dataclasses.replace(whole, times=whole.times - 0.7, first_day_share=0.3)
    fixed = {"sigma": 0.5, "r": 1e6} if name == "nbp" else {}
    expected = forecast(name, whole, [14], **fixed).new_users.estimate
    assert forecast(name, late, [12.6], **fixed).new_users.estimate == pytest.approx(expected, rel=1e-3)
