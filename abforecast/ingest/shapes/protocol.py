"""What the pipeline needs of each shape of data: a log of users, a table of totals or a warehouse's summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from abforecast.core.arrays import FloatArray
from abforecast.core.cases import FollowUp
from abforecast.core.metric import MetricDefinition
from abforecast.core.summary import Metric, Summary
from abforecast.ingest.pilot.cuts import Ask, Cut, HistoryDays, cut_pilot
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.values.survey import ExperimentRows


@dataclass(frozen=True)
class ShapeOptions:
    first_exposures: bool | None
    metric_definitions: Sequence[MetricDefinition]
    new_users_column: Sequence[str]


@dataclass(frozen=True, eq=False)
class Replay:
    """One metric as a test would have seen it on some days of a history, with all users as one arm."""

    metric: Metric
    day_values: FloatArray
    """Each day's total, were it the test's only day."""


@dataclass(frozen=True, eq=False)
class Counts:
    """What was counted in one window."""

    window: Window
    summaries: Mapping[str | None, Summary]
    """By name, for the arms that have users."""
    why_missing: str = ""
    """The reason that any other arm has none."""
    users_in_two_arms: int = 0
    lacks_a_metric: bool = False
    """Whether the arms have users, and are missing only because a metric cannot be measured."""
    follow_ups: Mapping[str | None, FollowUp] = field(default_factory=dict)
    """By the arm's name."""
    replays: Mapping[HistoryDays, Sequence[Replay]] = field(default_factory=dict)
    """For each history, each metric over its last days, which count backwards unless it has a window. From a log."""
    day_values: Sequence[FloatArray] = ()
    """Those of each metric over the whole window. Only from a summary."""


class Shape(Protocol):
    calendar: Calendar
    has_one_window: bool = False
    """Whether only the whole pilot can be counted, and none of its earlier mornings."""

    def first_day(self, experiment: ExperimentRows) -> int:
        """What the data calls the experiment's day 1. Raises CannotForecastError if it has none."""
        return self.calendar.first_of(experiment.cells.traffic)

    def cut_pilot(self, experiment: ExperimentRows, calendar: Calendar | None = None) -> Cut:
        """The pilot that the options ask for, or the reason that there is none. It may have a `calendar` of its own."""
        return cut_pilot(experiment, calendar or self.calendar)

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        """One for each, in the same order."""
