"""Steps and spikes in a pilot's traffic, by Bayesian model averaging.

A hypothesis is a set of events, each of which adds to the log of some counts. With normal priors on the events' sizes
and normal noise, each hypothesis has an exact evidence and posterior. An event must also be large enough to matter.
"""

import enum
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.fade import fade
from abforecast.traffic.evidence import Evidence
from abforecast.traffic.week import WEEK


class Kind(enum.Enum):
    """Each has the log prior odds of one such event, and the mean, deviation and least value of its log size."""

    STEP = (-3.5, 1.0, 0.8, 0.35)
    MISSTATED_STEP = (-4.0, 0.0, 1.0, 0.45)
    FRESH_CURVE = (0.0, 0.5, 0.5, -math.inf)
    SPIKE = (-3.0, 1.2, 0.9, 0.45)
    BUSY_DAY = (-4.5, 1.0, 0.7, 0.45)
    WEEKLY_PEAK = (-5.0, 0.6, 0.5, -math.inf)
    QUIET_DAY = (-3.5, -0.7, 0.8, -math.inf)


_MOST_STEPS = 4
_FURTHER_STEP_LOG_ODDS = 2.5
"""Added for each step after the first, since ramp-ups come in several."""
_SMALLEST_JUMP = 0.1
# A pilot is searched only if a day stands out by this much on the log scale, beyond sampling noise.
_STANDS_OUT = (0.2, 0.4)
_NOISE_ALLOWED = 1.5


@dataclass(frozen=True)
class Event:
    kind: Kind
    period: int
    probability: float
    size: float
    """The log of what it multiplies the period's users by, if it happened."""


@dataclass(frozen=True)
class Search:
    events: tuple[Event, ...] = ()
    any_step: float = 0.0
    """The probability of one step or more."""

    def of_kind(self, *kinds: Kind) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]


def search(evidence: Evidence, step_kind: Kind) -> Search:
    """Weigh the spikes, and the steps of this kind, that could explain the pilot's traffic."""
    known = np.flatnonzero(evidence.is_known)
    if len(known) < 3:
        return Search()
    stepping = _step_suspicion(evidence, known, both_ways=step_kind is Kind.MISSTATED_STEP)
    peaks = _peaks(evidence, known)
    if not stepping and not peaks:
        return Search()
    steps = _likeliest_steps(evidence, known.tolist(), step_kind) if stepping else []
    ramps = [
        (chosen, math.log(stepping) + _FURTHER_STEP_LOG_ODDS * (len(chosen) - 1) if chosen else 0.0)
        for number in range(len(steps) + 1)
        for chosen in itertools.combinations(steps, number)
    ]
    odd_days = _odd_days(evidence, peaks, int(known[evidence.logs[known].argmin()]))
    hypotheses = []
    for (chosen, ramp_odds), (odd, odds) in itertools.product(ramps, odd_days):
        if _is_confounded(chosen, odd, int(known[-1])):
            continue
        # Nothing after a step on the last day shows it to be one.
        odds -= _FURTHER_STEP_LOG_ODDS * any(period == known[-1] for _, period in chosen)
        # A step in arrivals also starts a fresh curve, which lifts its first days.
        fresh = [(Kind.FRESH_CURVE, period) for _, period in chosen if evidence.fall is not None]
        hypotheses.append(([*chosen, *fresh, *odd], ramp_odds + odds))
    return _weighed(evidence, hypotheses)


Suspect = tuple[Kind, int]


def _step_suspicion(evidence: Evidence, known: IntArray, both_ways: bool) -> float:
    """Whether some day is above all of the week before it, or below. The first arrivals set no record."""
    values = evidence.logs if evidence.fall is None or both_ways else evidence.logs + evidence.fall
    logs, noise = values[known].tolist(), np.sqrt(2 * evidence.variance[known]).tolist()
    records = []
    for at in range(1, len(logs)):
        week = logs[max(at - WEEK, int(evidence.fall is not None and at > 1)) : at]
        record = max(logs[at] - max(week), min(week) - logs[at] if both_ways else -math.inf)
        records.append(record - _NOISE_ALLOWED * noise[at])
    return fade(max(records), *_STANDS_OUT)


def _peaks(evidence: Evidence, known: IntArray) -> dict[int, float]:
    """The two periods at most that stand out most above their neighbours, with how suspect each is."""
    views = [(evidence.logs, evidence.variance)]
    if evidence.fall is None:
        # A spike on a quiet day may leave it no higher than the others.
        views.append(evidence.without_returns())
    # The first arrivals are high by nature, unless there may be no regulars.
    has_launch = evidence.fall is not None and evidence.edges[0] < 1 and not evidence.summary.may_be_one_off_users
    heights = dict.fromkeys(known.tolist(), -math.inf)
    for values, variance in views:
        logs, noise = values[known].tolist(), np.sqrt(2 * variance[known]).tolist()
        for at, period in list(enumerate(heights))[int(has_launch) :]:
            first = max(min(at - 3, len(logs) - WEEK), 0)
            around = sorted([*logs[first:at], *logs[at + 1 : first + WEEK]])
            usual = around[len(around) // 2]
            if evidence.fall is not None and at:
                # Arrivals that only fall faster than is typical have no peak.
                usual = max(usual, min(logs[max(at - 2, 0) : at]))
            heights[period] = max(heights[period], logs[at] - usual - _NOISE_ALLOWED * noise[at])
    highest = sorted(heights, key=lambda period: -heights[period])[:2]
    return {period: fade(heights[period], *_STANDS_OUT) for period in highest if heights[period] > _STANDS_OUT[0]}


def _is_confounded(steps: Sequence[Suspect], odd: Sequence[Suspect], last: int) -> bool:
    """A lone step on the last day looks just like a spike, and is left to be one. So is a step on a spike's day."""
    periods = [period for _, period in steps]
    return periods == [last] or any(period in periods for kind, period in odd if kind is not Kind.QUIET_DAY)


def _likeliest_steps(evidence: Evidence, known: list[int], kind: Kind) -> list[Suspect]:
    jumps = np.diff(evidence.logs[known])
    if kind is Kind.MISSTATED_STEP:
        jumps = np.abs(jumps)
    largest = np.argsort(-jumps, kind="stable")[:_MOST_STEPS]
    return [(kind, known[at + 1]) for at in sorted(largest) if jumps[at] > _SMALLEST_JUMP]


def _odd_days(evidence: Evidence, peaks: dict[int, float], lowest: int) -> list[tuple[list[Suspect], float]]:
    """Each way in which single days may be odd, with the log of how suspect they are."""
    ways: list[tuple[list[Suspect], float]] = [([], 0.0), ([(Kind.QUIET_DAY, lowest)], 0.0)]
    for period, suspicion in peaks.items():
        kinds = [Kind.SPIKE, Kind.WEEKLY_PEAK]
        # Only another week can show that a day on which regulars came more is no weekly peak.
        if evidence.fall is None and _same_weekday(evidence, period) @ evidence.is_known > 1:
            kinds.append(Kind.BUSY_DAY)
        ways += [([(kind, period)], math.log(suspicion)) for kind in kinds]
    if len(peaks) > 1:
        ways.append(([(Kind.SPIKE, period) for period in peaks], math.log(math.prod(peaks.values()))))
    return ways


def _same_weekday(evidence: Evidence, period: int) -> FloatArray:
    days = np.array(evidence.days)
    same: FloatArray = ((days - days[period]) % WEEK == 0).astype(np.float64)
    return same


def _effect(evidence: Evidence, kind: Kind, period: int) -> FloatArray:
    if kind in (Kind.STEP, Kind.MISSTATED_STEP):
        return evidence.of_step(period)
    if kind is Kind.FRESH_CURVE:
        return evidence.of_fresh_curve(period)
    if kind is Kind.WEEKLY_PEAK:
        return evidence.of_traffic(_same_weekday(evidence, period))
    alone = (np.arange(evidence.periods) == period).astype(np.float64)
    return evidence.of_one_off_users(alone) if kind is Kind.SPIKE else evidence.of_traffic(alone)


def _weighed(evidence: Evidence, hypotheses: Sequence[tuple[list[Suspect], float]]) -> Search:
    suspects = list(dict.fromkeys(suspect for events, _ in hypotheses for suspect in events))
    log_odds, mean, sd, least = np.array([kind.value for kind, _ in suspects]).T
    effects = np.array([_effect(evidence, *suspect) for suspect in suspects]).T
    centre, covariance, log_prior = evidence.backgrounds
    root = np.linalg.cholesky(covariance)
    columns = np.concatenate([np.tile(effects, (len(root), 1, 1)), (evidence.logs - centre)[:, :, None]], axis=2)
    whitened = np.linalg.solve(root, columns)
    products = whitened.swapaxes(1, 2) @ whitened
    background = log_prior - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1) - 0.5 * products[:, -1, -1]

    # Axes: background, hypothesis, event. Hypotheses with the same number of events are solved together.
    log_weights = np.tile(background[:, None], len(hypotheses)) + [odds for _, odds in hypotheses]
    sizes = np.zeros((*log_weights.shape, len(suspects)))
    holds = np.array([[suspect in events for suspect in suspects] for events, _ in hypotheses])
    for number in set(holds.sum(axis=1).tolist()) - {0}:
        rows = np.flatnonzero(holds.sum(axis=1) == number)
        own = np.nonzero(holds[rows])[1].reshape(-1, number)
        precision = products[:, own[:, :, None], own[:, None, :]] + np.eye(number) / sd[own][:, None, :] ** 2
        pull = products[:, own, -1] + (mean / sd**2)[own]
        spread = np.linalg.inv(precision)
        size = (spread @ pull[..., None])[..., 0]
        magnitude = np.where(mean[own] == 0, np.abs(size), size)
        matters = log_ndtr((magnitude - least[own]) / np.sqrt(np.diagonal(spread, axis1=2, axis2=3)))
        prior = (log_odds - np.log(sd) - 0.5 * (mean / sd) ** 2)[own]
        log_weights[:, rows] += (0.5 * pull * size + matters + prior).sum(axis=2) - np.linalg.slogdet(precision)[1] / 2
        sizes[:, rows[:, None], own] = size

    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    probabilities = weights.sum(axis=0) @ holds
    expected = np.einsum("bh,bhe->e", weights, sizes) / np.maximum(probabilities, 1e-300)
    is_step = np.array([kind in (Kind.STEP, Kind.MISSTATED_STEP) for kind, _ in suspects])
    events = zip(suspects, probabilities.tolist(), expected.tolist(), strict=True)
    return Search(
        tuple(Event(kind, period, probability, size) for (kind, period), probability, size in events),
        float(weights.sum(axis=0) @ holds[:, is_step].any(axis=1)),
    )
