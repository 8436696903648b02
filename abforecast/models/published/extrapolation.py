"""Presenting an extrapolation that nothing forces to be a growing count."""

from collections.abc import Callable

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.models.protocol import Curve, Prediction

_CURE = "Do not rely on it: use a shorter horizon or another model."


def extrapolate(new_users: Callable[[FloatArray], FloatArray], horizons: FloatArray) -> Prediction:
    """The values at `horizons`, floored at 0, with a warning if they go negative or fall on any day on the way."""
    days = np.union1d(horizons, np.arange(1.0, horizons[-1]))
    values = new_users(days)
    rounding = 1e-9 * max(float(np.abs(values).max()), 1.0)
    warnings = []
    if (negative := days[values < -rounding]).size:
        message = f"The extrapolation is negative {negative[0]:g} days after the pilot, and is shown as 0. {_CURE}"
        warnings.append(Notice("negative-forecast", message))
    values = np.maximum(values, 0.0)
    if (falling := days[1:][np.diff(values) < -rounding]).size:
        message = f"The extrapolation falls {falling[0]:g} days after the pilot, which a count cannot do. {_CURE}"
        warnings.append(Notice("falling-forecast", message))
    return Prediction(Curve(values[np.searchsorted(days, horizons)]), warnings=tuple(warnings))
