"""The benchmark document, and its cases as one table. Most fields are those of the results themselves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from abforecast.benchmark.plan import BenchmarkPlan
from abforecast.benchmark.results import (
    Benchmark,
    DurationOutcome,
    DurationScore,
    Intervals,
    MorningOutcome,
    MorningScore,
    Origin,
    Outcome,
    Score,
    Tally,
)
from abforecast.core import versions
from abforecast.core.notices import KIND_OF_CODE
from abforecast.core.warning_codes import Kind
from abforecast.formats.common import DECIMALS
from abforecast.formats.fields import Document, Field, Json, Many, PerLevel, attribute, attributes_of, level_names
from abforecast.formats.writing.json_text import write_json
from abforecast.formats.writing.tables import table_from, write_table


class _Row(NamedTuple):
    result: Any
    levels: Sequence[float]


class _Run(NamedTuple):
    result: Benchmark
    timings: bool


def _rounded(value: Any) -> Any:
    return round(value, DECIMALS) if isinstance(value, float) else value


def _row_document(title: str, fields: Sequence[Field[Any]], about: str = "") -> Document[_Row]:
    return Document(title, [written for field in fields for written in _row_fields(field)], about)


def _row_fields(field: Field[Any]) -> Iterator[Field[_Row]]:
    """A result's field, rounded. An origin and a value for each level are spread out among the others."""

    def per_level(prefixes: tuple[str, ...]) -> Field[_Row]:
        def get(row: _Row) -> Json:
            found = [field.get(row.result).get(level) for level in row.levels]
            values = found if len(prefixes) == 1 else [bound for pair in found for bound in pair or (None, None)]
            return dict(zip(level_names(prefixes, row.levels), map(_rounded, values), strict=True))

        return Field(field.name, PerLevel(prefixes), get)

    if field.kind is Origin:
        yield from Document("Origin", attributes_of(Origin)).inline(lambda row: row.result.origin)
    elif field.kind == Intervals:
        yield per_level(("lower", "upper"))
    elif field.kind == Mapping[float, float]:
        yield per_level((field.name,))
    else:
        yield replace(field, get=lambda row: _rounded(field.get(row.result)))


def _rows(name: str, keep: Callable[[Any], bool] = bool) -> Callable[[_Run], list[_Row]]:
    return lambda run: [_Row(row, run.result.plan.levels) for row in getattr(run.result, name) if keep(row)]


def _is_headline(score: Score | DurationScore | MorningScore) -> bool:
    return score.dataset is None


def _is_of_a_dataset(score: Score | DurationScore | MorningScore) -> bool:
    return score.dataset is not None


def _seconds(run: _Run) -> Json | None:
    return {model: _rounded(seconds) for model, seconds in run.result.seconds_per_case.items()} if run.timings else None


def _warning_kinds(run: _Run) -> dict[str, Kind]:
    warnings = [one.warnings for one in run.result.outcomes] + [one.warnings for one in run.result.morning_outcomes]
    return {code: KIND_OF_CODE[code] for code in sorted(set().union(*warnings))}


_SCORE = _row_document("Score", attributes_of(Score))
_DURATION_SCORE = _row_document(
    "DurationScore",
    attributes_of(DurationScore),
    "median_error_days scores a foreseen 'never' as 0. median_error_days_reached is over the reached targets alone.",
)
_CASE = _row_document("Case", [*attributes_of(Outcome), attribute("accuracy", float)])
_DURATION_CASE = _row_document(
    "DurationCase",
    [*attributes_of(DurationOutcome), attribute("censored", bool), attribute("error_days", float)],
    "Days count from the pilot's end. Any day past the follow-up is days_followed + 1.",
)
_MORNING_SCORE = _row_document("MorningScore", attributes_of(MorningScore))
_MORNING_CASE = _row_document(
    "MorningCase", attributes_of(MorningOutcome), "Days count from the launch. Any day past the 365th is 366."
)
_SETTINGS = Document[BenchmarkPlan](
    "Settings",
    [
        attribute("levels", list[float]),
        attribute("threshold", float),
        attribute("min_users", int),
        attribute("stride", int | None),
        Field("follow_up_days", int, lambda plan: plan.days_read),
        Field("parameters", dict[str, float], lambda plan: dict(sorted(plan.parameters.items()))),
        attribute("anchor_day", float | None),
        Field("own_calibration", bool, lambda plan: plan.calibration is not None),
        Field("history_days", int | None, lambda plan: plan.history_days, added=True),
        attribute("arms", int | None, added=True),
        Field("mornings", int, lambda plan: max(plan.morning_days, default=0), added=True),
    ],
)
_HEADLINE = "The mean over the datasets of one kind. Counts are sums, and dataset is null."
BENCHMARK = Document[_Run](
    "Benchmark",
    [
        Field("settings", _SETTINGS, lambda run: run.result.plan),
        Field("datasets", list[Tally], lambda run: run.result.tallies, "The cases scored and skipped."),
        Field("headline", Many(_SCORE), _rows("scores", _is_headline), _HEADLINE),
        Field("scores", Many(_SCORE), _rows("scores", _is_of_a_dataset)),
        Field("duration_headline", Many(_DURATION_SCORE), _rows("duration_scores", _is_headline), _HEADLINE),
        Field("duration_scores", Many(_DURATION_SCORE), _rows("duration_scores", _is_of_a_dataset)),
        Field("seconds_per_case", dict[str, float] | None, _seconds, "Null without --timings."),
        Field("cases", Many(_CASE), _rows("outcomes"), "Each forecast of a count beside what happened."),
        Field("duration_cases", Many(_DURATION_CASE), _rows("duration_outcomes")),
        Field("warning_kinds", dict[str, Kind], _warning_kinds, "The kind of each code in the cases.", added=True),
        Field("morning_headline", Many(_MORNING_SCORE), _rows("morning_scores", _is_headline), _HEADLINE, added=True),
        Field("morning_scores", Many(_MORNING_SCORE), _rows("morning_scores", _is_of_a_dataset), added=True),
        Field("morning_cases", Many(_MORNING_CASE), _rows("morning_outcomes"), added=True),
    ],
    "Backtests: each model's forecasts from past pilots, and their scores. A null horizon is a case's last day.",
    versions.BENCHMARK,
)


def document_of(benchmark: Benchmark, *, timings: bool = False) -> Json:
    """Without `timings`, the same input gives the same document."""
    return BENCHMARK.write(_Run(benchmark, timings))


def table_of(benchmark: Benchmark) -> pa.Table:
    """One row for each case, model, horizon and quantity. Durations are `days_to_target`, mornings `end_day`."""
    document, levels = document_of(benchmark), benchmark.plan.levels
    rows = [*document["cases"], *(row | {"quantity": "days_to_target"} for row in document["duration_cases"])]
    rows += [row | {"quantity": "end_day"} for row in document["morning_cases"]]
    rows = [row | {"warnings": " ".join(row["warnings"])} if "warnings" in row else row for row in rows]
    kinds = _MORNING_CASE.columns(levels) | _CASE.columns(levels) | _DURATION_CASE.columns(levels)
    kinds |= {"start": str, "warnings": str}
    return table_from(rows, {name: kinds[name] for row in rows for name in row}, versions.BENCHMARK)


def save_benchmark(benchmark: Benchmark, path: Path, *, timings: bool = False) -> None:
    if path.suffix.lower() == ".json":
        write_json(document_of(benchmark, timings=timings), path)
    else:
        write_table(table_of(benchmark), path)
