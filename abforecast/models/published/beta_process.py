"""ibp and bb: users' daily chances theta have an intensity proportional to theta^(-1-sigma) (1-theta)^(b-1).

With 0 <= sigma < 1 this is the three-parameter beta process (Teh and Gorur 2009), whose users never run out. With
sigma = -alpha < 0 it is a finite population with Beta(alpha, b) chances (Ionita-Laza et al. 2009). Day d brings

    mass * B(1 - sigma, b + d - 1) / B(1 - sigma, b)

new users, so `mass` is the mean number of users active in a day. A user active on k of D days adds
log B(k - sigma, D - k + b) to the log likelihood. New users are Poisson given the mass; when the mass is fitted too,
its uncertainty makes them negative binomial with the same mean.
"""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import Occasions, intervals_of, need_observations, need_occasions
from abforecast.models.numerics.mixtures import Mixture, NegativeBinomial, Poisson
from abforecast.models.numerics.parameters import Axis, Range, check_fixed
from abforecast.models.numerics.posterior import posterior_of
from abforecast.models.numerics.special import Real, log_beta, log_growth
from abforecast.models.numerics.surface import Columns, Surface, columns_of, maximise
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_B = Axis("b", highest=1e7)
_STARTS = 3


def _sigma(at: Columns) -> FloatArray:
    return -at["alpha"] if "alpha" in at else at["sigma"]


def _log_arrivals(start: Real, length: Real, at: Columns) -> FloatArray:
    """New users in (start, start + length], per unit of mass."""
    sigma, x = _sigma(at), at["b"] + start
    if "alpha" in at:
        return log_growth(x, length, sigma) - log_beta(1 - sigma, at["b"])
    # Splitting the integral by 1 = (1 - theta) + theta keeps its closed form valid when b <= sigma.
    whole = np.logaddexp(log_growth(x + 1, length, sigma), log_growth(x, length, sigma - 1))
    return whole - log_beta(1 - sigma, at["b"])


@dataclass(frozen=True, eq=False)
class _Pilot:
    summary: Summary
    occasions: Occasions | None
    mass: float | None

    @property
    def days(self) -> float:
        return self.summary.days if self.occasions is None else self.occasions.count

    def log_likelihood(self, at: Columns) -> FloatArray:
        users = self.summary.users
        if self.occasions is None:
            terms = _log_arrivals(*intervals_of(self.summary.times), at) @ self.summary.arrivals
        else:
            sigma, active = _sigma(at), self.occasions.active_days
            patterns = log_beta(active - sigma, self.days - active + at["b"]) - log_beta(1 - sigma, at["b"])
            terms = patterns @ self.occasions.spectrum
        seen = _log_arrivals(0.0, self.days, at)[:, 0]
        result: FloatArray = terms - (users * seen if self.mass is None else self.mass * np.exp(seen))
        return result

    def best_mass(self, at: Columns) -> FloatArray | float:
        return self.summary.users / np.exp(_log_arrivals(0.0, self.days, at)) if self.mass is None else self.mass

    def new_users(self, horizons: FloatArray, at: Columns) -> FloatArray:
        return self.best_mass(at) * np.exp(_log_arrivals(self.days, horizons * self.days / self.summary.days, at))


@dataclass(frozen=True)
class BetaProcess:
    """Each user is active on a day with a chance of their own, and the rarer users come later.

    ibp is from Masoero et al. (2022), on the process of Teh and Gorur (2009). bb is from Ionita-Laza et al. (2009).
    """

    description: str
    shape: Axis
    shape_range: Range
    works_from_arrivals: bool

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (self.shape_range, Range("b", 1e-9, 1e9), Range("mass", 1e-9, 1e15)))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        pilot, surface = self._problem(summary, settings)
        need_observations(summary, 1 + len(surface.free))
        best = maximise(surface, starts=_STARTS)
        parameters = {**best.parameters, "mass": float(np.squeeze(pilot.best_mass(columns_of(best.parameters))))}
        method = None if pilot.occasions else f"{self.description}, by the likelihood of first triggers"
        return Estimate(parameters, best.warnings, method)

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        pilot, surface = self._problem(summary, settings)

        def parts() -> tuple[FloatArray, FloatArray]:
            posterior = posterior_of(surface, parameters, summary.users)
            return posterior.weights, pilot.new_users(horizons, posterior.columns)

        law = NegativeBinomial(summary.users) if pilot.mass is None else Poisson()
        return Prediction(Curve(pilot.new_users(horizons, columns_of(parameters))[0], Mixture(law, parts)))

    def _problem(self, summary: Summary, settings: Settings) -> tuple[_Pilot, Surface]:
        from_arrivals = self.works_from_arrivals and summary.activity is None
        pilot = _Pilot(summary, None if from_arrivals else need_occasions(summary, 1), settings.fixed.get("mass"))
        return pilot, Surface(pilot.log_likelihood, (self.shape, _B), settings.fixed)


IBP = BetaProcess(
    "three-parameter Indian buffet process", Axis("sigma", highest=1 - 1e-6), Range("sigma", 0, 1 - 1e-9), True
)
BB = BetaProcess("beta-binomial on active days", Axis("alpha", highest=1e4), Range("alpha", 1e-9, 1e6), False)
