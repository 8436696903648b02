"""A baseline on every day, and the draws of it that go with draws of the users."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.duration.joint import Draws
from abforecast.duration.power.ztest import Baseline

CONVERTERS, HISTORY, PILOT, HELD, WINDOW = "converters", "history", "pilot", "held", "window"
"""How a baseline is carried forward."""


@dataclass(frozen=True, eq=False)
class DrawnUsers:
    """Joint draws of the users at some days ahead."""

    draws: Draws
    points: IntArray
    """Indexes into the days after the pilot."""
    users: FloatArray
    """Those of the measured arms together."""
    noise: Sequence[FloatArray]
    """Every arm's own error."""


class BaselinePath(Protocol):
    @property
    def method(self) -> str:
        """How it is carried forward."""

    @property
    def now(self) -> Baseline:
        """If enrolment closed at the end of the pilot. Before the launch, after one week."""

    @property
    def by_day(self) -> Baseline:
        """If it closed at the end of day 1, 2, ..."""

    def draw(self, drawn: DrawnUsers) -> Baseline:
        """The baseline that goes with each of the draws of the users."""


@dataclass(frozen=True, eq=False)
class Carried:
    """A baseline whose error has nothing to do with that of the users."""

    now: Baseline
    by_day: Baseline
    error: FloatArray
    """On each day ahead, the standard error in the log of the deviation or, for a rate, of the rate."""
    method: str

    def draw(self, drawn: DrawnUsers) -> Baseline:
        central = self.by_day.at(drawn.points - len(self.error))
        has_spread = len(drawn.users) > 1
        factor = np.exp(self.error[drawn.points] * (drawn.draws.noise() if has_spread else 0.0))
        return Baseline(central.mean * factor) if central.sd is None else Baseline(central.mean, central.sd * factor)
