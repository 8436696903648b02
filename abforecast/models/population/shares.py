"""The share of new users that each arm gets: as planned where the counts agree, and otherwise as they have lately."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, xlogy

from abforecast.core.arrays import FloatArray

MISMATCH_P = 0.001
"""Counts that are less likely than this under a plan disagree with it."""
# Without a stated plan a doubt is a guess, which must stay quiet over a portfolio of thousands of sound tests.
_UNPLANNED_P, _CHANGE_P = 1e-6, 1e-4
_NEAR_A_PLAN = 0.01
_LEAST_UNEVEN_PLAN = 1.3
"""Of the largest arm to the smallest. 40/30/30 is a plan, and 55/45 is more likely a broken 50/50."""
_ROUND_PERCENTAGES = (1, 2, 3, 4, *range(5, 100, 5), 96, 97, 98, 99)


@dataclass(frozen=True, eq=False)
class Shares:
    values: FloatArray
    variance: FloatArray
    """Of the log of each, where the counts had a part in choosing it."""


def shares_of(arrivals: FloatArray, planned: FloatArray | None) -> Shares:
    """`arrivals` has a row for each arm and a column for each period."""
    users = arrivals[:, latest_change(arrivals) :].sum(axis=1)
    for plan in ([] if planned is None else [planned]) + [np.ones(len(users))]:
        if p_value(users, plan) >= MISMATCH_P:
            return Shares(plan / plan.sum(), np.zeros(len(users)))
    best = max(_uneven_plans(users), key=lambda plan: p_value(users, plan), default=users)
    weights = best if users.all() and p_value(users, best) >= MISMATCH_P else users
    return Shares(weights / weights.sum(), (1 - users / users.sum()) / (users + 1))


def latest_change(arrivals: FloatArray) -> int:
    """The period since which the shares have stayed the same, by likelihood-ratio tests. 0 if they always have."""
    before = np.cumsum(arrivals, axis=1)[:, :-1]
    if not before.size or len(arrivals) == 1:
        return 0
    total = arrivals.sum(axis=1, keepdims=True)
    gains = 2 * (_log_likelihood(before) + _log_likelihood(total - before) - _log_likelihood(total))
    if chdtrc(len(arrivals) - 1, max(gains.max(), 0.0)) * len(gains) >= _CHANGE_P:
        return 0
    change = int(gains.argmax()) + 1
    return change + latest_change(arrivals[:, change:])


def is_round(users: FloatArray) -> bool:
    """Whether these counts are near a plan that someone might have chosen."""

    def is_near(plan: FloatArray) -> bool:
        gap = abs(users / users.sum() - plan / plan.sum()).max()
        return bool(gap <= _NEAR_A_PLAN) or p_value(users, plan) >= _UNPLANNED_P

    return is_near(np.ones(len(users))) or any(map(is_near, _uneven_plans(users)))


def p_value(users: FloatArray, plan: FloatArray) -> float:
    expected = users.sum() * plan / plan.sum()
    return float(chdtrc(len(users) - 1, ((users - expected) ** 2 / expected).sum())) if len(users) > 1 else 1.0


def _log_likelihood(users: FloatArray) -> FloatArray:
    """Of each column, at its own shares."""
    values: FloatArray = xlogy(users, users / np.maximum(users.sum(axis=0), 1.0)).sum(axis=0)
    return values


def _uneven_plans(users: FloatArray) -> Iterator[FloatArray]:
    """As weights: multiples of the smallest arm, steps of 5%, and one arm at a round percentage with even others."""
    shares, arms = users / users.sum(), len(users)
    plans = [np.round(shares / max(shares.min(), 1e-9)).clip(1), np.round(20 * shares).clip(0.2)]
    for odd in (shares.argmin(), shares.argmax()):
        percent = min(_ROUND_PERCENTAGES, key=lambda share: abs(share - 100 * shares[odd]))
        plans.append(np.where(np.arange(arms) == odd, percent, (100 - percent) / (arms - 1)))
    return (plan for plan in plans if plan.max() > _LEAST_UNEVEN_PLAN * plan.min())
