"""The stable-beta scaled process, which nbp and ssp share (Masoero, Beraha, Richardson and Favaro).

A scale g ~ Gamma(c + 1, rate beta) is drawn, then user rates from a Poisson process of intensity
g sigma theta^(-1-sigma) on (0, 1). With G(t) = Gamma(1-sigma) Gamma(rt+1) / Gamma(rt+1-sigma), the days (x, x+y]
bring psi(x, y) = G(x+y) - G(x) new users per unit of g. After N users in D days,

    g ~ Gamma(N + c + 1, rate beta + psi(0, D)),   and new users in H more days ~ Poisson(g psi(D, H)).

Unless it is fixed, beta is at its best value (c + 1) psi(0, D) / N. One arm cannot identify c, which stays at 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.models.needs import intervals_of
from abforecast.models.numerics.mixtures import Mixture, NegativeBinomial
from abforecast.models.numerics.parameters import Axis, Range
from abforecast.models.numerics.posterior import Posterior, posterior_of
from abforecast.models.numerics.special import Real, log_growth
from abforecast.models.numerics.surface import Columns, Surface, columns_of, maximise
from abforecast.models.protocol import Curve, Estimate, Parameters

AXES = (Axis("sigma", highest=1 - 1e-6), Axis("r"))
SIGMA, R = Range("sigma", 1e-9, 1 - 1e-9), Range("r", 1e-9, 1e9)
BETA, C = Range("beta", 1e-30, 1e30), Range("c", 0.0, 1e12)


def log_psi(start: Real, length: Real, sigma: Real, r: Real) -> FloatArray:
    result: FloatArray = np.log(sigma) + log_growth(r * start + 1, r * length, sigma)
    return result


def psi(start: Real, length: Real, sigma: Real, r: Real) -> FloatArray:
    return np.exp(log_psi(start, length, sigma, r))


def arrival_terms(times: FloatArray, arrivals: FloatArray, start: float = 0.0) -> Callable[[Columns], FloatArray]:
    """The log likelihood, per unit of g, of first triggers counted between irregular times."""
    starts, lengths = intervals_of(times, start)
    return lambda at: log_psi(starts, lengths, at["sigma"], at["r"]) @ arrivals


@dataclass(frozen=True, eq=False)
class ScaledProcess:
    """The process, given that `users` arrived in the days from `start` to `days`."""

    user_terms: Callable[[Columns], FloatArray]
    """The sum, over those users, of the log intensity of what each one did."""
    users: float
    days: float
    fixed: Parameters
    start: float = 0.0

    @property
    def shape(self) -> float:
        return self.users + self.fixed.get("c", 0.0) + 1

    @cached_property
    def surface(self) -> Surface:
        return Surface(self._log_likelihood, AXES, self.fixed)

    def _seen(self, at: Columns) -> FloatArray:
        return psi(self.start, self.days - self.start, at["sigma"], at["r"])

    def _log_likelihood(self, at: Columns) -> FloatArray:
        """With g integrated out, and up to a constant."""
        seen = self._seen(at)[:, 0]
        if "beta" in self.fixed:
            return self.user_terms(at) - self.shape * np.log1p(seen / self.fixed["beta"])
        return self.user_terms(at) - self.users * np.log(seen)

    def fit(self, *, starts: int = 1) -> Estimate:
        best = maximise(self.surface, starts=starts)
        c = self.fixed.get("c", 0.0)
        beta = self.fixed.get("beta", (c + 1) * self._seen(columns_of(best.parameters)).item() / self.users)
        return Estimate({**best.parameters, "beta": beta, "c": c}, best.warnings)

    def scale(self, at: Columns) -> FloatArray:
        """The posterior mean of g."""
        seen = self._seen(at)
        return self.shape / (self.fixed["beta"] + seen) if "beta" in self.fixed else self.users / seen


@dataclass(frozen=True, eq=False)
class Expectation:
    """What a fitted process expects after the pilot."""

    process: ScaledProcess
    parameters: Parameters

    @cached_property
    def posterior(self) -> Posterior:
        return posterior_of(self.process.surface, self.parameters, self.process.users)

    def users(self, per_scale: Callable[[Columns], FloatArray]) -> Curve:
        """A count that is Poisson(g * per_scale): its mean at the fit, and its spread over the posterior."""

        def means(at: Columns) -> FloatArray:
            return self.process.scale(at) * per_scale(at)

        law = NegativeBinomial(self.process.shape)
        spread = Mixture(law, lambda: (self.posterior.weights, means(self.posterior.columns)))
        return Curve(means(columns_of(self.parameters))[0], spread)

    def new_users(self, horizons: FloatArray) -> Curve:
        return self.users(lambda at: psi(self.process.days, horizons, at["sigma"], at["r"]))
