"""A history without ids has no curve to give. It says how busy each day is, which the pilot's own model can take."""

import dataclasses

import numpy as np

from abforecast.core.summary import Summary
from abforecast.models.history.precedent import Precedent
from abforecast.models.protocol import Settings

WEIGHT = "history_traffic_weight"
_USERS_TO_BELIEVE_A_DAY = 50.0
"""A day that the history observed counts half, against its forecast, when an average day has this many users."""
_QUIETEST, _BUSIEST = 0.02, 10.0


def with_busy_days(settings: Settings, precedent: Precedent, pilot: Summary, weight: float, days: int) -> Settings:
    """`settings` with a traffic factor for each of the experiment's first `days` days, raised to the power `weight`."""
    if not 0 <= weight <= 1:
        raise ValueError(f"A weight of {weight} is out of range.")
    level, stated = precedent.fresh.level, settings.conditions.factors(pilot.start, days)
    usual = max(level.usual, 1e-9)
    foreseen = level.on(precedent.days(days)) / usual
    # An observed day has its stated factor in it already.
    observed = precedent.active_users(np.ones(days)) / usual * precedent.usual_factor / np.maximum(stated, 1e-9)
    belief = (precedent.is_observed(days) & ~precedent.is_hole(days)) * usual / (usual + _USERS_TO_BELIEVE_A_DAY)
    factors = stated * np.clip(belief * observed + (1 - belief) * foreseen, _QUIETEST, _BUSIEST) ** weight
    conditions = dataclasses.replace(settings.conditions, traffic=tuple(enumerate(factors.tolist(), 1)))
    return dataclasses.replace(settings, conditions=conditions)
