"""The decay from arrivals alone.

The log of each day's arrivals is the log of the curve, plus a level, plus noise of unknown size. Two quiet days in a
row may be a weekend rather than decay, so each placing of a weekend is a hypothesis of its own. So is a first count
that is off the curve, from a late start or from regulars who all come on day 1. All of these are integrated out.
"""

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto.decay import Candidates, Decay, Estimator, integral, posterior_decay
from abforecast.models.auto.design import Design
from abforecast.models.auto.traffic import (
    PSEUDO_USERS,
    SATURDAY,
    WEEK,
    Traffic,
    recency_weights,
    traffic_of,
    weekday_of_day_one,
)

_NOISE_SDS = np.array([0.025, 0.05, 0.1, 0.2, 0.4, 0.8])
_ODD_LAUNCH_PRIOR, _ODD_LAUNCH_SD = 0.1, 0.7
_LEVEL_SD = 10.0
_WEEKEND_PRIOR = 0.3
_SATURDAY_SUNDAY_PRIOR = 0.8
_WEEKEND_DEPTH, _WEEKEND_DEPTH_SD = -0.5, 0.7
_DAY_NOISE = 0.02
_QUIET_SHARE, _QUIET_DEVIATIONS = 0.6, 3.0
_SMALLEST_OFFSET = 1e-3
_DAYS_OF_SLOPE = 3
_ALMOST_A_DAY = 0.99
_LARGEST_LOG_RATE = 300.0


def daily_periods(summary: Summary) -> tuple[FloatArray, FloatArray]:
    """Edges from 0, and arrivals between them. Periods under a day are joined, which hides day and night."""
    times, totals = np.append(0.0, summary.times), np.append(0.0, np.cumsum(summary.arrivals, dtype=np.float64))
    kept = [len(times) - 1]
    for index in range(len(times) - 2, 0, -1):
        if min(times[kept[-1]] - times[index], times[index]) >= _ALMOST_A_DAY:
            kept.append(index)
    edges = [0, *reversed(kept)]
    return times[edges], np.diff(totals[edges])


def decay_from_arrivals(summary: Summary, design: Design) -> Decay:
    if len(daily_periods(summary)[1]) < 2:
        raise CannotForecastError(
            "This model needs two counts of arrivals at least a day apart, and a day after the start. "
            "Give a longer pilot."
        )
    return posterior_decay(arrivals_estimator(summary), summary.days, design.arrivals_prior)[0]


def arrivals_estimator(summary: Summary) -> Estimator:
    edges, arrivals = daily_periods(summary)
    clock = _traffic_clock(summary, edges, arrivals)
    variance = np.tile(_NOISE_SDS[:, None] ** 2 + 1 / (arrivals + PSEUDO_USERS), (2, 1))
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
    recency = _period_weights(summary, edges)

    def estimator(alpha: FloatArray, b: FloatArray) -> Candidates:
        expected = _expected(clock, alpha, b)
        residual = np.log(arrivals + PSEUDO_USERS) - np.log(expected)
        residual -= residual.mean(axis=1, keepdims=True)
        # The normal density of residual - shift, whose covariance is inverted by Woodbury's identity.
        scores = (residual @ explained.reshape(-1, len(arrivals)).T - explained_shift) ** 2
        log_joint = (
            constant
            - 0.5 * np.repeat(residual**2 @ (1 / variance).T, len(weekend), axis=1)
            + residual @ weighted_shift.reshape(-1, len(arrivals)).T
            + 0.5 * (scores[:, 0::2] + scores[:, 1::2])
        )
        top = log_joint.max(axis=1)
        return Candidates(
            log_likelihood=top + np.log(np.exp(log_joint - top[:, None]).sum(axis=1)),
            log_rate=np.log(recency @ arrivals + PSEUDO_USERS) - np.log(expected @ recency),
            steady=np.zeros(len(top)),
            scale=(b + summary.days).ravel(),
        )

    return estimator


def arrivals_traffic(summary: Summary, decay: Decay) -> Traffic:
    """The weekday pattern and the noise that the fitted curve leaves in the arrivals after the first period."""
    edges, arrivals = daily_periods(summary)
    clock = _traffic_clock(summary, edges, arrivals)
    expected = _expected(clock, decay.exponent, max(decay.scale - summary.days, _SMALLEST_OFFSET))
    expected = expected * arrivals[1:].sum() / expected[1:].sum() + PSEUDO_USERS
    expected *= np.diff(edges) / np.diff(clock)
    ratios = (arrivals + PSEUDO_USERS) / expected
    day_ends = summary.days - np.arange(np.ceil(summary.days - edges[1] - 1e-9))[::-1]
    period = np.searchsorted(edges, day_ends - 0.5).clip(2, len(arrivals)) - 1
    return traffic_of(ratios[period], (ratios / expected + _DAY_NOISE**2)[period], summary)


def _traffic_clock(summary: Summary, edges: FloatArray, arrivals: FloatArray) -> FloatArray:
    """The edges on a clock that runs slowly through quiet days, on which users neither arrive nor thin out."""
    lengths = np.diff(edges)
    rates, middles = (arrivals + PSEUDO_USERS) / lengths, edges[1:] - lengths / 2
    weekday = weekday_of_day_one(summary)
    weekend = np.zeros(len(rates), dtype=bool)
    if weekday is not None:
        weekend = (weekday + middles + 1 - summary.first_day_share) % WEEK >= SATURDAY
    # Decay never rises, so a busier day later on shows a quiet one. But a slow start on a weekday is a ramp-up.
    quiet = _is_far_below(rates, np.maximum.accumulate(rates[::-1])[::-1])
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
        usual = np.where(closing & _is_far_below(rates, continued), continued, usual)
    clock: FloatArray = np.append(0.0, np.cumsum(lengths * np.minimum(rates / usual, 1.0)))
    return clock * float(edges[-1] / clock[-1])


def _is_far_below(rates: FloatArray, reference: FloatArray) -> NDArray[np.bool_]:
    return rates < _QUIET_SHARE * reference - _QUIET_DEVIATIONS * np.sqrt(reference)


def _expected(edges: FloatArray, alpha: FloatArray | float, b: FloatArray | float) -> FloatArray:
    """Arrivals in each period, if they come at one a day when the pilot ends."""
    # Period by period, since differences of one running integral vanish in rounding once it saturates.
    starts, lengths = edges[:-1], np.diff(edges)
    rate = np.exp(np.minimum(alpha * np.log((b + edges[-1]) / (b + starts)), _LARGEST_LOG_RATE))
    expected: FloatArray = rate * integral(lengths, alpha, b + starts)
    return expected


def _period_weights(summary: Summary, edges: FloatArray) -> FloatArray:
    by_day = recency_weights(int(np.ceil(summary.days)))
    weights = by_day[len(by_day) - 1 - np.floor(summary.days - edges[1:] + 1e-9).astype(np.int64)]
    weights[0] = 0.0
    return weights


def _weekend_hypotheses(summary: Summary, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The share of each period that is weekend, and the log prior: for no weekend, then for each first day of one."""
    since = edges + (1 - summary.first_day_share) - np.arange(WEEK)[:, None] + WEEK
    shares = np.diff(2 * (since // WEEK) + np.minimum(since % WEEK, 2), axis=1) / np.diff(edges)
    placing = np.full(WEEK, 1 / WEEK)
    if (weekday := weekday_of_day_one(summary)) is not None:
        placing *= 1 - _SATURDAY_SUNDAY_PRIOR
        placing[(SATURDAY - weekday) % WEEK] += _SATURDAY_SUNDAY_PRIOR
    return np.vstack([np.zeros(len(edges) - 1), shares]), np.log(
        np.append(1 - _WEEKEND_PRIOR, _WEEKEND_PRIOR * placing)
    )
