"""auto with a history, which gives the curve, the weekdays and the level. The pilot corrects them."""

import dataclasses
import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto import Auto
from abforecast.models.auto.upsets import Upsets
from abforecast.models.history import busy_days, curves, predictions, ramps, trust
from abforecast.models.history.correction import REFERENCE_DAYS, Correction, best_match, correction_of, weighed
from abforecast.models.history.curves import Course
from abforecast.models.history.design import HistoryDesign
from abforecast.models.history.match import Match
from abforecast.models.history.precedent import Precedent, precedent_of
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings


@dataclass(frozen=True)
class AutoWithHistory:
    """The default model. Without a history it is `Auto` exactly, and with one it also works before the launch.

    A test that began k days ago gains today's users who were absent on all of those k days. The history gives the
    rate at which users return after each gap, by the product-limit estimate (Kaplan and Meier 1958), and the level of
    those who were away for over four weeks. The pilot scales and bends that forecast, which is then averaged with the
    pilot's own:

        log forecast = history_weight * log(history_scale * by the history) + (1 - history_weight) * log(by the pilot)

    The model is this project's own. docs/history.md has the rest.
    """

    pilot_model: Auto = field(default_factory=Auto)
    design: HistoryDesign = field(default_factory=HistoryDesign)

    @property
    def description(self) -> str:
        return self.pilot_model.description

    def check(self, settings: Settings) -> None:
        self.pilot_model.check(settings)

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        history, conditions, has_pilot = summary.history, settings.conditions, len(summary.times) > 0
        if history is None:
            return self.pilot_model.fit(summary, settings)
        if reason := trust.unusable(history):
            if not has_pilot:
                raise CannotForecastError(f"{reason} Give a longer one, or a later --launch.")
            estimate = self.pilot_model.fit(summary, settings)
            notice = Notice("history-short", f"{reason} It is not used. Give a log of the weeks before the launch.")
            return dataclasses.replace(estimate, warnings=(*estimate.warnings, notice))
        alone, upsets = Estimate({}, conditions.warnings(summary.start)), None
        # A single day is too little by itself, but enough to scale the history.
        with suppress(CannotForecastError):
            alone = self.pilot_model.fit(summary, settings)
            upsets = Upsets.of(alone.parameters)
        precedent = precedent_of(history, conditions, summary.start, self.design)
        match, steps = best_match(precedent, summary, conditions, upsets or Upsets(), self.design.match)
        faults = trust.faults_of(precedent, match, has_pilot)
        if history.counts.returns is None and upsets is not None:
            return self._fit_without_ids(precedent, summary, settings, faults)
        correction = correction_of(precedent, summary, conditions, upsets, match, steps, faults, self.design.match)
        if upsets is not None:
            own = self.pilot_model.predict(summary, alone.parameters, settings, np.arange(1.0, REFERENCE_DAYS + 1), 0)
            users, _ = self._courses(precedent, summary, correction, conditions, REFERENCE_DAYS)
            gap = math.log1p(users.expected[-1]) - math.log1p(own.new_users.estimate[-1])
            correction = weighed(correction, summary, upsets, match, faults, gap, self.design.match)
        return Estimate(
            {**alone.parameters, "history_days": float(history.counts.days), **correction.parameters()},
            _still_true(alone.warnings, correction, upsets) + faults.warnings,
            _method(precedent, match, faults, has_pilot),
        )

    def _fit_without_ids(
        self, precedent: Precedent, pilot: Summary, settings: Settings, faults: trust.Faults
    ) -> Estimate:
        weight = trust.weight_of_days(faults)
        busy = busy_days.with_busy_days(settings, precedent, pilot, weight, math.ceil(pilot.last_day))
        estimate = self.pilot_model.fit(pilot, busy)
        days = precedent.history.counts.days
        return Estimate(
            {**estimate.parameters, "history_days": float(days), busy_days.WEIGHT: weight},
            estimate.warnings + faults.warnings,
            f"the pilot's own decay curve, on the weekdays and level of {days:,} days of history",
        )

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        correction = Correction.of(parameters)
        if summary.history is None or (correction is None and busy_days.WEIGHT not in parameters):
            return self.pilot_model.predict(summary, parameters, settings, horizons, frequencies)
        precedent = precedent_of(summary.history, settings.conditions, summary.start, self.design)
        days = math.ceil(horizons[-1])
        if correction is None:
            last = math.ceil(summary.last_day) + days
            busy = busy_days.with_busy_days(settings, precedent, summary, parameters[busy_days.WEIGHT], last)
            return self.pilot_model.predict(summary, parameters, busy, horizons, frequencies)
        users, triggers = self._courses(precedent, summary, correction, settings.conditions, days)
        if correction.users.weight == 1:
            return predictions.without_a_split(users, triggers, horizons, has_pilot=len(summary.times) > 0)
        alone = self.pilot_model.predict(summary, parameters, settings, np.arange(1.0, days + 1), frequencies)
        users = curves.blend(users, curves.course_from(alone.new_users), correction.users.weight)
        if alone.triggers is None:
            return Prediction(users.curve(horizons), warnings=alone.warnings)
        own = curves.course_from(alone.triggers)
        if triggers is not None and correction.triggers is not None:
            own = curves.blend(triggers, own, correction.triggers.weight)
        return predictions.split_as(alone, users, own, horizons)

    def _courses(
        self, precedent: Precedent, pilot: Summary, correction: Correction, conditions: Conditions, days: int
    ) -> tuple[Course, Course | None]:
        """The arm's new users and triggers by the history, as the pilot has corrected it."""
        width, last = self.design.width, math.ceil(pilot.last_day) + days
        shares = Upsets(correction.steps).shares(conditions, pilot.start, last)
        lengths = conditions.factors(pilot.start, last) / precedent.usual_factor
        lengths[0] *= pilot.first_day_share

        def after_pilot(daily: FloatArray) -> FloatArray:
            running = np.append(0.0, np.cumsum(daily))
            ahead = np.interp(pilot.last_day + np.arange(days + 1.0), np.arange(last + 1), running)
            gains: FloatArray = pilot.arm_share * (ahead - ahead[0])
            return gains

        odds = np.array([correction.return_odds])
        unscaled = after_pilot(precedent.new_users(shares, lengths, odds, self.design.match.thinning_form)[0])
        # Users who return within weeks are steadier than fresh ones, whose level is what drifts.
        fresh = after_pilot(shares * lengths * precedent.fresh.level.on(precedent.days(last)))
        drifting = np.clip((fresh + 1e-9) / (unscaled + 1e-9), width.least_drifting_share, 1.0)
        shared = curves.drift_variance(precedent.fresh, width.drift, days, width) * drifting
        shared += (width.mismatch * correction.users.error) ** 2
        users = curves.course_of(correction.users.scale * unscaled, shared, 1.0, width)
        if precedent.triggers is None or correction.triggers is None:
            return users, None
        expected = correction.triggers.scale * after_pilot(precedent.daily_triggers(shares * lengths))
        shared = curves.drift_variance(precedent.triggers, width.trigger_drift, days, width)
        shared += (width.mismatch * correction.triggers.error) ** 2
        return users, curves.course_of(expected, shared, precedent.triggers.clump, width)


def _still_true(warnings: tuple[Notice, ...], correction: Correction, upsets: Upsets | None) -> tuple[Notice, ...]:
    """The pilot's own warnings, less those that the history answers. It has the last word on a ramp-up."""
    if correction.users.weight < 0.5:
        return warnings
    is_own_ramp = correction.steps != (upsets.steps if upsets else {})
    answered = {"short-pilot", "ramp"} if is_own_ramp else {"short-pilot"}
    kept = tuple(notice for notice in warnings if notice.code not in answered)
    return (*kept, ramps.ramp_warning(correction.steps)) if is_own_ramp and correction.steps else kept


def _method(precedent: Precedent, match: Match, faults: trust.Faults, has_pilot: bool) -> str:
    given = "the weekdays and level" if precedent.history.counts.returns is None else "the curve, weekdays and level"
    source = f"{given} of {precedent.history.counts.days:,} days of history"
    if not has_pilot:
        return source
    if faults.unrelated == 1:
        return f"mostly the pilot's own decay curve, with a little of {source}"
    return f"{source}, {'corrected by' if match.same > 0.5 else 'scaled to'} the pilot"
