"""gt: the smoothed Good-Toulmin estimator (Chakraborty et al. 2019).

With t = H / D and F_k users active on exactly k days, new users are -sum over k of (-t)^k P(L >= k) F_k. L is infinite
for t <= 1. Beyond that the series diverges, and L ~ Binomial(floor(log3(D t^2 / (t - 1)) / 2), 2 / (t + 1)) cuts it.
"""

import math

import numpy as np
from scipy.special import bdtrc

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import Occasions, need_occasions
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings
from abforecast.models.published.extrapolation import extrapolate


class GoodToulmin:
    """Users seen on one day promise more to come, users seen on two take some back, and so on by turns.

    From Good and Toulmin (1956), smoothed as in Chakraborty et al. (2019).
    """

    description = "smoothed Good-Toulmin"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_occasions(summary, 2)
        return Estimate({})

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        occasions = need_occasions(summary, 2)
        return extrapolate(lambda ahead: np.array([_new_users(occasions, t) for t in ahead / summary.days]), horizons)


def _new_users(occasions: Occasions, t: float) -> float:
    if t <= 1 + 1e-12:
        return -float((-t) ** occasions.active_days @ occasions.spectrum)
    # The small addition keeps an exact power of 9 from being rounded down.
    trials = math.floor(math.log(occasions.count * t * t / (t - 1), 9) + 1e-12)
    k = np.arange(1, min(trials, occasions.count) + 1)
    return -float(((-t) ** k * bdtrc(k - 1, trials, 2 / (t + 1))) @ occasions.spectrum[: len(k)])
