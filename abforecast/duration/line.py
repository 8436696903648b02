"""The straight line that is shown beside a forecast, as a platform would draw it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, shares_by_day
from abforecast.core.history import History
from abforecast.core.summary import Summary
from abforecast.forecast.history import first_week_users
from abforecast.traffic.week import WEEK


@dataclass(frozen=True)
class Line:
    """Each day adds the same count, in proportion to the share of users who are let in on it."""

    rate: float = 0.0
    """For a day on which all are let in."""
    steps: Mapping[int, float] = field(default_factory=dict)
    """The share that begins on each of these days."""

    def gain(self, since: float, days: FloatArray) -> FloatArray:
        """From the end of day `since` to the end of each of `days`."""
        return self.rate * (self._whole_days(days) - self._whole_days(np.array(since)))

    def day_of(self, since: float, gain: float) -> int | None:
        """The day on which it has gained so much. None if it is flat."""
        if not self.rate:
            return None
        days, whole = self._corners()
        wanted = float(self._whole_days(np.array(since))) + gain / self.rate
        beyond = float(max(wanted - whole[-1], 0) / (whole[-1] - whole[-2]))
        return math.ceil(round(float(np.interp(wanted, whole, days)) + beyond, 9))

    def _whole_days(self, days: FloatArray) -> FloatArray:
        """The days with everyone let in that would have had as many users."""
        corners, whole = self._corners()
        beyond: FloatArray = np.maximum(days - corners[-1], 0) * (whole[-1] - whole[-2])
        return np.interp(days, corners, whole) + beyond

    def _corners(self) -> tuple[FloatArray, FloatArray]:
        shares = shares_by_day(dict(self.steps), max(self.steps, default=1))
        return np.arange(len(shares) + 1.0), np.append(0.0, np.cumsum(shares))


def line_of(pilot: Summary, conditions: Conditions, *, triggers: bool) -> Line:
    """Through the pilot's average day. Before the launch, through that of the history's last week."""
    steps = conditions.steps(pilot.start)
    if not pilot.days:
        assert pilot.history is not None
        return Line(pilot.arm_share * last_week(pilot.history, triggers=triggers) / WEEK, steps)
    whole_days = float(Line(1.0, steps).gain(pilot.last_day - pilot.days, np.array(pilot.last_day)))
    return Line((pilot.activity.triggers if triggers and pilot.activity else pilot.users) / whole_days, steps)


def last_week(history: History, *, triggers: bool = False) -> float:
    """The distinct users, or the triggers, of the last week before the launch."""
    if triggers and history.counts.triggers is not None:
        return float(history.counts.triggers[: history.days_before_launch][-WEEK:].sum())
    return first_week_users(history)
