"""The warning that a few users make most of a metric's variance."""

import numpy as np

from abforecast.core.notices import Notice
from abforecast.duration.baselines.measure import Measure, concentration, so_far

_BY_CHANCE, _LIMITS = 40, (0.3, 0.95)
"""Among n converters, chance makes a concentration of up to this over n. The line is kept within these limits."""
_FEWEST = 10


def outliers_warning(measure: Measure) -> tuple[Notice, ...]:
    everyone = measure.of_all_arms
    metric = everyone.metric if measure.observed_days else measure.earlier
    if metric is None or metric.is_rate or "yyyy" not in metric.sums.added or "any" not in metric.sums.added:
        return ()
    sums = {term: values[-1:] for term, values in so_far(metric.sums).items()}
    converters = float(sums["any"][0])
    share = concentration(metric.sums, converters)
    # In a ratio, a large value with as large a denominator is no outlier.
    is_in_line = "x" in sums and bool(sums["xy"] ** 2 > 0.8 * sums["xx"] * sums["yy"])
    if share <= np.clip(_BY_CHANCE / max(converters, 1.0), *_LIMITS) or converters < _FEWEST or is_in_line:
        return ()
    who = "One user makes" if share > 0.6 else f"About {1 / share:.0f} users make"
    cure = "Give a lower --metric-cap" if metric.cap is not None else "Cap it as in --metric-cap p99.9"
    message = (
        f"{who} most of the variance of {metric.definition.label}, so the size of the test hangs on a few values. "
        f"{cure}, and cap it alike in the test's analysis."
    )
    return (Notice("metric-outliers", message),)
