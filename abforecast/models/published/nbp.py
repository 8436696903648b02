"""NBP: negative binomial daily counts under the stable-beta scaled process (see scaled_process.py).

A user of rate theta has NegBin(r, theta) triggers each day. A user with m triggers in D days, a_d on day d, adds

    log sigma + log B(m - sigma, rD + 1) + sum over d of log C(a_d + r - 1, a_d)

to the log marginal likelihood, so it needs only the histograms of a and m. Over H more days, pilot users are expected
to trigger (H / D) sum(m - sigma) times, and new users g sigma rH B(1 - sigma, rD) times.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Activity, Summary
from abforecast.models.needs import need_observations
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.numerics.sampled import Sampled
from abforecast.models.numerics.special import log_beta
from abforecast.models.numerics.surface import Columns, columns_of
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings
from abforecast.models.published.nbp_triggers import TriggerDraws, frequency_rates
from abforecast.models.published.scaled_process import (
    AXES,
    BETA,
    SIGMA,
    C,
    Expectation,
    R,
    ScaledProcess,
    arrival_terms,
    psi,
)

_STARTS_FOR_ARRIVALS = 3
"""Arrivals alone say little about r, and their likelihood can have a peak at each end of its ridge."""
_NOBODY_RETURNS = 1e-5
"""As r goes to 0 the mean of new users' triggers grows without bound. Every other forecast has a limit."""

_HEAVY_TAIL = Notice(
    "heavy-tail",
    "A few users could make most of the triggers, so their mean may be far above the likely count, and even above its "
    "interval. Plan with the interval, or use a longer pilot.",
)
_NO_RETURNS = Notice(
    "no-returns",
    "Hardly any user came back on a second day, and then the model has no finite mean for new users' triggers. "
    "The estimate gives each new user the pilot's average. Check that user ids last from day to day.",
)


@dataclass(frozen=True)
class Nbp:
    """Users never run out, each triggers at a rate of their own, and rarer ones keep arriving.

    From Masoero, Beraha, Richardson and Favaro, "Improved prediction of future user activity in
    online A/B testing".
    """

    description: str
    uses_repeat_visits: bool

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, (SIGMA, R, BETA, C))

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        if self._activity(summary) is not None:
            need_observations(summary, 2)
            return self._process(summary, settings).fit()
        need_observations(summary, 1 + sum(axis.name not in settings.fixed for axis in AXES))
        estimate = self._process(summary, settings).fit(starts=_STARTS_FOR_ARRIVALS)
        return Estimate(estimate.parameters, estimate.warnings, NBP_FIRST_TRIGGER.description)

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        outlook = Expectation(self._process(summary, settings), parameters)
        activity = self._activity(summary)
        if activity is None:
            return Prediction(outlook.new_users(horizons))
        sigma, r, days = parameters["sigma"], parameters["r"], summary.days
        scale = outlook.process.scale(columns_of(parameters)).item()
        returning = horizons / days * (activity.users_by_total.total - sigma * summary.users)
        arriving = horizons * scale * sigma * r * np.exp(log_beta(1 - sigma, r * days))
        new_users, warnings = outlook.new_users(horizons), [_HEAVY_TAIL] if r * days <= 1 else []
        if r < _NOBODY_RETURNS and "r" not in settings.fixed:
            arriving = new_users.estimate * activity.users_by_total.total / summary.users
            warnings.append(_NO_RETURNS)
        draws = TriggerDraws(outlook, activity.users_by_total)
        counts, last = np.arange(1.0, frequencies + 1), float(horizons[-1])
        return Prediction(
            new_users=new_users,
            triggers=Curve(returning + arriving, Sampled(draws.total, horizons)),
            returning_triggers=Curve(returning, Sampled(draws.returning, horizons)),
            new_user_triggers=Curve(arriving, Sampled(draws.arriving, horizons)),
            new_users_by_frequency=(
                outlook.users(lambda at: frequency_rates(counts, days, last, at)) if frequencies else None
            ),
            warnings=tuple(warnings),
        )

    def _activity(self, summary: Summary) -> Activity | None:
        return summary.activity if self.uses_repeat_visits else None

    def _process(self, summary: Summary, settings: Settings) -> ScaledProcess:
        activity, days = self._activity(summary), summary.days
        if activity is None:
            terms = arrival_terms(summary.times, summary.arrivals.astype(np.float64))
            return ScaledProcess(terms, summary.users, days, settings.fixed)
        return ScaledProcess(lambda at: _count_terms(activity, days, at), summary.users, days, settings.fixed)


def _count_terms(activity: Activity, days: float, at: Columns) -> FloatArray:
    sigma, r = at["sigma"], at["r"]
    daily, totals = activity.user_days_by_count, activity.users_by_total
    counts = daily.values.astype(np.float64)
    # Candidates on a grid share few values of r.
    distinct, which = np.unique(r[:, 0], return_inverse=True)
    orderings = -(np.log(counts) + log_beta(counts, distinct[:, None])) @ daily.counts
    users = log_beta(totals.values - sigma, r * days + 1) @ totals.counts
    result: FloatArray = totals.size * np.log(sigma[:, 0]) + orderings[which] + users
    return result


def log_marginal_likelihood(activity: Activity, days: float, parameters: Parameters) -> float:
    """The log probability of a pilot's counts, with every constant."""
    beta, c = parameters["beta"], parameters["c"]
    shape = activity.users_by_total.size + c + 1
    rate = beta + psi(0.0, days, parameters["sigma"], parameters["r"]).item()
    scale = (c + 1) * np.log(beta) + gammaln(shape) - gammaln(c + 1) - shape * np.log(rate)
    return float(scale + _count_terms(activity, days, columns_of(parameters))[0])


NBP = Nbp("NBP by marginal likelihood", True)
NBP_FIRST_TRIGGER = Nbp("NBP by the likelihood of first triggers", False)
