"""Summaries made by plain counting on a users-by-days matrix: a second method beside the SQL reduction."""

from collections import Counter

import numpy as np

from abforecast.core.summary import Activity, Histogram, Summary, Visits


def histogram_of(values):
    distinct, counts = np.unique(np.asarray(values, dtype=np.int64), return_counts=True)
    return Histogram(distinct, counts.astype(np.int64))


def summary_of(matrix, **fields):
    """`matrix[user][day]` is that user's triggers on that day."""
    matrix = np.asarray(matrix, dtype=np.int64)
    matrix = matrix[matrix.any(axis=1)]
    days = matrix.shape[1]
    visits = Counter()
    previous = np.zeros(len(matrix), dtype=np.int64)
    for day in range(1, days + 1):
        active = matrix[:, day - 1] > 0
        visits.update((day, before) for before in previous[active].tolist())
        previous[active] = day
    rows = np.array([(*key, users) for key, users in sorted(visits.items())], dtype=np.int64)
    activity = Activity(
        user_days_by_count=histogram_of(matrix[matrix > 0]),
        users_by_total=histogram_of(matrix.sum(axis=1)),
        users_by_active_days=histogram_of((matrix > 0).sum(axis=1)),
        visits=Visits(*rows.T),
        triggers_per_day=matrix.sum(axis=0),
    )
    arrivals = np.array([visits[day, 0] for day in range(1, days + 1)], dtype=np.int64)
    return Summary(times=np.arange(1.0, days + 1), arrivals=arrivals, activity=activity, **fields)


def arrivals_of(arrivals, times=None, **fields):
    times = np.arange(1.0, len(arrivals) + 1) if times is None else np.asarray(times, dtype=np.float64)
    return Summary(times=times, arrivals=np.asarray(arrivals, dtype=np.int64), **fields)
