"""What a benchmark found: immutable values that every output format is drawn from."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from abforecast.benchmark.plan import BenchmarkPlan, Horizon
from abforecast.core.cases import Case
from abforecast.core.versions import Result

PER_USER, ARRIVALS = "per-user", "arrivals"
NEW_USERS, TRIGGERS = "new_users", "triggers"

Intervals = Mapping[float, tuple[float, float]]


@dataclass(frozen=True)
class Origin:
    """The case that a forecast was made for."""

    dataset: str
    kind: str
    experiment: str | None
    arm: str | None
    first_day: int
    start: dt.date | None
    pilot_days: int
    pilot_users: int


@dataclass(frozen=True)
class Outcome:
    """One forecast of a count beside what happened. A failure has no estimate, and is scored as a forecast of 0."""

    origin: Origin
    model: str
    quantity: str
    horizon: Horizon
    days_ahead: float
    actual: float
    estimate: float | None
    intervals: Intervals
    warnings: tuple[str, ...]
    failure: str | None

    @property
    def accuracy(self) -> float:
        return 1 - min(abs(self.actual - (self.estimate or 0.0)) / self.actual, 1.0)


@dataclass(frozen=True)
class DurationOutcome:
    """The days after the pilot until the users are `multiple` times the pilot's, or without one the last week's.

    Nothing is known past the follow-up, so every later day, actual or forecast, is `days_followed` + 1.
    """

    origin: Origin
    model: str
    multiple: float
    days_followed: int
    actual: float
    estimate: float | None
    intervals: Intervals
    likely_deadlines: int
    """The days to which the model gave a 75% to 85% chance."""
    likely_deadlines_met: int
    failure: str | None

    @property
    def censored(self) -> bool:
        return self.actual > self.days_followed

    @property
    def said_never(self) -> bool:
        return self.estimate is not None and self.estimate > self.days_followed

    @property
    def error_days(self) -> float:
        """A failure has the largest error possible. In a censored case this is only a lower bound."""
        if self.estimate is None:
            return max(self.actual - 1, self.days_followed + 1 - self.actual)
        return abs(self.estimate - self.actual)


@dataclass(frozen=True)
class MorningOutcome:
    """The day on which every arm has `target` users, as forecast from the origin's pilot. Days count from the launch.

    The origin is the whole experiment. Any day past the 365th is 366.
    """

    origin: Origin
    model: str
    arms: int
    target: int
    actual: float
    estimate: float | None
    intervals: Intervals
    linear_estimate: float | None
    """By a straight line."""
    moved: float | None
    """The estimate less that of the morning before."""
    warnings: tuple[str, ...]
    failure: str | None


@dataclass(frozen=True)
class Score:
    """One model on one dataset; or, where `dataset` is None, the mean over the datasets of its kind."""

    dataset: str | None
    kind: str
    pilot_days: int
    horizon: Horizon
    quantity: str
    model: str
    cases: int
    failures: int
    median_accuracy: float
    lower_quartile: float
    upper_quartile: float
    share_accurate: float
    bias: float
    """The median of forecast / actual - 1."""
    coverage: Mapping[float, float]
    interval_score: Mapping[float, float]
    width: Mapping[float, float]
    """The median of (upper + 1) / (lower + 1)."""


@dataclass(frozen=True)
class DurationScore:
    dataset: str | None
    kind: str
    pilot_days: int
    multiple: float
    model: str
    cases: int
    failures: int
    censored: int
    """The cases that never reached the target while they were followed."""
    median_error_days: float
    """Over all cases, so that a foreseen "never" scores 0. To compare models, use the next field."""
    median_error_days_reached: float | None
    """Among the cases that reached the target. None if none did."""
    coverage: Mapping[float, float]
    likely_deadlines: int
    share_of_likely_deadlines_met: float | None
    share_of_never_foreseen: float | None = None
    """Of the censored cases, the share in which the model said that the target would not be reached."""
    share_wrongly_never: float | None = None
    """Of the cases that reached the target, the share in which it said so."""


@dataclass(frozen=True)
class MorningScore:
    """One model after `pilot_days` days of each test. The figures leave out the failures, and are None if all fail."""

    dataset: str | None
    kind: str
    pilot_days: int
    model: str
    cases: int
    failures: int
    median_error_days: float | None
    bias_days: float | None
    """The median of the forecast day less the real one."""
    linear_error_days: float | None
    coverage: Mapping[float, float]
    width_days: Mapping[float, float]
    share_moved: float | None
    """The share of the dates that moved by more than a week since the morning before."""
    share_warned: float | None
    share_warned_beyond_traffic: float | None
    """With a warning of any kind but `traffic`."""


@dataclass(frozen=True)
class Tally:
    """How many of a dataset's cases were scored, and how many were skipped for each reason."""

    dataset: str
    kind: str
    pilot_days: int
    horizon: Horizon
    scored: int
    skipped: Mapping[str, int]


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark(Result):
    """Every backtested forecast, and the scores."""

    defined_in = "benchmark"

    plan: BenchmarkPlan
    tallies: tuple[Tally, ...]
    scores: tuple[Score, ...]
    duration_scores: tuple[DurationScore, ...]
    outcomes: tuple[Outcome, ...]
    duration_outcomes: tuple[DurationOutcome, ...]
    seconds_per_case: Mapping[str, float]
    """Each model's processor time to fit and forecast. It is the only part that varies from run to run."""
    cases: tuple[Case, ...]
    """Those with a sound pilot, each with its whole follow-up."""
    morning_scores: tuple[MorningScore, ...] = ()
    morning_outcomes: tuple[MorningOutcome, ...] = ()
