"""Users who each come independently every day, so that what a test should see can be worked out exactly."""

import datetime as dt

import numpy as np
import pyarrow as pa

from abforecast.core.conditions import Conditions
from abforecast.core.experiment import beside, empty_pilot
from abforecast.core.history import DailyCounts, History, Returns
from abforecast.models.protocol import Settings
from tests.pilots import summary_of
from tests.traffic.pilots import fitted

LAUNCH = dt.date(2024, 3, 4)  # A Monday.
RATES = np.random.default_rng(0).gamma(0.4, 0.2, 20_000)
"""Each user's mean triggers on an ordinary day."""


def triggers(days, seed, rates=RATES, traffic=1.0):
    return np.random.default_rng(seed).poisson(rates[:, None] * np.broadcast_to(traffic, days))


def users_within(days_of_traffic, rates=RATES):
    return float(-np.expm1(-rates * days_of_traffic).sum())


def history_of(matrix, days_to_launch=None):
    """By plain counting, apart from the SQL."""
    days = matrix.shape[1]
    user, day = np.nonzero(matrix)
    is_return = np.diff(user, prepend=-1) == 0
    pairs, users = np.unique(np.c_[day + 1, np.diff(day, prepend=0)][is_return], axis=0, return_counts=True)
    counts = DailyCounts((matrix > 0).sum(axis=0), Returns(*pairs.T, users), matrix.sum(axis=0))
    days_to_launch = days if days_to_launch is None else days_to_launch
    return History(LAUNCH - dt.timedelta(days=days_to_launch), counts, days_to_launch)


def pilot_with(history, matrix=None):
    if matrix is None:
        return empty_pilot(history, None, None, 1.0)
    return beside([summary_of(matrix, start=LAUNCH)], history)[0]


def forecast(pilot, days=21, frequencies=0, **conditions):
    (fit,), settings = fitted(pilot, **conditions), Settings(conditions=Conditions(**conditions))
    return fit, fit.forecaster.predict(settings, np.arange(1.0, days + 1), frequencies)


def codes(result):
    return {notice.code for notice in result.warnings}


def log_of(matrix, first_day, **constants):
    """`first_day` counts from 0 at the launch."""
    user, day = np.nonzero(matrix)
    dates = np.datetime64(LAUNCH) + (day + first_day).astype("timedelta64[D]")
    columns = {"user_id": user, "date": dates, "count": matrix[user, day]}
    return pa.table(columns | {name: np.broadcast_to(value, len(matrix))[user] for name, value in constants.items()})
