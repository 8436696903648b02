"""The status document and its table."""

import datetime as dt
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from abforecast.core import versions
from abforecast.core.notices import Reading
from abforecast.formats import duration
from abforecast.formats.common import WARNINGS, rounded
from abforecast.formats.fields import Bounds, Document, Field, Json, Many, Nullable, attribute, bound_names, flattened
from abforecast.status.results import ExperimentStatus, Status, Step, Verdict

if TYPE_CHECKING:
    import pyarrow as pa


class _Step(NamedTuple):
    result: Step
    days: Json


def _with_days(step: Step) -> _Step:
    day = step.arrival.day
    bounds = [bound for interval in day.intervals.values() for bound in interval]
    return _Step(step, dict(zip(bound_names(list(day.intervals)), map(rounded, [day.estimate, *bounds]), strict=True)))


def _forecast(test: ExperimentStatus) -> duration.ExperimentIn | None:
    return None if test.duration is None else duration.ExperimentIn(test.duration.experiments[0], test.duration)


_STEP = Document[_Step](
    "Step",
    [
        Field("as_of_day", int, lambda step: step.result.as_of_day, "The last day of data. Day 0 is the plan."),
        Field("as_of_date", dt.date | None, lambda step: step.result.date_of(step.result.as_of_day)),
        Field("day", Bounds(int | None), lambda step: step.days, "The median and its bounds."),
        Field(
            "date", Bounds(dt.date | None), lambda step: {at: step.result.date_of(day) for at, day in step.days.items()}
        ),
        Field(
            "probability_by_deadline", float | None, lambda step: rounded(step.result.arrival.probability_by_deadline)
        ),
    ],
    "What the forecast was on one morning.",
)
_OF_A_DURATION = Document[duration.ExperimentIn](
    "", [replace(one, added=False) for one in duration.EXPERIMENT.fields if one.name not in ("experiment", "warnings")]
)
_QUESTION = Document(
    "", [one for one in duration.DURATION.fields if one.name not in ("input", "skipped", "experiments")]
)
_EXPERIMENT = Document[ExperimentStatus](
    "Experiment",
    [
        attribute("experiment", str | None),
        attribute("verdict", Verdict),
        attribute("reason", str),
        attribute("advice", tuple[str, ...], "What would help."),
        attribute("exit_code", int, "The command's, were this the only test."),
        Field("users_so_far", int, lambda test: test.users, "Over all arms."),
        Field("days_so_far", float, lambda test: rounded(test.days)),
        *_OF_A_DURATION.inline(_forecast, nullable=True),
        *_QUESTION.inline(lambda test: test.duration, nullable=True),
        Field("trail", Many(_STEP), lambda test: map(_with_days, test.trail), "The oldest first."),
        replace(WARNINGS, about="Those of the test and of all its arms."),
        attribute("notes", tuple[str, ...]),
        Field("input", Nullable(Reading), lambda test: test.reading, "What was understood of its data."),
    ],
    "The fields of a duration's experiment are null where there is no forecast.",
)
STATUS = Document[Status](
    "Status",
    [
        attribute("as_of", dt.date | None, "The last day of data that was asked for."),
        attribute("exit_code", int),
        attribute("counts", dict[Verdict, int], "The tests with each verdict that any has."),
        attribute("experiments", Many(_EXPERIMENT), "Those that need attention first."),
    ],
    "The verdict on every test of a portfolio.",
    versions.STATUS,
)
document_of = STATUS.write


def table_of(status: Status) -> "pa.Table":
    """One row for each test. Every field that fits a cell is a column."""
    from abforecast.formats.writing.tables import table_from
    from abforecast.options import DEFAULT_LEVELS

    levels = {level for test in status.experiments if test.duration for level in test.duration.levels}
    columns = {
        "as_of": dt.date,
        **_EXPERIMENT.columns(sorted(levels or DEFAULT_LEVELS)),
        "advice": str,
        "warnings": str,
    }
    document = document_of(status)
    rows = [
        flattened(test)
        | {"as_of": document["as_of"], "advice": " ".join(test["advice"])}
        | {"warnings": " ".join(dict.fromkeys(one["code"] for one in test["warnings"]))}
        for test in document["experiments"]
    ]
    return table_from(rows, columns, versions.STATUS)
