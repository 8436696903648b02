"""A duration in words, with the answer first."""

from collections.abc import Iterator, Sequence

from abforecast.core import text
from abforecast.core.notices import Notice
from abforecast.duration import results, targets, wording
from abforecast.duration.results import Arrival, Duration, ExperimentDuration, Plan
from abforecast.duration.weeks import Week
from abforecast.options import DEFAULT_MODEL
from abforecast.report.console.context import closing_blocks
from abforecast.report.console.duration_notes import baseline_sentence, target_notes, weekly_table
from abforecast.report.console.layout import Block, Paragraph, Table
from abforecast.report.outlook import experiment_outlook


def by_urgency(duration: Duration) -> list[ExperimentDuration]:
    """Those at risk first, then the slowest."""

    def urgency(experiment: ExperimentDuration) -> tuple[float, float]:
        arrival = experiment.arrival
        return arrival.probability_by_deadline or 0.0, -(arrival.day.estimate or float("inf"))

    return sorted(duration.experiments, key=urgency)


def labelled_warnings(duration: Duration) -> list[tuple[str, Sequence[Notice]]]:
    return [
        (text.arm_label(experiment.experiment, arm.pilot.arm), experiment.warnings + arm.warnings)
        for experiment in duration.experiments
        for arm in experiment.all_arms
    ]


def duration_blocks(duration: Duration, *, details: bool = False) -> Iterator[Block]:
    assert duration.fit is not None
    notes = target_notes(duration)
    if len(duration.experiments) == 1:
        [experiment] = duration.experiments
        yield from _answer(duration, experiment)
        yield from _deadline(duration, experiment)
        if details:
            yield from _details(duration, experiment)
        elif experiment.baseline is not None:
            notes.append(baseline_sentence(experiment, experiment.baseline))
    else:
        yield from _many_experiments(duration)
    model = duration.model if details or duration.model != DEFAULT_MODEL else None
    yield from closing_blocks(model, duration.fit.arms, duration.reading, duration.skipped, notes)


def _answer(duration: Duration, experiment: ExperimentDuration) -> Iterator[Block]:
    arrival, goal = experiment.arrival, wording.goal(duration, experiment)
    subject = "The experiment" if experiment.experiment is None else f"Experiment {experiment.experiment}"
    day, wait = arrival.day.estimate, duration.observation_days
    more: list[str] = []
    if experiment.safe_effect is not None:
        headline, *more = _what_can_be_detected(duration, experiment, subject)
    elif arrival.status == results.UNKNOWN:
        headline = f"{subject} has a skipped arm, so the day when it has {goal} is unknown."
    elif arrival.status == results.ALREADY_REACHED:
        headline = f"{subject} already reached {goal}, on {wording.day(experiment, day)}."
    elif arrival.status == results.EXPECTED:
        headline, more = (
            f"{subject} should reach {goal} on {wording.day(experiment, day)}.",
            [*_comparisons(experiment)],
        )
    else:
        headline = f"{subject} should not reach {goal} within {text.days(experiment.searched_to_day)}."
        more = [*_comparisons(experiment)]
    if wait and day is not None:
        headline += (
            f" After {text.days(wait)} of observation, results can be read on {wording.day(experiment, day + wait)}."
        )
    if len(experiment.metrics) > 1:
        more.append(f"The slowest metric is {experiment.metrics[0].definition.label}.")
    if arrival.status == results.ALREADY_REACHED and (week := _first_week_short(duration, experiment)):
        more.append(
            f"The power does not last: by {wording.day(experiment, week.day)} it is {text.chance(week.power or 0)}."
        )
    yield Paragraph(headline, "bold")
    if more:
        yield Paragraph(" ".join(more))


def _deadline(duration: Duration, experiment: ExperimentDuration) -> Iterator[Block]:
    sentences = []
    if experiment.arrival.probability_by_deadline is not None and experiment.safe_effect is None:
        yield Paragraph(_verdict(duration, experiment), "bold red" if experiment.at_risk else "bold green")
        sentences.append(wording.by_deadline(duration, experiment))
    if (needed := experiment.needed_allocation) is not None:
        flag = "." if needed.share is None else f" (--allocation {needed.from_day}={needed.share:g})."
        sentences.append(wording.allocation_advice(experiment, needed).removesuffix(".") + flag)
    if sentences:
        yield Paragraph(" ".join(sentences))


def _details(duration: Duration, experiment: ExperimentDuration) -> Iterator[Block]:
    if len(experiment.metrics) > 1:
        yield _metrics_table(duration, experiment)
    if experiment.baseline is not None:
        yield Paragraph(baseline_sentence(experiment, experiment.baseline, with_method=True))
    yield _arms_table(duration, experiment)
    if experiment.weeks:
        yield weekly_table(duration, experiment)
    yield experiment_outlook(duration, experiment)


def _what_can_be_detected(duration: Duration, experiment: ExperimentDuration, subject: str) -> tuple[str, str]:
    relative, absolute = experiment.detectable_effect_by_deadline, experiment.detectable_absolute_effect_by_deadline
    deadline = wording.day(experiment, experiment.deadline_day)
    safe = wording.effect(duration, experiment.safe_effect, experiment.safe_effect)
    return (
        f"{subject} should detect {wording.change(duration, relative, absolute)} by {deadline}.",
        f"That is with the {text.count(experiment.users_by_deadline or 0)} users expected. To be "
        f"{text.percent(duration.required_probability or 0)} sure of having enough, plan for a change of {safe}. Any "
        "tables are for that change.",
    )


def _first_week_short(duration: Duration, experiment: ExperimentDuration) -> Week | None:
    """The first week after the target was met that lacks the power again."""
    wanted, met = duration.target.power.power if duration.target.power else 0.0, experiment.arrival.day.estimate or 0
    weeks = (week for week in experiment.weeks if week.day > met and week.power is not None)
    return next((week for week in weeks if (week.power or 0) < wanted), None) if experiment.baseline else None


def _comparisons(experiment: ExperimentDuration) -> Iterator[str]:
    arrival = experiment.arrival
    for level in arrival.day.intervals:
        yield f"{text.percent(level)} interval: day {_interval(arrival, level, experiment)}."
    if arrival.whole_weeks_day is not None:
        yield f"For whole weeks, run to {wording.day(experiment, arrival.whole_weeks_day)}."
    if arrival.linear_day is not None:
        source = "" if experiment.total_users is None else " from one week"
        held = "" if experiment.baseline is None else ", with the baseline held,"
        yield f"Linear extrapolation{source}{held} would say day {arrival.linear_day:,}."


def _verdict(duration: Duration, experiment: ExperimentDuration) -> str:
    event = "having results by" if duration.observation_days else "making"
    chance = text.chance(experiment.arrival.probability_by_deadline or 0)
    return (
        f"{'At risk' if experiment.at_risk else 'On track'}: the chance of {event} "
        f"{wording.day(experiment, experiment.deadline_day)} is {chance}, and "
        f"{text.percent(duration.required_probability or 0)} is required."
    )


def _effect(duration: Duration, experiment: ExperimentDuration) -> str:
    return wording.effect(
        duration, experiment.detectable_effect_by_deadline, experiment.detectable_absolute_effect_by_deadline
    )


def _searched_day(day: float | None, experiment: ExperimentDuration) -> str:
    return f"over {experiment.searched_to_day}" if day is None else f"{day:g}"


def _interval(arrival: Arrival, level: float, experiment: ExperimentDuration) -> str:
    lower, upper = (_searched_day(day, experiment) for day in arrival.day.intervals[level])
    return lower if lower == upper else f"{lower} to {upper}"


def _arrival_cells(arrival: Arrival | None, duration: Duration, experiment: ExperimentDuration) -> dict[str, str]:
    if arrival is None or arrival.status == results.UNKNOWN:
        return {}
    cells = {"Day": _searched_day(arrival.day.estimate, experiment)}
    if date := experiment.date_of(arrival.day.estimate):
        cells["Date"] = str(date)
    if level := min(arrival.day.intervals, default=None):
        reached = arrival.status == results.ALREADY_REACHED
        cells[f"{text.percent(level)} range"] = "reached" if reached else _interval(arrival, level, experiment)
    if duration.required_probability is None:
        return cells | {"Linear": "-" if arrival.linear_day is None else f"{arrival.linear_day:,}"}
    return cells | {"Chance": text.chance(arrival.probability_by_deadline or 0)}


def _table(rows: Sequence[dict[str, str]]) -> Table:
    fullest = max(rows, key=len)
    header = list(dict.fromkeys(name for row in (fullest, *rows) for name in row))
    return Table(header, [[row.get(name, "-") for name in header] for row in rows])


def _metrics_table(duration: Duration, experiment: ExperimentDuration) -> Table:
    return _table(
        [
            {"Metric": metric.definition.label, "Target": f"{metric.target:,}"}
            | _arrival_cells(metric.arrival, duration, experiment)
            for metric in experiment.metrics
        ]
    )


def _arms_table(duration: Duration, experiment: ExperimentDuration) -> Table:
    rows = []
    for arm in experiment.arms:
        activity = arm.pilot.activity if duration.target.kind == targets.TRIGGERS_PER_ARM else None
        so_far = arm.pilot.users if activity is None else activity.triggers
        row = {"Arm": text.arm_label(None, arm.pilot.arm), "So far": text.count(so_far)}
        if isinstance(duration, Plan):
            row = {"Arm": row["Arm"], "Share": f"{100 * arm.pilot.arm_share:.3g}%"}
        if duration.target.power is not None and arm.target is not None:
            row["Target"] = f"{arm.target:,}"
        row |= _arrival_cells(arm.arrival, duration, experiment)
        if arm.users_by_deadline is not None:
            row["Users then"] = text.count(arm.users_by_deadline.estimate[0])
        rows.append(row)
    return _table(rows)


def _many_experiments(duration: Duration) -> Iterator[Block]:
    experiments = by_urgency(duration)
    if duration.required_probability is None:
        reaching = sum(experiment.arrival.day.estimate is not None for experiment in experiments)
        yield Paragraph(f"{reaching:,} of {len(experiments):,} experiments should reach their target.", "bold")
    else:
        at_risk = sum(experiment.at_risk for experiment in experiments)
        yield Paragraph(
            f"{at_risk:,} of {len(experiments):,} experiments {'is' if at_risk == 1 else 'are'} at risk, with less "
            f"than the required {text.percent(duration.required_probability)} chance of making the deadline.",
            "bold red" if at_risk else "bold green",
        )
    rows = []
    for experiment in experiments:
        row = {"Experiment": text.arm_label(experiment.experiment, None)}
        row |= _arrival_cells(experiment.arrival, duration, experiment)
        if duration.observation_days and experiment.arrival.day.estimate is not None:
            row["Results"] = f"{experiment.arrival.day.estimate + duration.observation_days:g}"
        if duration.required_probability is not None:
            row |= {} if duration.target.power is None else {"Detects": _effect(duration, experiment)}
            row["Deadline"] = "at risk" if experiment.at_risk else "on track"
        if (needed := experiment.needed_allocation) is not None:
            row["Let in"] = "over 100%" if needed.share is None else text.percent(needed.share)
        rows.append(row)
    yield _table(rows)
