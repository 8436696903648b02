"""A benchmark as ranked tables, with the winner first."""

from collections import Counter
from collections.abc import Iterator, Sequence

from abforecast.benchmark.plan import TEST_DAYS
from abforecast.benchmark.results import (
    ARRIVALS,
    NEW_USERS,
    PER_USER,
    TRIGGERS,
    Benchmark,
    DurationScore,
    MorningScore,
    Score,
)
from abforecast.core import text
from abforecast.core.grouping import grouped
from abforecast.report.console.layout import Block, Notes, Paragraph, Table

_KINDS = {PER_USER: "Per-user logs", ARRIVALS: "Arrivals only"}
_MOST_SETTINGS_IN_FULL = 4
_DATASETS_PER_TABLE = 8
_MULTIPLE_IN_FULL = 2.0


def ranked_headlines(benchmark: Benchmark, quantity: str) -> list[list[Score]]:
    """For each kind of data, pilot and horizon, the models from best to worst."""
    scores = [score for score in benchmark.scores if score.dataset is None and score.quantity == quantity]
    groups = [sorted(group, key=lambda score: -score.median_accuracy) for group in grouped(scores, _setting)]
    return sorted(groups, key=lambda g: (g[0].kind != PER_USER, g[0].pilot_days, g[0].horizon or float("inf")))


def setting_title(score: Score) -> str:
    ahead = "to the last day" if score.horizon is None else f"{text.days(score.horizon)} ahead"
    return f"{_KINDS[score.kind]}, {_pilot_title(score.pilot_days)}, {ahead}"


def _pilot_title(days: int) -> str:
    return f"{days}-day pilot" if days else "before the launch"


def _setting(score: Score) -> tuple[object, ...]:
    return score.kind, score.pilot_days, score.horizon


def benchmark_blocks(benchmark: Benchmark) -> Iterator[Block]:
    rankings = ranked_headlines(benchmark, NEW_USERS)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(t.dataset for t in benchmark.tallies), 1)}
    for ranking in rankings:
        best = ranking[0]
        verdict = f"{best.model} is the most accurate for new users, with median v {best.median_accuracy:.2f}"
        verdict = verdict if best.median_accuracy > 0 else "every model has a median v of 0 for new users"
        yield Paragraph(f"{setting_title(best)}: {verdict} over {text.plural(best.cases, 'case')}.", "bold")
        alike = [score for score in benchmark.scores if _setting(score) == _setting(best)]
        if len(rankings) <= _MOST_SETTINGS_IN_FULL:
            for scores in grouped((score for score in alike if score.dataset is None), lambda score: score.quantity):
                if scores[0].quantity in (NEW_USERS, TRIGGERS) or benchmark.plan.frequencies:
                    yield _ranked_table(scores, benchmark)
        if len(numbers) > 1 or len(rankings) > _MOST_SETTINGS_IN_FULL:
            yield from _dataset_tables(ranking, alike, numbers)
    durations = [score for score in benchmark.duration_scores if score.dataset is None]
    for group in grouped(durations, lambda score: (score.kind, score.pilot_days)):
        yield from _duration_blocks(group, benchmark.plan.levels)
    mornings = [score for score in benchmark.morning_scores if score.dataset is None]
    for of_one_model in grouped(mornings, lambda score: (score.kind, score.model)):
        yield from _morning_blocks(of_one_model, benchmark.plan.levels)
    yield _effort_table(benchmark)
    yield Notes([*_dataset_lines(benchmark, numbers), *_failure_lines(benchmark)])
    yield Notes(_key(benchmark))


def _share(value: float | None) -> str:
    return "-" if value is None else f"{value:.0%}"


def _decimal(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def _ranked_table(scores: Sequence[Score], benchmark: Benchmark) -> Table:
    levels = benchmark.plan.levels
    title = scores[0].quantity.replace("_", " ").capitalize()
    header = [title, "v", "Quartiles", f">={benchmark.plan.threshold:g}", "Bias", *map(text.percent, levels)]
    rows = [
        [
            score.model,
            f"{score.median_accuracy:.3f}",
            f"{score.lower_quartile:.2f}-{score.upper_quartile:.2f}",
            _share(score.share_accurate),
            f"{score.bias:+.0%}",
            *(_share(score.coverage.get(level)) for level in levels),
            _decimal(next(iter(score.interval_score.values()), None), 2),
        ]
        for score in sorted(scores, key=lambda score: -score.median_accuracy)
    ]
    return Table([*header, "Score"], rows)


def _dataset_tables(ranking: Sequence[Score], scores: Sequence[Score], numbers: dict[str, int]) -> Iterator[Table]:
    medians = {(s.dataset, s.model): s.median_accuracy for s in scores if s.quantity == NEW_USERS}
    names = [name for name in numbers if any(dataset == name for dataset, _ in medians)]
    for start in range(0, len(names), _DATASETS_PER_TABLE):
        shown = names[start : start + _DATASETS_PER_TABLE]
        rows = [[s.model, *(_decimal(medians.get((name, s.model)), 3) for name in shown)] for s in ranking]
        yield Table(["New users' v", *(f"[{numbers[name]}]" for name in shown)], rows)


def _duration_blocks(scores: Sequence[DurationScore], levels: Sequence[float]) -> Iterator[Block]:
    by_model = [{score.multiple: score for score in group} for group in grouped(scores, lambda score: score.model)]
    by_model.sort(
        key=lambda own: [own[multiple].median_error_days_reached or 0.0 for multiple in (_MULTIPLE_IN_FULL, *own)]
    )
    first, whose = by_model[0], "the pilot's" if scores[0].pilot_days else "the last week's"
    censored = ", ".join(f"{score.censored:,} at {multiple:g}x" for multiple, score in first.items())
    yield Paragraph(
        f"{_KINDS[scores[0].kind]}, {_pilot_title(scores[0].pilot_days)}: median error in the days to reach a multiple "
        f"of {whose} users, over the cases that reached it. Of {text.plural(scores[0].cases, 'case')}, these never "
        f"got there: {censored}.",
        "bold",
    )
    multiples = [f"{multiple:g}x" for multiple in first]
    intervals = [f"{_MULTIPLE_IN_FULL:g}x {text.percent(level)}" for level in levels]
    rows = [
        [
            own[_MULTIPLE_IN_FULL].model,
            *(_decimal(score.median_error_days_reached, 1) for score in own.values()),
            *(_share(own[_MULTIPLE_IN_FULL].coverage.get(level)) for level in levels),
            _share(own[_MULTIPLE_IN_FULL].share_of_likely_deadlines_met),
        ]
        for own in by_model
    ]
    yield Table(["Days off", *multiples, *intervals, f"{_MULTIPLE_IN_FULL:g}x met"], rows)
    if any(score.censored for score in first.values()):
        rows = [
            [
                own[_MULTIPLE_IN_FULL].model,
                *(_share(score.share_of_never_foreseen) for score in own.values()),
                *(_share(score.share_wrongly_never) for score in own.values()),
            ]
            for own in by_model
        ]
        yield Table(["Said never", *(f"{name} {how}" for how in ("right", "wrong") for name in multiples)], rows)


def _morning_blocks(scores: Sequence[MorningScore], levels: Sequence[float]) -> Iterator[Block]:
    yield Paragraph(
        f"{_KINDS[scores[0].kind]}, {scores[0].model}: the day on which a test of {TEST_DAYS} days reaches its target, "
        "as forecast on each morning.",
        "bold",
    )
    header = ["Day", "Tests", "Days off", "Late", "Line", *map(text.percent, levels), "Moved", "Warned", "Doubt"]
    rows = [
        [
            str(score.pilot_days or "plan"),
            text.count(score.cases - score.failures),
            *(_decimal(days, 1) for days in (score.median_error_days, score.bias_days, score.linear_error_days)),
            *(_share(score.coverage.get(level)) for level in levels),
            *map(_share, (score.share_moved, score.share_warned, score.share_warned_beyond_traffic)),
        ]
        for score in scores
    ]
    yield Table(header, rows)


def _effort_table(benchmark: Benchmark) -> Table:
    forecasts = [outcome for outcome in benchmark.outcomes if outcome.quantity == NEW_USERS]
    rows = [
        [
            own[0].model,
            text.count(len(own)),
            text.count(sum(outcome.failure is not None for outcome in own)),
            text.count(sum(bool(outcome.warnings) for outcome in own)),
            f"{1000 * benchmark.seconds_per_case[own[0].model]:,.1f}",
        ]
        for own in grouped(forecasts, lambda outcome: outcome.model)
    ]
    return Table(["Model", "Forecasts", "Failed", "Warned", "ms per case"], rows)


def _dataset_lines(benchmark: Benchmark, numbers: dict[str, int]) -> Iterator[str]:
    for tallies in grouped(benchmark.tallies, lambda tally: tally.dataset):
        name, skipped = tallies[0].dataset, sum((Counter(tally.skipped) for tally in tallies), Counter[str]())
        reasons = "; ".join(f"{reason}: {number:,}" for reason, number in skipped.most_common())
        line = f"[{numbers[name]}] {name}: {sum(tally.scored for tally in tallies):,} scored"
        yield f"{line}, {skipped.total():,} skipped ({reasons})." if skipped else f"{line}."


def _failure_lines(benchmark: Benchmark) -> Iterator[str]:
    """Each model's commonest failure, once for the models that share it."""
    failed = [outcome for outcome in benchmark.outcomes if outcome.quantity == NEW_USERS and outcome.failure]
    reasons = [
        (own[0].model, Counter(outcome.failure for outcome in own).most_common(1)[0][0])
        for own in grouped(failed, lambda outcome: outcome.model)
    ]
    for alike in grouped(reasons, lambda pair: pair[1]):
        yield f"{', '.join(model for model, _ in alike)} failed: {alike[0][1]}"


def _key(benchmark: Benchmark) -> list[str]:
    lines = [
        "v = 1 - |forecast - actual| / actual, at least 0; a failure has v = 0. Each figure is the mean over datasets "
        "of a median or a share. Bias is forecast / actual - 1."
    ]
    if levels := benchmark.plan.levels:
        lines.append(
            f"{' and '.join(map(text.percent, levels))}: how often those intervals held the truth. "
            f"Score: the {text.percent(levels[0])} interval score on log counts; lower is better."
        )
    if benchmark.duration_scores:
        lines.append("Met: of the deadlines given a 75% to 85% chance, the share met.")
    if any(score.censored for score in benchmark.duration_scores):
        lines.append(
            "Said never: how often the model put the day past the follow-up, where the target was never reached "
            "(right) and where it was (wrong)."
        )
    if benchmark.morning_scores:
        lines.append(
            "Late: the forecast day less the real one. Line: the days off of a straight line. Moved: the dates that "
            "moved by over a week since the day before. Doubt: the warnings that are not about traffic."
        )
    if days := benchmark.plan.history_days:
        lines.append(f"auto had the {days} days before each window as its history. replay repeats the last of them.")
    return lines
