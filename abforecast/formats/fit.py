"""The fit file: written as plain JSON, and checked in full when read.

A later version only adds fields, so an earlier file is migrated by giving them their defaults. Each has a number of its
own because an earlier release would forecast wrongly from it: release 1.0 would ignore a history and an allocation, and
release 1.1 would take a population's parameters for one arm's, and any metric for a plain total.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abforecast.core import versions
from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.clusters import Clusters
from abforecast.core.consistency import is_consistent_summary
from abforecast.core.history import DailyCounts, History, HistoryMetric, is_consistent_history
from abforecast.core.metric import MetricDefinition, Sums, Term
from abforecast.core.notices import Skipped
from abforecast.core.summary import Activity, Metric, Summary
from abforecast.core.text import arm_label
from abforecast.errors import InputError
from abforecast.forecast.arms import can_predict, check_settings
from abforecast.forecast.conditions import conditions_from
from abforecast.forecast.results import ArmFit, Fit
from abforecast.formats.common import INPUT_AND_SKIPPED, NOTES, PILOT, WARNINGS
from abforecast.formats.fields import Document, Field, Json, Many, Nullable, attribute, attributes_of
from abforecast.formats.stored import load_document
from abforecast.models.protocol import Settings

if TYPE_CHECKING:
    import pyarrow as pa


class _Stored(NamedTuple):
    """A part of a fit, with the number under which each history, and each set of its days, is stored once."""

    part: Any
    histories: dict[History, int]
    daily_counts: dict[DailyCounts, int]

    def at(self, part: object) -> "_Stored | None":
        return None if part is None else self._replace(part=part)


def _own(*fields: Field[Any]) -> list[Field[_Stored]]:
    return Document("", fields).inline(lambda stored: stored.part)


def _each(name: str) -> Any:
    return lambda stored: [stored.at(item) for item in getattr(stored.part, name)]


_COUNTS: list[Field[_Stored]] = [
    *_own(
        attribute("start", dt.date | None),
        attribute("first_day_share", float),
        attribute("times", FloatArray),
        attribute("arrivals", IntArray),
        attribute("activity", Activity | None),
        WARNINGS,
        attribute("arm_share", float, "The arm's part of the users that the history stands for.", added=True),
        attribute("may_be_one_off_users", bool, "First exposures were inferred, and not stated.", added=True),
        attribute("clusters", Clusters | None, "The groups of users that were randomised whole.", added=True),
    ),
    Field("history", int | None, lambda stored: stored.histories.get(stored.part.history), "In histories.", added=True),
]
_SUMS = _own(
    attribute("column", str),
    attribute("is_rate", bool),
    attribute("totals", FloatArray),
    attribute("squares", FloatArray),
    attribute("definition", MetricDefinition, added=True),
    attribute("cap", float | None, "The amount that values were cut to.", added=True),
    Field(
        "sums",
        dict[Term, list[list[float]]],
        lambda metric: metric.sums.added,
        "What each day adds to each term, by the users' age. The totals and squares follow from it.",
        added=True,
    ),
)


def _metrics(title: str, converters: Document[_Stored], *more: Field[Any]) -> list[Field[_Stored]]:
    """The first metric keeps the place that it had when there could be only one."""
    own = Field[_Stored]("converters", Nullable(converters), lambda stored: stored.at(stored.part.converters))
    metric = Document[_Stored](title, [*_SUMS, *_own(*more), own])
    return [
        Field("metric", Nullable(metric), lambda stored: stored.at(stored.part.metric), added=True),
        Field("other_metrics", Many(metric), lambda stored: _each("metrics")(stored)[1:], added=True),
    ]


_SUMMARY = Document[_Stored]("Summary", [*_COUNTS, *_metrics("Metric", Document("Converters", _COUNTS))])
_NAMES = Document[Summary]("Names", [attribute("experiment", str | None), attribute("arm", str | None)])
_ARM = Document[_Stored](
    "Arm",
    [
        *_NAMES.inline(lambda stored: stored.part.pilot),
        *_own(attribute("method", str), attribute("parameters", dict[str, float]), WARNINGS, NOTES),
        Field("summary", _SUMMARY, lambda stored: stored.at(stored.part.pilot)),
    ],
)
_UNFITTED = Document[_Stored]("Unfitted", [*_own(*_NAMES.fields), Field("summary", _SUMMARY, lambda stored: stored)])
_DAYS = [field for field in attributes_of(History) if field.name != "metrics"]
_INNER_HISTORY = Document[_Stored](
    "InnerHistory", [*_own(*_DAYS), Field("metric", type(None), lambda _: None, added=True)]
)
_HISTORY = Document[_Stored](
    "StoredHistory",
    [
        *_own(*(field for field in _DAYS if field.name != "counts")),
        *_metrics("HistoryMetric", _INNER_HISTORY, attribute("users", IntArray)),
        Field("counts", int, lambda stored: stored.daily_counts[stored.part.counts], "In daily_counts."),
    ],
)
FIT = Document[_Stored](
    "Fit",
    [
        *_own(*INPUT_AND_SKIPPED, attribute("model", str), attribute("settings", Settings)),
        Field("fits", Many(_ARM), _each("arms")),
        Field("unshown", Many(_ARM), _each("unshown"), "The arms that --arm did not choose.", added=True),
        *_own(attribute("unshown_skipped", tuple[Skipped, ...], "Such arms that have no fit.", added=True)),
        Field("unfitted", Many(_UNFITTED), _each("unfitted"), "The arms that this model could not fit.", added=True),
        Field("histories", Many(_HISTORY), lambda stored: map(stored.at, stored.histories), added=True),
        Field("daily_counts", list[DailyCounts], lambda stored: list(stored.daily_counts), added=True),
    ],
    "One model's parameters for every arm, with the summaries that they were fitted to.",
    versions.FIT,
)


def document_of(fit: Fit) -> Json:
    histories = _numbered(history for pilot in fit.pilots for history in _histories_of(pilot))
    return FIT.write(_Stored(fit, histories, _numbered(history.counts for history in histories)))


def _numbered(items: Iterable[Any]) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items))}


def _histories_of(pilot: Summary) -> Iterator[History]:
    if pilot.history is not None:
        yield pilot.history
    for metric in pilot.metrics:
        if metric.converters is not None:
            yield from _histories_of(metric.converters)


def table_of(fit: Fit) -> "pa.Table":
    """One row for each arm and parameter."""
    from abforecast.formats.writing.tables import table_from

    rows = [
        _NAMES.write(arm.pilot)
        | {f"pilot_{name}": value for name, value in PILOT.write(arm.pilot).items()}
        | {"model": fit.model, "method": arm.method, "parameter": parameter, "value": value}
        for arm in fit.arms
        for parameter, value in arm.parameters.items() or [(None, None)]
    ]
    columns = _NAMES.columns(()) | {f"pilot_{name}": kind for name, kind in PILOT.columns(()).items()}
    return table_from(rows, columns | {"model": str, "method": str, "parameter": str, "value": float}, versions.FIT)


def read_fit(path: Path) -> Fit:
    record = load_document(FIT, path)
    histories = [_history(history, record.daily_counts or (), path) for history in record.histories or ()]

    def pilot_of(arm: Any) -> Summary:
        pilot = _summary(arm.summary, arm, histories, path)
        if not is_consistent_summary(pilot):
            label = arm_label(arm.experiment, arm.arm)
            raise InputError(f"{path} is damaged: the counts for {label} contradict each other. Run `fit` again.")
        return pilot

    def fitted(arms: Sequence[Any]) -> tuple[ArmFit, ...]:
        ordered = sorted(arms, key=lambda arm: (arm.experiment is not None, arm.experiment or ""))
        return tuple(
            ArmFit(pilot_of(arm), arm.method, arm.parameters, arm.warnings, arm.notes or ()) for arm in ordered
        )

    fit = Fit(
        record.model,
        record.settings,
        fitted(record.fits),
        record.skipped,
        record.input,
        unshown=fitted(record.unshown or ()),
        unfitted=tuple(map(pilot_of, record.unfitted or ())),
        unshown_skipped=record.unshown_skipped or (),
        is_of_an_earlier_release=record.version < versions.FIT.version,
    )
    if len({tuple(metric.definition for metric in pilot.metrics) for pilot in fit.pilots}) > 1:
        raise InputError(f"{path} is damaged: its arms have different metrics. Run `fit` again.")
    try:
        check_settings(fit.model, fit.settings)
        conditions_from(dict(fit.settings.conditions.allocation), dict(fit.settings.conditions.traffic))
    except InputError as error:
        raise InputError(f"{path} has a model or setting that this release cannot use: {error}") from error
    # Auto is fitted again from the summaries, so its parameters cannot mislead.
    if fit.model != "auto" and not all(can_predict(fit, arm) for arm in (*fit.arms, *fit.unshown)):
        raise InputError(f"{path} is damaged: its parameters do not suit {fit.model}. Run `fit` again.")
    return fit


def _history(record: Any, daily_counts: Sequence[DailyCounts], path: Path) -> History:
    if 0 <= record.counts < len(daily_counts):
        fields: Json = _plain_fields(record) | {"counts": daily_counts[record.counts]}
        metrics = tuple(
            HistoryMetric(
                converters=one.converters and History(**_plain_fields(one.converters)), users=one.users, **own
            )
            for one, own in _metrics_in(record, path)
        )
        history = History(**fields, metrics=metrics)
        if is_consistent_history(history):
            return history
    raise InputError(f"{path} is damaged: the counts of its history contradict each other. Run `fit` again.")


def _summary(record: Any, names: Any, histories: Sequence[History], path: Path) -> Summary:
    fields = _plain_fields(record) | {"experiment": names.experiment, "arm": names.arm}
    if record.history is not None:
        if not 0 <= record.history < len(histories):
            raise InputError(f"{path} is damaged: it lacks a history that an arm uses. Run `fit` again.")
        fields["history"] = histories[record.history]
    metrics = tuple(
        Metric(converters=one.converters and _summary(one.converters, names, histories, path), **own)
        for one, own in _metrics_in(record, path)
    )
    return Summary(**fields, metrics=metrics)


def _plain_fields(record: Any) -> Json:
    from abforecast.formats.records import given

    return {name: value for name, value in given(record).items() if name not in ("metric", "other_metrics")}


def _metrics_in(record: Any, path: Path) -> Iterator[tuple[Any, Json]]:
    """Each stored metric, with the fields that a pilot's and a history's have in common."""
    for one in filter(None, [getattr(record, "metric", None), *(getattr(record, "other_metrics", None) or ())]):
        if one.sums is None:
            sums = Sums.without_ages({"y": one.totals, "yy": one.squares})
        elif len({len(day) for days in one.sums.values() for day in days}) == 1:
            sums = Sums({term: np.array(days, dtype=np.float64) for term, days in one.sums.items()})
        else:
            raise InputError(f"{path} is damaged: the sums of {one.column} are cut short. Run `fit` again.")
        definition = one.definition or MetricDefinition(one.column)
        yield one, {"definition": definition, "is_rate": one.is_rate, "sums": sums, "cap": one.cap}
