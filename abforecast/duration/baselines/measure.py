"""One metric of one experiment: its sums in the measured arms, in all arms and in the history, and what they show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, xlogy

from abforecast.core.arrays import FloatArray
from abforecast.core.history import HistoryMetric
from abforecast.core.metric import Sums, Term
from abforecast.core.pooling import pool, pool_metric
from abforecast.core.summary import Metric, Summary
from abforecast.duration.power.ztest import Baseline
from abforecast.duration.track import Track
from abforecast.forecast.results import Fit
from abforecast.traffic.heavy_users import find_freaks
from abforecast.traffic.week import WEEK

_EVEN_ODDS_AT, _ODDS_SLOPE = 0.3, 10.0
"""Before the days are seen, a later visit that is worth this part of a first one is as likely as not to be so."""
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Measure:
    fit: Fit
    every_arm: Sequence[Track]
    arms: Sequence[int]
    """Those whose baseline is wanted, together."""
    index: int
    """Of the metric, among each arm's."""

    @property
    def tracks(self) -> list[Track]:
        return [self.every_arm[arm] for arm in self.arms]

    @property
    def pilot(self) -> Summary:
        return self.tracks[0].pilot

    @property
    def observed_days(self) -> int:
        return len(self.every_arm[0].observed)

    @cached_property
    def of_all_arms(self) -> "Measure":
        every = range(len(self.every_arm))
        return self if len(self.arms) == len(every) else Measure(self.fit, self.every_arm, every, self.index)

    @cached_property
    def metric(self) -> Metric:
        return pool_metric([track.pilot.metrics[self.index] for track in self.tracks])

    @cached_property
    def earlier(self) -> HistoryMetric | None:
        """The history's, if it has a week or more, and as many days as the pilot."""
        metric = None if self.pilot.history is None else self.pilot.history.metric_like(self.metric.definition)
        days = self.observed_days
        if metric is None or len(metric.users) < max(days, WEEK) or not metric.squares[days - 1]:
            return None
        return metric

    @cached_property
    def users(self) -> FloatArray:
        """By the end of each day, seen and then forecast."""
        users: FloatArray = np.sum([track.users for track in self.tracks], axis=0)
        return users

    @cached_property
    def days_let_in(self) -> FloatArray:
        """By the end of each day, where a day counts as its share of the users and of a whole day's traffic."""
        shares = self._shares.copy()
        shares[0] *= self.pilot.first_day_share
        return np.cumsum(shares)

    @property
    def mean_ages(self) -> FloatArray:
        """By the end of each day, the days for which the population has been let in, on average."""
        ages: FloatArray = self.days_let_in / np.maximum.accumulate(self._shares)
        return ages

    @cached_property
    def _shares(self) -> FloatArray:
        return self.fit.settings.conditions.shares(self.pilot.start, len(self.users))

    @cached_property
    def traffic_growth(self) -> FloatArray:
        """The triggers by each day ahead over the pilot's. For a model without triggers, the days over the pilot's."""
        so_far, ahead = 0.0, np.zeros(len(self.users) - self.observed_days)
        for track in self.tracks:
            if track.pilot.activity is None or track.prediction.triggers is None:
                return np.arange(self.observed_days + 1.0, len(self.users) + 1) / self.observed_days
            so_far += track.pilot.activity.triggers
            ahead += track.prediction.triggers.estimate
        everyone = pool([track.pilot for track in self.tracks]).activity
        if everyone and self.fit.model == "auto" and not self.fit.settings.conditions.keep_heavy_users:
            # The forecast leaves a bot's triggers out, so the pilot's must too.
            so_far -= find_freaks(everyone).excess
        return 1 + ahead / so_far

    @cached_property
    def growth_kept(self) -> float:
        """The part that the data bears out of the growth there would be if each visit were a new chance.

        Later visits may bring less than first ones because the metric belongs to a user's entry, or only because
        regulars differ. The daily sums tell which: in the first case they fall with the new users.
        """
        everyone = self.of_all_arms
        activities = [track.pilot.activity for track in everyone.tracks if track.pilot.activity]
        if not activities:
            return 0.0
        if (worth := _worth_by_age(everyone.metric)) is None:
            return 1.0
        new = np.diff(everyone.users[: self.observed_days], prepend=0)
        returns = np.maximum(np.sum([activity.active_per_day for activity in activities], axis=0) - new, 0.0)
        first, later = worth.sum(axis=0) / [new.sum(), max(returns.sum(), _TINY)]
        if not 0 <= later < first or not returns.any():
            return 1.0
        ratio, daily = later / first, np.maximum(worth.sum(axis=1), 0.0)
        tied, level = (visits * daily.sum() / visits.sum() + _TINY for visits in (new + ratio * returns, new + returns))
        # Poisson's likelihood, scaled by how much the days vary around the better of the two.
        misfit = min(float(((daily - fitted) ** 2 / fitted).sum()) for fitted in (tied, level))
        least = 1.0 if everyone.metric.is_rate else float(everyone.metric.squares[-1] / daily.sum())
        dispersion = max(misfit / max(len(daily) - 1, 1), least if self.metric.definition.denominator is None else 1e-9)
        evidence = float((xlogy(daily, tied) - xlogy(daily, level)).sum()) / dispersion
        ratio = 1 - (1 - ratio) * float(expit(evidence + _ODDS_SLOPE * (_EVEN_ODDS_AT - ratio)))
        returns_each = returns.sum() / new.sum()
        return float(ratio * (1 + returns_each) / (1 + ratio * returns_each))


def _worth_by_age(metric: Metric) -> FloatArray | None:
    """What each day's first visits and its later ones brought: conversions, or else what adds up for a user."""
    added = metric.sums.added
    if added["y"].shape[1] < 2 or metric.converters is None or metric.converters.activity is None:
        return None
    if metric.is_rate:
        return np.column_stack([added["any"][:, 0], metric.converters.activity.active_per_day - added["any"][:, 0]])
    worth = added.get("x", added["y"])
    return worth * math.copysign(1.0, worth.sum())


def so_far(sums: Sums) -> dict[Term, FloatArray]:
    return {term: sums.so_far(term) for term in sums.added}


def baseline_of(sums: Mapping[Term, FloatArray], users: FloatArray, *, is_rate: bool) -> Baseline:
    """From the sums over `users` on each day. Days before the first value get that day's baseline.

    A total is a ratio whose denominator is 1 for each user. A ratio's deviation is by the delta method.
    """
    if is_rate:
        return Baseline(np.minimum(sums["any"] / np.maximum(users, 1.0), 1.0))
    x, y, yy = sums.get("x", users), sums["y"], sums["yy"]
    known = np.maximum(np.arange(len(users)), np.argmax((yy > 0) & (x != 0)))
    x, y, yy, xx, xy = (term[known] for term in (x, y, yy, sums.get("xx", users), sums.get("xy", y)))
    mean = y / np.where(x == 0, np.inf, x)
    squares = np.maximum(yy - 2 * mean * xy + mean**2 * xx, 1e-12 * np.abs(yy))
    return Baseline(mean, np.sqrt(squares * users[known]) / np.maximum(np.abs(x), _TINY))


def concentration(sums: Sums, converters: float) -> float:
    """The chance that two random parts of the values' squares are one user's. It is 1 if one user makes them all.

    Sums from an earlier release lack the fourth powers, and get what is usual for so many `converters`.
    """
    if "yyyy" not in sums.added:
        return min(3 / max(converters, 1.0), 1.0)
    squares = float(sums.so_far("yy")[-1])
    return min(float(sums.so_far("yyyy")[-1]) / squares / squares, 1.0) if squares else 0.0
