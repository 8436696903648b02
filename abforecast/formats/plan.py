"""The plan document: the duration document, with each experiment's users by day."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from abforecast.core import versions
from abforecast.duration.results import Duration
from abforecast.formats import duration
from abforecast.formats.common import COUNT, counts_of
from abforecast.formats.fields import Document, Field, Json, Many, attribute

if TYPE_CHECKING:
    import pyarrow as pa


class _Day(NamedTuple):
    day: int
    date: dt.date | None
    total_users: Json


def _days(experiment: duration.ExperimentIn) -> Iterator[_Day]:
    for day, users in enumerate(counts_of(experiment.result.total_users, experiment.whole.levels) or (), 1):
        yield _Day(day, experiment.result.date_of(day), users)


_DAY = Document[_Day](
    "Day", [attribute("day", int), attribute("date", dt.date | None), attribute("total_users", COUNT, "Over all arms.")]
)
_EXPERIMENT = Document[duration.ExperimentIn](
    "Experiment", [*duration.EXPERIMENT.fields, Field("days", Many(_DAY), _days, "From day 1 to the horizon.")]
)
PLAN = Document[Duration](
    "Plan",
    duration.fields_with(_EXPERIMENT),
    "When each experiment will reach its target. Days count from its launch; a null day is past searched_to_day.",
    versions.PLAN,
)
document_of = PLAN.write


def table_of(plan: Duration) -> "pa.Table":
    return duration.table_of(plan, versions.PLAN)
