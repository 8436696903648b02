"""The phrases that a duration's summary and a verdict's reason share."""

from abforecast.core import text
from abforecast.duration import targets
from abforecast.duration.allocation import NeededAllocation
from abforecast.duration.results import Duration, ExperimentDuration


def day(experiment: ExperimentDuration, number: float | None) -> str:
    date = experiment.date_of(number)
    return f"day {number:,.0f}" if date is None else f"day {number:,.0f} ({date})"


def goal(duration: Duration, experiment: ExperimentDuration) -> str:
    if duration.target.kind == targets.TOTAL_USERS:
        return f"{duration.target.count:,} users over all arms"
    counts = {arm.target for arm in experiment.all_arms if arm.target is not None}
    if len(counts) > 1:
        return "the users that each arm needs"
    unit = "triggers" if duration.target.kind == targets.TRIGGERS_PER_ARM else "users"
    return f"{counts.pop():,} {unit}{' per arm' if len(experiment.all_arms) > 1 else ''}"


def effect(duration: Duration, relative: float | None, absolute: float | None) -> str:
    """In the terms in which it was asked for."""
    if duration.target.power is not None and not duration.target.power.is_relative:
        return "-" if absolute is None else text.figure(absolute)
    return "-" if relative is None else f"{text.figure(100 * relative)}%"


def change(duration: Duration, relative: float | None, absolute: float | None) -> str:
    kind = "a relative" if duration.target.power and duration.target.power.is_relative else "an absolute"
    return f"{kind} change of {effect(duration, relative, absolute)}"


def by_deadline(duration: Duration, experiment: ExperimentDuration, when: str = "By then") -> str:
    """What the test will have when it must close."""
    if duration.observation_days:
        closing_day = (experiment.deadline_day or 0) - duration.observation_days
        if closing_day < 1:
            return "The observation days alone last until the deadline."
        when = f"Enrolment must close on {day(experiment, closing_day)}. By then"
    sentence = f"{when}, expect {text.count(experiment.users_by_deadline or 0)} users in all"
    relative, absolute = experiment.detectable_effect_by_deadline, experiment.detectable_absolute_effect_by_deadline
    if duration.target.power is None:
        return f"{sentence}."
    if absolute is None:
        return f"{sentence}: too few to detect any effect."
    return f"{sentence}: enough to detect {change(duration, relative, absolute)}."


def allocation_advice(experiment: ExperimentDuration, needed: NeededAllocation) -> str:
    start, chance = day(experiment, needed.from_day), text.chance(needed.probability)
    if needed.share is None:
        return f"Even with all users let in from {start}, the chance would be {chance}."
    return f"Letting in {text.percent(needed.share)} of users from {start} would make it, with a chance of {chance}."
