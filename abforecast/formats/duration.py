"""The duration document and its table."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, NamedTuple

from abforecast.core import versions
from abforecast.duration import targets
from abforecast.duration.power import Power
from abforecast.duration.results import ArmDuration, Arrival, Duration, ExperimentDuration
from abforecast.formats.common import COUNT, INPUT_AND_SKIPPED, PILOT, WARNINGS, counts_of, rounded
from abforecast.formats.fields import Bounds, Document, Field, Json, Many, Nullable, attribute, bound_names, flattened

if TYPE_CHECKING:
    import pyarrow as pa


class _Experiment(NamedTuple):
    result: ExperimentDuration
    whole: Duration

    def count_of(self, count: int | None, *, triggers: bool) -> int | None:
        return count if (self.whole.target.kind == targets.TRIGGERS_PER_ARM) == triggers else None

    @property
    def largest_target(self) -> int:
        return self.whole.target.count or max(arm.target or 0 for arm in self.result.arms)


class _Arm(NamedTuple):
    result: ArmDuration
    experiment: _Experiment


class _Arrival(NamedTuple):
    result: Arrival
    experiment: _Experiment

    @property
    def days(self) -> Json:
        day, levels = self.result.day, self.experiment.whole.levels
        bounds = [bound for level in levels for bound in day.intervals.get(level, (None, None))]
        return dict(zip(bound_names(levels), map(rounded, [day.estimate, *bounds]), strict=True))

    def date_of(self, day: float | None) -> dt.date | None:
        return self.experiment.result.date_of(day)


def _users_by_deadline(arm: _Arm) -> Json | None:
    counts = counts_of(arm.result.users_by_deadline, arm.experiment.whole.levels)
    return None if counts is None else counts[0]


_ARRIVAL = Document[_Arrival](
    "Arrival",
    [
        Field(
            "status", Literal["already-reached", "expected", "not-within-horizon", "unknown"], lambda a: a.result.status
        ),
        Field("day", Bounds(int | None), lambda a: a.days, "The median and its bounds."),
        Field("date", Bounds(dt.date | None), lambda a: {name: a.date_of(day) for name, day in a.days.items()}),
        Field("whole_weeks_day", int | None, lambda a: a.result.whole_weeks_day, "The median, rounded up."),
        Field("whole_weeks_date", dt.date | None, lambda a: a.date_of(a.result.whole_weeks_day)),
        Field("linear_day", int | None, lambda a: a.result.linear_day, "What the pilot's average daily rate gives."),
        Field("linear_date", dt.date | None, lambda a: a.date_of(a.result.linear_day)),
        Field("probability_by_deadline", float | None, lambda a: rounded(a.result.probability_by_deadline)),
    ],
)
_ARM = Document[_Arm](
    "Arm",
    [
        Field("arm", str | None, lambda arm: arm.result.pilot.arm),
        Field("pilot", PILOT, lambda arm: arm.result.pilot),
        Field("target_users", int | None, lambda arm: arm.experiment.count_of(arm.result.target, triggers=False)),
        Field("target_triggers", int | None, lambda arm: arm.experiment.count_of(arm.result.target, triggers=True)),
        *_ARRIVAL.inline(
            lambda arm: arm.result.arrival and _Arrival(arm.result.arrival, arm.experiment), nullable=True
        ),
        Field("users_by_deadline", Nullable(COUNT), _users_by_deadline),
        Field("warnings", WARNINGS.kind, lambda arm: arm.result.warnings),
    ],
    "An arm has no target or day of its own when the target is for all arms together.",
)
_EXPERIMENT = Document[_Experiment](
    "Experiment",
    [
        Field("experiment", str | None, lambda one: one.result.experiment),
        Field("target_users", int | None, lambda one: one.count_of(one.largest_target, triggers=False)),
        Field("target_triggers", int | None, lambda one: one.count_of(one.largest_target, triggers=True)),
        *_ARRIVAL.inline(lambda one: _Arrival(one.result.arrival, one)),
        Field("searched_to_day", int, lambda one: one.result.searched_to_day),
        Field("deadline_day", int | None, lambda one: one.result.deadline_day),
        Field("deadline_date", dt.date | None, lambda one: one.result.date_of(one.result.deadline_day)),
        Field("at_risk", bool, lambda one: one.result.at_risk),
        Field("total_users_by_deadline", float | None, lambda one: rounded(one.result.users_by_deadline)),
        Field("detectable_effect_by_deadline", float | None, lambda one: one.result.detectable_effect_by_deadline),
        Field("control", str | None, lambda one: one.result.control),
        Field("even_split", bool | None, lambda one: one.result.even_split),
        Field("warnings", WARNINGS.kind, lambda one: one.result.warnings),
        Field("arms", Many(_ARM), lambda one: (_Arm(arm, one) for arm in one.result.arms)),
    ],
)
_TARGET = Document[targets.Target](
    "Target",
    [
        attribute("kind", Literal["users-per-arm", "total-users", "triggers-per-arm", "power"]),
        attribute("count", int | None),
        attribute("power", Power | None),
    ],
)
DURATION = Document[Duration](
    "Duration",
    [
        *INPUT_AND_SKIPPED,
        attribute("model", str),
        attribute("target", _TARGET),
        attribute("required_probability", float | None),
        Field("experiments", Many(_EXPERIMENT), lambda whole: (_Experiment(one, whole) for one in whole.experiments)),
    ],
    "When each experiment reaches its target. Days count from its start; a null day is past searched_to_day.",
    versions.DURATION,
)
document_of = DURATION.write


def table_of(duration: Duration) -> "pa.Table":
    """One row for each experiment, followed by one for each of its arms. Every field that fits a cell is a column."""
    from abforecast.formats.writing.tables import table_from

    names = bound_names(duration.levels)
    columns = _EXPERIMENT.columns(duration.levels) | _ARM.columns(duration.levels)
    columns |= {"scope": str, "model": str, "target_kind": str, "users_by_deadline": float}
    # These keep their places, for programs that read the columns by position.
    leading = [
        *("experiment", "arm", "scope", "model", "target_kind", "target_users", "target_triggers", "status"),
        *(f"{unit}_{name}" for unit in ("day", "date") for name in names),
        *("whole_weeks_day", "linear_day", "deadline_day", "deadline_date", "probability_by_deadline"),
        *("users_by_deadline", "detectable_effect_by_deadline", "at_risk"),
    ]
    return table_from(list(_rows(duration)), {name: columns[name] for name in leading} | columns, versions.DURATION)


def _rows(duration: Duration) -> Iterator[Json]:
    for experiment in document_of(duration)["experiments"]:
        shared = {"model": duration.model, "target_kind": duration.target.kind}
        shared |= {name: experiment[name] for name in ("experiment", "deadline_day", "deadline_date")}
        for scope, part in [("experiment", experiment), *(("arm", arm) for arm in experiment["arms"])]:
            row = shared | flattened(part)
            users = row.get("users_by_deadline_estimate", row.get("total_users_by_deadline"))
            yield row | {"scope": scope, "users_by_deadline": users}
