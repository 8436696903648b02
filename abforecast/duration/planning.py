"""The day on which each arm, and each experiment, reaches its target."""

import datetime as dt
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.limits import MAX_HORIZON_DAYS
from abforecast.core.notices import STOPPED, Skipped
from abforecast.core.summary import Summary
from abforecast.duration import joint, results, targets
from abforecast.duration.reach import DayForecast, day_forecast
from abforecast.duration.results import ArmDuration, Arrival, Duration, ExperimentDuration
from abforecast.duration.targets import Target
from abforecast.duration.track import Track, track_of, users_on
from abforecast.errors import CannotForecastError, InputError
from abforecast.forecast.arms import sorted_skipped
from abforecast.forecast.results import ArmFit, Fit


@dataclass(frozen=True)
class Question:
    target: Target
    deadline: int | dt.date | None
    probability: float
    levels: tuple[float, ...]
    horizon: int

    def __post_init__(self) -> None:
        if not 0 < self.probability < 1:
            raise InputError(f"--probability {self.probability:g} is not between 0 and 1. For 80%, give 0.8.")
        if isinstance(self.deadline, np.integer):
            object.__setattr__(self, "deadline", int(self.deadline))
        if not isinstance(self.deadline, int | dt.date | None):
            raise InputError(f"The deadline {self.deadline!r} is not usable. Give a day number or a datetime.date.")
        if isinstance(self.deadline, int) and self.deadline < 1:
            raise InputError(f"--deadline {self.deadline} is before day 1. Give a later day, or a date.")


def plan_durations(fit: Fit, question: Question) -> Duration:
    incomplete = {arm.experiment for arm in fit.skipped}
    experiments, skipped = [], list(fit.skipped)
    for name, group in itertools.groupby(fit.arms, key=lambda arm: arm.pilot.experiment):
        arms = list(group)
        try:
            experiments.append(_plan_experiment(fit, arms, question, complete=name not in incomplete))
        except CannotForecastError as error:
            skipped += [Skipped(name, arm.pilot.arm, str(error)) for arm in arms]
    return Duration(
        model=fit.model,
        target=question.target,
        levels=question.levels,
        required_probability=None if question.deadline is None else question.probability,
        experiments=tuple(experiments),
        skipped=sorted_skipped(skipped, others_left=bool(experiments)),
        reading=fit.reading,
    )


def _plan_experiment(fit: Fit, arms: Sequence[ArmFit], question: Question, *, complete: bool) -> ExperimentDuration:
    target, pilots = question.target, [arm.pilot for arm in arms]
    if not complete and target.kind in (targets.POWER, targets.TOTAL_USERS):
        raise CannotForecastError("This target needs every arm, and another was skipped. Choose the arms with --arm.")
    observed_days = math.floor(max(pilot.last_day for pilot in pilots))
    deadline = _deadline_day(question.deadline, pilots[0], observed_days)
    last_day = max(observed_days + question.horizon, deadline or 0)
    tracks = [
        track_of(fit, arm, observed_days, last_day, triggers=target.kind == targets.TRIGGERS_PER_ARM) for arm in arms
    ]
    has_intervals = all(track.ahead.spread is not None for track in tracks)
    if deadline is not None and not has_intervals:
        raise InputError(f"{fit.model} gives no probabilities, which --deadline needs. Give --model auto.")
    calendar = _Calendar(deadline, question.levels if has_intervals else ())

    plan = None if target.power is None else targets.plan_power(target.power, pilots)
    counts = plan.users if plan else (target.count or 0,) * len(arms)
    if target.kind == targets.TOTAL_USERS:
        overall, each = _summed(tracks, counts[0], calendar), None
    else:
        overall, each = _arm_by_arm(tracks, counts, calendar)
    if deadline is not None and overall.status != results.ALREADY_REACHED:
        _refuse_stopped(pilots)
    if not complete:
        overall = Arrival(results.UNKNOWN, DayForecast(None, {}), None, None)

    expected = [] if deadline is None else [users_on(deadline, fit, arm, question.levels) for arm in arms]
    effect = None
    if target.power and plan and expected:
        effect = targets.detectable_effect(target.power, plan, [float(users.estimate[0]) for users in expected])
    return ExperimentDuration(
        experiment=pilots[0].experiment,
        arrival=overall,
        arms=tuple(
            ArmDuration(
                pilot=track.pilot,
                target=counts[index] if each else None,
                arrival=each[index] if each else None,
                users_by_deadline=expected[index] if expected else None,
                warnings=track.warnings,
            )
            for index, track in enumerate(tracks)
        ),
        searched_to_day=last_day,
        deadline_day=deadline,
        at_risk=deadline is not None and (overall.probability_by_deadline or 0.0) < question.probability,
        control=pilots[plan.control].arm if plan and len(pilots) > 1 else None,
        even_split=plan.even_split if plan else None,
        detectable_effect_by_deadline=effect,
        warnings=plan.warnings if plan else (),
    )


def _refuse_stopped(pilots: Sequence[Summary]) -> None:
    """A forecast takes traffic to go on, so it would let missing data pass a deadline check."""
    for pilot in pilots:
        for notice in pilot.warnings:
            if notice.code == STOPPED:
                whose = "" if pilot.arm is None else f" for {pilot.arm}"
                raise CannotForecastError(f"The deadline cannot be checked{whose}. {notice.message}")


@dataclass(frozen=True)
class _Calendar:
    deadline: int | None
    levels: tuple[float, ...]

    def arrival(self, probabilities: FloatArray, linear_day: int, *, reached: bool) -> Arrival:
        """`probabilities` are the chances of having the target by day 1, 2, ..."""
        day = day_forecast(np.arange(1.0, len(probabilities) + 1), probabilities, self.levels)
        status = results.NOT_WITHIN_HORIZON if day.estimate is None else results.EXPECTED
        return Arrival(
            status=results.ALREADY_REACHED if reached else status,
            day=day,
            linear_day=int(day.estimate or 0) if reached else linear_day,
            probability_by_deadline=None if self.deadline is None else float(probabilities[self.deadline - 1]),
        )


def _arm_by_arm(tracks: Sequence[Track], counts: Sequence[int], calendar: _Calendar) -> tuple[Arrival, list[Arrival]]:
    chances = [track.reaches(count) for track, count in zip(tracks, counts, strict=True)]
    each = [
        calendar.arrival(chance, _linear_day([track], count), reached=track.pilot_count >= count)
        for track, count, chance in zip(tracks, counts, chances, strict=True)
    ]
    overall = calendar.arrival(
        joint.all_reach(chances, [track.shared_variance for track in tracks]),
        max(arrival.linear_day or 0 for arrival in each),
        reached=all(arrival.status == results.ALREADY_REACHED for arrival in each),
    )
    return overall, each


def _summed(tracks: Sequence[Track], count: int, calendar: _Calendar) -> Arrival:
    needed = count - sum(track.pilot_count for track in tracks)
    if len(tracks) == 1:
        chances = tracks[0].reaches(count)
    else:
        curves = [track.ahead for track in tracks]
        ahead = joint.sum_reaches(curves, needed) if needed > 0 else np.ones_like(curves[0].estimate)
        chances = np.concatenate([np.sum([track.observed for track in tracks], axis=0) >= count, ahead])
    return calendar.arrival(chances, _linear_day(tracks, count), reached=needed <= 0)


def _linear_day(tracks: Sequence[Track], count: int) -> int:
    needed = count - sum(track.pilot_count for track in tracks)
    day = max(track.pilot.last_day for track in tracks) + needed / sum(track.daily_rate for track in tracks)
    return math.ceil(round(day, 9))


def _deadline_day(deadline: int | dt.date | None, pilot: Summary, observed_days: int) -> int | None:
    if deadline is None:
        return None
    if isinstance(deadline, int):
        day = deadline
    elif pilot.start is None:
        raise InputError("The data has day numbers and no dates. Give --deadline as a day number, such as 28.")
    else:
        day = deadline.toordinal() - pilot.start.toordinal() + 1
    if day < 1:
        raise CannotForecastError(f"The deadline {deadline} is before the start, {pilot.start}. Give a later one.")
    if day > observed_days + MAX_HORIZON_DAYS:
        raise InputError(
            f"--deadline {deadline} is over {MAX_HORIZON_DAYS:,} days ahead. Give a nearer day, or a YYYY-MM-DD date."
        )
    return day
