"""The day on which each arm, and each experiment, reaches its target."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from abforecast.core.conditions import Conditions
from abforecast.core.notices import STOPPED, Notice, Skipped
from abforecast.duration import goals, results
from abforecast.duration.allocation import NeededAllocation, needed_allocation
from abforecast.duration.metrics import MetricGoal
from abforecast.duration.open_effect import with_safe_effect
from abforecast.duration.power.sizing import single_arm_warning
from abforecast.duration.projection import Projection, project
from abforecast.duration.question import Question, Scope, scope_of
from abforecast.duration.reach import DayForecast, day_forecast
from abforecast.duration.results import ArmDuration, Arrival, Duration, ExperimentDuration, MetricDuration
from abforecast.duration.track import Track, users_on
from abforecast.duration.weeks import Week, week_ends, weeks_of
from abforecast.errors import CannotForecastError, InputError
from abforecast.forecast.arms import sorted_skipped
from abforecast.forecast.results import ArmFit, Fit
from abforecast.forecast.workers import map_arms

Arm = TypeVar("Arm")
_UNKNOWN = Arrival(results.UNKNOWN, DayForecast(None, {}), None, None)


def plan_durations(fit: Fit, question: Question, jobs: int = 1) -> Duration:
    question = question.for_fit(fit)
    found = map_arms(partial(_answer_or_skip, question), _by_experiment(fit), jobs)
    experiments = [one for one in found if isinstance(one, ExperimentDuration)]
    skipped = [*fit.skipped, *(arm for one in found if isinstance(one, list) for arm in one)]
    return Duration(
        model=fit.model,
        target=question.target,
        levels=question.levels,
        required_probability=None if question.deadline is None else question.probability,
        experiments=tuple(experiments),
        skipped=sorted_skipped(skipped, others_left=bool(experiments)),
        reading=fit.reading,
        observation_days=question.observation_days or 0,
        split=question.split,
        fit=fit,
    )


def arrival_of(fit: Fit, question: Question) -> Arrival:
    """Only the day of one experiment, which is much less work than its whole answer."""
    question = question.for_fit(fit)
    scope = scope_of(question, fit)
    return _overall(project(fit, scope, question.target), scope, question.levels)


def _by_experiment(fit: Fit) -> list[Fit]:
    """A fit of its own for each experiment that has an arm to show."""

    def grouped(arms: Iterable[Arm], name_of: Callable[[Arm], str | None]) -> dict[str | None, tuple[Arm, ...]]:
        groups: dict[str | None, tuple[Arm, ...]] = defaultdict(tuple)
        for arm in arms:
            groups[name_of(arm)] += (arm,)
        return groups

    shown, unshown = (grouped(arms, lambda arm: arm.pilot.experiment) for arms in (fit.arms, fit.unshown))
    skipped, unseen = (grouped(arms, lambda arm: arm.experiment) for arms in (fit.skipped, fit.unshown_skipped))
    unfitted = grouped(fit.unfitted, lambda pilot: pilot.experiment)
    return [
        dataclasses.replace(
            fit,
            arms=arms,
            skipped=skipped[name],
            unshown=unshown[name],
            unfitted=unfitted[name],
            unshown_skipped=unseen[name],
        )
        for name, arms in shown.items()
    ]


def _answer_or_skip(question: Question, fit: Fit) -> ExperimentDuration | list[Skipped]:
    try:
        scope = scope_of(question, fit)
        if scope.sizing is None or scope.sizing.power.has_effect:
            return _answer(fit, scope, question)
        scope = with_safe_effect(fit, scope, question)
        assert scope.sizing is not None
        power = scope.sizing.power
        return dataclasses.replace(_answer(fit, scope, question), safe_effect=power.mde or power.mde_absolute)
    except CannotForecastError as error:
        return [Skipped(arm.pilot.experiment, arm.pilot.arm, str(error)) for arm in fit.arms]


def _answer(fit: Fit, scope: Scope, question: Question) -> ExperimentDuration:
    projection = project(fit, scope, question.target)
    sizing, closing_day, pilots = scope.sizing, scope.closing_day, scope.pilots
    has_intervals = all(track.ahead.spread is not None for track in projection.tracks)
    if closing_day is not None and not has_intervals:
        raise InputError(f"{fit.model} gives no probabilities, which --deadline needs. Give --model auto.")
    levels = question.levels if has_intervals else ()
    overall = _overall(projection, scope, levels)
    at_risk = closing_day is not None and (overall.probability_by_deadline or 0.0) < question.probability

    warnings = scope.warnings + tuple(one for goal in projection.metrics for one in goal.warnings)
    metrics = [_metric_answer(goal, scope, levels) for goal in projection.metrics]
    counts, measured = projection.counts, None
    if sizing and metrics:
        day = int(overall.day.estimate or scope.last_day)
        measured = projection.metrics[0].baseline_on(day)
        counts = np.max([goal.users_on(day) for goal in projection.metrics], axis=0).tolist()
    if sizing and counts and len(pilots) == 1:
        warnings += (single_arm_warning(counts[0]),)
    each = projection.prospects.each

    def answer_for(
        arm: ArmFit, target: int | None, prospect: goals.Prospect | None, warnings: tuple[Notice, ...]
    ) -> ArmDuration:
        by_deadline = None if closing_day is None else users_on(closing_day, fit, arm, question.levels)
        arrival = None if prospect is None else _arrival(prospect, closing_day, levels)
        return ArmDuration(arm.pilot, target, arrival, by_deadline, warnings, arm.notes)

    arms = [
        answer_for(arm, counts[index] if counts else None, each[index] if each else None, track.warnings)
        for index, (arm, track) in enumerate(zip(scope.arms, projection.tracks, strict=True))
    ]
    shown = [arms[index] for index in scope.shown]
    shown += [dataclasses.replace(answer_for(arm, None, None, ()), arrival=_UNKNOWN) for arm in scope.set_aside]
    weeks, closing = _tabulate(projection, scope, overall, arms)
    met = np.flatnonzero(projection.prospects.overall.met_on[: scope.observed_days] == 1)
    return ExperimentDuration(
        experiment=pilots[0].experiment,
        arrival=overall,
        arms=tuple(sorted(shown, key=lambda arm: arm.pilot.arm or "") if scope.set_aside else shown),
        searched_to_day=scope.last_day,
        deadline_day=scope.deadline,
        at_risk=at_risk,
        control=pilots[sizing.control].arm if sizing and len(pilots) > 1 else None,
        even_split=sizing.even_split if sizing else None,
        detectable_effect_by_deadline=closing.detectable_effect if closing else None,
        warnings=warnings,
        detectable_absolute_effect_by_deadline=closing.detectable_absolute_effect if closing else None,
        unshown_arms=tuple(arm for index, arm in enumerate(arms) if index not in scope.shown),
        baseline=measured,
        metrics=tuple(metrics),
        weeks=weeks,
        needed_allocation=_allocation_to_make_it(fit, scope, question) if at_risk else None,
        safe_deadline_day=_safe_deadline(projection.prospects.overall, question)
        if at_risk and scope.complete
        else None,
        last_met_day=int(met[-1]) + 1 if len(met) else None,
        power_by_deadline=closing.power if closing else None,
    )


def _overall(projection: Projection, scope: Scope, levels: Sequence[float]) -> Arrival:
    overall = _arrival(projection.prospects.overall, scope.closing_day, levels)
    if scope.closing_day is not None and overall.status != results.ALREADY_REACHED:
        _refuse_stopped(projection.tracks)
    return overall if scope.complete else _UNKNOWN


def _arrival(prospect: goals.Prospect, closing_day: int | None, levels: Sequence[float]) -> Arrival:
    day = day_forecast(np.arange(1.0, len(prospect.chances) + 1), prospect.chances, levels)
    status = results.NOT_WITHIN_HORIZON if day.estimate is None else results.EXPECTED
    return Arrival(
        status=results.ALREADY_REACHED if prospect.reached else status,
        day=day,
        linear_day=int(day.estimate or 0) if prospect.reached else prospect.linear_day,
        probability_by_deadline=None if closing_day is None else prospect.chance_by(closing_day),
    )


def _safe_deadline(prospect: goals.Prospect, question: Question) -> int | None:
    days_short = int(np.searchsorted(prospect.chances, question.probability))
    return days_short + 1 + (question.observation_days or 0) if days_short < len(prospect.chances) else None


def _metric_answer(goal: MetricGoal, scope: Scope, levels: Sequence[float]) -> MetricDuration:
    arrival = _arrival(goal.prospect, scope.closing_day, levels)
    day = int(arrival.day.estimate or scope.last_day)
    return MetricDuration(goal.definition, arrival, max(goal.users_on(day)), goal.baseline_on(day), goal.sizing.power)


def _tabulate(
    projection: Projection, scope: Scope, overall: Arrival, arms: Sequence[ArmDuration]
) -> tuple[tuple[Week, ...], Week | None]:
    """The test at the end of each week, and on the last day that makes the deadline."""
    if not scope.complete:
        return (), None
    closing_day = scope.closing_day or 0
    ends = week_ends(scope.observed_days, overall.day.estimate, closing_day, scope.last_day)
    days, users = ends, np.array([track.users[ends - 1] for track in projection.tracks])
    if closing_day >= 1:
        by_deadline = [arm.users_by_deadline.estimate for arm in arms if arm.users_by_deadline is not None]
        days, users = np.append(ends, closing_day), np.hstack([users, by_deadline])
    baseline = projection.baseline and projection.baseline.at(days - 1)
    sizing = projection.metrics[0].sizing if projection.metrics else scope.sizing
    rows = weeks_of(days, users, projection.prospects.overall.met_on[days - 1], sizing, baseline)
    return rows[: len(ends)], rows[-1] if closing_day >= 1 else None


def _allocation_to_make_it(fit: Fit, scope: Scope, question: Question) -> NeededAllocation | None:
    closing_day = scope.closing_day
    if closing_day is None or not scope.complete:
        return None
    to_deadline = dataclasses.replace(scope, last_day=closing_day)

    def chance(conditions: Conditions) -> float:
        changed = dataclasses.replace(fit, settings=dataclasses.replace(fit.settings, conditions=conditions))
        return project(changed, to_deadline, question.target).prospects.overall.chance_by(closing_day)

    latest = max(scope.pilots, key=lambda pilot: pilot.last_day)
    return needed_allocation(fit.settings.conditions, latest, closing_day, question.probability, chance)


def _refuse_stopped(tracks: Sequence[Track]) -> None:
    """A forecast takes traffic to go on, so it would let missing data pass a deadline check."""
    for track in tracks:
        for notice in track.warnings:
            if notice.code == STOPPED:
                whose = "" if track.pilot.arm is None else f" for {track.pilot.arm}"
                raise CannotForecastError(f"The deadline cannot be checked{whose}. {notice.message}")
