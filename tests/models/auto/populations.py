"""Users-by-days matrices whose future is known by construction, and a run of auto on them."""

import dataclasses
import datetime as dt

import numpy as np

from abforecast.core.conditions import Conditions
from abforecast.models.protocol import Settings
from tests.traffic.pilots import fitted

MONDAY = dt.date(2024, 3, 4)
VIEWS = {"log": lambda pilot: pilot, "totals": lambda pilot: dataclasses.replace(pilot, activity=None)}


def run(pilot, **conditions):
    """The fit, and the forecast for each of 21 days."""
    (fit,) = fitted(pilot, **conditions)
    return fit, fit.forecaster.predict(Settings(conditions=Conditions(**conditions)), np.arange(1.0, 22), 0)


def codes(fit):
    return [notice.code for notice in (*fit.warnings, *fit.notes)]


def admitted(matrix, steps, seed=1):
    """The visits of the users whose hash is below the share that each day lets in."""
    shares = [steps[max(step for step in steps if step <= day)] for day in range(1, matrix.shape[1] + 1)]
    return matrix * (np.random.default_rng(seed).random((len(matrix), 1)) < shares)


def one_off_users(users, day, days):
    return np.tile(np.arange(1, days + 1) == day, (users, 1)).astype(np.int64)


def closed_panel(users, chance, days, seed=0):
    """Everyone has the same daily `chance`, which may be a list by day."""
    return (np.random.default_rng(seed).random((users, days)) < chance).astype(np.int64)


def passing_through(per_day, stay, days, seed=0):
    """`per_day` users arrive each day, and come back on each next day with probability `stay` until they leave."""
    random = np.random.default_rng(seed)
    first = np.repeat(np.arange(-30, days), per_day)
    last = first + random.geometric(1 - stay, len(first)) - 1
    return ((first[:, None] <= np.arange(days)) & (np.arange(days) <= last[:, None])).astype(np.int64)


def mixed_rates(users, days, seed=0, exposure=1.0):
    """Poisson users with gamma rates, scaled by each day's `exposure`."""
    random = np.random.default_rng(seed)
    return random.poisson(random.gamma(0.4, 0.25, (users, 1)) * exposure * np.ones(days))


def new_users(matrix, pilot_days):
    """The running count of users first seen after the pilot."""
    seen = matrix[matrix.any(axis=1)] > 0
    return np.bincount(seen.argmax(axis=1), minlength=matrix.shape[1])[pilot_days:].cumsum()
