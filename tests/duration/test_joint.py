import numpy as np
import pytest
from scipy import stats

from abforecast.duration.joint import all_reach, sum_reaches
from abforecast.models.protocol import Curve


class NormalSpread:
    def __init__(self, mean, sd):
        self.mean, self.sd = mean, sd

    def quantiles(self, probabilities):
        return stats.norm.ppf(probabilities[:, None], self.mean, self.sd)


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.95, 0.9999])
def test_all_arms_follow_a_bivariate_normal(shared):
    first, second = np.array([0.0, 0.3, 0.8, 1.0]), np.array([0.1, 0.4, 0.9, 0.95])
    normal = stats.multivariate_normal([0, 0], [[1, shared], [shared, 1]], seed=0)
    expected = [0, *normal.cdf(stats.norm.ppf([[0.3, 0.4], [0.8, 0.9]])), 0.95]
    assert all_reach([first, second], [np.full(4, shared)] * 2) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_a_sum_of_normal_arms_is_normal(shared):
    mean = np.array([420.0, 480.0, 500.0, 560.0])
    curves = [Curve(mean, NormalSpread(mean, sd), shared) for sd in (30, 60)]
    expected = stats.norm.sf(1000, 2 * mean, np.sqrt(30**2 + 60**2 + 2 * shared * 30 * 60))
    assert sum_reaches(curves, 1000) == pytest.approx(expected, abs=0.02)
