"""The verdict that a forecast gives by itself, with its reason and what would help."""

import dataclasses
from collections.abc import Iterator

from abforecast.core import text
from abforecast.core.summary import Summary
from abforecast.duration import results, wording
from abforecast.duration.results import Duration, ExperimentDuration
from abforecast.status.results import FAILS, PASSES, UNREADABLE, ExperimentStatus, Status, Step, Verdict
from abforecast.traffic.shortfalls import stops_every_arm


def status_of(duration: Duration) -> Status:
    """The verdicts on a duration's or a plan's tests. Each trail has only its last step."""
    skipped = {arm.experiment: (arm,) for arm in reversed(duration.skipped)}
    judged = [
        _as_checked(dataclasses.replace(duration, experiments=(one,), skipped=skipped.pop(one.experiment, ())))
        for one in duration.experiments
    ]
    judged += [ExperimentStatus(arm.experiment, "unreadable", arm.reason, (), UNREADABLE) for [arm] in skipped.values()]
    return portfolio_of(judged)


def _as_checked(duration: Duration) -> ExperimentStatus:
    """Unlike `status`, `duration` and `plan` fail whenever the chance is short, and still forecast a stopped test."""
    status = judge(duration)
    if status.verdict == "running" and has_stopped(status):
        reason = f"Its rows stopped on {last_rows(status)[1]}. Any finish that is shown takes them to go on."
        return dataclasses.replace(status, verdict="stopped", reason=reason)
    if status.exit_code or not duration.experiments[0].at_risk:
        return status
    risk = f" It is at risk, since {text.percent(duration.required_probability or 0)} is required."
    return dataclasses.replace(status, reason=status.reason + risk * (status.verdict != "reached"), exit_code=FAILS)


def has_stopped(status: ExperimentStatus) -> bool:
    """The whole test, and not only an arm."""
    return any(map(stops_every_arm, status.warnings))


def last_rows(status: ExperimentStatus) -> tuple[float, str]:
    """The last day on which any user came, as a number and in words."""
    last = max((day for arm in status.arms for day in _busy_days(arm)), default=1)
    date = status.arms[0].date_of(last) if status.arms else None
    return last, f"day {last:,.0f}{f' ({date})' if date else ''}"


def _busy_days(arm: Summary) -> Iterator[float]:
    users = arm.arrivals if arm.activity is None else arm.activity.active_per_day
    return (float(day) for day in arm.calendar_times[users > 0])


def portfolio_of(judged: list[ExperimentStatus]) -> Status:
    ends = (arm.date_of(arm.last_day) for one in judged for arm in one.arms if arm.days)
    return Status(tuple(sorted(judged, key=lambda one: one.urgency)), max(filter(None, ends), default=None))


def judge(duration: Duration) -> ExperimentStatus:
    """For a duration of one experiment."""
    [experiment] = duration.experiments
    arms = tuple(arm.pilot for arm in experiment.all_arms)
    verdict = _verdict(duration, experiment)
    own = (notice for arm in experiment.all_arms for notice in arm.warnings)
    return ExperimentStatus(
        experiment=experiment.experiment,
        verdict=verdict,
        reason=_reason(verdict, duration, experiment),
        advice=tuple(_advice(duration, experiment)) if experiment.at_risk and verdict != "reached" else (),
        exit_code={"off-track": FAILS, "unreadable": UNREADABLE}.get(verdict, PASSES),
        duration=duration,
        arms=arms,
        trail=(Step(experiment.observed_days, experiment.arrival, arms[0].start),),
        warnings=tuple(dict.fromkeys((*experiment.warnings, *own))),
        notes=tuple(dict.fromkeys(note.message for arm in experiment.all_arms for note in arm.notes)),
        reading=duration.reading,
    )


def _verdict(duration: Duration, experiment: ExperimentDuration) -> Verdict:
    chance, required = experiment.arrival.probability_by_deadline, duration.required_probability
    if duration.skipped:
        return "unreadable"
    if experiment.arrival.status == results.ALREADY_REACHED:
        return "reached"
    if not any(arm.pilot.days for arm in experiment.arms):
        return "planned"
    if chance is None or required is None:
        return "running"
    return "on-track" if chance >= required else "off-track" if chance < 1 - required else "uncertain"


def _reason(verdict: Verdict, duration: Duration, experiment: ExperimentDuration) -> str:
    arrival, goal = experiment.arrival, wording.goal(duration, experiment)
    if verdict == "unreadable":
        return f"The arm {duration.skipped[0].arm} has no forecast. {duration.skipped[0].reason}"
    day, wait = arrival.day.estimate, duration.observation_days
    finish = f"on {wording.day(experiment, day)}" if day is not None else ""
    if day is not None and wait:
        finish += f", with results on {wording.day(experiment, day + wait)}"
    subject = f"From its launch on {wording.day(experiment, 1)}, it" if verdict == "planned" else "It"
    deadline = experiment.deadline_day and wording.day(experiment, experiment.deadline_day)
    if experiment.safe_effect is not None:
        change = wording.change(duration, experiment.safe_effect, experiment.safe_effect)
        able = "has the users" if verdict == "reached" else "should be able"
        return f"{subject} has no effect to find, and {able} to detect {change} by {deadline}."
    if verdict == "reached":
        return f"It reached {goal} {finish}{f', too late for its deadline, {deadline}' if experiment.at_risk else ''}."
    expected = f"should reach {goal} {finish}"
    if day is None:
        expected = f"should not reach {goal} within {text.days(experiment.searched_to_day)}"
    if experiment.deadline_day is None:
        return f"{subject} {expected}, and has no deadline."
    if experiment.deadline_day <= experiment.observed_days:
        return f"Its deadline, {deadline}, has passed, and it {expected}."
    chance = text.chance(arrival.probability_by_deadline or 0)
    unsure = ", so it is too early to tell" if verdict == "uncertain" else ""
    return f"{subject} {expected}, and the chance of making its deadline, {deadline}, is {chance}{unsure}."


def _advice(duration: Duration, experiment: ExperimentDuration) -> Iterator[str]:
    if experiment.needed_allocation is not None:
        yield wording.allocation_advice(experiment, experiment.needed_allocation)
    if experiment.safe_deadline_day is not None:
        later, required = experiment.safe_deadline_day, text.percent(duration.required_probability or 0)
        yield f"A deadline of {wording.day(experiment, later)} would have a chance of at least {required}."
    if (experiment.deadline_day or 0) - duration.observation_days > experiment.observed_days:
        yield wording.by_deadline(duration, experiment, "By the deadline")
        if experiment.power_by_deadline is not None:
            yield f"The power for the effect that was planned will then be {text.chance(experiment.power_by_deadline)}."
