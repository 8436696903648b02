"""What is kept of a log from before the launch. It holds no user id and does not grow with the users."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.metric import Measured, MetricDefinition, Sums

MAX_HISTORY_DAYS = 182
"""Days before the launch that are kept. Older ones say little about the weeks ahead."""
MIN_HISTORY_DAYS = 7
"""A shorter history lacks a weekday, and is not used."""


@dataclass(frozen=True, eq=False)
class Returns:
    """`users[i]` users were active on `day[i]`, counted from 1, and last before that `gap[i]` days earlier."""

    day: IntArray
    gap: IntArray
    users: IntArray


@dataclass(frozen=True, eq=False)
class DailyCounts:
    """The traffic of consecutive days, over all arms."""

    users: IntArray
    """The users active on each day."""
    returns: Returns | None = None
    """None for totals and first exposures, which do not show who came back."""
    triggers: IntArray | None = None
    first_visits_only: bool = False
    """Whether `users` leaves out those who were seen before, as totals of new users and first exposures do."""

    @property
    def days(self) -> int:
        return len(self.users)

    def between(self, skipped: int, days: int) -> "DailyCounts":
        """So many days after the `skipped` ones, as if the log had begun there."""
        returns, window = self.returns, slice(skipped, skipped + days)
        if returns is not None:
            inside = (returns.day - returns.gap > skipped) & (returns.day <= skipped + days)
            returns = Returns(returns.day[inside] - skipped, returns.gap[inside], returns.users[inside])
        triggers = None if self.triggers is None else self.triggers[window]
        return DailyCounts(self.users[window], returns, triggers, self.first_visits_only)


@dataclass(frozen=True, eq=False)
class HistoryMetric(Measured):
    """One metric in the history, as a test would have seen it on each of its days, at the level of the last weeks."""

    definition: MetricDefinition
    is_rate: bool
    converters: "History | None"
    """The rows whose value is not zero, on the history's calendar. None if there is none."""
    users: IntArray
    """That test's users by the end of each day."""
    sums: Sums
    cap: float | None = None


@dataclass(frozen=True, eq=False)
class History:
    """The traffic before one experiment's launch. It may run on through the pilot's days, and never past them."""

    start: dt.date | None
    """The date of its first day."""
    counts: DailyCounts
    days_to_launch: int
    """From its first day to the experiment's day 1. It is `counts.days` if the history ends on the eve of that day."""
    enrolled: DailyCounts | None = None
    """The experiment's own days so far. All arms are compared with the history as one. None before the launch."""
    metrics: tuple[HistoryMetric, ...] = ()

    @property
    def metric(self) -> HistoryMetric | None:
        """The first."""
        return self.metrics[0] if self.metrics else None

    def metric_like(self, definition: MetricDefinition) -> HistoryMetric | None:
        return next((metric for metric in self.metrics if metric.definition.key == definition.key), None)

    def with_metrics(self, definitions: Sequence[MetricDefinition]) -> "History":
        """With only those of its metrics, under their names."""
        found = ((one, self.metric_like(one)) for one in definitions)
        return replace(self, metrics=tuple(replace(metric, definition=one) for one, metric in found if metric))

    @property
    def days_before_launch(self) -> int:
        return max(min(self.counts.days, self.days_to_launch), 0)

    @property
    def days_missed(self) -> int:
        """The days between its last and the launch."""
        return max(self.days_to_launch - self.counts.days, 0)


def is_consistent_history(history: History) -> bool:
    """Whether the parts of a stored history can come from one log."""
    for metric in history.metrics:
        if not len(metric.users) or not metric.sums.fits(metric.definition, len(metric.users)):
            return False
        if metric.converters is not None and not is_consistent_history(metric.converters):
            return False
    counts = [history.counts, *([history.enrolled] if history.enrolled else [])]
    return 0 <= history.days_to_launch <= dt.date.max.toordinal() and all(map(_is_consistent_counts, counts))


def _is_consistent_counts(counts: DailyCounts) -> bool:
    returns, days = counts.returns, counts.days
    if not 0 < days <= MAX_HISTORY_DAYS + MAX_PILOT_DAYS or (counts.users < 0).any():
        return False
    if counts.triggers is not None and (len(counts.triggers) != days or (counts.triggers < counts.users).any()):
        return False
    if returns is None:
        return True
    if not len(returns.day) == len(returns.gap) == len(returns.users):
        return False
    if not ((returns.gap > 0) & (returns.gap < returns.day) & (returns.day <= days) & (returns.users > 0)).all():
        return False
    # No more users can come back on a day, or from it, than it had.
    ends = (returns.day, returns.day - returns.gap)
    return all((np.bincount(day - 1, returns.users, days) <= counts.users).all() for day in ends)
