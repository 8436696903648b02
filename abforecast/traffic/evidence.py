"""A pilot's daily counts on the log scale, with the ways in which they vary when nothing is wrong.

A per-user log gives two series: each day's users, and those of them who also came the day before. They tell apart
three events that all raise the first. On a busy day, returns rise into the day and out of it. After a step in the
allocation they rise only from the next day on, since those who were let in have no yesterday. A spike of one-off
users leaves them alone. Arrivals alone give one series, which also falls as users thin out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.traffic.level import PSEUDO_USERS
from abforecast.traffic.steady import Steady, SteadyArrivals, SteadyLog, first_days
from abforecast.traffic.thinning import TYPICAL_OFFSET, TYPICAL_POWER, expected_arrivals
from abforecast.traffic.week import SATURDAY, WEEK, weekend_shares

_PERIODS_SEARCHED = 8 * WEEK
_UNKNOWN = 100.0
"""The variance of something that says nothing."""
_PARTIAL_DAY_SD = 0.5
_RETURN_ELASTICITY = 0.75
_RETURN_SD = 0.1
_NOISE_SDS, _NOISE_PRIOR = np.array([0.04, 0.1, 0.25]), np.array([0.3, 0.5, 0.2])
_DRIFT_PER_NOISE = 0.4
# A mild weekend and a dead one: the prior, the mean and deviation of the log depth, and the two days' own deviation.
_WEEKENDS = np.array([[0.75, -0.3, 0.35, 0.1], [0.25, -1.7, 0.8, 0.35]])
_NO_WEEKEND, _SATURDAY_SUNDAY, _OTHER_WEEKEND = 0.35, 0.6, 0.05
# Those who come on a weekend are keener than most, so returns within one fall less than twice as far as its users.
_RETURNS_WITHIN_WEEKEND = 0.4
_DECAY_SD, _LAUNCH_SD = 0.9, 0.3
_AS_THE_HISTORY, _HISTORY_SD = 0.9, 0.2
"""The chance that the pilot's days are as busy as the history says, and the error in that as a part of its log."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The last weeks of a pilot, with the stated shares and traffic factors divided out."""

    summary: Summary
    edges: FloatArray
    """The calendar times between its periods. A log's periods are its days."""
    counts: FloatArray
    """The users in each period, as they were counted."""
    logs: FloatArray
    """Each period's users and then, for a log, the returns into each period but the first."""
    variance: FloatArray
    """Of `logs`, from sampling."""
    foreseen: FloatArray | None
    """The log of how busy a history expects each period to be, which has been taken out of `logs`."""
    fall: FloatArray | None = None
    """For arrivals, the log of a typical curve, which has been taken out of `logs`."""

    @property
    def periods(self) -> int:
        return len(self.counts)

    @property
    def days(self) -> list[int]:
        return first_days(self.edges)

    @property
    def is_known(self) -> FloatArray:
        return (self.variance[: self.periods] < _UNKNOWN).astype(np.float64)

    def of_traffic(self, by_period: FloatArray) -> FloatArray:
        """The effect on `logs` of more traffic from all users. Periods are on the last axis."""
        if self.fall is not None:
            return by_period
        return np.concatenate([by_period, _RETURN_ELASTICITY * (by_period[..., 1:] + by_period[..., :-1])], axis=-1)

    def of_one_off_users(self, by_period: FloatArray) -> FloatArray:
        return np.concatenate([by_period, np.zeros(len(self.logs) - self.periods)])

    def of_step(self, period: int) -> FloatArray:
        after = (np.arange(self.periods) >= period).astype(np.float64)
        return after if self.fall is not None else np.concatenate([after, after[:-1]])

    def of_fresh_curve(self, period: int) -> FloatArray:
        """How far a typical curve that starts in this period lies above the one from the launch."""
        fresh = _typical_fall(self.edges[period:] - self.edges[period])
        return np.append(np.zeros(period), fresh - _typical_fall(self.edges - self.edges[0])[period:])

    @cached_property
    def backgrounds(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mean, the covariance and the log prior of `logs`, for each size of noise and each kind of week."""
        size, periods = len(self.logs), np.arange(self.periods)
        is_return = (np.arange(size) >= self.periods).astype(np.float64)
        fixed = np.diag(self.variance + _RETURN_SD**2 * is_return) + _UNKNOWN * (is_return == is_return[:, None])
        if self.fall is not None:
            fixed += _DECAY_SD**2 * np.outer(self.fall, self.fall)
        # Traffic varies by weekday, by day and by a slow drift. Each series also has noise of its own.
        days = np.array(self.days)
        weekdays = (days - days[:, None]) % WEEK == 0
        drift = _DRIFT_PER_NOISE**2 * np.minimum(periods, periods[:, None])
        traffic = 0.5 * weekdays + 0.3 * np.eye(self.periods) + drift
        noise = self.of_traffic(self.of_traffic(traffic).T) + np.diag(0.4 + 0.6 * is_return)
        mean, spread, day_sd, prior = self.weeks
        by_week = fixed + spread[:, :, None] * spread[:, None, :] + day_sd[:, None, :] ** 2 * np.eye(size)
        covariance = by_week + _NOISE_SDS[:, None, None, None] ** 2 * noise
        log_prior = np.log(np.outer(_NOISE_PRIOR, prior))
        return np.tile(mean, (len(_NOISE_SDS), 1)), covariance.reshape(-1, size, size), log_prior.ravel()

    @cached_property
    def weeks(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Each kind of week: its effect on `logs`, the error that its days share, each day's own, and its prior.

        The kinds are a mild or a dead weekend in each likely place, no weekend, and what the history says.
        """
        shares, placing_prior = self._weekends()
        weekend = np.repeat(shares, len(_WEEKENDS), axis=0)
        if self.fall is None:
            before, after = weekend[:, :-1], weekend[:, 1:]
            weekend = np.hstack([weekend, np.maximum(before, after) + _RETURNS_WITHIN_WEEKEND * before * after])
        prior, depth, depth_sd, day_sd = np.tile(_WEEKENDS, (len(shares), 1)).T[:, :, None]
        mean, spread, day_sd = depth * weekend, depth_sd * weekend, day_sd * np.sqrt(weekend)
        prior = prior.ravel() * np.repeat(placing_prior, len(_WEEKENDS))
        if self.foreseen is None:
            return mean, spread, day_sd, prior
        foreseen = self.of_traffic(self.foreseen)
        return (
            np.vstack([mean - foreseen, 0 * foreseen]),
            np.vstack([spread, _HISTORY_SD * foreseen]),
            np.vstack([day_sd, _HISTORY_SD * foreseen]),
            np.append((1 - _AS_THE_HISTORY) * prior, _AS_THE_HISTORY),
        )

    def weekend_factors(self) -> FloatArray:
        """What the weekend seems to multiply each period's users by, averaged over the kinds of week."""
        centre, covariance, log_prior = self.backgrounds
        pull = np.linalg.solve(covariance, (self.logs - centre)[:, :, None])[:, :, 0]
        log_weights = log_prior - 0.5 * (((self.logs - centre) * pull).sum(axis=1) + np.linalg.slogdet(covariance)[1])
        weights = np.exp(log_weights - log_weights.max())
        spread, day_sd = (np.tile(part, (len(_NOISE_SDS), 1)) for part in self.weeks[1:3])
        effects = centre + spread * (spread * pull).sum(axis=1, keepdims=True) + day_sd**2 * pull
        factors: FloatArray = np.exp(weights @ effects / weights.sum())[: self.periods]
        return factors

    def _weekends(self) -> tuple[FloatArray, FloatArray]:
        """Each period's part that is weekend, and the prior: for no weekend, then for each likely placing of one."""
        placings, none = weekend_shares(self.edges), np.zeros(self.periods)
        # Returns show quiet days best, since a spike cannot hide them there.
        users, returns = np.split(self._centred(), [self.periods])
        lows = users + np.convolve(returns, [0.5, 0.5]) if len(returns) else users
        first, second = placings[np.argsort(placings @ lows)[:2]]
        if self.summary.start is None:
            return np.array([none, first, second]), np.array([_NO_WEEKEND, *[(1 - _NO_WEEKEND) / WEEK] * 2])
        prior = np.array([_NO_WEEKEND, _SATURDAY_SUNDAY, _OTHER_WEEKEND])
        return np.array([none, placings[(SATURDAY - self.summary.start.weekday()) % WEEK], first]), prior

    def _centred(self) -> FloatArray:
        """Each series less its mean, and 0 where it says nothing."""
        known = (self.variance < _UNKNOWN).astype(np.float64)
        series = (np.arange(len(self.logs)) >= self.periods).astype(np.int64)
        means = np.bincount(series, known * self.logs) / np.maximum(np.bincount(series, known), 1)
        centred: FloatArray = known * (self.logs - means[series])
        return centred

    def without_returns(self) -> tuple[FloatArray, FloatArray]:
        """For a log, each day's users over the larger of its returns in and out, and the variance of that log."""
        returns, variance = self.logs[self.periods :], self.variance[self.periods :]
        into, out = np.append(0, np.arange(len(returns))), np.append(np.arange(len(returns)), len(returns) - 1)
        larger = np.where(returns[into] > returns[out], into, out)
        return self.logs[: self.periods] - returns[larger], self.variance[: self.periods] + variance[larger]


def evidence_of(pilot: Steady, busyness: FloatArray | None = None) -> Evidence:
    """`busyness` is what a history expects of each period, over an average one."""
    foreseen = np.zeros(len(pilot.counts)) if busyness is None else np.log(busyness)
    is_open = (pilot.coverage > 0) & (pilot.counts > 0)
    series, fall = _of_log(pilot, foreseen) if isinstance(pilot, SteadyLog) else _of_arrivals(pilot, foreseen)
    doubt = _UNKNOWN * ~is_open
    first = max(len(pilot.counts) - _PERIODS_SEARCHED, 0)
    doubts = (doubt, doubt[1:] + doubt[:-1])
    return Evidence(
        pilot.summary,
        pilot.calendar_edges[first:],
        pilot.counts[first:],
        np.concatenate([logs[first:] for logs, _ in series]),
        np.concatenate([(variance + doubt)[first:] for (_, variance), doubt in zip(series, doubts, strict=False)]),
        None if busyness is None else foreseen[first:],
        None if fall is None else fall[first:],
    )


_Series = list[tuple[FloatArray, FloatArray]]
"""The logs of each series, and their variance."""


def _of_log(log: SteadyLog, foreseen: FloatArray) -> tuple[_Series, None]:
    shares, factors = log.admission.shares, log.admission.factors.copy()
    factors[0] *= log.summary.first_day_share
    traffic = log.elasticity * np.log(np.where(factors > 0, factors, 1.0)) + foreseen
    users, returns = log.active + PSEUDO_USERS, log.next_day + PSEUDO_USERS
    return_logs = np.log(returns / np.minimum(shares[1:], shares[:-1])) - _RETURN_ELASTICITY * (
        traffic[1:] + traffic[:-1]
    )
    doubt = _PARTIAL_DAY_SD**2 * (log.summary.first_day_share < 1) * (np.arange(log.days) == 0)
    return [(np.log(users / shares) - traffic, 1 / users + doubt), (return_logs, 1 / returns + doubt[:-1])], None


def _of_arrivals(pilot: SteadyArrivals, foreseen: FloatArray) -> tuple[_Series, FloatArray]:
    fall, users = _typical_fall(pilot.edges), pilot.counts + PSEUDO_USERS
    logs = np.log(users / np.where(pilot.coverage > 0, pilot.coverage, 1.0)) - fall - foreseen
    # Regulars crowd the first day of every fresh curve, by more or less than the typical curve says.
    is_fresh = np.diff(np.sign(np.cumsum(pilot.pace, axis=1)), axis=1, prepend=0).any(axis=0)
    return [(logs, 1 / users + _LAUNCH_SD**2 * is_fresh)], fall


def _typical_fall(edges: FloatArray) -> FloatArray:
    daily = expected_arrivals(np.ones(1), edges[None, :]) / np.diff(edges)
    fall: FloatArray = np.log(daily) - TYPICAL_POWER * np.log1p(edges[-1] / TYPICAL_OFFSET)
    return fall
