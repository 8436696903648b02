"""The way in which each metric's baseline is carried forward, and what steadies it."""

import math

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.history import HistoryMetric
from abforecast.core.metric import MetricDefinition
from abforecast.duration.baselines import amounts, paths, rates, windows
from abforecast.duration.baselines.measure import Measure, baseline_of, concentration, so_far
from abforecast.duration.baselines.paths import BaselinePath, Carried
from abforecast.duration.power.ztest import Baseline, Numbers
from abforecast.errors import CannotForecastError
from abforecast.models.population.arms import shrunk
from abforecast.traffic.week import WEEK

_VARIATION_ERROR = 0.12
"""The standard error in the log of a deviation, for each factor of e by which the test grows."""
_WINDOW_ERROR, _UNSEEN_AGES_ERROR = 0.06, 0.3
_HISTORY_ERROR = 0.1
"""By about this share a sound history's mean or variance differs from the test's."""
_LEAST_GROWTH = 0.01
"""A mean near zero may change its sign in a history, which says nothing of the test's."""


def baseline_path(measure: Measure) -> BaselinePath:
    _need_values(measure)
    metric, days = measure.metric, measure.observed_days
    if metric.is_rate and metric.definition.window is None:
        return rates.rate_path(measure)
    if not days:
        if measure.earlier is None:
            raise CannotForecastError("The history has under a week of the metric. Give more, or state the baseline.")
        path = _by_the_history(measure.earlier, np.append(WEEK, measure.mean_ages))
        error = np.full(len(measure.users), _VARIATION_ERROR)
        return Carried(path.at(0), path.at(slice(1, None)), error, paths.HISTORY)
    seen = _seen(measure)
    if seen.sd is not None and np.asarray(seen.sd)[-1] <= 1e-5 * abs(np.asarray(seen.mean)[-1]):
        raise CannotForecastError(
            f"Every user has the same value of {metric.definition.label}, so there is nothing to test. Check "
            "--metric-column."
        )
    method, of_mean, of_sd = _growth(measure.of_all_arms)
    now = seen.at(-1)
    mean, variance = own_levels = _levels(now)
    usual_mean, usual_variance = _usual_levels(measure, own_levels)

    def ahead(own: float, usual: float, growth: Numbers) -> FloatArray:
        """What the pilot happened to have beyond the usual stays in the sums, and counts once."""
        part = measure.users[days - 1] / measure.users[days:] / growth
        part = np.minimum(1 / measure.traffic_growth if metric.definition.denominator else part, 1.0)
        return growth * (usual + (own - usual) * part)

    sd = None if seen.sd is None else np.append(seen.sd, np.sqrt(ahead(variance, usual_variance, of_sd**2)))
    by_day = _within_cap(Baseline(np.append(seen.mean, ahead(mean, usual_mean, of_mean)), sd), metric.definition)
    return Carried(now, by_day, _error(measure, now), method)


def _within_cap(path: Baseline, definition: MetricDefinition) -> Baseline:
    """Values between 0 and a cap have a variance of at most mean * (cap - mean). Negative ones show by passing that."""
    if path.sd is None or definition.denominator or not isinstance(cap := definition.cap, float):
        return path
    mean = np.minimum(path.mean, cap)
    limit = np.sqrt(np.maximum(mean * (cap - mean), (1e-3 * cap) ** 2))
    return Baseline(mean, np.minimum(path.sd, limit) if np.asarray(path.sd <= limit).flat[0] else path.sd)


def _need_values(measure: Measure) -> None:
    metric, tracks = measure.metric, measure.tracks
    whose = f" in {tracks[0].pilot.arm}" if len(tracks) == 1 and tracks[0].pilot.arm is not None else ""
    has_days = bool(measure.observed_days)
    if metric.converters is None or (has_days and not metric.squares[-1]):
        column, flag = metric.column, "--metric-column"
    elif has_days and "x" in metric.sums.added and not metric.sums.so_far("x")[-1]:
        column, flag = str(metric.definition.denominator), "--metric-denominator"
    else:
        return
    raise CannotForecastError(
        f"The column {column} is always 0 or blank{whose}, so it gives no baseline. Check {flag}, wait for more data, "
        "or state the baseline."
    )


def _seen(measure: Measure, days: int | None = None) -> Baseline:
    """On each of the pilot's days. With a window it is known for further `days` too."""
    metric, wanted = measure.metric, slice(days or measure.observed_days)
    if metric.definition.window is None:
        return baseline_of(so_far(metric.sums), measure.users[wanted], is_rate=metric.is_rate)
    earlier = None if measure.earlier is None else _windows_of(measure.earlier)
    closed = windows.Windows(metric.definition, metric.sums, measure.users, measure.days_let_in, earlier).closed()
    return baseline_of(closed, measure.users, is_rate=metric.is_rate).at(wanted)


def _windows_of(metric: HistoryMetric) -> windows.Windows:
    days = np.arange(1.0, len(metric.users) + 1)
    return windows.Windows(metric.definition, metric.sums, metric.users.astype(np.float64), days)


def _by_the_history(metric: HistoryMetric, lengths: FloatArray) -> Baseline:
    """For tests of these many days."""
    if metric.definition.window is None:
        path = amounts.by_the_history(metric, math.ceil(lengths.max()))
    else:
        path = baseline_of(_windows_of(metric).closed(), metric.users.astype(np.float64), is_rate=metric.is_rate)
    days = np.arange(1.0, np.size(path.mean) + 1)
    return Baseline(*(np.interp(lengths, days, values) for values in (path.mean, path.sd) if values is not None))


def _growth(everyone: Measure) -> tuple[str, Numbers, Numbers]:
    """The method, and what it multiplies the pilot's mean and deviation by on each day ahead."""
    days, last = everyone.observed_days, len(everyone.users)
    if everyone.metric.definition.window is not None:
        method, path = paths.WINDOW, _seen(everyone, last)
    elif everyone.earlier is not None:
        method, path = paths.HISTORY, _by_the_history(everyone.earlier, everyone.mean_ages)
    elif everyone.pilot.activity is None:
        return paths.HELD, 1.0, 1.0
    else:
        return paths.PILOT, *amounts.growth_by_the_pilot(everyone)

    def over_now(values: Numbers | None) -> Numbers:
        if not isinstance(values, np.ndarray) or not values[days - 1]:
            return 1.0
        return np.asarray(np.maximum(values[days:] / values[days - 1], _LEAST_GROWTH))

    return method, over_now(path.mean), over_now(path.sd)


def _levels(baseline: Baseline) -> FloatArray:
    return np.array([baseline.mean, 0.0 if baseline.sd is None else baseline.sd**2])


def _usual_levels(measure: Measure, own: FloatArray) -> FloatArray:
    """The mean and the variance that the pilot would have had without luck.

    They are those of all arms and of the history, as far as chance can explain the difference. So a few large orders
    are not expected again every week.
    """
    everyone, days = measure.of_all_arms, measure.observed_days

    def noise(of: Measure, level: FloatArray, usual: FloatArray) -> FloatArray:
        share = concentration(of.metric.sums, rates.converters_seen(of)[-1])
        variance = level[0] * (1 - level[0]) if of.metric.is_rate else level[1]
        return np.array([variance / of.users[days - 1], max(level[1], usual[1]) ** 2 * share / (1.01 - share) ** 2])

    usual = own if measure is everyone else _levels(_seen(everyone).at(-1))
    doubt = noise(everyone, usual, usual)
    if measure.earlier is not None:
        earlier = _levels(_by_the_history(measure.earlier, measure.mean_ages[:days]).at(-1))
        usual = shrunk(usual, earlier, noise(everyone, usual, earlier) + (_HISTORY_ERROR * earlier) ** 2)
    return usual if measure is everyone else shrunk(own, usual, noise(measure, own, usual) + doubt)


def _error(measure: Measure, now: Baseline) -> FloatArray:
    days, window = measure.observed_days, measure.metric.definition.window
    converters, longer = rates.converters_seen(measure)[-1], np.arange(days + 1.0, len(measure.users) + 1) / days
    if window is None:
        drift, to_come = _VARIATION_ERROR * np.log(longer), 1 - 1 / longer
    else:
        unseen = windows.unseen_share(measure.metric.sums, window)
        to_come = 1 - (1 - unseen) * measure.users[days - 1] / measure.users[days:]
        drift = np.sqrt(to_come) * (_WINDOW_ERROR + _UNSEEN_AGES_ERROR * unseen)
    # The sampling error of so few converters.
    sampling = (1 - now.mean if now.sd is None else 0.5) / converters
    error: FloatArray = np.sqrt(drift**2 + to_come * sampling)
    return error
