"""What a picture of a forecast shows. The terminal chart, the plot and the page all draw this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.limits import MAX_HORIZON_DAYS
from abforecast.core.summary import Summary
from abforecast.core.text import arm_label
from abforecast.duration import targets
from abforecast.duration.line import Line, line_of
from abforecast.duration.reach import DayForecast
from abforecast.duration.results import ArmDuration, Duration, ExperimentDuration
from abforecast.forecast.arms import predict_arm, series_of
from abforecast.forecast.results import ArmForecast, Series
from abforecast.report.dates import Calendar
from abforecast.status.results import ExperimentStatus

_FEWEST_DAYS_DRAWN = 14


@dataclass(frozen=True, eq=False)
class Outlook:
    """Running totals from the experiment's start. The observed part begins at the origin."""

    label: str
    quantity: str
    calendar: Calendar
    observed_days: FloatArray
    observed: FloatArray
    days: FloatArray = field(default_factory=lambda: np.empty(0))
    """Those ahead. There are none without a forecast."""
    series: Series = field(default_factory=lambda: Series(np.empty(0), {}, {}))
    line: Line = field(default_factory=Line)
    whose: str = ""
    """Which of an experiment's users are counted, such as "in all arms"."""
    target: int | None = None
    finish: DayForecast = field(default_factory=lambda: DayForecast(None, {}))
    deadline: int | None = None
    """The last day of enrolment that makes it."""
    deadline_label: str = "deadline"
    verdict: str | None = None

    def at(self, day: float, ahead: FloatArray) -> float:
        """The total on any day, following `ahead` once the pilot ends."""
        return float(np.interp(day, np.append(self.observed_days, self.days), np.append(self.observed, ahead)))

    @property
    def linear(self) -> FloatArray:
        totals: FloatArray = self.observed[-1] + self.line.gain(self.observed_days[-1], self.days)
        return totals

    @property
    def last_day(self) -> float:
        return float(self.days[-1] if len(self.days) else self.observed_days[-1])

    @property
    def axis_end(self) -> float:
        """It takes in a later deadline, unless that would squeeze the curve into a corner."""
        past_deadline = 1.03 * (self.deadline or 0)
        return past_deadline if self.last_day < past_deadline <= 2 * self.last_day else self.last_day

    @property
    def caption(self) -> str:
        return f"{self.quantity.capitalize()} {self.whose}".strip()


def arm_outlook(arm: ArmForecast) -> Outlook:
    return _continued(_so_far(arm.pilot), arm.days, arm.new_users, line_of(arm.pilot, Conditions(), triggers=False))


def experiment_outlook(duration: Duration, experiment: ExperimentDuration) -> Outlook:
    """The count that decides the finish: that of all arms if they share a target, and otherwise the slowest arm's."""
    fit, of_triggers = duration.fit, duration.target.kind == targets.TRIGGERS_PER_ARM
    assert fit is not None
    fits = {arm.pilot.arm: arm for arm in (*fit.arms, *fit.unshown) if arm.pilot.experiment == experiment.experiment}
    horizons = np.arange(1.0, _days_to_draw(experiment) + 1)

    def outlook_of(pilot: Summary) -> Outlook:
        prediction = predict_arm(fit, fits[pilot.arm], horizons)
        curve = prediction.triggers if of_triggers and prediction.triggers else prediction.new_users
        line = line_of(pilot, fit.settings.conditions, triggers=of_triggers)
        so_far = _so_far(pilot, triggers=of_triggers)
        return _continued(so_far, pilot.last_day + horizons, series_of(curve, duration.levels), line)

    outlook = _summed([outlook_of(arm.pilot) for arm in _deciding_arms(duration, experiment)])
    return _marked(outlook, duration, experiment)


def status_outlook(test: ExperimentStatus) -> Outlook | None:
    """A test that is done or has no forecast shows its count so far. None if it has not even that."""
    duration, experiment = test.duration, test.forecast
    if duration is None or experiment is None:
        if not test.days:
            return None
        outlook = replace(_summed([_so_far(arm) for arm in test.arms]), whose="in all arms" * (len(test.arms) > 1))
    elif test.verdict == "reached":
        # Its forecast may be an earlier morning's, whose pilots are shorter than today's.
        today = {arm.arm: arm for arm in test.arms}
        pilots = [today.get(arm.pilot.arm, arm.pilot) for arm in _deciding_arms(duration, experiment)]
        of_triggers = duration.target.kind == targets.TRIGGERS_PER_ARM
        outlook = _marked(_summed([_so_far(pilot, triggers=of_triggers) for pilot in pilots]), duration, experiment)
    else:
        outlook = experiment_outlook(duration, experiment)
    return replace(outlook, label=test.label, verdict=test.verdict)


def closing_day(duration: Duration, experiment: ExperimentDuration) -> int | None:
    """The last day of enrolment that makes the deadline."""
    return experiment.deadline_day and max(experiment.deadline_day - duration.observation_days, 0)


def _so_far(pilot: Summary, *, triggers: bool = False) -> Outlook:
    counts = pilot.activity.triggers_per_day if triggers and pilot.activity else pilot.arrivals
    return Outlook(
        label=arm_label(pilot.experiment, pilot.arm),
        quantity="triggers" if triggers else "users",
        calendar=Calendar(pilot.start),
        observed_days=np.append(0.0, pilot.calendar_times),
        observed=np.append(0.0, np.cumsum(counts, dtype=np.float64)),
    )


def _continued(outlook: Outlook, days: FloatArray, gain: Series, line: Line) -> Outlook:
    return replace(outlook, days=days, series=gain.plus(float(outlook.observed[-1])), line=line)


def _deciding_arms(duration: Duration, experiment: ExperimentDuration) -> Sequence[ArmDuration]:
    if duration.target.kind == targets.TOTAL_USERS:
        return experiment.all_arms

    def slowness(arm: ArmDuration) -> tuple[float, float]:
        day = arm.arrival and arm.arrival.day.estimate
        return day or math.inf, -arm.pilot.users / (arm.target or 1)

    return [max((arm for arm in experiment.all_arms if arm.target is not None), key=slowness)]


def _marked(outlook: Outlook, duration: Duration, experiment: ExperimentDuration) -> Outlook:
    """With the target, the finish and the deadline. A target that moves is the one on the day of the finish."""
    arm = _deciding_arms(duration, experiment)[0]
    whose = f"in the slowest arm ({arm_label(None, arm.pilot.arm)})"
    if duration.target.kind == targets.TOTAL_USERS:
        whose = "in all arms"
        outlook = replace(outlook, label=arm_label(experiment.experiment, "all arms"))
    return replace(
        outlook,
        whose=whose if len(experiment.all_arms) > 1 else "",
        target=arm.target or duration.target.count,
        finish=experiment.arrival.day,
        deadline=closing_day(duration, experiment),
        deadline_label="last day to enrol" if duration.observation_days else "deadline",
    )


def _days_to_draw(experiment: ExperimentDuration) -> int:
    pilot_end = int(max(arm.pilot.last_day for arm in experiment.arms))
    day = experiment.arrival.day
    estimate = day.estimate or experiment.searched_to_day
    late = day.intervals[min(day.intervals)][1] if day.intervals else estimate
    # A far upper bound would squeeze the part that matters into a corner.
    end = max(min(late or 2 * estimate, 2 * estimate), experiment.deadline_day or 0)
    end = min(1.1 * end + 1, experiment.searched_to_day)
    return int(np.clip(end - pilot_end, _FEWEST_DAYS_DRAWN, MAX_HORIZON_DAYS))


def _summed(outlooks: Sequence[Outlook]) -> Outlook:
    """Adding the arms' bounds treats all their uncertainty as shared, so the band errs on the wide side."""
    longest = max(outlooks, key=lambda outlook: outlook.observed_days[-1])
    if len(outlooks) == 1:
        return longest

    def total(days: FloatArray, curves: Sequence[FloatArray]) -> FloatArray:
        return np.array([sum(arm.at(day, curve) for arm, curve in zip(outlooks, curves, strict=True)) for day in days])

    estimates, levels = [arm.series.estimate for arm in outlooks], longest.series.lower
    series = Series(
        total(longest.days, estimates),
        {level: total(longest.days, [arm.series.lower[level] for arm in outlooks]) for level in levels},
        {level: total(longest.days, [arm.series.upper[level] for arm in outlooks]) for level in levels},
    )
    return replace(
        longest,
        observed=total(longest.observed_days, estimates),
        series=series,
        line=replace(longest.line, rate=sum(arm.line.rate for arm in outlooks)),
    )
