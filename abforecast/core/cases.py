"""A pilot from the past, with what really followed it: the unit of a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.experiment import Experiment
from abforecast.core.summary import Summary


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Counts from the pilot's end up to each of `horizons`, in days. Models never receive this."""

    horizons: FloatArray
    new_users: FloatArray
    triggers: FloatArray | None = None
    returning_triggers: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Case:
    pilot: Summary
    follow_up: FollowUp
    pilot_days: int
    """The length asked for. With irregular observations `pilot.days` may be less."""
    first_day: int = 1
    """Where a rolling window starts, in days of the whole log."""
    dataset: str = ""


@dataclass(frozen=True, eq=False)
class Morning:
    """An experiment as its owner saw it after `pilot_days` whole days, with what followed in each arm."""

    experiment: Experiment
    follow_ups: Mapping[str | None, FollowUp]
    """By the arm's name. In a log of users, an arm that has none yet is here too."""
    pilot_days: int
    """The length asked for. It is 0 before the launch."""
    first_day: int
    """Where the window starts, in days of the whole log."""

    def true_users(self, arm: str | None) -> FloatArray:
        """The arm's users by the end of day 1, 2 and so on through the follow-up, in a log of users."""
        seen = next((one.arrivals for one in self.experiment.arms if one.arm == arm), np.zeros(self.pilot_days))
        return np.concatenate([np.cumsum(seen), seen.sum() + self.follow_ups[arm].new_users])

    def cases(self) -> list[Case]:
        """One for each arm that is shown, and has users and a later observation."""
        pilots = (arm for arm in self.experiment.arms if arm.arm not in self.experiment.hidden)
        cases = (Case(pilot, self.follow_ups[pilot.arm], self.pilot_days, self.first_day) for pilot in pilots)
        return [case for case in cases if len(case.follow_up.horizons)]
