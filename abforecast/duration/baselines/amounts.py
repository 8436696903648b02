"""A total or a ratio: how its mean and its deviation move as users gather visits."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray
from abforecast.core.history import HistoryMetric
from abforecast.duration.baselines.measure import Measure, baseline_of, concentration, so_far
from abforecast.duration.baselines.rates import converters_seen, rate_path
from abforecast.duration.power.ztest import Baseline, Numbers
from abforecast.models.population.arms import shrunk

# On real logs, half of the trend so far was a safer guess than all of it or none.
_TREND_KEPT, _STEEPEST_TREND = 0.5, 0.5
_SPREADING = 0.2
"""As values pile up, heavy users pull away: converters' variation grows as this power of the mean."""
_TREND_NOISE = 3.0
"""Times the concentration of the values, it is about the variance of a trend in their deviation."""
_CLEAR_OF_ZERO, _FEW_CONVERTERS = 3.0, 81
"""Positive values have a mean this many standard errors from 0, unless there are only so few of them."""
_TINY = 1e-300


def by_the_history(metric: HistoryMetric, days: int) -> Baseline:
    """For tests of 1 to `days` days. Past the history's own, it goes on as powers of the length."""
    seen = baseline_of(so_far(metric.sums), metric.users.astype(np.float64), is_rate=False)
    mean, sd, has_values = np.asarray(seen.mean), np.asarray(seen.sd), metric.squares > 0
    growth = np.arange(len(mean) + 1.0, days + 1) / len(mean)
    gain = growth ** (0.0 if metric.definition.denominator else max(_trend(mean, has_values, 1.0), 0.0))
    spread = gain * growth ** _trend(sd / np.maximum(np.abs(mean), _TINY), has_values, _TREND_KEPT)
    return Baseline(np.append(mean, mean[-1] * gain)[:days], np.append(sd, sd[-1] * spread)[:days])


def growth_by_the_pilot(measure: Measure) -> tuple[Numbers, Numbers]:
    """What the pilot's mean and deviation are multiplied by on each day ahead."""
    metric, days = measure.metric, measure.observed_days
    sums, users, longer = so_far(metric.sums), measure.users, np.arange(days + 1.0, len(measure.users) + 1) / days
    now = baseline_of(sums, users[:days], is_rate=False)
    mean, sd = np.asarray(now.mean), np.asarray(now.sd)
    gain = 1 + measure.growth_kept * (measure.traffic_growth * users[days - 1] / users[days:] - 1)
    converters = converters_seen(measure)
    if "x" in sums:
        # With like orders the deviation falls as the root of the orders per user. Users' own prices slow that.
        for_one_order = sd * np.sqrt(np.abs(sums["x"]) / users[:days])
        noise = _TREND_NOISE * concentration(metric.sums, converters[-1])
        trend = shrunk(max(_trend(for_one_order, sums["yy"] > 0, 1.0), 0.0), 0.0, noise)
        return 1.0, longer ** (_TREND_KEPT * trend) / np.sqrt(gain)
    if abs(mean[-1]) < _CLEAR_OF_ZERO * sd[-1] / np.sqrt(users[days - 1]) and converters[-1] > _FEW_CONVERTERS:
        # Gains and losses that cancel add up as noise does.
        return gain, np.sqrt(gain)
    # The users without a value make most of the deviation, and their share can be forecast.
    rate = 1.0 if converters[-1] >= users[days - 1] else rate_path(measure).by_day.at(slice(days, None)).mean
    among = baseline_of(sums, np.maximum(converters, 1.0), is_rate=False)
    size, spread = np.abs(among.mean), np.asarray(among.sd)
    rate_now, has_values = converters[-1] / users[days - 1], sums["yy"] > 0
    variation = partial(_trend, spread / np.maximum(size, _TINY), spread > 1e-5 * size)
    if metric.definition.aggregate == "max" or isinstance(metric.definition.cap, float):
        # Such values level off and draw together, so a converter's go on as they have been doing.
        gain = np.minimum(gain, rate / rate_now * longer ** _trend(size, has_values, 1.0))
        later = spread[-1] * longer ** variation(1.0)
    else:
        later = spread[-1] * gain**_SPREADING * longer ** variation(_TREND_KEPT)
    # Converters' values grow by what the mean gains beyond their share.
    variance = (gain * rate_now / rate) ** 2 * rate * (later**2 + (1 - rate) * size[-1] ** 2)
    return gain, np.maximum(np.sqrt(variance) / sd[-1], 1e-6)


def _trend(values: FloatArray, known: NDArray[np.bool_], kept: float) -> float:
    """The power of the day that the size of `values` follows after their first third, of which a share is `kept`."""
    days = np.arange(1.0, len(values) + 1)
    recent = known & (values != 0) & (days > len(values) / 3)
    if recent.sum() < 3:
        return 0.0
    slope = np.polyfit(np.log(days[recent]), np.log(np.abs(values[recent])), 1)[0]
    return float(np.clip(kept * slope, -kept * _STEEPEST_TREND, kept * _STEEPEST_TREND))
