"""From outcomes to scores. Every dataset has the same weight in a headline, however many cases it has."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean, median
from typing import TypeVar

import numpy as np

from abforecast.benchmark.plan import BenchmarkPlan
from abforecast.benchmark.results import (
    NEW_USERS,
    DurationOutcome,
    DurationScore,
    MorningOutcome,
    MorningScore,
    Outcome,
    Score,
)
from abforecast.core.grouping import grouped
from abforecast.core.notices import KIND_OF_CODE
from abforecast.traffic.week import WEEK

AnyScore = TypeVar("AnyScore", Score, DurationScore, MorningScore)

_SUMMED = ("cases", "failures", "censored", "likely_deadlines")
_SETTING = ("kind", "pilot_days", "horizon", "quantity", "multiple", "model")


def attempted(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Leave out what a model never forecasts. Where it forecasts a quantity sometimes, the other times are failures."""
    given = {(outcome.model, outcome.quantity) for outcome in outcomes if outcome.estimate is not None}
    return [o for o in outcomes if o.quantity == NEW_USERS or (o.model, o.quantity) in given]


def interval_score(actual: float, lower: float, upper: float, level: float) -> float:
    """Gneiting and Raftery's score on log(1 + count): the width, plus a penalty for a miss. Lower is better."""
    actual, lower, upper = math.log1p(actual), math.log1p(lower), math.log1p(upper)
    return upper - lower + 2 / (1 - level) * max(lower - actual, actual - upper, 0.0)


def score_counts(outcomes: Sequence[Outcome], plan: BenchmarkPlan) -> list[Score]:
    with_intervals = {(outcome.model, outcome.quantity) for outcome in outcomes if outcome.intervals}
    groups = grouped(outcomes, lambda o: (o.origin.dataset, o.origin.pilot_days, o.horizon, o.quantity, o.model))
    scores = [
        _count_score(
            group, plan.levels if (group[0].model, group[0].quantity) in with_intervals else (), plan.threshold
        )
        for group in groups
    ]
    return _with_headlines(scores)


def _count_score(outcomes: Sequence[Outcome], levels: Sequence[float], threshold: float) -> Score:
    first, accuracies = outcomes[0], np.array([outcome.accuracy for outcome in outcomes])
    lower, middle, upper = np.quantile(accuracies, [0.25, 0.5, 0.75]).tolist()
    bounds = {level: [(o.actual, *o.intervals.get(level, (0.0, 0.0))) for o in outcomes] for level in levels}
    return Score(
        dataset=first.origin.dataset,
        kind=first.origin.kind,
        pilot_days=first.origin.pilot_days,
        horizon=first.horizon,
        quantity=first.quantity,
        model=first.model,
        cases=len(outcomes),
        failures=sum(outcome.failure is not None for outcome in outcomes),
        median_accuracy=middle,
        lower_quartile=lower,
        upper_quartile=upper,
        share_accurate=float((accuracies >= threshold).mean()),
        bias=median((outcome.estimate or 0.0) / outcome.actual - 1 for outcome in outcomes),
        coverage={level: _coverage(outcomes, level) for level in levels},
        interval_score={level: fmean(interval_score(*row, level) for row in bounds[level]) for level in levels},
        width={level: median((high + 1) / (low + 1) for _, low, high in bounds[level]) for level in levels},
    )


def _coverage(outcomes: Sequence[Outcome | DurationOutcome | MorningOutcome], level: float) -> float:
    return fmean(level in o.intervals and o.intervals[level][0] <= o.actual <= o.intervals[level][1] for o in outcomes)


def score_durations(outcomes: Sequence[DurationOutcome], plan: BenchmarkPlan) -> list[DurationScore]:
    with_intervals = {outcome.model for outcome in outcomes if outcome.intervals}
    groups = grouped(outcomes, lambda o: (o.origin.dataset, o.origin.pilot_days, o.multiple, o.model))
    return _with_headlines([_duration_score(g, plan.levels if g[0].model in with_intervals else ()) for g in groups])


def _duration_score(outcomes: Sequence[DurationOutcome], levels: Sequence[float]) -> DurationScore:
    first = outcomes[0]
    reached, never = ([outcome for outcome in outcomes if outcome.censored == wanted] for wanted in (False, True))
    likely = sum(outcome.likely_deadlines for outcome in outcomes)
    return DurationScore(
        dataset=first.origin.dataset,
        kind=first.origin.kind,
        pilot_days=first.origin.pilot_days,
        multiple=first.multiple,
        model=first.model,
        cases=len(outcomes),
        failures=sum(outcome.failure is not None for outcome in outcomes),
        censored=len(never),
        median_error_days=median(outcome.error_days for outcome in outcomes),
        median_error_days_reached=median(outcome.error_days for outcome in reached) if reached else None,
        coverage={level: _coverage(outcomes, level) for level in levels},
        likely_deadlines=likely,
        share_of_likely_deadlines_met=sum(o.likely_deadlines_met for o in outcomes) / likely if likely else None,
        share_of_never_foreseen=fmean(outcome.said_never for outcome in never) if never else None,
        share_wrongly_never=fmean(outcome.said_never for outcome in reached) if reached else None,
    )


def score_mornings(outcomes: Sequence[MorningOutcome]) -> list[MorningScore]:
    groups = grouped(outcomes, lambda o: (o.origin.dataset, o.origin.pilot_days, o.model))
    return _with_headlines(sorted(map(_morning_score, groups), key=lambda score: score.pilot_days))


def _morning_score(outcomes: Sequence[MorningOutcome]) -> MorningScore:
    def over(average: Callable[[list[float]], float], values: Iterable[float]) -> float | None:
        return average(found) if (found := list(values)) else None

    first, answered = outcomes[0], [outcome for outcome in outcomes if outcome.failure is None]
    errors = [o.estimate - o.actual for o in answered if o.estimate is not None]
    levels = answered[0].intervals if answered else ()
    return MorningScore(
        dataset=first.origin.dataset,
        kind=first.origin.kind,
        pilot_days=first.origin.pilot_days,
        model=first.model,
        cases=len(outcomes),
        failures=len(outcomes) - len(answered),
        median_error_days=over(median, map(abs, errors)),
        bias_days=over(median, errors),
        linear_error_days=over(median, (abs(o.linear_estimate - o.actual) for o in answered if o.linear_estimate)),
        coverage={level: _coverage(answered, level) for level in levels},
        width_days={level: median(o.intervals[level][1] - o.intervals[level][0] for o in answered) for level in levels},
        share_moved=over(fmean, (abs(o.moved) > WEEK for o in answered if o.moved is not None)),
        share_warned=over(fmean, (bool(o.warnings) for o in answered)),
        share_warned_beyond_traffic=over(
            fmean, (any(KIND_OF_CODE[code] != "traffic" for code in o.warnings) for o in answered)
        ),
    )


def _with_headlines(scores: list[AnyScore]) -> list[AnyScore]:
    groups = grouped(scores, lambda score: tuple(getattr(score, name, None) for name in _SETTING))
    return [_headline(group) for group in groups] + scores


def _headline(scores: Sequence[AnyScore]) -> AnyScore:
    """Counts add up, and every other figure is the mean over the datasets that have it."""

    def combined(name: str) -> object:
        values = [value for score in scores if (value := getattr(score, name)) is not None]
        if name == "dataset" or not values:
            return None
        if name in _SETTING:
            return values[0]
        if isinstance(values[0], Mapping):
            levels = dict.fromkeys(level for value in values for level in value)
            return {level: fmean(value[level] for value in values if level in value) for level in levels}
        return sum(values) if name in _SUMMED else fmean(values)

    return type(scores[0])(*(combined(field.name) for field in dataclasses.fields(scores[0])))  # type: ignore[arg-type]
