"""What a picture of a forecast shows. The terminal chart and the plot both draw this."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.limits import MAX_HORIZON_DAYS
from abforecast.core.text import arm_label
from abforecast.duration import targets
from abforecast.duration.results import Duration, ExperimentDuration
from abforecast.duration.track import daily_rate
from abforecast.forecast.arms import forecast_arms
from abforecast.forecast.results import ArmForecast, Fit, Series

_FEWEST_DAYS_DRAWN = 14


@dataclass(frozen=True, eq=False)
class Outlook:
    """Running totals from the experiment's start. The observed part begins at the origin."""

    label: str
    quantity: str
    observed_days: FloatArray
    observed: FloatArray
    days: FloatArray
    series: Series
    daily_rate: float
    target: int | None = None
    deadline: int | None = None
    deadline_label: str = "deadline"
    """The last day of enrolment that makes it."""

    def at(self, day: float, ahead: FloatArray) -> float:
        """The total on any day, following `ahead` once the pilot ends."""
        return float(np.interp(day, np.append(self.observed_days, self.days), np.append(self.observed, ahead)))

    @property
    def linear(self) -> FloatArray:
        totals: FloatArray = self.observed[-1] + self.daily_rate * (self.days - self.observed_days[-1])
        return totals


def arm_outlook(arm: ArmForecast, conditions: Conditions | None = None, *, triggers: bool = False) -> Outlook:
    pilot = arm.pilot
    counts, ahead, quantity = pilot.arrivals, arm.new_users, "users"
    if triggers and arm.triggers is not None:
        counts = counts if pilot.activity is None else pilot.activity.triggers_per_day
        ahead, quantity = arm.triggers, "triggers"
    observed = np.append(0.0, np.cumsum(counts, dtype=np.float64))
    return Outlook(
        label=arm_label(arm.experiment, arm.arm),
        quantity=quantity,
        observed_days=np.append(0.0, pilot.calendar_times),
        observed=observed,
        days=arm.days,
        series=ahead.plus(float(observed[-1])),
        daily_rate=daily_rate(pilot, conditions or Conditions(), triggers=quantity == "triggers"),
    )


def duration_outlooks(fit: Fit, duration: Duration, experiments: Sequence[ExperimentDuration]) -> Iterator[Outlook]:
    """An outlook for each arm, the last to arrive first; or one for an experiment whose arms share a target."""
    for experiment in experiments:
        own = dataclasses.replace(fit, arms=tuple(a for a in fit.arms if a.pilot.experiment == experiment.experiment))
        forecast = forecast_arms(own, _days_to_draw(experiment), duration.levels, frequencies=0)
        of_triggers = duration.target.kind == targets.TRIGGERS_PER_ARM
        outlooks = [arm_outlook(arm, fit.settings.conditions, triggers=of_triggers) for arm in forecast.arms]
        closing_day = experiment.deadline_day and max(experiment.deadline_day - duration.observation_days, 0)
        if duration.target.kind == targets.TOTAL_USERS:
            outlooks = [_summed(outlooks, arm_label(experiment.experiment, "all arms"))]
        label = "last day to enrol" if duration.observation_days else "deadline"
        targets_of = {arm.pilot.arm: arm.target for arm in experiment.arms}
        marked = [
            dataclasses.replace(outlook, target=target, deadline=closing_day, deadline_label=label)
            for outlook, arm in zip(outlooks, forecast.arms, strict=False)
            if (
                target := duration.target.count
                if len(outlooks) == 1 and not duration.target.power
                else targets_of[arm.arm]
            )
        ]
        yield from sorted(marked, key=lambda outlook: outlook.series.estimate[-1] / (outlook.target or 1))


def count_outlooks(duration: Duration) -> int:
    shared_target = duration.target.kind == targets.TOTAL_USERS
    return sum(1 if shared_target else sum(arm.target is not None for arm in one.arms) for one in duration.experiments)


def _days_to_draw(experiment: ExperimentDuration) -> int:
    pilot_end = int(max(arm.pilot.last_day for arm in experiment.arms))
    day = experiment.arrival.day
    estimate = day.estimate or experiment.searched_to_day
    late = day.intervals[min(day.intervals)][1] if day.intervals else estimate
    # A far upper bound would squeeze the part that matters into a corner.
    end = max(min(late or 2 * estimate, 2 * estimate), experiment.deadline_day or 0)
    end = min(1.1 * end + 1, experiment.searched_to_day)
    return int(np.clip(end - pilot_end, _FEWEST_DAYS_DRAWN, MAX_HORIZON_DAYS))


def _summed(outlooks: Sequence[Outlook], label: str) -> Outlook:
    """Adding the arms' bounds treats all their uncertainty as shared, so the band errs on the wide side."""
    first = outlooks[0]

    def total(days: FloatArray, curves: Sequence[FloatArray]) -> FloatArray:
        return np.array([sum(arm.at(day, curve) for arm, curve in zip(outlooks, curves, strict=True)) for day in days])

    estimates = [arm.series.estimate for arm in outlooks]
    series = Series(
        total(first.days, estimates),
        {level: total(first.days, [arm.series.lower[level] for arm in outlooks]) for level in first.series.lower},
        {level: total(first.days, [arm.series.upper[level] for arm in outlooks]) for level in first.series.upper},
    )
    return dataclasses.replace(
        first,
        label=label,
        observed=total(first.observed_days, estimates),
        series=series,
        daily_rate=sum(arm.daily_rate for arm in outlooks),
    )
