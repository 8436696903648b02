"""What is asked, and the arms and days of each experiment that the question concerns."""

import dataclasses
import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.limits import MAX_HORIZON_DAYS
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.duration import targets
from abforecast.duration.power.sizing import Sizing, sizing_of
from abforecast.duration.split import Split, checked_split, planned_shares, remnant_warning, split_warnings
from abforecast.duration.targets import Target
from abforecast.errors import CannotForecastError, InputError
from abforecast.forecast.results import ArmFit, Fit
from abforecast.models.population.grouping import remnants
from abforecast.options import ReadOptions

_EXCLUDE_IT = "If that arm is no part of the test, remove it with --exclude-arm."


@dataclass(frozen=True)
class Question:
    target: Target
    deadline: int | dt.date | None
    probability: float
    levels: tuple[float, ...]
    horizon: int
    observation_days: int | None = None
    """None waits for the last user's window, if a metric has one."""
    split: Split | None = None

    def __post_init__(self) -> None:
        if not 0 < self.probability < 1:
            raise InputError(f"--probability {self.probability:g} is not between 0 and 1. For 80%, give 0.8.")
        if self.target.power and not self.target.power.has_effect and self.deadline is None:
            raise InputError(
                "A power calculation needs an effect. Give --mde or --mde-absolute, or --deadline to ask what can be "
                "detected by then."
            )
        if isinstance(self.deadline, np.integer):
            object.__setattr__(self, "deadline", int(self.deadline))
        if not isinstance(self.deadline, int | dt.date | None):
            raise InputError(f"The deadline {self.deadline!r} is not usable. Give a day number or a datetime.date.")
        if isinstance(self.deadline, int) and self.deadline < 1:
            raise InputError(f"--deadline {self.deadline} is before day 1. Give a later day, or a date.")
        if not 0 <= (self.observation_days or 0) <= MAX_HORIZON_DAYS:
            raise InputError(
                f"--observation-days {self.observation_days} is out of range. Give 0 to {MAX_HORIZON_DAYS:,} days."
            )
        if self.split is not None:
            object.__setattr__(self, "split", checked_split(self.split))

    def for_fit(self, fit: Fit) -> "Question":
        """A window includes the day of entry, so the last one closes a day less than its length after enrolment."""
        if self.observation_days is not None:
            return self
        windows = (metric.definition.window or 1 for pilot in fit.pilots for metric in pilot.metrics)
        return dataclasses.replace(self, observation_days=max(windows, default=1) - 1)

    def for_data(self, options: ReadOptions) -> "Question":
        """The question as it applies to data read with these options. An excluded arm has no share."""
        if options.metric_definitions and self.target.power and self.target.power.has_baseline:
            raise InputError(
                "--metric-column takes the baseline from the data, and a baseline is stated too. Remove one of them."
            )
        kept = {arm: share for arm, share in (self.split or {}).items() if arm not in options.exclude_arm}
        return dataclasses.replace(self, split=kept) if kept else self


@dataclass(frozen=True, eq=False)
class Scope:
    """The arms that the target concerns, and the days that matter to them."""

    arms: Sequence[ArmFit]
    shown: Sequence[int]
    """Indexes into `arms`."""
    complete: bool
    """Whether no arm was skipped."""
    sizing: Sizing | None
    set_aside: Sequence[ArmFit]
    """The arms that are shown, and are too small to be a part of the test."""
    warnings: tuple[Notice, ...]
    observed_days: int
    last_day: int
    deadline: int | None
    closing_day: int | None
    """The last day of enrolment whose results can be read by the deadline. It may lie before day 1."""

    @property
    def pilots(self) -> list[Summary]:
        return [arm.pilot for arm in self.arms]


def scope_of(question: Question, fit: Fit) -> Scope:
    """For a fit of one experiment. A power calculation concerns all its arms, and a count those that are shown."""
    target, shown, unshown, complete = question.target, fit.arms, fit.unshown, not fit.skipped
    left_over = remnants(fit.pilots, fit.planned) if target.kind != targets.TOTAL_USERS else []
    # The paper's models keep their numbers, and an arm that is shown alone is what was asked about.
    aside = left_over if fit.model == "auto" and any(arm.pilot not in left_over for arm in shown) else []
    set_aside = [arm for arm in shown if arm.pilot in aside]
    arms = [arm for arm in shown if arm.pilot not in aside]
    if not complete and target.kind in (targets.POWER, targets.TOTAL_USERS):
        raise CannotForecastError(f"This target needs every arm, and another was skipped. {_EXCLUDE_IT}")
    if target.power and fit.unshown_skipped:
        arm = fit.unshown_skipped[0]
        raise CannotForecastError(f"This target needs every arm, and {arm.arm} was skipped. {arm.reason} {_EXCLUDE_IT}")
    if target.power and unshown:
        arms = sorted([*arms, *(arm for arm in unshown if arm.pilot not in aside)], key=lambda arm: arm.pilot.arm or "")
    pilots = [arm.pilot for arm in arms]
    whole_test = pilots if target.power else [pilot for pilot in fit.pilots if pilot not in aside]
    planned = planned_shares(question.split, whole_test) if question.split and complete else None
    sizing = sizing_of(target.power, pilots, planned) if target.power else None
    observed_days = math.floor(max(pilot.last_day for pilot in pilots))
    deadline = deadline_day(question.deadline, pilots[0], observed_days)
    return Scope(
        arms=arms,
        shown=[index for index, arm in enumerate(arms) if arm in shown],
        complete=complete,
        sizing=sizing,
        set_aside=set_aside,
        warnings=(
            *(sizing.warnings if sizing else ()),
            *(split_warnings(whole_test, planned) if complete else ()),
            *(remnant_warning(pilot, is_set_aside=pilot in aside) for pilot in left_over),
        ),
        observed_days=observed_days,
        last_day=max(observed_days + question.horizon, deadline or 0),
        deadline=deadline,
        closing_day=None if deadline is None else deadline - (question.observation_days or 0),
    )


def deadline_day(deadline: int | dt.date | None, pilot: Summary, observed_days: int) -> int | None:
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
