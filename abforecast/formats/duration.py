"""The duration document and its table."""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from abforecast.core import versions
from abforecast.duration import targets
from abforecast.duration.power.effect import Power
from abforecast.duration.results import ArmDuration, Arrival, Duration, ExperimentDuration
from abforecast.formats.common import COUNT, INPUT_AND_SKIPPED, NOTES, PILOT, WARNINGS, counts_of, rounded
from abforecast.formats.fields import Bounds, Document, Field, Json, Many, Nullable, attribute, bound_names, flattened

if TYPE_CHECKING:
    import pyarrow as pa


class ExperimentIn(NamedTuple):
    """An experiment, and the whole result that it is in."""

    result: ExperimentDuration
    whole: Duration

    def count_of(self, count: int | None, *, triggers: bool) -> int | None:
        return count if (self.whole.target.kind == targets.TRIGGERS_PER_ARM) == triggers else None

    @property
    def largest_target(self) -> int:
        return self.whole.target.count or max(arm.target or 0 for arm in self.result.all_arms)


class _Arm(NamedTuple):
    result: ArmDuration
    experiment: ExperimentIn


class _Arrival(NamedTuple):
    result: Arrival
    experiment: ExperimentIn

    @property
    def days(self) -> Json:
        day, levels = self.result.day, self.experiment.whole.levels
        bounds = [bound for level in levels for bound in day.intervals.get(level, (None, None))]
        return dict(zip(bound_names(levels), map(rounded, [day.estimate, *bounds]), strict=True))

    @property
    def results_days(self) -> Json:
        wait = self.experiment.whole.observation_days
        return {name: None if day is None else day + wait for name, day in self.days.items()}

    def date_of(self, day: float | None) -> dt.date | None:
        return self.experiment.result.date_of(day)


class _Dated(NamedTuple):
    result: Any
    experiment: ExperimentIn

    def date_of(self, day: int) -> dt.date | None:
        return self.experiment.result.date_of(day)


def _measure(name: str, about: str = "", *, always: bool = False) -> Field[_Dated]:
    """A number of any size, without the last digits, in which processors differ."""

    def get(dated: _Dated) -> float | None:
        value = getattr(dated.result, name)
        return None if value is None else float(f"{value:.9g}")

    return Field(name, float if always else float | None, get, about)


def _part(get: Callable[[ExperimentDuration], object]) -> Callable[[ExperimentIn], _Dated | None]:
    return lambda one: None if (part := get(one.result)) is None else _Dated(part, one)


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
_RESULTS = Document[_Arrival](
    "Results",
    [
        Field("results_day", Bounds(int | None), lambda a: a.results_days, "After the observation days.", added=True),
        Field(
            "results_date",
            Bounds(dt.date | None),
            lambda a: {name: a.date_of(day) for name, day in a.results_days.items()},
            added=True,
        ),
    ],
)
_WEEK = Document[_Dated](
    "Week",
    [
        Field("week", int, lambda week: week.result.day // 7),
        Field("day", int, lambda week: week.result.day),
        Field("date", dt.date | None, lambda week: week.date_of(week.result.day)),
        Field("users", float, lambda week: rounded(week.result.users), "Over all arms."),
        Field("probability", float, lambda week: rounded(week.result.probability), "Of reaching the target by then."),
        _measure("baseline", "The rate, or the mean."),
        _measure("baseline_sd"),
        _measure("detectable_effect", "Relative to the baseline."),
        _measure("detectable_absolute_effect"),
        _measure("power", "For the effect asked for."),
    ],
    "The test if enrolment closed at the end of this week.",
)
_BASELINE = Document[_Dated](
    "Baseline",
    [
        Field("column", str, lambda one: one.result.column),
        Field("kind", Literal["rate", "mean", "ratio"], lambda one: one.result.kind),
        Field("arm", str | None, lambda one: one.result.arm, "Null is all arms together."),
        Field("method", Literal["converters", "history", "pilot", "held", "window"], lambda one: one.result.method),
        _measure("now", "At the end of the pilot. Before the launch, in a test of one week.", always=True),
        _measure("sd_now"),
        Field("day", int, lambda one: one.result.day, "The day of reaching the target, or else searched_to_day."),
        _measure("on_day", always=True),
        _measure("sd_on_day"),
        Field("denominator", str | None, lambda one: one.result.denominator, added=True),
        replace(_measure("cap", "The amount that each user's value was cut to."), added=True),
    ],
    "What --metric-column gives.",
)
_METRIC = Document[_Dated](
    "MetricDuration",
    [
        Field("name", str, lambda one: one.result.definition.label),
        Field("window", int | None, lambda one: one.result.definition.window),
        Field("power", Power, lambda one: one.result.power, "The effect and the test that it is sized for."),
        Field("target_users", int, lambda one: one.result.target, "Of the largest arm."),
        *_ARRIVAL.inline(lambda one: _Arrival(one.result.arrival, one.experiment)),
        Field("baseline", _BASELINE, lambda one: _Dated(one.result.baseline, one.experiment)),
    ],
    "One metric, as if the test had no other.",
)
_ALLOCATION = Document[_Dated](
    "NeededAllocation",
    [
        Field("from_day", int, lambda one: one.result.from_day),
        Field("from_date", dt.date | None, lambda one: one.date_of(one.result.from_day)),
        Field("share", float | None, lambda one: one.result.share, "Null if even all users would not be enough."),
        Field("probability", float, lambda one: rounded(one.result.probability), "With that share, or with all users."),
    ],
    "The share of users to let in, so that a deadline at risk is likely enough.",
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
        *Document("", [NOTES]).inline(lambda arm: arm.result),
    ],
    "An arm has no target or day of its own when the target is for all arms together.",
)
EXPERIMENT = Document[ExperimentIn](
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
        Field(
            "unshown_arms",
            Many(_ARM),
            lambda one: (_Arm(arm, one) for arm in one.result.unshown_arms),
            "The arms that --arm did not choose, and that a power calculation waits for all the same.",
            added=True,
        ),
        *_RESULTS.inline(lambda one: _Arrival(one.result.arrival, one)),
        Field(
            "detectable_absolute_effect_by_deadline",
            float | None,
            lambda one: one.result.detectable_absolute_effect_by_deadline,
            added=True,
        ),
        Field("baseline", Nullable(_BASELINE), _part(lambda result: result.baseline), added=True),
        Field("needed_allocation", Nullable(_ALLOCATION), _part(lambda result: result.needed_allocation), added=True),
        Field("weeks", Many(_WEEK), lambda one: (_Dated(week, one) for week in one.result.weeks), added=True),
        Field(
            "metrics",
            Many(_METRIC),
            lambda one: (_Dated(metric, one) for metric in one.result.metrics),
            "Those taken from the data, with the slowest first. baseline and weeks are that one's.",
            added=True,
        ),
        Field(
            "safe_effect",
            float | None,
            lambda one: one.result.safe_effect,
            "Where no effect was given: the smallest that is likely enough to make the deadline.",
            added=True,
        ),
        Field(
            "safe_deadline_day",
            int | None,
            lambda one: one.result.safe_deadline_day,
            "Where the deadline is at risk: the earliest one that would not be.",
            added=True,
        ),
        Field("power_by_deadline", float | None, lambda one: rounded(one.result.power_by_deadline), added=True),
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


def fields_with(experiment: Document[ExperimentIn]) -> list[Field[Duration]]:
    """The fields of a whole document that describes each experiment in this way."""
    return [
        *INPUT_AND_SKIPPED,
        attribute("model", str),
        attribute("target", _TARGET),
        attribute("required_probability", float | None),
        attribute("observation_days", int, "The wait between the close of enrolment and the results.", added=True),
        attribute("split", dict[str, float] | None, "The planned shares.", added=True),
        Field("experiments", Many(experiment), lambda whole: (ExperimentIn(one, whole) for one in whole.experiments)),
    ]


DURATION = Document[Duration](
    "Duration",
    fields_with(EXPERIMENT),
    "When each experiment reaches its target. Days count from its start; a null day is past searched_to_day.",
    versions.DURATION,
)
document_of = DURATION.write


def table_of(duration: Duration, kind: versions.Format = versions.DURATION) -> "pa.Table":
    """One row for each experiment, followed by one for each of its arms. Every field that fits a cell is a column."""
    from abforecast.formats.writing.tables import table_from

    names = bound_names(duration.levels)
    own = EXPERIMENT.columns(duration.levels)
    columns = own | {"scope": str, "model": str, "target_kind": str, "users_by_deadline": float}
    columns |= _ARM.columns(duration.levels)
    # Columns keep their places, for programs that read them by position. So an experiment's newer ones go last.
    for name in list(own)[list(own).index("safe_effect") :]:
        columns[name] = columns.pop(name)
    leading = [
        *("experiment", "arm", "scope", "model", "target_kind", "target_users", "target_triggers", "status"),
        *(f"{unit}_{name}" for unit in ("day", "date") for name in names),
        *("whole_weeks_day", "linear_day", "deadline_day", "deadline_date", "probability_by_deadline"),
        *("users_by_deadline", "detectable_effect_by_deadline", "at_risk"),
    ]
    return table_from(list(_rows(duration)), {name: columns[name] for name in leading} | columns, kind)


def _rows(duration: Duration) -> Iterator[Json]:
    for experiment in document_of(duration)["experiments"]:
        shared = {"model": duration.model, "target_kind": duration.target.kind}
        shared |= {name: experiment[name] for name in ("experiment", "deadline_day", "deadline_date")}
        for scope, part in [("experiment", experiment), *(("arm", arm) for arm in experiment["arms"])]:
            row = shared | flattened(part)
            users = row.get("users_by_deadline_estimate", row.get("total_users_by_deadline"))
            yield row | {"scope": scope, "users_by_deadline": users}
