"""Small logs whose scores can be worked out by hand."""

import numpy as np
import pyarrow as pa


def log_of(matrix):
    users, days = np.nonzero(matrix)
    return pa.table({"user_id": users, "day": days + 1, "count": np.asarray(matrix)[users, days]})


def steady_log(new_users_by_day):
    """Each user triggers once a day from their first day on."""
    days = np.arange(len(new_users_by_day))
    return log_of(np.repeat(days[:, None] <= days, new_users_by_day, axis=0).astype(int))


def aggregate_of(**users_by_day_of_arm):
    rows = [(arm, float(day), users) for arm, curve in users_by_day_of_arm.items() for day, users in curve.items()]
    return pa.table(dict(zip(["arm", "day", "cumulative_users"], zip(*rows, strict=True), strict=True)))
