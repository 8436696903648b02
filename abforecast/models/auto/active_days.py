"""The decay from the number of days on which each user was active.

Users' daily chances follow a three-parameter beta process, with sigma = 1 - alpha free in (-inf, 1), so users active
on k of D days are proportional to C(D, k) * B(k - 1 + alpha, D - k + b). This takes days as exchangeable, and is the
more precise where they are. A steady stream shows as more one-day users than the others account for.
"""

from functools import partial

import numpy as np
from scipy.special import betainc, betaln, gammaln

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Activity
from abforecast.models.auto.decay import Candidates, Decay, likelier_decay
from abforecast.models.auto.design import Design

# A few imagined return visits keep a small pilot from looking bursty by chance.
_PSEUDO_RETURNS = 5.0
_TINY = 1e-300


def pairs_by_lag(activity: Activity) -> FloatArray:
    """How pairs of one user's active days would divide over 1, 2, ... days apart, if days were exchangeable."""
    active = activity.active_per_day
    products = np.correlate(active, active, mode="full")[len(active) :]
    shares: FloatArray = products / max(float(products.sum()), _TINY)
    return shares


def burstiness(activity: Activity) -> float:
    """The log of next-day returns over what exchangeable days would give. Regular habits make it negative."""
    visits, days = activity.visits, np.arange(1, activity.calendar_days + 1)
    pairs = activity.spectrum @ (days * (days - 1) / 2)
    next_day = visits.users[(visits.previous_day == visits.day - 1) & (visits.previous_day > 0)].sum()
    return float(np.log((next_day + _PSEUDO_RETURNS) / (pairs * pairs_by_lag(activity)[0] + _PSEUDO_RETURNS)))


def decay_from_active_days(activity: Activity, daily_users: float, design: Design) -> Decay:
    growth = daily_users / float(activity.active_per_day.mean())
    usual, stream = (partial(active_days_candidates, activity.spectrum, growth, flag, design) for flag in (False, True))
    return likelier_decay(usual, stream, activity.calendar_days, design.returns_prior)


def active_days_candidates(
    spectrum: FloatArray, growth: float, with_stream: bool, design: Design, alpha: FloatArray, b: FloatArray
) -> Candidates:
    days, users = len(spectrum), spectrum.sum()
    steps = np.arange(days)
    # Ratios of Beta functions are products of rising factors. Everything is per unit of daily active users.
    log_absent, log_either = np.log(b + steps), np.log(alpha + b + steps)
    log_unseen = np.cumsum(log_absent - log_either, axis=1)
    log_seen = np.log1p(np.exp(log_unseen[:, :-1]).sum(axis=1))
    log_once = np.log(days) + log_unseen[:, -2] - log_seen
    returners = np.maximum(-np.expm1(log_once), _TINY)
    log_likelihood = (
        np.log(alpha + steps) @ (users - np.cumsum(spectrum))
        + log_absent @ (users - np.cumsum(spectrum[::-1]))
        - users * (log_either[:, :-1].sum(axis=1) + log_seen)
        + spectrum @ (gammaln(days + 1) - gammaln(steps + 2) - gammaln(days - steps))
    )
    overcounting = design.overcounting(spectrum[1:].sum())
    log_likelihood /= overcounting
    regulars = np.ones_like(returners)
    if with_stream:
        # The stream lowers the share of returners to anywhere between 0 and its value without one.
        once, more = spectrum[0] / overcounting, spectrum[1:].sum() / overcounting
        mass = betainc(more + 1, once + 1, returners) + _TINY
        log_likelihood += betaln(once + 1, more + 1) + np.log(mass) - once * log_once - (more + 1) * np.log(returners)
        mean_returners = (more + 1) / (once + more + 2) * (betainc(more + 2, once + 1, returners) + _TINY) / mass
        regulars = np.minimum(mean_returners / returners, 1.0)

    # Later days' shares are ratios of Gamma functions, which a power about this scale follows closely.
    scale = (days + b + alpha / 2 - 1).ravel()
    thinning = regulars * np.exp(log_unseen[:, -1] - log_seen + alpha.ravel() * np.log1p(0.5 / scale))
    rate = thinning + (1 - regulars) / days + _TINY
    return Candidates(log_likelihood, np.log(growth * users * rate), (1 - regulars) / days / rate, scale)
