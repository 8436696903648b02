"""A benchmark as its JSON document, and its cases as one table."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from abforecast.benchmark.results import Benchmark, DurationOutcome, DurationScore, Outcome, Score
from abforecast.core.versions import BENCHMARK
from abforecast.formats.documents import Document, bound_names, iso_date
from abforecast.formats.json_text import write_json
from abforecast.formats.tables import write_table

_DECIMALS = 6
_TEXT = ("dataset", "kind", "experiment", "arm", "start", "model", "quantity", "warnings", "failure")
_WHOLE = (
    "first_day",
    "pilot_days",
    "pilot_users",
    "horizon",
    "days_followed",
    "likely_deadlines",
    "likely_deadlines_met",
)


def benchmark_document(benchmark: Benchmark, *, timings: bool = False) -> Document:
    """Without `timings`, the same input gives the same document."""
    plan, levels = benchmark.plan, benchmark.plan.levels
    settings = {
        "levels": list(levels),
        "threshold": plan.threshold,
        "min_users": plan.min_users,
        "stride": plan.stride,
        "follow_up_days": plan.days_read,
        "parameters": dict(sorted(plan.parameters.items())),
        "anchor_day": plan.anchor_day,
        "own_calibration": plan.calibration is not None,
    }
    return BENCHMARK.header | {
        "settings": settings,
        "datasets": [dataclasses.asdict(tally) for tally in benchmark.tallies],
        "headline": [_score(score, levels) for score in benchmark.scores if score.dataset is None],
        "scores": [_score(score, levels) for score in benchmark.scores if score.dataset is not None],
        "duration_headline": [_score(score, levels) for score in benchmark.duration_scores if score.dataset is None],
        "duration_scores": [_score(score, levels) for score in benchmark.duration_scores if score.dataset is not None],
        "seconds_per_case": _rounded(dict(benchmark.seconds_per_case)) if timings else None,
        "cases": [_case(outcome, levels) for outcome in benchmark.outcomes],
        "duration_cases": [_case(outcome, levels) for outcome in benchmark.duration_outcomes],
    }


def benchmark_table(benchmark: Benchmark) -> pa.Table:
    """One row for each case, model, horizon and quantity. Durations are the quantity `days_to_target`."""
    levels = benchmark.plan.levels
    rows = [_case(outcome, levels) for outcome in benchmark.outcomes]
    rows = [row | {"warnings": " ".join(row["warnings"])} for row in rows]
    rows += [_case(outcome, levels) | {"quantity": "days_to_target"} for outcome in benchmark.duration_outcomes]
    types = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_WHOLE, pa.int64()) | {"censored": pa.bool_()}
    schema = pa.schema([(name, types.get(name, pa.float64())) for name in rows[0] | rows[-1]])
    return pa.Table.from_pylist(rows, schema)


def save_benchmark(benchmark: Benchmark, path: Path, *, timings: bool = False) -> None:
    if path.suffix.lower() == ".json":
        write_json(benchmark_document(benchmark, timings=timings), path)
    else:
        write_table(benchmark_table(benchmark), path)


def _rounded(row: Document) -> Document:
    return {name: round(value, _DECIMALS) if isinstance(value, float) else value for name, value in row.items()}


def _score(score: Score | DurationScore, levels: Sequence[float]) -> Document:
    row: dict[str, Any] = {}
    for name, value in vars(score).items():
        if isinstance(value, Mapping):
            row |= {f"{name}_{round(100 * level, 4):g}": value.get(level) for level in levels}
        else:
            row[name] = value
    return _rounded(row)


def _case(outcome: Outcome | DurationOutcome, levels: Sequence[float]) -> Document:
    row = vars(outcome.origin) | {"start": iso_date(outcome.origin.start)}
    for name, value in vars(outcome).items():
        if name == "intervals":
            bounds = (bound for level in levels for bound in value.get(level, (None, None)))
            row |= dict(zip(bound_names(levels)[1:], bounds, strict=True))
        elif name != "origin":
            row[name] = value
    if isinstance(outcome, Outcome):
        return _rounded(row | {"warnings": list(outcome.warnings), "accuracy": outcome.accuracy})
    return _rounded(row | {"censored": outcome.censored, "error_days": outcome.error_days})
