import numpy as np
import pytest
from scipy import stats

from abforecast.models.numerics.mixtures import Binomial, Mixture, NegativeBinomial, Poisson

PROBABILITIES = np.array([0.0005, 0.025, 0.5, 0.9, 0.9995])
LAWS = [
    (Poisson(), stats.poisson),
    (NegativeBinomial(7.0), lambda mean: stats.nbinom(7, 7 / (7 + mean))),
    (NegativeBinomial(1e8), lambda mean: stats.nbinom(1e8, 1e8 / (1e8 + mean))),
    (Binomial(4e8), lambda mean: stats.binom(4e8, mean / 4e8)),
]


@pytest.mark.parametrize(("law", "reference"), LAWS)
def test_a_single_law_is_exact(law, reference):
    means = np.array([1e-9, 0.3, 12.0, 5e3, 3e8])
    spread = Mixture(law, lambda: (np.ones(1), means[None, :]))
    assert spread.quantiles(PROBABILITIES) == pytest.approx(reference(means).ppf(PROBABILITIES[:, None]), rel=1e-8)
    assert spread.at_least(11.5) == pytest.approx(reference(means).sf(11), abs=1e-7)
    assert spread.at_least(0).tolist() == [1] * 5


@pytest.mark.parametrize(("law", "reference"), LAWS)
@pytest.mark.parametrize("size", [3.0, 150.0, 1e6])
def test_a_mixture_is_its_weighted_laws(law, reference, size):
    weights, means = np.array([0.3, 0.7]), size + np.sqrt(size) * np.array([[0.0], [2.0]])
    counts = Mixture(law, lambda: (weights, means)).quantiles(PROBABILITIES)[:, 0]
    assert (weights @ reference(means).cdf(counts) >= PROBABILITIES - 1e-4).all()
    assert (weights @ reference(means).cdf(counts - 1) < PROBABILITIES + 1e-4).all()
