"""The choices that shape auto's estimate.

benchmarks/accuracy/auto_holdout.py scores them on data left out of the choice.
"""

import math
from dataclasses import dataclass

# Users with regular habits turn over less.
_SPARED_BY_HABIT = 0.8
_RETURNS_THAT_SHOW_TURNOVER = 500


@dataclass(frozen=True)
class Prior:
    slope_sd: float
    """Of the log of the decay's slope on log-log axes at mid-pilot, around 1/e."""
    offset_sd: float
    """Of the log of the offset b, around `offset_share` of the pilot's length."""
    offset_share: float


@dataclass(frozen=True)
class Design:
    active_days_weight: float = 0.5
    """That estimator's part in the blend where days look exchangeable. The rest is the gap estimator's."""
    burst_tolerance: float = 0.1
    """The burstiness at which that part has fallen to 1/e of its size."""
    full_returns: float = 60.0
    """Beyond this many, return visits count as their square root, since the curve's misfit outweighs sampling noise."""
    returns_prior: Prior = Prior(1.5, 2.0, 1 / 7)
    arrivals_prior: Prior = Prior(1.0, 1.5, 0.2)
    """Tighter, because arrivals alone mistake a change in traffic for decay."""
    stream_odds: float = 1.0
    """The log odds against a steady stream of one-off users, before the pilot is seen."""
    turnover: float = 0.2
    """The most that is added to new users because real populations gain members, which a small pilot cannot show."""

    def exchangeable(self, burstiness: float) -> float:
        """How far the order of a user's active days seems not to matter, from 0 to 1."""
        return math.exp(-((burstiness / self.burst_tolerance) ** 2))

    def lift(self, burstiness: float, steady_share: float, pilot_days: float, returns: float) -> float:
        """The factor on new users. A steady stream has the turnover in it, and a long or large pilot has seen it."""
        unseen = (1 - steady_share) * min(7 / pilot_days, 1.0) / (1 + returns / _RETURNS_THAT_SHOW_TURNOVER)
        return 1 + self.turnover * unseen * (1 - _SPARED_BY_HABIT * self.exchangeable(max(burstiness, 0.0)))

    def overcounting(self, returns: float) -> float:
        """What a log likelihood is divided by."""
        return math.sqrt(1 + returns / self.full_returns)
