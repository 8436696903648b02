"""The few histograms that stand for one arm's pilot. They hold no user id and do not grow with the users."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.clusters import Clusters
from abforecast.core.history import History
from abforecast.core.metric import Measured, MetricDefinition, Sums
from abforecast.core.notices import Notice
from abforecast.core.text import arm_label, plural


@dataclass(frozen=True, eq=False)
class Histogram:
    """`counts[i]` items have the value `values[i]`. Values ascend, and counts are positive."""

    values: IntArray
    counts: IntArray

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def total(self) -> float:
        # In floats, because heavy-tailed values times their counts can pass 2**63.
        return float(self.values.astype(np.float64) @ self.counts)


@dataclass(frozen=True, eq=False)
class Visits:
    """`users[i]` users were active on `day[i]`, and last before that on `previous_day[i]` (0: never).

    Days count from 1. Rows are sorted by day, then previous day, and `users` is positive.
    """

    day: IntArray
    previous_day: IntArray
    users: IntArray


@dataclass(frozen=True, eq=False)
class Activity:
    """What only a per-user log with repeat visits can tell."""

    user_days_by_count: Histogram
    users_by_total: Histogram
    users_by_active_days: Histogram
    visits: Visits
    triggers_per_day: IntArray

    @property
    def calendar_days(self) -> int:
        return len(self.triggers_per_day)

    @property
    def triggers(self) -> int:
        return sum(self.triggers_per_day.tolist())

    @property
    def active_per_day(self) -> FloatArray:
        users = np.bincount(self.visits.day - 1, weights=self.visits.users, minlength=self.calendar_days)
        return users.astype(np.float64)

    @property
    def spectrum(self) -> FloatArray:
        """Users active on exactly 1, 2, ... `calendar_days` days."""
        users = np.zeros(self.calendar_days)
        users[self.users_by_active_days.values - 1] = self.users_by_active_days.counts
        return users


@dataclass(frozen=True, eq=False)
class Metric(Measured):
    """One arm's values of one metric, on each calendar day of the pilot."""

    definition: MetricDefinition
    is_rate: bool
    """Whether a user has converted or has not: every value is 0 or 1, and there is no denominator."""
    converters: "Summary | None"
    """The rows in the window whose value is not 0, as a pilot on the same calendar. None if there is none."""
    sums: Sums
    cap: float | None = None
    """The amount that values were cut to. All arms have the same."""


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """One arm's pilot.

    `arrivals[i]` users were first seen after `times[i - 1]` and by `times[i]`, in days of traffic since the start.
    A per-user log has one time for each calendar day: 1, 2, 3 ..., or 0.4, 1.4, 2.4 ... when the launch day had only
    0.4 of a day's traffic. Aggregate input may have any ascending, positive times. Before the launch there are none.
    """

    times: FloatArray
    arrivals: IntArray
    activity: Activity | None = None
    experiment: str | None = None
    arm: str | None = None
    start: dt.date | None = None
    """The date of day 1."""
    first_day_share: float = 1.0
    """The part of a whole day's traffic that day 1 had."""
    warnings: tuple[Notice, ...] = ()
    metrics: tuple[Metric, ...] = ()
    history: History | None = None
    """The traffic before the launch. Arms, and often experiments, share one."""
    arm_share: float = 1.0
    """This arm's part of the experiment's users, which a history needs. It is 1 without a history."""
    may_be_one_off_users: bool = False
    """Whether a log was taken for first exposures only because hardly anyone returns. Its users may all come once."""
    clusters: Clusters | None = None
    """The groups of users that the experiment randomised, if its log shows any. Every arm has the same."""

    def __repr__(self) -> str:
        label = arm_label(self.experiment, self.arm)
        return f"<Summary of {label}: {plural(self.users, 'user')} by day {self.last_day:g}>"

    @property
    def metric(self) -> Metric | None:
        """The first."""
        return self.metrics[0] if self.metrics else None

    @property
    def days(self) -> float:
        """The pilot's length in days of traffic."""
        return float(self.times[-1]) if len(self.times) else 0.0

    @property
    def calendar_times(self) -> FloatArray:
        """`times` on the experiment's calendar, where a partial launch day is day 1 all the same."""
        return np.round(self.times + (1.0 - self.first_day_share), 9)

    @cached_property
    def last_day(self) -> float:
        return float(self.calendar_times[-1]) if len(self.times) else 0.0

    @property
    def users(self) -> int:
        return int(self.arrivals.sum())

    def date_of(self, day: float) -> dt.date | None:
        """The date on which the experiment's `day` ends; None without a start, or past the year 9999."""
        if self.start is None:
            return None
        ordinal = self.start.toordinal() + math.ceil(day) - 1
        return dt.date.fromordinal(ordinal) if ordinal <= dt.date.max.toordinal() else None
