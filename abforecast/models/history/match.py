"""How the pilot compares with what the history expected of the same days.

Four accounts are weighed: the history has the experiment's own users; the experiment has a sample of them; it sees a
part of each one's visits, so that they return less; or the two are unrelated. The estimates average over the four.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.history.design import MatchDesign
from abforecast.models.history.precedent import DailySeries, Precedent
from abforecast.traffic.account import Account
from abforecast.traffic.week import WEEK

_LOG_ODDS = np.linspace(-5.0, 4.0, 91)
_SAME, _SAMPLE, _PART, _UNRELATED = range(4)
_PRIOR = np.log([0.45, 0.15, 0.35, 0.05])
_DAY_SD_TOGETHER, _DAY_SD_APART, _DAY_SD_UNRELATED = 0.07, 0.12, 0.3
"""Of the log of a day's count in the pilot over the history's: observed, projected, and from other traffic."""
_LEVEL_SD_TOGETHER, _LEVEL_SD_APART = 0.03, 0.12
_RETURNS_SD_TOGETHER, _RETURNS_SD_APART = 0.05, 0.15
_AS_STEADY = 0.2
"""The chance that unrelated traffic keeps step with the history, as two steady streams do."""
_HALVING_DAYS = 21.0
"""For each such span between the history and the pilot, half as much of a surprise is put down to chance."""
_HALF_LIFE = 7.0


@dataclass(frozen=True)
class Match:
    scale: float = 1.0
    """What the history's users are multiplied by."""
    size: float = 1.0
    """The pilot's users over those expected. Unlike `scale`, it includes passing swings."""
    return_odds: float = 1.0
    return_odds_sd: float = 0.0
    """Of the log."""
    scale_variance: float = 0.0
    same: float = 1.0
    """The chance that the history has the experiment's own users."""
    unrelated: float = 0.0


@dataclass(frozen=True, eq=False)
class _Ratios:
    """Counts in the pilot against the history's, with a row of expectations for each of `_LOG_ODDS`, or one."""

    log_size: FloatArray
    size_variance: float
    weights: FloatArray
    """What each day counts for. A spike or a dead day counts for little."""
    related: FloatArray
    unrelated: FloatArray
    """The log likelihoods of the days' departures from a common ratio."""


def pilot_lengths(precedent: Precedent, pilot: Summary, factors: FloatArray) -> FloatArray:
    """Each pilot day's traffic in the history's days. One that the history observed has its factor already."""
    lengths = np.where(precedent.is_observed(len(factors)), 1.0, factors / precedent.usual_factor)
    lengths[:1] *= pilot.first_day_share
    return lengths


def match_users(
    precedent: Precedent, account: Account, shares: FloatArray, lengths: FloatArray, design: MatchDesign
) -> Match:
    """`shares` and `lengths` have an entry for each of the pilot's calendar days."""
    pilot, enrolled, overlap = account.summary, precedent.history.enrolled, _overlap(precedent, len(lengths))
    day_variance = _day_variance(precedent.fresh, overlap)
    new_users = precedent.new_users(shares, lengths, np.exp(_LOG_ODDS))
    if enrolled is None or enrolled.returns is None:
        edges = np.append(0.0, pilot.calendar_times)
        running = np.cumsum(np.pad(new_users, ((0, 0), (1, 0))), axis=1) * pilot.arm_share
        expected = np.diff([np.interp(edges, np.arange(len(lengths) + 1), row) for row in running], axis=1)
        ratios = _ratios(pilot.arrivals.astype(np.float64), expected, account, day_variance)
        returns = np.zeros_like(_LOG_ODDS)
    else:
        active, expected = enrolled.users.astype(np.float64), shares * precedent.active_users(lengths)
        ratios = _ratios(active, expected[None], account, day_variance)
        returned = np.bincount(enrolled.returns.day - 1, enrolled.returns.users, len(active)).astype(np.float64)
        expected_returns = active * (1 - np.minimum(new_users / np.maximum(expected, 1e-9), 1.0))
        returns = _returns_likelihood(returned, expected_returns, active, ratios.weights, overlap)

    level_variance = ratios.size_variance * (1 - overlap) + _level_variance(precedent, overlap)
    log_posterior = _log_priors(ratios.log_size, level_variance, precedent.history.counts.returns is not None) + returns
    log_posterior[:_UNRELATED] += ratios.related
    log_posterior[_UNRELATED] += ratios.unrelated
    posterior = softmax(log_posterior)
    accounts, over_odds = posterior.sum(axis=1), posterior.sum(axis=0)
    log_odds, log_size = float(over_odds @ _LOG_ODDS), float((over_odds * ratios.log_size).sum())
    # A busy week among regulars leaves fewer of them to come, so only fresh users carry a surprise forward.
    fresh_share = float(precedent.absences.shares[precedent.absences.followed_gap])
    kept = 1 - accounts[_SAME] * (1 - _gain(precedent, pilot, overlap, design.level_gain * fresh_share))
    return Match(
        scale=float(np.exp(kept * log_size)),
        size=float(np.exp(log_size)),
        return_odds=float(np.exp(log_odds)),
        return_odds_sd=float(np.sqrt(over_odds @ (_LOG_ODDS - log_odds) ** 2)),
        scale_variance=float((1 - accounts[_SAME]) * (ratios.size_variance + (1 - overlap) * _LEVEL_SD_APART**2)),
        same=float(accounts[_SAME]),
        unrelated=float(accounts[_UNRELATED]),
    )


def match_triggers(
    precedent: Precedent, account: Account, exposure: FloatArray, users: Match, design: MatchDesign
) -> tuple[float, float]:
    """The scale of the triggers, and the variance of that scale's log."""
    pilot, freak_triggers = account.summary, account.freaks.excess
    assert pilot.activity is not None and precedent.triggers is not None
    visit_sizes, overlap = pilot.activity.user_days_by_count, _overlap(precedent, len(exposure))
    ordinary = visit_sizes.total - freak_triggers
    clump = max(2 * ordinary / visit_sizes.size - 1, 1.0)
    observed = pilot.activity.triggers_per_day / clump
    expected = pilot.arm_share * precedent.daily_triggers(exposure) / clump
    if freak_triggers:
        # They come off the days that stand out. A freak that the history has too makes none stand out.
        excess = np.maximum(observed - users.size * expected, 0.0) * account.is_ordinary(pilot.calendar_times)
        observed = observed - excess * min(freak_triggers / clump / max(excess.sum(), 1e-9), 1.0)
    day_variance = _day_variance(precedent.triggers, overlap)
    ratios = _ratios(observed, expected[None], account, day_variance)
    log_size = float(ratios.log_size[0])
    # The same users may be logged by another event, so the triggers must agree in their own right.
    variance = ratios.size_variance + _level_variance(precedent, overlap)
    same = users.same * float(softmax([_log_t(log_size, variance), _log_t(log_size, 1.0) - 1.0])[0])
    kept = 1 - same * (1 - _gain(precedent, pilot, overlap, design.level_gain))
    return float(np.exp(kept * log_size)), (1 - same) * (ratios.size_variance + (1 - overlap) * _LEVEL_SD_APART**2)


def _ratios(observed: FloatArray, expected: FloatArray, account: Account, day_variance: float) -> _Ratios:
    times = account.summary.calendar_times
    usual = expected[np.abs(_LOG_ODDS).argmin() if len(expected) > 1 else 0]
    weights = np.exp2((times - times[-1]) / _HALF_LIFE) * (usual > 0) * account.is_ordinary(times)
    if not weights @ observed:
        weights = np.ones_like(weights)
    total = float(weights @ observed) + 0.5
    size = total / (expected @ weights + 0.5)
    fitted = size[:, None] * expected + 1
    departures, is_recent = np.log((observed + 1) / fitted), (times > times[-1] - 2 * WEEK) & (usual > 0)
    # One day's worth of the evidence went into the common ratio.
    free = 1 - 1 / max(is_recent.sum(), 1)
    related, unrelated = (
        free * _log_t(departures, free * (1 / fitted + variance) + 1e-4) @ is_recent
        for variance in (day_variance, day_variance + _DAY_SD_UNRELATED**2)
    )
    unrelated = np.logaddexp(related + np.log(_AS_STEADY), unrelated + np.log(1 - _AS_STEADY))
    days = total**2 / (float(((weights * observed) ** 2).sum()) + 0.25)
    variance = (float(weights**2 @ observed) + 0.5) / total**2 + day_variance / days
    return _Ratios(np.log(size), variance, weights, related, unrelated)


def _returns_likelihood(
    returned: FloatArray, expected: FloatArray, active: FloatArray, weights: FloatArray, overlap: float
) -> FloatArray:
    """On the log odds that a visit after the first day is a return."""
    visits = float(weights[1:] @ active[1:]) + 1
    seen, foreseen = float(weights[1:] @ returned[1:]) + 0.5, expected[:, 1:] @ weights[1:] + 0.5
    sd = overlap * _RETURNS_SD_TOGETHER + (1 - overlap) * _RETURNS_SD_APART
    departure = np.log(seen / (visits - seen)) - np.log(foreseen / (visits - foreseen))
    return _log_t(departure, 1 / seen + 1 / (visits - seen) + sd**2, tail=10.0)


def _log_priors(log_size: FloatArray, level_variance: float, has_ids: bool) -> FloatArray:
    """For each account and each of `_LOG_ODDS`: their prior, and the likelihood of the pilot's size."""
    log_size = np.broadcast_to(log_size, _LOG_ODDS.shape)
    unchanged = -0.5 * (_LOG_ODDS / (0.05 if has_ids else 1.5)) ** 2
    thinned = _log_t(_LOG_ODDS - 0.5 * max(min(float(np.median(log_size)), 0.0), -2.0), 0.5**2 if has_ids else 1.5**2)
    odds = np.array([unchanged, unchanged, thinned, _log_t(_LOG_ODDS, 1.5**2)])
    # An experiment is rarely larger than its history.
    narrower = _log_t(log_size + 1, 1.5**2) + np.log(0.1 + 1.2 / (1 + np.exp(np.minimum(log_size / 0.15, 50))))
    sizes = np.array([_log_t(log_size, level_variance), narrower, narrower, _log_t(log_size, 1.5**2)])
    priors: FloatArray = _PRIOR[:, None] + odds - np.logaddexp.reduce(odds, axis=1, keepdims=True) + sizes
    return priors


def _overlap(precedent: Precedent, days: int) -> float:
    return float(np.average(precedent.is_observed(days), weights=np.exp2((np.arange(days) - days) / _HALF_LIFE)))


def _day_variance(series: DailySeries, overlap: float) -> float:
    return overlap * _DAY_SD_TOGETHER**2 + (1 - overlap) * (_DAY_SD_APART**2 + series.daily_noise)


def _level_variance(precedent: Precedent, overlap: float) -> float:
    """Of the log of the pilot's size, if the history has its users."""
    apart = (_LEVEL_SD_APART**2 + precedent.fresh.window_error) * (1 + precedent.history.days_missed / (3 * WEEK))
    return overlap * _LEVEL_SD_TOGETHER**2 + (1 - overlap) * apart


def _gain(precedent: Precedent, pilot: Summary, overlap: float, weekly_gain: float) -> float:
    """The part of the pilot's surprise that lasts. It grows with the pilot, and as the history ages."""
    days_apart = precedent.history.days_missed + max(pilot.days - WEEK, 0)
    passing = math.pow(1 - weekly_gain, pilot.days / WEEK) * math.pow(0.5, days_apart / _HALVING_DAYS)
    return overlap + (1 - overlap) * (1 - passing)


def _log_t(value: FloatArray | float, variance: FloatArray | float, tail: float = 4.0) -> FloatArray:
    """The log density of Student's t with this squared scale, up to a constant."""
    density: FloatArray = -0.5 * np.log(variance) - (tail + 1) / 2 * np.log1p(np.square(value) / (tail * variance))
    return density
