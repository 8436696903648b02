"""One arm's count over the experiment's whole days: observed up to the pilot's end, forecast after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.duration.reach import reach_probabilities
from abforecast.errors import CannotForecastError
from abforecast.forecast.arms import predict_arm, series_of, warnings_of
from abforecast.forecast.results import ArmFit, Fit, Series
from abforecast.models.protocol import Curve


@dataclass(frozen=True, eq=False)
class Track:
    pilot: Summary
    observed: FloatArray
    """The count by the end of day 1, 2, ... of the pilot's whole days."""
    pilot_count: float
    ahead: Curve
    """The gain over `pilot_count` by each later whole day."""
    warnings: tuple[Notice, ...]

    @property
    def daily_rate(self) -> float:
        return self.pilot_count / self.pilot.days

    @property
    def shared_variance(self) -> FloatArray:
        ahead = np.broadcast_to(self.ahead.shared_variance, self.ahead.estimate.shape)
        return np.concatenate([np.zeros_like(self.observed), ahead])

    def reaches(self, target: float) -> FloatArray:
        """The chance of having `target` by day 1, 2, ..."""
        return np.concatenate([self.observed >= target, reach_probabilities(self.ahead, target - self.pilot_count)])


def track_of(fit: Fit, arm: ArmFit, observed_days: int, last_day: int, *, triggers: bool) -> Track:
    pilot = arm.pilot
    prediction = predict_arm(fit, arm, np.arange(observed_days + 1.0, last_day + 1) - pilot.last_day)
    if not triggers:
        running, ahead = np.cumsum(pilot.arrivals, dtype=np.float64), prediction.new_users
    elif pilot.activity is None:
        raise CannotForecastError("A trigger target needs a per-user log with repeat visits. Give a user target.")
    elif prediction.triggers is None:
        raise CannotForecastError(f"{fit.model} does not forecast triggers. Give --model auto or nbp.")
    else:
        running, ahead = np.cumsum(pilot.activity.triggers_per_day, dtype=np.float64), prediction.triggers
    observed = _observed_by(pilot, running, np.arange(1.0, observed_days + 1))
    return Track(pilot, observed, float(running[-1]), ahead, warnings_of(arm, prediction))


def users_on(day: int, fit: Fit, arm: ArmFit, levels: Sequence[float]) -> Series:
    """The arm's users by the end of `day`, which may lie inside the pilot."""
    pilot = arm.pilot
    if day > pilot.last_day:
        prediction = predict_arm(fit, arm, np.array([day - pilot.last_day]))
        return series_of(prediction.new_users, levels).plus(pilot.users)
    seen = _observed_by(pilot, np.cumsum(pilot.arrivals, dtype=np.float64), np.array([float(day)]))
    return Series(seen, dict.fromkeys(levels, seen), dict.fromkeys(levels, seen))


def _observed_by(pilot: Summary, running: FloatArray, days: FloatArray) -> FloatArray:
    return np.concatenate([[0.0], running])[np.searchsorted(pilot.calendar_times, days, side="right")]
