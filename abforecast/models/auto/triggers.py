"""Who makes the triggers ahead: users from the pilot or new ones, and how often each new one triggers."""

from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.pooling import added_up
from abforecast.core.summary import Activity, Histogram
from abforecast.models.auto.active_days import burstiness, pairs_by_lag
from abforecast.traffic.heavy_users import find_freaks
from abforecast.traffic.steady import Rhythm, SteadyLog

_FASTEST_CHURN = 2.0
_CUTS = np.geomspace(20, 1e-4, 60)
_NEWTON_STEPS = 60
_LARGEST_TILT = 30.0
# A spike of half the day's other users answers for all of its excess triggers, and a smaller one for a part.
_SURE_SPIKE = 2.0
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Habits:
    """How the pilot's users trigger, which is the same for every horizon."""

    total: float
    clump: float
    rhythm: Rhythm
    of_one_day_users: float
    """Their share of the total."""
    smallest_visit: float
    churn: float


def habits_of(log: SteadyLog, freak: float) -> Habits:
    counts, clump = steady_triggers(log, freak)
    total = max(float(counts.sum()), 1.0)
    rhythm = log.rhythm(counts, log.admission.shares * log.admission.factors, clump)
    of_one_day_users = log.spectrum[0] * first_visit_triggers(log.activity) / total
    return Habits(total, clump, rhythm, of_one_day_users, float(log.activity.user_days_by_count.values[0]), churn(log))


def steady_triggers(log: SteadyLog, freak: float) -> tuple[FloatArray, float]:
    """Each day's triggers without those of spikes and the `freak` ids' excess, and their clump size.

    The clump size is the number of triggers on the user-day that a random trigger belongs to.
    """
    counts, visits = log.activity.triggers_per_day.astype(np.float64), log.activity.user_days_by_count
    sizes, everyone = visits.values.astype(np.float64), log.active + log.spike_users
    if freak:
        counts = _levelled_days(counts, everyone, freak)
        sizes = _levelled(sizes, visits.counts.astype(np.float64), freak)
    if log.spike_users.any():
        calm = log.spike_users == 0
        usual = counts[calm].sum() / max(everyone[calm].sum(), _TINY) * log.active
        # One-off users make a trigger each at least, and the day's others keep no less than is usual.
        most = np.maximum(counts - usual, 0.0) * np.minimum(_SURE_SPIKE * log.spike_users / (log.active + _TINY), 1.0)
        counts = counts - np.minimum(np.maximum(most, log.spike_users), counts - log.active)
    return counts, float(sizes**2 @ visits.counts / (sizes @ visits.counts))


def without_freaks(activity: Activity) -> Activity:
    """With the excess of any freak ids taken out of the triggers."""
    if not (excess := find_freaks(activity).excess):
        return activity

    def cut(histogram: Histogram) -> Histogram:
        values = _levelled(histogram.values.astype(np.float64), histogram.counts.astype(np.float64), excess)
        return added_up([Histogram(np.rint(values).astype(np.int64), histogram.counts)])

    daily = _levelled_days(activity.triggers_per_day.astype(np.float64), activity.active_per_day, excess)
    return replace(
        activity,
        user_days_by_count=cut(activity.user_days_by_count),
        users_by_total=cut(activity.users_by_total),
        triggers_per_day=np.rint(daily).astype(np.int64),
    )


def _levelled_days(triggers: FloatArray, users: FloatArray, excess: float) -> FloatArray:
    """The histograms do not say when a freak id was active. The days with most triggers per user give it away."""
    return _levelled(triggers / np.maximum(users, _TINY), users, excess) * users


def _levelled(heights: FloatArray, widths: FloatArray, area: float) -> FloatArray:
    """`heights`, cut off at the level that takes this much area away, but not below 1."""
    levels = np.unique(np.append(heights[heights > 1], 1.0))[::-1]
    order = np.argsort(-heights)
    above = np.searchsorted(-heights[order], -levels)
    width, volume = (np.append(0.0, np.cumsum(values[order]))[above] for values in (widths, widths * heights))
    return np.minimum(heights, float(np.interp(area, volume - width * levels, levels)))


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


def churn(log: SteadyLog) -> float:
    """The power of the time between two days at which their common users dwindle; 0 if days are exchangeable."""
    mean_log_lag = float(pairs_by_lag(log) @ np.log(np.arange(1, log.days)))
    return min(max(burstiness(log) / mean_log_lag, 0.0), _FASTEST_CHURN) if mean_log_lag > 0 else 0.0


def frequency_shares(totals: Histogram, mean: float, frequencies: int) -> FloatArray:
    """The shares of new users with 1, 2, ... triggers: the pilot's own shares, tilted to have this mean.

    With Poisson users of any mix of rates, a change of window tilts the shares by a power of the count.
    """
    values, log_counts = totals.values.astype(np.float64), np.log(totals.counts)
    if mean <= values[0]:
        # Newcomers are lighter than anyone in the pilot, who then have nothing to say of them.
        return np.interp(np.arange(1, frequencies + 1), [mean - 1, mean, mean + 1], [0, 1, 0])
    # Newton's method, kept in a bracket. Importing SciPy's solvers would add a third of a second to every forecast.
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
