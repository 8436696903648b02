"""The decay from arrivals alone.

The log of each day's arrivals is the log of the curve, plus a level, plus noise of unknown size. Two quiet days in a
row may be a weekend rather than decay, so each placing of a weekend is a hypothesis of its own. So is a first count
that is off the curve, from a late start or from regulars who all come on day 1. All of these are integrated out.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.models.auto.decay import (
    Candidates,
    Decay,
    blend,
    fade,
    integral,
    posterior_decay,
    weight_of_evidence,
)
from abforecast.models.auto.design import Design
from abforecast.models.auto.rhythm import (
    PSEUDO_USERS,
    SATURDAY,
    WEEK,
    Rhythm,
    filled_in,
    recency_weights,
    rhythm_of,
    weekday_of_day_one,
    weekend_shares,
)
from abforecast.models.auto.steady import SteadyArrivals

QUIET_SHARES = (0.5, 0.55, 0.6, 0.65, 0.7)
"""A day is quiet below some share of the days around it. Clocks are averaged over these, so that none is a cliff."""
TYPICAL_ALPHA, TYPICAL_B = 0.35, 0.5
"""A curve that serves where the pilot's own is not yet known."""
_LEVEL_ALPHA, _LEVEL_LOG_ODDS = 0.02, 6.0
_CROWDED_LAUNCH = (0.5, 1.1)
_CLOSED_VARIANCE = 1e6
_NOISE_SDS = np.array([0.025, 0.05, 0.1, 0.2, 0.4, 0.8])
_ODD_LAUNCH_PRIOR, _ODD_LAUNCH_SD = 0.1, 0.7
_LEVEL_SD = 10.0
_WEEKEND_PRIOR = 0.3
_SATURDAY_SUNDAY_PRIOR = 0.8
_WEEKEND_DEPTH, _WEEKEND_DEPTH_SD = -0.5, 0.7
_DAY_NOISE = 0.02
_QUIET_DEVIATIONS = 3.0
_SMALLEST_OFFSET = 1e-3
_DAYS_OF_SLOPE = 3
_LARGEST_LOG_RATE = 300.0
_TINY = 1e-200


def decay_from_arrivals(pilot: SteadyArrivals, design: Design) -> Decay:
    """The fitted curve. If the users may all be one-off, it is averaged with a curve that hardly falls."""
    estimator, days = arrivals_estimator(pilot, QUIET_SHARES), pilot.summary.days
    decay, log_evidence = posterior_decay(estimator, days, design.arrivals_prior)
    decay = dataclasses.replace(decay, exponent=decay.exponent * design.arrivals_steepening)
    if not pilot.summary.may_be_one_off_users:
        return decay
    level = estimator(np.array([[_LEVEL_ALPHA]]), np.array([[TYPICAL_B]]), odd_launch=False)
    weight = weight_of_evidence(float(level.log_likelihood[0]) - log_evidence + _LEVEL_LOG_ODDS)
    # One-off users do not crowd the first day, as regulars do.
    worth = np.diff(pilot.edges) * coverage_of(pilot) + _TINY
    first, rest = (np.log((pilot.arrivals[part].sum() + PSEUDO_USERS) / worth[part].sum()) for part in ([0], np.s_[1:]))
    weight *= 1 - fade(float(first - rest), *_CROWDED_LAUNCH)
    return blend(Decay(float(np.exp(level.log_rate[0])), 0.0, float(level.scale[0]), _LEVEL_ALPHA), decay, weight, days)


def arrivals_estimator(pilot: SteadyArrivals, quiet_shares: Sequence[float]) -> Callable[..., Candidates]:
    summary, edges, arrivals, is_open = pilot.summary, pilot.edges, pilot.arrivals, pilot.is_open
    ages = band_ages(pilot, _traffic_clock(pilot, quiet_shares))
    noise = 1 / (arrivals + PSEUDO_USERS) + pilot.doubt + _CLOSED_VARIANCE * (1 - is_open)
    variance = np.tile(_NOISE_SDS[:, None] ** 2 + noise, (2, 1))
    variance[len(_NOISE_SDS) :, 0] += _ODD_LAUNCH_SD**2
    launch_prior = np.repeat([1 - _ODD_LAUNCH_PRIOR, _ODD_LAUNCH_PRIOR], len(_NOISE_SDS))
    weekend, log_prior = _weekend_hypotheses(summary, edges)
    # Axes: noise, weekend hypothesis, period, and the effect (level, weekend) in its prior deviations.
    effects = np.stack(np.broadcast_arrays(_LEVEL_SD, _WEEKEND_DEPTH_SD * weekend), axis=-1)
    weighted = effects / variance[:, None, :, None]
    root = np.linalg.cholesky(effects.swapaxes(-1, -2) @ weighted + np.eye(2))
    explained = np.linalg.solve(root, weighted.swapaxes(-1, -2))
    shift = _WEEKEND_DEPTH * weekend
    explained_shift = (explained @ shift[..., None]).ravel()
    weighted_shift = shift / variance[:, None, :]
    constant = (
        log_prior
        + np.log(launch_prior)[:, None]
        - 0.5 * (np.log(variance).sum(axis=1)[:, None] + (shift * weighted_shift).sum(axis=-1))
        - np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1)
    ).ravel()
    recency = _period_weights(summary, edges, is_open)

    def estimator(alpha: FloatArray, b: FloatArray, odd_launch: bool = True) -> Candidates:
        expected = expected_arrivals(pilot.admission.parts, ages, alpha, b) + _TINY
        residual = (np.log(arrivals + PSEUDO_USERS) - np.log(expected)) * is_open
        residual -= residual.sum(axis=1, keepdims=True) / is_open.sum()
        # The normal density of residual - shift, whose covariance is inverted by Woodbury's identity.
        scores = (residual @ explained.reshape(-1, len(arrivals)).T - explained_shift) ** 2
        log_joint = (
            constant
            - 0.5 * np.repeat(residual**2 @ (1 / variance).T, len(weekend), axis=1)
            + residual @ weighted_shift.reshape(-1, len(arrivals)).T
            + 0.5 * (scores[:, 0::2] + scores[:, 1::2])
        )
        if not odd_launch:
            log_joint = log_joint[:, : len(_NOISE_SDS) * len(weekend)]
        top = log_joint.max(axis=1)
        return Candidates(
            log_likelihood=top + np.log(np.exp(log_joint - top[:, None]).sum(axis=1)),
            log_rate=np.log(recency @ arrivals + PSEUDO_USERS) - np.log(expected @ recency),
            steady=np.zeros(len(top)),
            scale=(b + ages[0, -1]).ravel(),
        )

    return estimator


def arrivals_rhythm(pilot: SteadyArrivals, decay: Decay, quiet_shares: Sequence[float]) -> Rhythm:
    """The weekday pattern and the noise that the fitted curve leaves in the arrivals after the first period."""
    summary, edges, arrivals = pilot.summary, pilot.edges, pilot.arrivals * pilot.is_open
    clock = _traffic_clock(pilot, quiet_shares)
    ages = band_ages(pilot, clock)
    offset = max(decay.scale - float(ages[0, -1]), _SMALLEST_OFFSET)
    expected = expected_arrivals(pilot.admission.parts, ages, decay.exponent, offset)
    expected = expected * arrivals[1:].sum() / max(expected[1:].sum(), _TINY) + PSEUDO_USERS
    expected *= np.diff(edges) / np.diff(clock)
    day_ends = summary.days - np.arange(np.ceil(summary.days - edges[1] - 1e-9))[::-1]
    period = np.searchsorted(edges, day_ends - 0.5).clip(2, len(arrivals)) - 1
    is_open = pilot.is_open[period]
    ratios = filled_in(((arrivals + PSEUDO_USERS) / expected)[period], is_open, 0.0, summary)
    return rhythm_of(ratios, ratios / expected[period] * is_open + _DAY_NOISE**2, summary)


def band_ages(pilot: SteadyArrivals, clock: FloatArray) -> FloatArray:
    """The ordinary days for which each band had been let in, at each edge of the periods."""
    if pilot.admission.is_even:
        return clock[None, :]
    return np.pad(np.cumsum(pilot.pace * np.diff(clock), axis=1), ((0, 0), (1, 0)))


def expected_arrivals(
    parts: FloatArray, ages: FloatArray, alpha: FloatArray | float, b: FloatArray | float
) -> FloatArray:
    """Arrivals in each period, if users who were let in from the start come at one a day when the pilot ends."""
    by_band = []
    for part, edges in zip(parts, ages, strict=True):
        # Period by period, since differences of one running integral vanish in rounding once it saturates.
        starts, lengths = edges[:-1], np.diff(edges)
        rate = np.exp(np.minimum(alpha * np.log((b + ages[0, -1]) / (b + starts)), _LARGEST_LOG_RATE))
        by_band.append(part * rate * integral(lengths, alpha, b + starts))
    expected: FloatArray = sum(by_band[1:], by_band[0])
    return expected


def coverage_of(pilot: SteadyArrivals) -> FloatArray:
    """Roughly what the shares and the traffic factors multiply each period's arrivals by."""
    if pilot.admission.is_even:
        return np.ones(len(pilot.arrivals))
    actual = expected_arrivals(pilot.admission.parts, band_ages(pilot, pilot.edges), TYPICAL_ALPHA, TYPICAL_B)
    return actual / expected_arrivals(np.ones(1), pilot.edges[None, :], TYPICAL_ALPHA, TYPICAL_B)


def _traffic_clock(pilot: SteadyArrivals, quiet_shares: Sequence[float]) -> FloatArray:
    """The edges on a clock that runs slowly through quiet days, on which users neither arrive nor thin out."""
    arrivals, coverage = pilot.arrivals, coverage_of(pilot)
    if not pilot.admission.is_even:
        known = np.flatnonzero(coverage)
        arrivals = np.interp(np.arange(len(arrivals)), known, arrivals[known] / coverage[known])
    clock_at = partial(_clock_at, pilot.summary, pilot.edges, arrivals)
    loosest = clock_at(quiet_shares[-1])
    # Most pilots have the same quiet days, or none, by every measure.
    if len(quiet_shares) == 1 or np.abs(loosest - pilot.edges).max() < 1e-9:
        return loosest
    strictest = clock_at(quiet_shares[0])
    if (strictest == loosest).all():
        return loosest
    clock: FloatArray = sum(map(clock_at, quiet_shares[1:-1]), strictest + loosest) / len(quiet_shares)
    return clock


def _clock_at(summary: Summary, edges: FloatArray, arrivals: FloatArray, quiet_share: float) -> FloatArray:
    lengths = np.diff(edges)
    rates, middles = (arrivals + PSEUDO_USERS) / lengths, edges[1:] - lengths / 2
    weekday = weekday_of_day_one(summary)
    weekend = np.zeros(len(rates), dtype=bool)
    if weekday is not None:
        weekend = (weekday + middles + 1 - summary.first_day_share) % WEEK >= SATURDAY
    # Decay never rises, so a busier day later on shows a quiet one. But a slow start on a weekday is a ramp-up.
    quiet = _is_far_below(rates, np.maximum.accumulate(rates[::-1])[::-1], quiet_share)
    quiet &= weekend | ~np.logical_and.accumulate(quiet)
    usual = np.exp(np.interp(middles, middles[~quiet], np.log(rates[~quiet])))
    # Without dates, only quiet days a week earlier show where a weekend falls.
    weekend |= (middles > WEEK) & quiet[np.maximum(np.searchsorted(edges, middles - WEEK) - 1, 0)]
    # A closing weekend has no later day, and is judged by the slope of the days before it.
    closing = np.logical_and.accumulate(weekend[::-1])[::-1]
    before = np.flatnonzero(~closing)[-_DAYS_OF_SLOPE:]
    if closing.any() and len(before) == _DAYS_OF_SLOPE:
        first, last = before[0], before[-1]
        slope = min(np.log(usual[last] / usual[first]) / np.log(middles[last] / middles[first]), 0.0)
        continued = usual[last] * (np.maximum(middles / middles[last], 1.0)) ** slope
        usual = np.where(closing & _is_far_below(rates, continued, quiet_share), continued, usual)
    clock: FloatArray = np.append(0.0, np.cumsum(lengths * np.minimum(rates / usual, 1.0)))
    return clock * float(edges[-1] / clock[-1])


def _is_far_below(rates: FloatArray, reference: FloatArray, share: float) -> NDArray[np.bool_]:
    return rates < share * reference - _QUIET_DEVIATIONS * np.sqrt(reference)


def _period_weights(summary: Summary, edges: FloatArray, is_open: FloatArray) -> FloatArray:
    by_day = recency_weights(int(np.ceil(summary.days)))
    weights = by_day[len(by_day) - 1 - np.floor(summary.days - edges[1:] + 1e-9).astype(np.int64)]
    weights[np.argmax(is_open)] = 0.0
    return weights * is_open


def _weekend_hypotheses(summary: Summary, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The share of each period that is weekend, and the log prior: for no weekend, then for each first day of one."""
    shares = weekend_shares(edges + (1 - summary.first_day_share))
    placing = np.full(WEEK, 1 / WEEK)
    if (weekday := weekday_of_day_one(summary)) is not None:
        placing *= 1 - _SATURDAY_SUNDAY_PRIOR
        placing[(SATURDAY - weekday) % WEEK] += _SATURDAY_SUNDAY_PRIOR
    return np.vstack([np.zeros(len(edges) - 1), shares]), np.log(
        np.append(1 - _WEEKEND_PRIOR, _WEEKEND_PRIOR * placing)
    )
