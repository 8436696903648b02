"""From the distribution of a growing count to the distribution of the day on which it reaches a target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.models.protocol import Curve


@dataclass(frozen=True)
class DayForecast:
    """The median day, and the lower and upper day at each level. None is a day past the last one searched."""

    estimate: float | None
    intervals: Mapping[float, tuple[float | None, float | None]]


def reach_probabilities(curve: Curve, needed: float) -> FloatArray:
    """The probability of gaining `needed` by each horizon. A model without intervals gives 0 or 1.

    The count only grows, so having reached it by a day is the same event as having that many on the day.
    """
    if needed <= 0:
        return np.ones_like(curve.estimate)
    reached = curve.estimate >= needed if curve.spread is None else curve.spread.at_least(needed)
    return np.maximum.accumulate(np.clip(reached.astype(np.float64), 0.0, 1.0))


def day_forecast(days: FloatArray, probabilities: FloatArray, levels: Sequence[float]) -> DayForecast:
    """Read the quantiles off `probabilities`, the chance of having reached the target by each of `days`."""

    def quantile(probability: float) -> float | None:
        index = int(np.searchsorted(probabilities, probability))
        return float(days[index]) if index < len(days) else None

    return DayForecast(
        quantile(0.5), {level: (quantile((1 - level) / 2), quantile((1 + level) / 2)) for level in levels}
    )
