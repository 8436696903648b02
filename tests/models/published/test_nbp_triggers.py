import numpy as np
import pytest
from scipy import special

from tests.models.reference import NBP_CASES, PILOT
from tests.models.running import forecast, multiplied, nbp_matrix, quantiles
from tests.pilots import summary_of

PROBABILITIES = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
DRAWS = 3000


def returning_by_user(totals, sigma, r, days, horizon, random):
    theta = random.beta(totals - sigma, r * days + 1, (DRAWS, len(totals)))
    return random.negative_binomial(r * horizon, np.maximum(1 - theta, 1e-13)).sum(axis=1)


def arriving_by_user(users, beta, sigma, c, r, days, horizon, random):
    """Every count up to 100,000 has its own rate; the little that is left goes to the last."""
    seen, later = special.gamma(1 - sigma) * special.poch(r * np.array([days, days + horizon]) + 1 - sigma, sigma) - 1
    j = np.arange(1, 100_000)
    ways = special.gammaln(j + r * horizon) - special.gammaln(j + 1) - special.gammaln(r * horizon)
    shares = np.cumsum(sigma * np.exp(ways + special.betaln(j - sigma, r * (days + horizon) + 1))) / (later - seen)
    new = random.poisson(random.gamma(users + c + 1, size=DRAWS) * (later - seen) / (beta + seen))
    return np.bincount(np.repeat(np.arange(DRAWS), new), 1 + np.searchsorted(shares, random.random(new.sum())), DRAWS)


@pytest.mark.parametrize(("beta", "r"), [(0.5, 5), (0.05, 1 / 7), (0.01, 0.04)])
@pytest.mark.parametrize("horizon", [3, 21])
def test_quantiles_agree_with_simulating_every_user(beta, r, horizon):
    matrix, random = nbp_matrix(beta, 0.5, 20, r, 7, seed=1), np.random.default_rng(2)
    ahead = forecast("nbp", summary_of(matrix), [horizon], beta=beta, sigma=0.5, c=20, r=r)
    returning = returning_by_user(matrix.sum(axis=1), 0.5, r, 7, horizon, random)
    arriving = arriving_by_user(len(matrix), beta, 0.5, 20, r, 7, horizon, random)
    noise = np.sqrt(PROBABILITIES * (1 - PROBABILITIES) * 2 / DRAWS)
    pairs = [(ahead.returning_triggers, returning), (ahead.new_user_triggers, arriving)]
    for curve, draws in [*pairs, (ahead.triggers, returning + arriving)]:
        bounds = quantiles(curve, *PROBABILITIES)
        assert ((draws < bounds).mean(axis=1) < PROBABILITIES + 4 * noise).all()
        assert ((draws <= bounds).mean(axis=1) > PROBABILITIES - 4 * noise).all()
        assert curve.spread.at_least(np.median(draws)) == pytest.approx(0.5, abs=0.05)
    assert ("heavy-tail" in [notice.code for notice in ahead.warnings]) == (r < 1)


def test_a_hundred_million_users_have_the_reference_variance():
    """Scaling the users and c + 1 scales both variances, and makes the sums normal."""
    case, factor = NBP_CASES[0], 20_000_000
    fixed = {"beta": case["beta"], "sigma": case["sigma"], "r": case["r"], "c": (case["c"] + 1) * factor - 1}
    ahead = forecast("nbp", multiplied(summary_of(PILOT), factor), [case["horizon"]], **fixed)
    for name in ("returning_triggers", "new_user_triggers"):
        deviations = quantiles(getattr(ahead, name), *PROBABILITIES)[:, 0] - factor * case[f"{name}_mean"]
        scores = deviations / np.sqrt(factor * case[f"{name}_variance"])
        assert scores == pytest.approx(special.ndtri(PROBABILITIES), abs=0.13)


def test_a_days_interval_does_not_depend_on_the_other_days_asked_for():
    pilot = summary_of(PILOT)
    alone, among = (quantiles(forecast("nbp", pilot, days).triggers, 0.1, 0.9) for days in ([21], range(1, 41)))
    assert alone[:, 0].tolist() == among[:, 20].tolist()
