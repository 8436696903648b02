"""What the test would have at the end of each week, for those who trade weeks against sensitivity."""

import math
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.duration.power.sizing import Sizing
from abforecast.duration.power.ztest import Baseline, Numbers
from abforecast.traffic.week import WEEK

_FEWEST_WEEKS_AHEAD, _WEEKS_AHEAD_WITHOUT_A_DAY = 3, 12


@dataclass(frozen=True)
class Week:
    """The test if enrolment closed at the end of `day`. What the target does not define is None."""

    day: int
    users: float
    """Over all arms."""
    probability: float
    """The chance that the target is reached by then."""
    baseline: float | None = None
    """The rate, or the mean."""
    baseline_sd: float | None = None
    detectable_effect: float | None = None
    """The smallest relative change that has the power asked for."""
    detectable_absolute_effect: float | None = None
    """The same change in the metric's own unit."""
    power: float | None = None
    """For the effect asked for, in the treatment that has least."""


def week_ends(observed_days: int, target_day: float | None, deadline: int | None, last_day: int) -> IntArray:
    """The last day of each week, until a week after the target and no further than `last_day`."""
    end = observed_days + WEEK * _WEEKS_AHEAD_WITHOUT_A_DAY if target_day is None else target_day + WEEK
    weeks = math.ceil(max(end, observed_days + WEEK * _FEWEST_WEEKS_AHEAD, deadline or 0) / WEEK)
    return WEEK * np.arange(1, min(weeks, last_day // WEEK) + 1)


def weeks_of(
    days: IntArray, users: FloatArray, probabilities: FloatArray, sizing: Sizing | None, baseline: Baseline | None
) -> tuple[Week, ...]:
    """The test on each of `days`. `users` has a row for each arm, and a column for each of those days."""
    columns: list[Numbers] = []
    if baseline is not None and len(days):
        # An absolute effect can be sized without a mean, which is then 0.
        mean = baseline.mean if baseline.sd is None else np.where(baseline.mean == 0, np.nan, baseline.mean)
        columns += [mean, np.nan if baseline.sd is None else baseline.sd]
        if sizing is not None:
            possible = sizing.power.possible(baseline)
            difference = sizing.detectable_difference(possible, users)
            relative = difference / np.where(mean == 0, np.nan, mean)
            columns += [relative, difference, sizing.power_with(possible, users)]
    table = np.empty((len(days), len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    rows = zip(days.tolist(), users.sum(axis=0).tolist(), probabilities.tolist(), table.tolist(), strict=True)
    return tuple(
        Week(day, total, chance, *(None if math.isnan(value) else value for value in values))
        for day, total, chance, values in rows
    )
