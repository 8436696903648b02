"""Users-by-days matrices whose future is known by construction."""

import numpy as np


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
