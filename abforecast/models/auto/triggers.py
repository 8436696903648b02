"""Who makes the triggers ahead: users from the pilot or new ones, and how often each new one triggers."""

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Activity, Histogram
from abforecast.models.auto.active_days import burstiness, pairs_by_lag

_FASTEST_CHURN = 2.0
_CUTS = np.geomspace(20, 1e-4, 60)
_NEWTON_STEPS = 60
_LARGEST_TILT = 30.0


def clump_size(activity: Activity) -> float:
    """The triggers on the user-day that a random trigger belongs to."""
    counts = activity.user_days_by_count
    return float(counts.values.astype(np.float64) ** 2 @ counts.counts / counts.total)


def first_visit_triggers(activity: Activity) -> float:
    """Triggers in a newcomer's visit, who is like the pilot's one-day users.

    A one-day user with k triggers is both a total of k and a visit of k, which bounds how many there are. Those with
    one trigger meet the bound; the others' bounds are cut by a power of k until the one-day users add up.
    """
    totals, visits = activity.users_by_total, activity.user_days_by_count
    values, in_totals, in_visits = np.intersect1d(totals.values, visits.values, assume_unique=True, return_indices=True)
    if not activity.spectrum[0] or not len(values):
        return float(visits.values[0])
    bounds = np.minimum(totals.counts[in_totals], visits.counts[in_visits])
    users = bounds * np.exp(-_CUTS[:, None] * (values - values[0]))
    found = users.sum(axis=1)
    return float(np.interp(activity.spectrum[0], found, users @ values / found))


def churn(activity: Activity) -> float:
    """The power of the time between two days at which their common users dwindle; 0 if days are exchangeable."""
    mean_log_lag = float(pairs_by_lag(activity) @ np.log(np.arange(1, activity.calendar_days)))
    return float(np.clip(burstiness(activity) / mean_log_lag, 0.0, _FASTEST_CHURN)) if mean_log_lag > 0 else 0.0


def frequency_shares(totals: Histogram, mean: float, frequencies: int) -> FloatArray:
    """The shares of new users with 1, 2, ... triggers: the pilot's own shares, tilted to have this mean.

    With Poisson users of any mix of rates, a change of window tilts the shares by a power of the count.
    """
    values, log_counts = totals.values.astype(np.float64), np.log(totals.counts)
    if mean <= values[0]:
        # Newcomers are lighter than anyone in the pilot, who then have nothing to say of them.
        return np.interp(np.arange(1, frequencies + 1), [mean - 1, mean, mean + 1], [0, 1, 0])
    low, high, tilt = -_LARGEST_TILT, _LARGEST_TILT, 0.0
    for _ in range(_NEWTON_STEPS):
        log_shares = log_counts + tilt * values
        shares = np.exp(log_shares - log_shares.max())
        shares /= shares.sum()
        tilted_mean = float(shares @ values)
        if abs(tilted_mean - mean) < 1e-9 * mean:
            break
        low, high = (tilt, high) if tilted_mean < mean else (low, tilt)
        step = tilt + (mean - tilted_mean) / max(float(shares @ (values - tilted_mean) ** 2), 1e-12)
        tilt = step if low < step < high else (low + high) / 2
    wanted = totals.values <= frequencies
    return np.bincount(totals.values[wanted] - 1, shares[wanted], frequencies).astype(np.float64)
