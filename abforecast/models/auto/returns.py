"""Two estimators of the decay from the way users come back.

Gaps: every pilot day shows how long ago its users were last active, and the share with a gap over t is the decay
curve itself. Time runs on a traffic clock, on which a day lasts its active users over the pilot's mean, so that a
dead weekend does not look like absence. This needs no more than steady habits, and is the better guide to bursts.

Active days: users' daily chances follow a three-parameter beta process, with sigma = 1 - alpha free in (-inf, 1), so
users active on k of D days are proportional to C(D, k) * B(k - 1 + alpha, D - k + b). This takes days as
exchangeable, and is the more precise where they are.
"""

import numpy as np

from abforecast.arrays import FloatArray
from abforecast.models.auto.decay import Candidates, Estimator
from abforecast.models.auto.design import Design
from abforecast.models.auto.traffic import recency_weights
from abforecast.summary import Activity

# Half a user keeps a pilot whose arrivals have stopped off log 0.
_PSEUDO_USERS = 0.5
_TINY = 1e-12


def gap_estimator(activity: Activity, arrivals: FloatArray, daily_users: float, design: Design) -> Estimator:
    active = activity.active_per_day
    length = active / active.mean()
    elapsed = np.cumsum(length)
    at_risk, returned, gap_start, gap_step = _life_table(activity, length)
    recency = recency_weights(len(active))[1:]
    recent_arrivals = recency @ arrivals[1:] + _PSEUDO_USERS
    recent_active = recency * active[1:] + _PSEUDO_USERS / len(recency)

    def estimator(alpha: FloatArray, b: FloatArray) -> Candidates:
        hazard = alpha * np.log1p((gap_step + _TINY) / (b + gap_start))
        log_likelihood = np.log(-np.expm1(-hazard)) @ returned - hazard @ (at_risk - returned)
        # The curve is scaled to meet the arrivals that were really seen.
        log_unseen = -alpha * np.log1p(elapsed[:-1] / b)
        top = log_unseen.max(axis=1)
        log_expected = top + np.log(np.exp(log_unseen - top[:, None]) @ recent_active)
        scale = (b + len(active) - 0.5).ravel()
        log_share = -alpha.ravel() * np.log(scale / b.ravel()) + np.log(recent_arrivals) - log_expected
        log_rate = np.log(daily_users) + np.minimum(log_share, 0.0)
        return Candidates(log_likelihood / (1 + returned.sum() / design.most_returns), log_rate, scale)

    return estimator


def _life_table(activity: Activity, length: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """For gaps of 1, 2, ... days: the visits that could have ended one, those that did, and the gap's mean start
    and step on the traffic clock."""
    days, visits = len(length), activity.visits
    users = np.zeros((days + 1, days + 1))
    users[visits.day, visits.previous_day] = visits.users
    earlier, later = np.triu_indices(days, 1)
    gap = later - earlier - 1
    at_risk = np.cumsum(users, axis=1)[later + 1, earlier + 1]
    clock = np.append(0.0, np.cumsum(length))
    exposure = at_risk * length[earlier]

    def by_gap(values: FloatArray) -> FloatArray:
        return np.bincount(gap, weights=values).astype(np.float64)

    total_risk, total_exposure = by_gap(at_risk), by_gap(exposure)
    start = by_gap(exposure * (clock[later] - clock[earlier + 1])) / np.maximum(total_exposure, _TINY)
    return total_risk, by_gap(users[later + 1, earlier + 1]), start, total_exposure / np.maximum(total_risk, _TINY)


def active_days_estimator(activity: Activity, daily_users: float, design: Design) -> Estimator:
    spectrum = activity.spectrum
    days, users = len(spectrum), spectrum.sum()
    steps = np.arange(days)
    # The Beta functions are products of rising factors; these count the users whose product holds each factor.
    with_more_days = users - np.cumsum(spectrum)
    with_more_absences = users - np.cumsum(spectrum[::-1])
    log_growth = np.log(daily_users / activity.active_per_day.mean())

    def estimator(alpha: FloatArray, b: FloatArray) -> Candidates:
        log_absent, log_either = np.log(b + steps), np.log(alpha + b + steps)
        log_unseen = np.cumsum(log_absent - log_either, axis=1)
        log_seen = np.log1p(np.exp(log_unseen[:, :-1]).sum(axis=1))
        log_likelihood = (
            np.log(alpha + steps) @ with_more_days
            + log_absent @ with_more_absences
            - users * (log_either[:, :-1].sum(axis=1) + log_seen)
        )
        # Later days' shares are ratios of Gamma functions, which a power about this scale follows closely.
        scale = (days + b + alpha / 2 - 1).ravel()
        log_rate = np.log(users) + log_growth - log_seen + log_unseen[:, -1] + alpha.ravel() * np.log1p(0.5 / scale)
        return Candidates(log_likelihood / (1 + spectrum[1:].sum() / design.most_returns), log_rate, scale)

    return estimator
