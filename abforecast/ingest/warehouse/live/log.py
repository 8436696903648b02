"""A log in a database, once it has been surveyed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from abforecast.core.metric import MetricDefinition
from abforecast.core.notices import Findings, Reading
from abforecast.ingest.meaning.columns import Layout
from abforecast.ingest.sql.parts import Parts
from abforecast.ingest.values.survey import Survey
from abforecast.ingest.warehouse.result import MetricParts


class Slice(NamedTuple):
    """The rows of one arm that count in one window. Days are counted from 1970."""

    experiment: str
    arm: str
    cohort: int
    slot: int
    lowest: int
    highest: int
    day_1: int
    step: int
    """1, or -1 where time runs backwards."""
    cap_days: int
    """A percentile is taken after so many days."""


@dataclass(frozen=True, eq=False)
class LiveLog:
    layout: Layout
    time_format: str
    timezone: str
    survey: Survey
    findings: Findings
    count: Callable[[Sequence[Slice], Sequence[MetricDefinition]], tuple[Parts, list[MetricParts]]]
    """Scans the table once. The metrics are those that it was loaded with, but may have other windows and caps."""
    dated = True

    def reading(self) -> Reading:
        layout, timezone = self.layout, self.timezone if self.survey.cells.hour.any() else None
        return Reading(layout.shape, layout.names, self.time_format, timezone, self.survey.rows, profile=layout.profile)
