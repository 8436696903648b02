"""From auto's parameters to the expected counts, and their sources of error, on each whole day ahead."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Activity, Summary
from abforecast.models.auto.arrivals import arrivals_traffic
from abforecast.models.auto.decay import Decay
from abforecast.models.auto.spread import ErrorTerms, count_noise, error_terms
from abforecast.models.auto.traffic import Traffic, traffic_of
from abforecast.models.auto.triggers import churn, clump_size, first_visit_triggers


@dataclass(frozen=True, eq=False)
class Path:
    """A count up to 0, 1, 2, ... days after the pilot."""

    expected: FloatArray
    errors: ErrorTerms


@dataclass(frozen=True, eq=False)
class TriggerPaths:
    total: Path
    by_new_users: FloatArray

    @property
    def by_returning_users(self) -> FloatArray:
        return np.maximum.accumulate(np.maximum(self.total.expected - self.by_new_users, 0.0))


def part_variances(
    total: FloatArray, by_new_users: FloatArray, users_variance: FloatArray, total_variance: FloatArray, split: float
) -> tuple[FloatArray, FloatArray]:
    """For triggers by returning and by new users. An error in the odds between them moves the smaller part most."""
    new_share = by_new_users / np.maximum(total, 1e-300)
    returning = total_variance + count_noise(np.maximum(total - by_new_users, 0.0)) + (split * new_share) ** 2
    return returning, np.maximum(users_variance, total_variance) + (split * (1 - new_share)) ** 2


def whole_days_traffic(summary: Summary, counts: FloatArray, clump: float = 1.0) -> Traffic:
    whole = counts[1:] if summary.first_day_share < 1 else counts
    return traffic_of(whole, clump * whole, summary)


def users_path(summary: Summary, decay: Decay, days: int) -> Path:
    if summary.activity is None:
        traffic = arrivals_traffic(summary, decay)
    else:
        traffic = whole_days_traffic(summary, summary.activity.active_per_day)
    expected = decay.total(traffic.clock(days))
    poisson = count_noise(expected) + 1 / summary.users
    return Path(expected, error_terms(np.arange(days + 1.0), summary.days, poisson, traffic.unsteadiness))


def trigger_paths(summary: Summary, activity: Activity, decay: Decay, new_users: FloatArray) -> TriggerPaths:
    horizons = np.arange(float(len(new_users)))
    clump, first_visit = clump_size(activity), first_visit_triggers(activity)
    traffic = whole_days_traffic(summary, activity.triggers_per_day.astype(np.float64), clump)
    daily = traffic.level * np.resize(traffic.pattern, len(new_users) - 1)
    # Good and Turing: leave out any one pilot day, and its one-day users would have been new.
    new_share = (
        activity.spectrum[0]
        * first_visit
        / activity.triggers
        * (decay.steady + (1 - decay.steady) * np.exp(-decay.fall(1.0)))
    )
    returning_share = max(1 - new_share, 0.0)
    fading = (1 + 2 * horizons[:-1] / summary.days) ** -churn(activity)
    fewest = np.diff(new_users) * float(activity.user_days_by_count.values[0])
    by_new_users = np.maximum(daily * (1 - returning_share * fading), fewest)
    total = np.append(0.0, np.cumsum(np.maximum(daily, by_new_users)))
    poisson = count_noise(total, clump) + clump / activity.triggers
    errors = error_terms(horizons, summary.days, poisson, traffic.unsteadiness)
    return TriggerPaths(Path(total, errors), np.append(0.0, np.cumsum(by_new_users)))
