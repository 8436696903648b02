"""What stands beside a duration's day: the test that was sized, its baseline, and the table by week."""

import math
from collections.abc import Sequence

from abforecast.core import text
from abforecast.core.grouping import grouped
from abforecast.duration import targets, wording
from abforecast.duration.baselines import paths
from abforecast.duration.power.effect import Power
from abforecast.duration.results import Duration, ExperimentDuration, MeasuredBaseline, MetricDuration
from abforecast.duration.weeks import Week
from abforecast.report.console.layout import Table
from abforecast.traffic.week import WEEK

_MOST_WEEKS_SHOWN = 12
_CARRIED_FORWARD = {
    paths.CONVERTERS: "The users who convert are forecast beside all users.",
    paths.HELD: "It is held, since later visits add little or nothing to it.",
    paths.HISTORY: "It moves as it did in the history.",
    paths.PILOT: "Its mean and deviation follow the visits that users will gather.",
    paths.WINDOW: "Both are for users whose window has closed.",
}


def target_notes(duration: Duration) -> list[str]:
    power, experiments = duration.target.power, duration.experiments
    if power is None:
        unit = "users over all arms" if duration.target.kind == targets.TOTAL_USERS else duration.target.kind
        if all(arm.pilot.arm is None for experiment in experiments for arm in experiment.arms):
            counted = "triggers" if duration.target.kind == targets.TRIGGERS_PER_ARM else "users"
            unit = f"{counted} in all, as no arms were read"
        return [f"Target: {duration.target.count:,} {unit.replace('-', ' ')}."]
    metrics = experiments[0].metrics
    if duration.target.metric_powers:
        notes = [_test_sentence(alike[0].power, alike) for alike in grouped(metrics, lambda metric: metric.power)]
    else:
        notes = [_test_sentence(power, metrics)]
    if power.has_baseline:
        notes[0] += " The calculation holds the metric's variance fixed."
    if any(len(experiment.all_arms) > 2 for experiment in experiments):
        notes.append("Alpha is divided among the treatments, each compared with the control.")
    if unshown := sorted({str(arm.pilot.arm) for experiment in experiments for arm in experiment.unshown_arms}):
        notes.append(f"Not shown, and still a part of the test: {', '.join(unshown)}. --exclude-arm removes an arm.")
    if not all(experiment.even_split for experiment in experiments):
        notes.append(
            f"Unequal arms are sized at the {'planned split' if duration.split else 'split seen in the pilot'}."
        )
    return notes


def _test_sentence(power: Power, measured: Sequence[MetricDuration]) -> str:
    if not power.has_effect:
        effect = "the smallest change that the deadline allows"
    elif power.mde is None:
        effect = f"an absolute change of {power.mde_absolute:g}"
    else:
        effect = f"a relative change of {text.percent(power.mde)}"
    if measured:
        names = ", ".join(one.definition.label for one in measured)
        metric = (
            f"each of {names}"
            if len(measured) > 1
            else f"the column {names}"
            if names == measured[0].baseline.column
            else names
        )
    elif power.baseline_rate is not None:
        metric = f"a rate of {power.baseline_rate:g}"
    else:
        mean = "" if power.baseline_mean is None else f" of {power.baseline_mean:g}"
        metric = f"a mean{mean} (sd {power.baseline_sd:g})"
    test = f"a sequential test (tuning {power.sequential_tuning:,.0f})" if power.sequential else "a fixed-horizon test"
    test += " of the relative lift" if power.relative_lift else " with unpooled variances" * power.unpooled
    reduction = f", with {text.percent(power.variance_reduction)} of the variance removed"
    clusters = f", with a design effect of {power.design_effect:g}" if power.design_effect != 1 else ""
    shared = f" over {power.comparisons:,} metrics" if power.comparisons > 1 else ""
    return (
        f"Target: power {text.percent(power.power)} to {'rule out' if power.non_inferiority else 'detect'} {effect} in "
        f"{metric}, by {test} at {'one' if power.one_sided else 'two'}-sided alpha {power.alpha:g}{shared}"
        f"{reduction if power.variance_reduction else ''}{clusters}."
    )


def baseline_sentence(experiment: ExperimentDuration, baseline: MeasuredBaseline, *, with_method: bool = False) -> str:
    now, then = _level(baseline.now, baseline.sd_now), _level(baseline.on_day, baseline.sd_on_day)
    subject = {
        "rate": f"The rate of {baseline.column}",
        "mean": f"The mean of {baseline.column} per user",
        "ratio": f"The ratio of {baseline.column} to {baseline.denominator}",
    }[baseline.kind]
    cap = "" if baseline.cap is None else f" Each user's value is capped at {text.figure(baseline.cap)}."
    subject += "" if baseline.arm is None else f" in {baseline.arm}"
    pilot = experiment.arms[0].pilot
    if baseline.day <= pilot.last_day:
        return f"{subject} is {now} now, and was {then} on day {baseline.day:,}.{cap}"
    start = f"is {now} now, and should be" if pilot.days else f"would be {now} after one week, and should be"
    method = f" {_CARRIED_FORWARD[baseline.method]}" if with_method else ""
    return f"{subject} {start} {then} on day {baseline.day:,}.{method}{cap}"


def _level(mean: float, sd: float | None) -> str:
    return text.figure(mean) if sd is None else f"{text.figure(mean)} (sd {text.figure(sd)})"


def weeks_shown(experiment: ExperimentDuration) -> list[Week]:
    """A long table keeps evenly spaced weeks, among them the one in which the target is reached."""
    step, reached = WEEK * math.ceil(len(experiment.weeks) / _MOST_WEEKS_SHOWN), experiment.arrival.whole_weeks_day or 0
    return [week for week in experiment.weeks if (week.day - reached) % step == 0]


def weekly_table(duration: Duration, experiment: ExperimentDuration) -> Table:
    rows = [_week_cells(duration, experiment, week) for week in weeks_shown(experiment)]
    return Table(list(rows[0]), [list(row.values()) for row in rows])


def _week_cells(duration: Duration, experiment: ExperimentDuration, week: Week) -> dict[str, str]:
    date = experiment.date_of(week.day)
    cells = {"Week": f"{week.day // WEEK}", "Ends": f"day {week.day}" if date is None else str(date)}
    cells["Users"] = text.count(week.users)
    if duration.target.power is not None:
        if week.baseline is not None:
            cells["Baseline"] = text.figure(week.baseline)
        cells["Detects"] = wording.effect(duration, week.detectable_effect, week.detectable_absolute_effect)
        cells["Power"] = "-" if week.power is None else text.chance(min(week.power, 0.999))
    if experiment.arrival.day.intervals:
        cells["Target met"] = text.chance(week.probability)
    return cells
