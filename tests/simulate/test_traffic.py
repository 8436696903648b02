import numpy as np
import pytest
from scipy import special, stats

from abforecast.simulate import simulate_nbp, simulate_zipf
from abforecast.simulate.urn import NbpTraffic
from abforecast.simulate.zipf import ZipfTraffic
from tests.models.running import matrix_of, nbp_matrix


def from_the_definition(scale, sigma, r, days, random, smallest=1e-9):
    """Rates above `smallest` from the Poisson process, then every user's every day. No formula of the urn is used."""
    top = smallest**-sigma
    rates = random.uniform(1, top, random.poisson(scale * (top - 1))) ** (-1 / sigma)
    matrix = random.negative_binomial(r, 1 - rates[:, None], (len(rates), days))
    return matrix[matrix.any(axis=1)]


def same_law(first, second):
    """A chi-squared test on the categories that are common enough."""
    values, category = np.unique(np.concatenate([first, second]), return_inverse=True)
    table = np.array([np.bincount(part, minlength=len(values)) for part in np.split(category, [len(first)])])
    return stats.chi2_contingency(table[:, table.sum(axis=0) >= 20]).pvalue > 1e-3


@pytest.mark.parametrize(("scale", "sigma", "r", "smallest"), [(4000, 0.25, 3, 1e-8), (9000, 0.3, 0.2, 1e-6)])
def test_the_urns_users_agree_with_the_definition(scale, sigma, r, smallest):
    urn = nbp_matrix(1e9 / scale, sigma, 1e9, r, 4, seed=0)
    direct = from_the_definition(scale, sigma, r, 4, np.random.default_rng(1), smallest)
    assert abs(len(urn) - len(direct)) < 4 * np.sqrt(2 * len(urn))
    assert same_law(*(np.minimum(matrix, 2) @ 3 ** np.arange(4) for matrix in (urn, direct)))
    assert same_law(*(np.floor(2 * np.log2(matrix.sum(axis=1))) for matrix in (urn, direct)))
    assert same_law(*(np.floor(2 * np.log2(matrix[:, -1] + 1)) for matrix in (urn, direct)))


def test_the_urns_sizes_agree_with_the_definition():
    """With c = 2 the scale varies widely, which ties each day's arrivals to those before."""
    random = np.random.default_rng(2)
    urn = [nbp_matrix(0.3, 0.2, 2, 2, 3, seed) for seed in range(400)]
    direct = [from_the_definition(random.gamma(3, 1 / 0.3), 0.2, 2, 3, random, 1e-6) for _ in range(400)]
    for statistic in (len, np.sum, np.count_nonzero, lambda matrix: (matrix[:, 0] == 0).sum()):
        assert stats.ks_2samp(*([statistic(m) for m in draws] for draws in (urn, direct)), method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(("sigma", "r"), [(0.95, 0.5), (0.7, 40), (1e-6, 1), (0.5, 1e-4)])
def test_first_counts_have_the_urns_probabilities(sigma, r):
    a = np.arange(1, 7)
    rates = sigma * special.binom(a + r - 1, a) * special.beta(a - sigma, r + 1)
    total = special.gamma(1 - sigma) * special.poch(r + 1 - sigma, sigma) - 1
    counts = nbp_matrix(1e9 * total / 50_000, sigma, 1e9, r, 1, seed=3)[:, 0]
    shares = np.append(rates, total - rates.sum()) / total
    assert stats.chisquare(np.bincount(np.minimum(counts, 7))[1:], len(counts) * shares).pvalue > 1e-3


def test_counts_past_32_bits_are_kept():
    assert NbpTraffic(1, 0.01, 0, 1e9).rows_per_day() < 1
    counts = simulate_nbp(beta=0.1, sigma=0.01, c=100, r=1e9, days=2, seed=0)["count"].to_numpy()
    assert counts.min() >= 1
    assert counts.max() > 2**32


def test_zipf_agrees_with_flipping_every_coin():
    random, chances = np.random.default_rng(4), np.arange(1, 30_001) ** -0.15
    direct = np.zeros((len(chances), 4), int)
    for day in range(4):
        active = np.flatnonzero(random.random(len(chances)) < chances)
        while len(active):
            direct[active, day] = random.poisson(1 + direct[active, :day].sum(axis=1) / (day + 1))
            active = active[direct[active, day] == 0]
    direct = direct[direct.any(axis=1)]
    ours = matrix_of(simulate_zipf(tau=0.15, population=len(chances), days=4, seed=5), 4)
    assert abs(len(ours) - len(direct)) < 4 * np.sqrt(len(ours))
    assert same_law(*(np.minimum(matrix, 2) @ 3 ** np.arange(4) for matrix in (ours, direct)))
    assert same_law(ours.sum(axis=1), direct.sum(axis=1))


@pytest.mark.parametrize("tau", [0, 0.6, 1, 3])
@pytest.mark.parametrize("population", [5, 200_000])
def test_zipfs_expected_rows(tau, population):
    expected = (np.arange(1.0, population + 1) ** -tau).sum()
    assert ZipfTraffic(tau, population).rows_per_day() == pytest.approx(expected, rel=1e-6)
