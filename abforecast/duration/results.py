"""The answer to "how long?": the immutable results that every output format is drawn from."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.core.versions import Result
from abforecast.duration.allocation import NeededAllocation
from abforecast.duration.power.effect import Power
from abforecast.duration.reach import DayForecast
from abforecast.duration.targets import Target
from abforecast.duration.weeks import Week
from abforecast.forecast.results import Fit, Series

ALREADY_REACHED, EXPECTED, NOT_WITHIN_HORIZON, UNKNOWN = "already-reached", "expected", "not-within-horizon", "unknown"


@dataclass(frozen=True)
class Arrival:
    """When a target is reached. Days count from the experiment's start; None is past the last day searched."""

    status: str
    """already-reached, expected, not-within-horizon, or unknown for a remnant arm and when an arm was skipped."""
    day: DayForecast
    linear_day: int | None
    """The day that the pilot's average daily rate gives, at the stated allocation. Before the launch, the rate is
    that of the history's last week."""
    probability_by_deadline: float | None

    @property
    def whole_weeks_day(self) -> int | None:
        """The estimate rounded up to whole weeks, so that every weekday counts alike."""
        return None if self.day.estimate is None else 7 * math.ceil(self.day.estimate / 7)


@dataclass(frozen=True, eq=False)
class ArmDuration:
    pilot: Summary
    target: int | None
    """Users or triggers. This and `arrival` are None when the target is for all arms together.
    A remnant has no target."""
    arrival: Arrival | None
    users_by_deadline: Series | None
    warnings: tuple[Notice, ...]
    notes: tuple[Notice, ...] = ()
    """Events in the traffic that are too old to move the answer."""


@dataclass(frozen=True)
class MeasuredBaseline:
    """The baseline that the metric's column gives: a rate, the mean of a total per user, or a ratio of two totals."""

    column: str
    is_rate: bool
    arm: str | None
    """The control that it was measured in. None is all arms together."""
    method: str
    """How it was carried forward: by forecasting the converters, from the history or the pilot, by closing its
    window, or held."""
    now: float
    """At the end of the pilot. Before the launch, in a test of one week."""
    sd_now: float | None
    day: int
    """The day of reaching the target, or else the last day searched."""
    on_day: float
    sd_on_day: float | None
    denominator: str | None = None
    cap: float | None = None
    """The amount that each user's value was cut to."""

    @property
    def kind(self) -> Literal["rate", "mean", "ratio"]:
        return "rate" if self.is_rate else "mean" if self.denominator is None else "ratio"


@dataclass(frozen=True)
class MetricDuration:
    """One metric, as if the test had no other."""

    definition: MetricDefinition
    arrival: Arrival
    target: int
    """The users that the largest arm needs."""
    baseline: MeasuredBaseline
    power: Power
    """The effect and the test that it is sized for."""


@dataclass(frozen=True, eq=False)
class ExperimentDuration:
    experiment: str | None
    arrival: Arrival
    arms: tuple[ArmDuration, ...] = field(repr=False)
    searched_to_day: int
    deadline_day: int | None
    at_risk: bool
    control: str | None
    """The arm that a power calculation compared the others with."""
    even_split: bool | None
    detectable_effect_by_deadline: float | None
    """Relative to the baseline."""
    warnings: tuple[Notice, ...]
    detectable_absolute_effect_by_deadline: float | None = None
    unshown_arms: tuple[ArmDuration, ...] = field(default=(), repr=False)
    """The arms that --arm did not choose, and that a power calculation waits for all the same."""
    baseline: MeasuredBaseline | None = None
    weeks: tuple[Week, ...] = field(default=(), repr=False)
    needed_allocation: NeededAllocation | None = None
    """Set when the deadline is at risk and some users are not let in."""
    total_users: Series | None = field(default=None, repr=False)
    """Over all arms, by the end of day 1, 2, ... Only a plan has it."""
    safe_effect: float | None = None
    """Where no effect was given: the smallest that is likely enough to make the deadline. The test is sized for it."""
    metrics: tuple[MetricDuration, ...] = field(default=(), repr=False)
    """Those whose baseline is taken from the data, with the slowest first. `baseline` and `weeks` are that one's."""
    safe_deadline_day: int | None = None
    """The earliest deadline that would have the required chance. Set when the one given has not."""
    power_by_deadline: float | None = None
    """For the effect asked for, with the users expected by then."""
    last_met_day: int | None = None
    """The last day so far on which the target was met, even if a moving baseline has undone that since."""

    @property
    def observed_days(self) -> int:
        return math.floor(max(arm.pilot.last_day for arm in self.all_arms))

    @property
    def all_arms(self) -> tuple[ArmDuration, ...]:
        return self.arms + self.unshown_arms

    @property
    def users_by_deadline(self) -> float | None:
        """The users expected in all arms together."""
        expected = [float(arm.users_by_deadline.estimate[0]) for arm in self.all_arms if arm.users_by_deadline]
        return sum(expected) if expected else None

    def date_of(self, day: float | None) -> dt.date | None:
        return None if day is None else self.arms[0].pilot.date_of(day)


@dataclass(frozen=True, eq=False, repr=False)
class Duration(Result):
    """The day on which each experiment reaches its target."""

    defined_in = "duration"

    model: str
    target: Target
    levels: tuple[float, ...]
    required_probability: float | None
    """None without a deadline."""
    experiments: tuple[ExperimentDuration, ...]
    skipped: tuple[Skipped, ...]
    reading: Reading
    observation_days: int = 0
    """The wait between the close of enrolment and the results. An arrival's day is the day that enrolment closes."""
    split: Mapping[str, float] | None = None
    """The planned shares, as parts of 1."""
    fit: Fit | None = field(default=None, repr=False)
    """What the answer rests on, and a chart is drawn from."""

    @property
    def passes(self) -> bool:
        """Whether every experiment is likely enough to make the deadline. A skipped arm never passes."""
        return not self.skipped and not any(experiment.at_risk for experiment in self.experiments)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Duration):
    """The same before the launch, from a history alone. Every pilot in it is empty."""

    defined_in = "plan"
