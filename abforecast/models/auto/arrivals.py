"""The decay from arrivals alone.

The log of each day's arrivals is the log of the curve, plus a level, plus noise of unknown size. Time runs slowly
through a weekend. The first count may be off the curve, from a late start or from regulars who all come on day 1. The
level, the noise and such a launch are integrated out.
"""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.fade import fade
from abforecast.models.auto.decay import Candidates, Decay, blend, posterior_decay, weight_of_evidence
from abforecast.models.auto.design import Design
from abforecast.traffic.evidence import evidence_of
from abforecast.traffic.level import PSEUDO_USERS, pilot_level, unsteadiness
from abforecast.traffic.steady import Rhythm, SteadyArrivals
from abforecast.traffic.thinning import TYPICAL_OFFSET, expected_arrivals
from abforecast.traffic.week import recency_weights

_LEVEL_POWER = 0.02
_ONE_OFF_LEVEL_ODDS = 6.0
"""The log odds for a level curve in a log in which hardly anyone returns. Other arrivals get even odds at best."""
_FEW_USERS = 500
_UNDATED_WEEKEND = (0.55, 0.85)
_NOISE_SDS = np.array([0.025, 0.05, 0.1, 0.2, 0.4, 0.8])
_ODD_LAUNCH_PRIOR, _ODD_LAUNCH_SD = 0.1, 0.7
_DAY_NOISE = 0.02
_SMALLEST_OFFSET = 1e-3
_TINY = 1e-200


@dataclass(frozen=True)
class Rivals:
    """Two curves between which the arrivals cannot decide."""

    level: Decay
    falling: Decay
    chance: float
    """Of the level one."""

    def variance(self, days: FloatArray) -> FloatArray:
        """Of the log of the users in so many days."""
        gap: FloatArray = np.log1p(self.level.total(days)) - np.log1p(self.falling.total(days))
        return self.chance * (1 - self.chance) * gap**2


def fit_arrivals(pilot: SteadyArrivals, doubt: float, design: Design) -> tuple[Decay, Rhythm, Rivals]:
    """The fitted curve, averaged with one that hardly falls. `doubt` is added to the variance of each count's log."""
    lengths, days = np.diff(pilot.edges), pilot.summary.days
    weekend = evidence_of(pilot).weekend_factors()
    if pilot.summary.start is None:
        # Without dates, two slightly quiet days are as likely to be decay.
        weekend **= [1 - fade(factor, *_UNDATED_WEEKEND) for factor in weekend]
    clock = lengths * np.append(np.ones(len(lengths) - len(weekend)), weekend)
    clock *= days / clock.sum()
    ages = pilot.ages(clock)
    estimator = _estimator(pilot, ages, doubt)
    falling, log_evidence = posterior_decay(estimator, days, design.arrivals_prior)
    flat = estimator(np.array([[_LEVEL_POWER]]), np.array([[TYPICAL_OFFSET]]), odd_launch=False)
    level = Decay(float(np.exp(flat.log_rate[0])), 0.0, float(flat.scale[0]), _LEVEL_POWER)
    # With many users, a falling curve can show by itself that it hardly falls.
    odds = _ONE_OFF_LEVEL_ODDS if pilot.summary.may_be_one_off_users else -math.log1p(pilot.summary.users / _FEW_USERS)
    chance = weight_of_evidence(float(flat.log_likelihood[0]) - log_evidence + odds)
    decay = blend(level, falling, chance, days)
    return decay, _rhythm(pilot, decay, ages, clock), Rivals(level, falling, chance)


def _estimator(pilot: SteadyArrivals, ages: FloatArray, doubt: float) -> Callable[..., Candidates]:
    arrivals, is_open = pilot.counts, pilot.coverage > 0
    # A row for each size of noise, and then the same with an odd launch.
    variance = np.tile(_NOISE_SDS[:, None] ** 2 + 1 / (arrivals[is_open] + PSEUDO_USERS) + doubt, (2, 1))
    variance[len(_NOISE_SDS) :, 0] += _ODD_LAUNCH_SD**2
    precision, total = 1 / variance.T, (1 / variance).sum(axis=1)
    launch_prior = np.repeat([1 - _ODD_LAUNCH_PRIOR, _ODD_LAUNCH_PRIOR], len(_NOISE_SDS))
    constant = np.log(launch_prior) - 0.5 * (np.log(variance).sum(axis=1) + np.log(total))
    by_day = recency_weights(math.ceil(pilot.summary.days))
    recency = by_day[::-1][np.floor(pilot.summary.days - pilot.edges[1:] + 1e-9).astype(np.int64)] * is_open
    recency[np.argmax(is_open)] = 0.0

    def estimator(alpha: FloatArray, b: FloatArray, odd_launch: bool = True) -> Candidates:
        expected = expected_arrivals(pilot.admission.parts, ages, alpha, b) + _TINY
        residual = (np.log(arrivals + PSEUDO_USERS) - np.log(expected))[:, is_open]
        residual -= residual.mean(axis=1, keepdims=True)
        log_joint = constant - 0.5 * (residual**2 @ precision - (residual @ precision) ** 2 / total)
        if not odd_launch:
            log_joint = log_joint[:, : len(_NOISE_SDS)]
        top = log_joint.max(axis=1)
        return Candidates(
            log_likelihood=top + np.log(np.exp(log_joint - top[:, None]).sum(axis=1)),
            log_rate=np.log(recency @ arrivals + PSEUDO_USERS) - np.log(expected @ recency),
            steady=np.zeros(len(top)),
            scale=(b + ages[0, -1]).ravel(),
        )

    return estimator


def _rhythm(pilot: SteadyArrivals, decay: Decay, ages: FloatArray, clock: FloatArray) -> Rhythm:
    """The weekday pattern and the noise that the fitted curve leaves in the arrivals after the first period."""
    summary, edges, is_open = pilot.summary, pilot.edges, pilot.coverage > 0
    arrivals, offset = pilot.counts * is_open, max(decay.scale - float(ages[0, -1]), _SMALLEST_OFFSET)
    expected = expected_arrivals(pilot.admission.parts, ages, decay.exponent, offset)
    expected = (expected * arrivals[1:].sum() / max(expected[1:].sum(), _TINY) + PSEUDO_USERS) * np.diff(edges) / clock
    day_ends = summary.days - np.arange(np.ceil(summary.days - edges[1] - 1e-9))[::-1]
    period = np.searchsorted(edges, day_ends - 0.5).clip(2, len(arrivals)) - 1
    start = summary.start and summary.start + dt.timedelta(days=math.floor(summary.last_day) - len(period))
    level = pilot_level((arrivals + PSEUDO_USERS)[period], (expected * is_open)[period], start)
    ratios = np.where(is_open, (arrivals + PSEUDO_USERS) / expected, 1.0)[period]
    return Rhythm(level, ratios, unsteadiness(ratios, ratios / expected[period] + _DAY_NOISE**2))
