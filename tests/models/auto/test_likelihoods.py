"""Each of auto's shortcuts beside the long way round."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.special import betaln, comb, logsumexp

from abforecast.core.summary import Histogram
from abforecast.models.auto.active_days import active_days_candidates
from abforecast.models.auto.arrivals import _estimator
from abforecast.models.auto.design import Design
from abforecast.models.auto.gaps import gap_candidates, life_table
from abforecast.models.auto.triggers import frequency_shares
from tests.models.auto.populations import mixed_rates
from tests.pilots import summary_of
from tests.traffic.pilots import steady_arrivals, steady_log

ALPHA, B = np.array([[0.2], [0.7], [1.0], [4.0]]), np.array([[0.1], [2.0], [1.0], [20.0]])
UNTEMPERED = Design(full_returns=np.inf)


def active_day_shares(days):
    k, sigma = np.arange(1, days + 1), 1 - ALPHA
    users = comb(days, k) * np.exp(betaln(k - sigma, days - k + B))
    return users / users.sum(axis=1, keepdims=True)


def test_active_days_likelihood_is_the_beta_process():
    spectrum = summary_of(mixed_rates(500, 7)).activity.spectrum
    found = active_days_candidates(spectrum, [(1.0, 7)], 1.0, False, UNTEMPERED, ALPHA, B).log_likelihood
    assert found == pytest.approx(np.log(active_day_shares(7)) @ spectrum)


def test_bands_that_were_let_in_later_mix_their_shorter_spectra():
    spectrum = np.array([50.0, 20, 9, 4, 1])
    k = np.arange(1, 6)
    users = sum(
        part * comb(days, k) * np.exp(betaln(k - 1 + ALPHA, np.maximum(days - k, 0) + B))
        for part, days in [(0.3, 5), (0.7, 2)]
    )
    found = active_days_candidates(spectrum, [(0.3, 5), (0.7, 2)], 1.0, False, UNTEMPERED, ALPHA, B).log_likelihood
    assert found == pytest.approx(np.log(users / users.sum(axis=1, keepdims=True)) @ spectrum)


def test_a_stream_of_any_size_is_integrated_out():
    spectrum = np.array([30.0, 4, 3, 1])

    def likelihood(stream, shares):
        return np.prod(((1 - stream) * shares + stream * np.array([1, 0, 0, 0])) ** spectrum)

    expected = [quad(likelihood, 0, 1, args=(shares,), epsabs=0)[0] for shares in active_day_shares(4)]
    found = active_days_candidates(spectrum, [(1.0, 4)], 1.0, True, UNTEMPERED, ALPHA, B).log_likelihood
    assert found == pytest.approx(np.log(expected))


def test_gap_likelihood_on_even_traffic_is_a_product_over_visits():
    # Every rotation of each row, so that all days have the same traffic.
    rows = np.array([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [1, 1, 1, 0, 1]])
    matrix = np.vstack([np.roll(rows, shift, axis=1) for shift in range(5)])
    expected = np.zeros((4, 1))
    for user, day in np.argwhere(matrix):
        earlier = np.flatnonzero(matrix[user, :day])
        longer_than = [(1 + gap / B) ** -ALPHA for gap in range(6)]
        gap = day - earlier[-1] if len(earlier) else None
        expected += np.log(longer_than[day] if gap is None else longer_than[gap - 1] - longer_than[gap])
    table = life_table(steady_log(matrix))
    found = gap_candidates(table, 1.0, 0.0, UNTEMPERED, ALPHA, B)
    assert found.log_likelihood == pytest.approx(expected.ravel())


@pytest.mark.parametrize("doubt", [0.0, 0.02])
@pytest.mark.parametrize("clock", [[1] * 7, [1, 1, 1, 0.5, 0.4, 1, 1]], ids=["even days", "a weekend"])
def test_arrivals_likelihood_is_a_mixture_of_normals(clock, doubt):
    counts, ages = np.array([900, 610, 530, 330, 310, 380, 350]), np.append(0.0, np.cumsum(clock))

    def log_likelihood(alpha, b):
        curve = [quad(lambda t: (1 + t / b) ** -alpha, *ages[day : day + 2])[0] for day in range(7)]
        residual = np.log(counts + 0.5) - np.log(curve)
        return logsumexp(
            [
                np.log(prior)
                + stats.multivariate_normal(
                    cov=np.diag(sd**2 + doubt + 1 / (counts + 0.5) + launch_sd**2 * (np.arange(7) == 0)) + 100**2
                ).logpdf(residual - residual.mean())
                for launch_sd, prior in ((0, 0.9), (0.7, 0.1))
                for sd in (0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
            ]
        )

    expected = [log_likelihood(alpha, b) for alpha, b in zip(ALPHA.ravel(), B.ravel(), strict=True)]
    found = _estimator(steady_arrivals(counts), ages[None, :], doubt)(ALPHA, B).log_likelihood
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-6)


@pytest.mark.parametrize("mean", [1.0, 1.3, 3.0])
def test_tilted_geometric_shares_are_geometric(mean):
    values = np.arange(1, 61)
    shares = frequency_shares(Histogram(values, 2 ** (60 - values)), mean, 4)
    assert shares == pytest.approx(stats.geom.pmf([1, 2, 3, 4], 1 / mean), abs=1e-6)
