"""SSP: the stable-beta scaled process with one yes-or-no observation a day (Camerlenghi et al. 2022).

New users follow scaled_process.py with r = 1. A user active on k of D days adds log sigma + log B(k - sigma, D - k + 1)
to the log likelihood. With arrivals alone it is the first-trigger likelihood.
"""

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import need_observations, need_occasions
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.numerics.special import log_beta
from abforecast.models.numerics.surface import Columns
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings
from abforecast.models.published.scaled_process import BETA, SIGMA, C, Expectation, ScaledProcess, arrival_terms


class Ssp:
    """NBP's population, of which only each user's active days are observed.

    From Camerlenghi et al. (2022).
    """

    description = "stable-beta scaled process"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (SIGMA, BETA, C))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_observations(summary, 1 if "sigma" in settings.fixed else 2)
        estimate = _process(summary, settings).fit()
        parameters = {name: value for name, value in estimate.parameters.items() if name != "r"}
        method = None if summary.activity else f"{self.description}, by the likelihood of first triggers"
        return Estimate(parameters, estimate.warnings, method)

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        process = _process(summary, settings)
        return Prediction(
            Expectation(process, {**parameters, "r": 1.0}).new_users(horizons * process.days / summary.days)
        )


def _process(summary: Summary, settings: Settings) -> ScaledProcess:
    fixed = {**settings.fixed, "r": 1.0}
    if summary.activity is None:
        terms = arrival_terms(summary.times, summary.arrivals.astype(np.float64))
        return ScaledProcess(terms, summary.users, summary.days, fixed)
    occasions = need_occasions(summary, 1)

    def day_terms(at: Columns) -> FloatArray:
        sigma, active = at["sigma"], occasions.active_days
        return (np.log(sigma) + log_beta(active - sigma, occasions.count - active + 1)) @ occasions.spectrum

    return ScaledProcess(day_terms, summary.users, occasions.count, fixed)
