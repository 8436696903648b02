"""From the history's expectations and the pilot's own forecast to curves with intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from abforecast.core.arrays import FloatArray
from abforecast.models.auto.spread import DEGREES_OF_FREEDOM, LogSpread, count_noise
from abforecast.models.history.design import WidthDesign
from abforecast.models.history.precedent import DailySeries
from abforecast.models.protocol import Curve

_USUAL_HORIZON = 21.0
_MEASURED_AT = 0.9


@dataclass(frozen=True, eq=False)
class Course:
    """A count up to 0, 1, 2, ... days after the pilot, and the variance of its log."""

    expected: FloatArray
    variance: FloatArray
    shared: FloatArray
    """The part of `variance` that every arm has alike."""

    def spread(self, horizons: FloatArray, *floors: LogSpread) -> LogSpread:
        return LogSpread(np.arange(float(len(self.expected))), self.expected, self.variance, horizons, floors=floors)

    def curve(self, horizons: FloatArray, *floors: LogSpread) -> Curve:
        days = np.arange(len(self.expected))
        shared = np.interp(horizons, days, np.minimum(self.shared / self.variance, 1.0))
        return Curve(np.interp(horizons, days, self.expected), self.spread(horizons, *floors), shared)


def drift_variance(series: DailySeries, default: float, days: int, design: WidthDesign) -> FloatArray:
    """Of the log of the mean level over 0, 1, ... `days` days: the history's own record, shrunk toward the default."""
    own = design.own_drift**2 * series.window_error
    variance = (design.drift_windows * default**2 + series.windows * own) / (design.drift_windows + series.windows)
    ahead = np.maximum(np.arange(days + 1.0), 1.0)
    # The level wanders further with time, while the noise of single days averages out.
    single_days = design.own_drift**2 * series.daily_noise * np.maximum(1 / ahead - 1 / _USUAL_HORIZON, 0)
    variances: FloatArray = variance * (1 + ahead / _USUAL_HORIZON) / 2 + single_days
    return variances


def course_of(expected: FloatArray, shared: FloatArray, clump: float, design: WidthDesign) -> Course:
    return Course(expected, shared + design.sampling**2 * count_noise(expected, clump) + 1e-6, shared)


def course_from(curve: Curve) -> Course:
    """A curve of the pilot's own forecast at 1, 2, 3, ... days."""
    assert curve.spread is not None
    upper = curve.spread.quantiles(np.array([_MEASURED_AT]))[0]
    variance = ((np.log1p(upper) - np.log1p(curve.estimate)) / stdtrit(DEGREES_OF_FREEDOM, _MEASURED_AT)) ** 2 + 1e-6
    shared = variance * curve.shared_variance
    return Course(np.append(0.0, curve.estimate), np.append(variance[0], variance), np.append(shared[0], shared))


def blend(history: Course, pilot: Course, weight: float) -> Course:
    """A geometric mean. The two share most of their error, so the variances are averaged too."""
    expected = np.expm1(weight * np.log1p(history.expected) + (1 - weight) * np.log1p(pilot.expected))
    precision = weight / history.variance + (1 - weight) / pilot.variance
    shared = weight * history.shared / history.variance + (1 - weight) * pilot.shared / pilot.variance
    return Course(expected, 1 / precision, shared / precision)
