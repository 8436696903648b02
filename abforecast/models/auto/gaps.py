"""The decay from the gaps between visits.

Every pilot day shows how long ago its users were last active, and the share with a gap over t is the decay curve
itself. Time runs on a traffic clock, on which a day lasts its active users over the pilot's mean, so that a dead
weekend does not look like absence. This needs no more than steady habits, and so holds for bursts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.models.auto.decay import Candidates, Decay, averaged_decay
from abforecast.models.auto.design import Design
from abforecast.traffic.level import PSEUDO_USERS
from abforecast.traffic.steady import SteadyLog
from abforecast.traffic.week import recency_weights

# With a stream, this share of the users who have no earlier visit in the whole pilot never had one.
_STREAM_SHARE = 0.9
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class LifeTable:
    """For gaps of 1, 2, ... days: the visits that could have ended one, and those that did."""

    at_risk: FloatArray
    returned: FloatArray
    start: FloatArray
    step: FloatArray
    """With `start`, the gap's last day on the traffic clock, averaged over those visits."""
    days: int
    arrivals: float
    """The users who were first seen after day 1, with recent weeks counting more."""
    ages: FloatArray
    visitors: FloatArray
    """The visits among which those arrivals came, by the time for which their band had been let in: its age."""

    @property
    def not_back(self) -> FloatArray:
        """The Kaplan-Meier estimate of a gap longer than 1, 2, ... days."""
        return np.cumprod(1 - self.returned / np.maximum(self.at_risk, _TINY), dtype=np.float64)


def life_table(log: SteadyLog) -> LifeTable:
    days, admission = log.days, log.admission
    volume = log.volume
    length = volume * (days / volume.sum())
    earlier, later = np.nonzero(np.arange(days)[:, None] < np.arange(days))
    # A return is seen only among the users who were let in on both days.
    watched = np.minimum(admission.shares[earlier], admission.shares[later])
    users = log.whole_visits()
    at_risk = np.cumsum(users, axis=1)[later, earlier + 1] * watched
    clocks = np.zeros((len(admission.parts), days + 1))
    np.cumsum(admission.let_in * length, axis=1, out=clocks[:, 1:])
    # Days on which a user was shut out are no part of a gap.
    between = sum(
        part * let_in[earlier] * let_in[later] * (clock[later] - clock[earlier + 1])
        for part, let_in, clock in zip(admission.parts, admission.let_in, clocks, strict=True)
    )
    exposure = at_risk * length[earlier]

    def by_gap(values: FloatArray) -> FloatArray:
        return np.bincount(later - earlier - 1, weights=values).astype(np.float64)

    total_risk, total_exposure = by_gap(at_risk), by_gap(exposure)
    # What is left of a spike's day says little about newcomers.
    recency = (recency_weights(days) * (log.visits[:, 0] + 1) / (log.visits[:, 0] + log.spike_users + 1))[1:]
    return LifeTable(
        at_risk=total_risk,
        returned=by_gap(users[later, earlier + 1] * watched),
        start=by_gap(exposure * between / watched) / np.maximum(total_exposure, _TINY),
        step=total_exposure / np.maximum(total_risk, _TINY),
        days=days,
        arrivals=float(recency @ log.visits[1:, 0]),
        ages=clocks[:, 1:-1].ravel(),
        visitors=(admission.parts[:, None] * admission.let_in[:, 1:] * recency * volume[1:]).ravel(),
    )


def decay_from_gaps(log: SteadyLog, daily_users: float, one_off_share: float, design: Design) -> Decay:
    """`one_off_share` of the visits are already known to be a steady stream."""
    table = life_table(log)
    not_back = float(table.not_back[-1])
    least = min(one_off_share, 0.99 * not_back)
    usual, stream = (
        partial(gap_candidates, table, daily_users, share, design)
        for share in (least, least + _STREAM_SHARE * (not_back - least))
    )
    return averaged_decay(usual, stream, log.days, design.returns_prior, design.stream_odds)


def gap_candidates(
    table: LifeTable, daily_users: float, one_off_share: float, design: Design, alpha: FloatArray, b: FloatArray
) -> Candidates:
    gaps = len(table.start)
    days = np.concatenate([table.start, table.start + table.step, table.ages, [table.days - 0.5]])
    unseen = (one_off_share + _TINY**20) + (1 - one_off_share) * np.exp(-alpha * np.log1p(days / b))
    hazard = np.log(unseen[:, :gaps] / unseen[:, gaps : 2 * gaps]) + _TINY
    log_likelihood = np.log(-np.expm1(-hazard)) @ table.returned - hazard @ (table.at_risk - table.returned)
    # The curve is scaled to meet the arrivals that were really seen.
    expected, at_end = unseen[:, 2 * gaps : -1] @ (table.visitors + _TINY), unseen[:, -1]
    log_share = np.log(at_end / expected * (table.arrivals + PSEUDO_USERS))
    return Candidates(
        log_likelihood=log_likelihood / design.overcounting(table.returned.sum()),
        log_rate=np.log(daily_users) + np.minimum(log_share, 0.0),
        steady=one_off_share / at_end,
        scale=(b + table.days - 0.5).ravel(),
    )
