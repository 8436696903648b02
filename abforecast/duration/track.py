"""One arm's count over the experiment's whole days: observed up to the pilot's end, forecast after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.duration.line import Line, line_of
from abforecast.duration.reach import reach_probabilities
from abforecast.errors import CannotForecastError
from abforecast.forecast.arms import predict_arm, series_of, warnings_of
from abforecast.forecast.results import ArmFit, Fit, Series
from abforecast.models.protocol import Curve, Prediction
from abforecast.traffic.thinning import TYPICAL_OFFSET, TYPICAL_POWER, integral

_EVENNESS = 30.0
"""Between two totals, the part of the users who had come by some day is a beta variable of this concentration."""


@dataclass(frozen=True, eq=False)
class Track:
    pilot: Summary
    prediction: Prediction
    """For each whole day after the pilot."""
    observed: FloatArray
    """The count by the end of day 1, 2, ... of the pilot's whole days."""
    pilot_count: float
    ahead: Curve
    """The gain over `pilot_count` by each later whole day."""
    line: Line
    warnings: tuple[Notice, ...]

    @property
    def shared_variance(self) -> FloatArray:
        ahead = np.broadcast_to(self.ahead.shared_variance, self.ahead.estimate.shape)
        return np.concatenate([np.ones_like(self.observed), ahead])

    @property
    def users(self) -> FloatArray:
        """The users by the end of day 1, 2, ..., whatever the track counts."""
        seen = observed_by_day(self.pilot, np.cumsum(self.pilot.arrivals), len(self.observed))
        return np.concatenate([seen, self.pilot.users + self.prediction.new_users.estimate])

    def reaches(self, target: float) -> FloatArray:
        """The chance of having `target` by day 1, 2, ..."""
        return np.concatenate(
            [
                chances_so_far(self.pilot, self.observed, target),
                reach_probabilities(self.ahead, target - self.pilot_count),
            ]
        )


def track_of(fit: Fit, arm: ArmFit, observed_days: int, last_day: int, *, triggers: bool) -> Track:
    pilot = arm.pilot
    prediction = predict_arm(fit, arm, np.arange(observed_days + 1.0, last_day + 1) - pilot.last_day)
    if not triggers:
        counts, ahead = pilot.arrivals, prediction.new_users
    elif pilot.activity is None and (pilot.days or prediction.triggers is None):
        raise CannotForecastError("A trigger target needs a per-user log with repeat visits. Give a user target.")
    elif prediction.triggers is None:
        raise CannotForecastError(f"{fit.model} does not forecast triggers. Give --model auto or nbp.")
    else:
        counts = pilot.arrivals if pilot.activity is None else pilot.activity.triggers_per_day
        ahead = prediction.triggers
    running = np.cumsum(counts, dtype=np.float64)
    return Track(
        pilot=pilot,
        prediction=prediction,
        observed=observed_by_day(pilot, running, observed_days),
        pilot_count=float(running[-1]) if len(running) else 0.0,
        ahead=ahead,
        line=line_of(pilot, fit.settings.conditions, triggers=triggers),
        warnings=warnings_of(arm, prediction),
    )


def users_on(day: int, fit: Fit, arm: ArmFit, levels: Sequence[float]) -> Series:
    """The arm's users by the end of `day`, which may lie inside the pilot or before it."""
    pilot = arm.pilot
    if day > pilot.last_day:
        prediction = predict_arm(fit, arm, np.array([day - pilot.last_day]))
        return series_of(prediction.new_users, levels).plus(pilot.users)
    seen = observed_by_day(pilot, np.cumsum(pilot.arrivals), day)[-1:] if day >= 1 else np.zeros(1)
    # Between two totals, the users are known to lie between them.
    edges, totals = np.append(0.0, pilot.calendar_times), np.append(0.0, np.cumsum(pilot.arrivals))
    following = min(int(np.searchsorted(edges, day)), len(edges) - 1)
    if day < 1 or edges[following] - edges[following - 1] <= 1:
        return Series(seen, dict.fromkeys(levels, seen), dict.fromkeys(levels, seen))
    return Series(
        np.interp([day], edges, totals), dict.fromkeys(levels, seen), dict.fromkeys(levels, totals[[following]])
    )


def observed_by_day(pilot: Summary, running: FloatArray | IntArray, days: int) -> FloatArray:
    """A running total with an entry for each of the pilot's times, read at the end of days 1 to `days`."""
    positions = np.searchsorted(pilot.calendar_times, np.arange(1.0, days + 1), side="right")
    return np.concatenate([[0.0], running], dtype=np.float64)[positions]


def chances_so_far(pilot: Summary, observed: FloatArray, target: float) -> FloatArray:
    """The chance of having had `target` by each observed day. Weekly totals show only the week in which it was met."""
    chances = (observed >= target).astype(np.float64)
    if pilot.activity is not None or not 0 < target <= pilot.users:
        return chances
    edges, totals = np.append(0.0, pilot.calendar_times), np.append(0, np.cumsum(pilot.arrivals))
    met = int(np.searchsorted(totals, target))
    days = np.arange(np.floor(edges[met - 1]) + 1, min(np.ceil(edges[met]), len(observed) + 1))
    if edges[met] - edges[met - 1] > 1 and len(days):
        first, *between, last = integral(np.array([edges[met - 1], *days, edges[met]]), TYPICAL_POWER, TYPICAL_OFFSET)
        come = (np.array(between) - first) / (last - first)
        needed = (target - totals[met - 1]) / (totals[met] - totals[met - 1])
        chances[days.astype(np.int64) - 1] = 1 - betainc(_EVENNESS * come, _EVENNESS * (1 - come), needed)
    return chances
