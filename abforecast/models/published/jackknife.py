"""j1 to j4: the harmonic jackknife of order p (Gravel 2014).

The users still unseen after n of the D + H days are taken to be a polynomial of degree p, without a constant, in
Delta(n) = 1/n + ... + 1/(D + H - 1). Leaving out j of the pilot's days loses sum over i of F_i C(j, i) / C(D, i) users,
where F_i were active on exactly i days; j = 1..p fixes the polynomial. That is the same as interpolating the losses
against Delta(D - j) - Delta(D), which does not depend on H, and reading the result off at -Delta(D).
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.special import digamma

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import need_occasions
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings
from abforecast.models.published.extrapolation import extrapolate


@dataclass(frozen=True)
class Jackknife:
    """The users that would be lost by leaving out a few days show how many more days will bring.

    From Gravel (2014), after Burnham and Overton (1979).
    """

    order: int

    @property
    def description(self) -> str:
        return f"jackknife of order {self.order}"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_occasions(summary, self.order + 1)
        return Estimate({})

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        occasions = need_occasions(summary, self.order + 1)
        days, orders = occasions.count, range(1, self.order + 1)
        lost = [sum(occasions.spectrum[i - 1] * comb(j, i) / comb(days, i) for i in range(1, j + 1)) for j in orders]
        # In units of 1/D, so that the system is well conditioned however long the pilot.
        steps = np.cumsum([days / (days - j) for j in orders])
        weights = np.linalg.solve(steps[:, None] ** np.array(orders), lost)

        def new_users(ahead: FloatArray) -> FloatArray:
            step = days * (digamma(days) - digamma(days + ahead * occasions.per_day))
            result: FloatArray = -(step[:, None] ** np.array(orders)) @ weights
            return result

        return extrapolate(new_users, horizons)
