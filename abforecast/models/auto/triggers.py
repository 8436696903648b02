"""Who makes the triggers ahead: users from the pilot or new ones, and how often each new one triggers."""

import numpy as np

from abforecast.arrays import FloatArray
from abforecast.summary import Activity, Histogram

# A few imagined return visits keep a small pilot from showing churn by chance.
_PSEUDO_RETURNS = 5.0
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
    active, visits = activity.active_per_day, activity.visits
    days = np.arange(1, len(active) + 1)
    pairs = float(activity.spectrum @ (days * (days - 1) / 2))
    by_lag = np.correlate(active, active, mode="full")[len(active) :]
    if len(active) < 3 or not by_lag[1:].any():
        return 0.0
    next_day = visits.users[(visits.previous_day == visits.day - 1) & (visits.previous_day > 0)].sum()
    excess = np.log((next_day + _PSEUDO_RETURNS) / (pairs * by_lag[0] / by_lag.sum() + _PSEUDO_RETURNS))
    return float(np.clip(excess / (by_lag @ np.log(days[:-1]) / by_lag.sum()), 0.0, 2.0))


def frequency_shares(totals: Histogram, mean: float, frequencies: int) -> FloatArray:
    """The shares of new users with 1, 2, ... triggers: the pilot's own shares, tilted to have this mean.

    With Poisson users of any mix of rates, a change of window tilts the shares by a power of the count.
    """
    values, log_counts = totals.values.astype(np.float64), np.log(totals.counts)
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
