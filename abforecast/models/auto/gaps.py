"""The decay from the gaps between visits.

Every pilot day shows how long ago its users were last active, and the share with a gap over t is the decay curve
itself. Time runs on a traffic clock, on which a day lasts its active users over the pilot's mean, so that a dead
weekend does not look like absence. This needs no more than steady habits, and so holds for bursts.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Activity
from abforecast.models.auto.decay import Candidates, Decay, likelier_decay
from abforecast.models.auto.design import Design
from abforecast.models.auto.traffic import PSEUDO_USERS, recency_weights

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
    active: FloatArray
    arrivals: FloatArray

    @property
    def share_not_back(self) -> float:
        """The Kaplan-Meier estimate of a gap longer than the pilot."""
        return float(np.prod(1 - self.returned / np.maximum(self.at_risk, 1)))


def life_table(activity: Activity) -> LifeTable:
    active, days, visits = activity.active_per_day, activity.calendar_days, activity.visits
    length = active / active.mean()
    users = np.zeros((days + 1, days + 1))
    users[visits.day, visits.previous_day] = visits.users
    earlier, later = np.triu_indices(days, 1)
    at_risk = np.cumsum(users, axis=1)[later + 1, earlier + 1]
    clock = np.append(0.0, np.cumsum(length))
    exposure = at_risk * length[earlier]

    def by_gap(values: FloatArray) -> FloatArray:
        return np.bincount(later - earlier - 1, weights=values).astype(np.float64)

    total_risk, total_exposure = by_gap(at_risk), by_gap(exposure)
    return LifeTable(
        at_risk=total_risk,
        returned=by_gap(users[later + 1, earlier + 1]),
        start=by_gap(exposure * (clock[later] - clock[earlier + 1])) / np.maximum(total_exposure, _TINY),
        step=total_exposure / np.maximum(total_risk, _TINY),
        active=active,
        arrivals=users[1:, 0],
    )


def decay_from_gaps(activity: Activity, daily_users: float, one_off_share: float, design: Design) -> Decay:
    """`one_off_share` of the visits are already known to be a steady stream."""
    table = life_table(activity)
    least = min(one_off_share, 0.99 * table.share_not_back)
    usual, stream = (
        partial(gap_candidates, table, daily_users, share, design)
        for share in (least, least + _STREAM_SHARE * (table.share_not_back - least))
    )
    return likelier_decay(usual, stream, activity.calendar_days, design.returns_prior)


def gap_candidates(
    table: LifeTable, daily_users: float, one_off_share: float, design: Design, alpha: FloatArray, b: FloatArray
) -> Candidates:
    def unseen(days: FloatArray | float) -> FloatArray:
        share: FloatArray = one_off_share + (1 - one_off_share) * np.exp(-alpha * np.log1p(days / b)) + _TINY**20
        return share

    hazard = np.log(unseen(table.start) / unseen(table.start + table.step)) + _TINY
    log_likelihood = np.log(-np.expm1(-hazard)) @ table.returned - hazard @ (table.at_risk - table.returned)
    # The curve is scaled to meet the arrivals that were really seen.
    days = len(table.active)
    recency = recency_weights(days)[1:]
    expected = unseen(np.cumsum(table.active[:-1]) / table.active.mean()) @ (recency * table.active[1:] + _TINY)
    at_end = unseen(days - 0.5).ravel()
    log_share = np.log(at_end / expected * (recency @ table.arrivals[1:] + PSEUDO_USERS))
    return Candidates(
        log_likelihood=log_likelihood / design.overcounting(table.returned.sum()),
        log_rate=np.log(daily_users) + np.minimum(log_share, 0.0),
        steady=one_off_share / at_end,
        scale=(b + days - 0.5).ravel(),
    )
