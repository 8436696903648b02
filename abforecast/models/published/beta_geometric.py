"""bg: a finite population whose daily chances of a first trigger are Beta(alpha, b) (Richardson et al. 2022).

A user is still unseen after t days with probability S(t) = B(alpha, b + t) / B(alpha, b). The model is told how many
are: n0 = unseen_multiple * N. New users are Binomial(n0, 1 - S(D + H) / S(D)), averaged over the posterior under
the prior (alpha + b)^(-5/2). The parameters reported are the posterior's mode on the log scale.
"""

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.needs import intervals_of, need_observations
from abforecast.models.numerics.mixtures import Binomial, Mixture
from abforecast.models.numerics.parameters import Axis, Range, check_fixed
from abforecast.models.numerics.posterior import posterior_of
from abforecast.models.numerics.special import Real, log_beta, log_growth, log_rising
from abforecast.models.numerics.surface import Columns, Surface, maximise
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_AXES = (Axis("alpha", lowest=1e-9), Axis("b", highest=1e9))
_MULTIPLE = Range("unseen_multiple", 1e-3, 1e6)
_DEFAULT_MULTIPLE = 10.0


def _log_arriving(start: Real, length: Real, given: float, at: Columns) -> FloatArray:
    """The chance of a first trigger in (start, start + length], for a user unseen after `given` days."""
    return log_growth(at["b"] + start, length, -at["alpha"]) - log_beta(at["alpha"], at["b"] + given)


def _unseen(summary: Summary, settings: Settings) -> int:
    return max(round(settings.fixed.get(_MULTIPLE.name, _DEFAULT_MULTIPLE) * summary.users), 1)


def _surface(summary: Summary, settings: Settings) -> Surface:
    def log_posterior(at: Columns) -> FloatArray:
        alpha, b = at["alpha"], at["b"]
        seen = _log_arriving(*intervals_of(summary.times), 0.0, at) @ summary.arrivals
        unseen = _unseen(summary, settings) * (log_rising(b, summary.days) - log_rising(alpha + b, summary.days))
        prior = np.log(alpha * b) - 2.5 * np.log(alpha + b)
        result: FloatArray = seen + (unseen + prior)[:, 0]
        return result

    return Surface(log_posterior, _AXES, settings.fixed)


class BetaGeometric:
    """A known number of users are still unseen, and each has a fixed daily chance of a first trigger.

    From Richardson et al. (2022). The formula is at the top of this module.
    """

    description = "beta-geometric on first triggers"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (Range("alpha", 1e-9, 1e6), Range("b", 1e-9, 1e9), _MULTIPLE))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        surface = _surface(summary, settings)
        need_observations(summary, len(surface.free))
        best = maximise(surface)
        multiple = settings.fixed.get(_MULTIPLE.name, _DEFAULT_MULTIPLE)
        return Estimate({**best.parameters, _MULTIPLE.name: multiple}, best.warnings)

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        posterior = posterior_of(_surface(summary, settings), parameters, summary.users, add_prior=False)
        unseen = _unseen(summary, settings)
        chances = np.exp(np.minimum(_log_arriving(summary.days, horizons, summary.days, posterior.columns), 0.0))
        means = unseen * np.maximum.accumulate(chances, axis=1)
        spread = Mixture(Binomial(unseen), lambda: (posterior.weights, means))
        return Prediction(Curve(posterior.weights @ means, spread))
