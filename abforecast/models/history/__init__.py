"""auto with a history, which gives the curve, the weekdays and the level. The pilot corrects them."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto import Auto
from abforecast.models.auto.spread import LogSpread, count_noise
from abforecast.models.history import curves, trust
from abforecast.models.history.precedent import Precedent, precedent_of
from abforecast.models.history.curves import Course
from abforecast.models.history.design import HistoryDesign
from abforecast.models.history.level import WEEK
from abforecast.models.history.match import Match, match_triggers, match_users, pilot_lengths
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_REFERENCE_DAYS = 21


@dataclass(frozen=True)
class AutoWithHistory:
    """Without a history, this is `Auto` exactly. docs/history.md describes the method."""

    pilot_model: Auto = field(default_factory=Auto)
    design: HistoryDesign = field(default_factory=HistoryDesign)

    @property
    def description(self) -> str:
        return self.pilot_model.description

    def check(self, settings: Settings) -> None:
        self.pilot_model.check(settings)

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        history, has_pilot = summary.history, len(summary.times) > 0
        if history is None:
            return self.pilot_model.fit(summary, settings)
        if reason := trust.unusable(history):
            if not has_pilot:
                raise CannotForecastError(f"{reason} Give a longer one, or a later --launch.")
            estimate = self.pilot_model.fit(summary, settings)
            notice = Notice("history-short", f"{reason} It is not used. Give a log of the weeks before the launch.")
            return dataclasses.replace(estimate, warnings=(*estimate.warnings, notice))
        try:
            alone = self.pilot_model.fit(summary, settings) if has_pilot else None
        except CannotForecastError:
            alone = None  # A single day is too little by itself, but enough to scale the history.
        precedent = precedent_of(history, settings.conditions, summary.start, self.design.level)
        match, parameters, faults = self._compare(precedent, summary, settings.conditions, alone)
        if alone is None:
            warnings = settings.conditions.warnings(summary.start)
        else:
            parameters = {**alone.parameters, **parameters}
            warnings = tuple(n for n in alone.warnings if n.code != "short-pilot" or parameters["history_weight"] < 0.5)
        return Estimate(parameters, warnings + faults.warnings, _method(precedent, match, has_pilot))

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        if summary.history is None or "history_weight" not in parameters:
            return self.pilot_model.predict(summary, parameters, settings, horizons, frequencies)
        if not 0 <= parameters["history_weight"] <= 1:
            raise ValueError("The history's weight is out of range.")
        precedent = precedent_of(summary.history, settings.conditions, summary.start, self.design.level)
        days = math.ceil(horizons[-1])
        users, triggers = self._courses(precedent, summary, parameters, settings.conditions, days)
        if parameters["history_weight"] == 1:
            return _without_a_split(users, triggers, horizons, has_pilot=len(summary.times) > 0)
        alone = self.pilot_model.predict(summary, parameters, settings, np.arange(1.0, days + 1), frequencies)
        users = curves.blend(users, curves.course_from(alone.new_users), parameters["history_weight"])
        if alone.triggers is None:
            return Prediction(users.curve(horizons), warnings=alone.warnings)
        own = curves.course_from(alone.triggers)
        triggers = own if triggers is None else curves.blend(triggers, own, parameters["history_trigger_weight"])
        return _split_as(alone, users, triggers, horizons)

    def _compare(
        self, precedent: Precedent, pilot: Summary, conditions: Conditions, alone: Estimate | None
    ) -> tuple[Match, dict[str, float], trust.Faults]:
        design, days = self.design.match, math.ceil(pilot.last_day)
        shares = conditions.shares(pilot.start, days)
        lengths = pilot_lengths(precedent, pilot, conditions.factors(pilot.start, days))
        match = match_users(precedent, pilot, shares, lengths, design, conditions.keep_spikes) if days else Match()
        faults = trust.faults_of(precedent, match, has_pilot=days > 0)
        mismatch = faults.of_level + (1 - match.same) * design.scale_error**2
        error = mismatch + faults.of_shape + match.scale_variance + self._thinning_variance(precedent, match, days)

        def weight(history_variance: float) -> float:
            if alone is None:
                return 1.0
            pilot_variance = design.pilot_error**2 * WEEK / pilot.days + 2 * pilot.arm_share / pilot.users
            return pilot_variance / (pilot_variance + design.history_error**2 + history_variance)

        parameters = {
            "history_days": float(precedent.history.counts.days),
            "history_weight": weight(error),
            "history_scale": match.scale,
            "history_return_odds": match.return_odds,
            "history_error": math.sqrt(error),
        }
        if precedent.triggers is not None and (pilot.activity is not None or not days):
            scale, variance = 1.0, 0.0
            if days:
                keep = conditions.keep_spikes and conditions.keep_heavy_users
                scale, variance = match_triggers(precedent, pilot, shares * lengths, match, design, keep)
            parameters |= {
                "history_trigger_weight": weight(mismatch + variance),
                "history_trigger_scale": scale,
                "history_trigger_error": math.sqrt(mismatch + variance),
            }
        return match, parameters, faults

    def _thinning_variance(self, precedent: Precedent, match: Match, pilot_days: int) -> float:
        """The doubt about how much the pilot's returns bend the history's curve over the next weeks."""
        ordinary = np.ones(pilot_days + _REFERENCE_DAYS)
        odds = np.array([1.0, match.return_odds, match.return_odds * math.exp(match.return_odds_sd)])
        users = precedent.new_users(ordinary, ordinary, odds, self.design.match.thinning_form)[:, pilot_days:]
        unbent, bent, bent_more = np.log1p(users.sum(axis=1))
        return float((self.design.match.thinning_error * (bent - unbent)) ** 2 + (bent_more - bent) ** 2)

    def _courses(
        self, precedent: Precedent, pilot: Summary, parameters: Parameters, conditions: Conditions, days: int
    ) -> tuple[Course, Course | None]:
        """The arm's new users and triggers by the history, as the pilot has corrected it."""
        width, last = self.design.width, math.ceil(pilot.last_day) + days
        shares = conditions.shares(pilot.start, last)
        lengths = conditions.factors(pilot.start, last) / precedent.usual_factor
        lengths[0] *= pilot.first_day_share

        def after_pilot(daily: FloatArray) -> FloatArray:
            running = np.append(0.0, np.cumsum(daily))
            ahead = np.interp(pilot.last_day + np.arange(days + 1.0), np.arange(last + 1), running)
            gains: FloatArray = pilot.arm_share * (ahead - ahead[0])
            return gains

        odds = np.array([parameters["history_return_odds"]])
        daily = precedent.new_users(shares, lengths, odds, self.design.match.thinning_form)[0]
        expected = parameters["history_scale"] * after_pilot(daily)
        # Users who return within weeks are steadier than fresh ones, whose level is what drifts.
        fresh = after_pilot(shares * lengths * precedent.fresh.level.on(precedent.days(last)))
        fresh_share = np.clip((fresh + 1e-9) / (after_pilot(daily) + 1e-9), 0.0, 1.0)
        drift = curves.drift_variance(precedent.fresh, width.drift, days, width) * fresh_share
        users = curves.course_of(expected, drift + parameters["history_error"] ** 2, 0.0, 1.0, width)
        if precedent.triggers is None or "history_trigger_scale" not in parameters:
            return users, None
        expected = parameters["history_trigger_scale"] * after_pilot(precedent.daily_triggers(shares * lengths))
        drift = curves.drift_variance(precedent.triggers, width.trigger_drift, days, width)
        shared = drift + parameters["history_trigger_error"] ** 2
        return users, curves.course_of(expected, shared, 0.0, precedent.triggers.clump, width)


def _method(precedent: Precedent, match: Match, has_pilot: bool) -> str:
    given = "the weekdays and level" if precedent.history.counts.returns is None else "the curve, weekdays and level"
    source = f"{given} of {precedent.history.counts.days:,} days of history"
    if not has_pilot:
        return source
    if match.unrelated > 0.5:
        return f"the pilot's own decay curve, with little from {source}"
    return f"{source}, {'corrected by' if match.same > 0.5 else 'scaled to'} the pilot and blended with its own curve"


def _without_a_split(users: Course, triggers: Course | None, horizons: FloatArray, has_pilot: bool) -> Prediction:
    if triggers is None:
        return Prediction(users.curve(horizons))
    total = _at_least(triggers, users.expected).curve(horizons, users.spread(horizons))
    if has_pilot:
        return Prediction(users.curve(horizons), total)
    return Prediction(users.curve(horizons), total, Curve(np.zeros_like(horizons)), total)


def _split_as(alone: Prediction, users: Course, triggers: Course, horizons: FloatArray) -> Prediction:
    """New users trigger as often as in the pilot's own forecast, and the pilot's users make the rest."""
    assert alone.triggers and alone.new_user_triggers and alone.returning_triggers
    own_users, own_total, own_new, own_returning = map(
        curves.course_from, (alone.new_users, alone.triggers, alone.new_user_triggers, alone.returning_triggers)
    )
    triggers = _at_least(triggers, users.expected)
    by_new = np.diff(own_new.expected) * (users.expected[1:] + 1e-9) / (own_users.expected[1:] + 1e-9)
    by_returning = np.diff(own_returning.expected) * (triggers.expected[1:] + 1e-9) / (own_total.expected[1:] + 1e-9)
    daily = np.diff(triggers.expected)
    daily_new = np.maximum(daily * by_new / np.maximum(by_new + by_returning, 1e-300), np.diff(users.expected))

    def part(daily: FloatArray, own: Course) -> Course:
        variance = triggers.variance + np.maximum(own.variance - own_total.variance, 0.0)
        return Course(np.append(0.0, np.cumsum(np.maximum(daily, 0.0))), variance, np.zeros_like(variance))

    new, returning = part(daily_new, own_new), part(daily - daily_new, own_returning)
    users_spread = users.spread(horizons)
    new_users = users.curve(horizons)
    return Prediction(
        new_users=new_users,
        triggers=triggers.curve(horizons, returning.spread(horizons), new.spread(horizons, users_spread)),
        returning_triggers=returning.curve(horizons),
        new_user_triggers=new.curve(horizons, users_spread),
        new_users_by_frequency=_by_frequency(alone, float(new_users.estimate[-1]), float(users.variance[-1])),
        warnings=alone.warnings,
    )


def _at_least(course: Course, floor: FloatArray) -> Course:
    daily = np.maximum(np.diff(course.expected), np.diff(floor))
    return dataclasses.replace(course, expected=np.append(0.0, np.cumsum(daily)))


def _by_frequency(alone: Prediction, users: float, variance: float) -> Curve | None:
    if alone.new_users_by_frequency is None:
        return None
    expected = alone.new_users_by_frequency.estimate * users / max(float(alone.new_users.estimate[-1]), 1e-300)
    counts = np.arange(1.0, len(expected) + 1)
    spread = LogSpread(counts, expected, variance + 0.15**2 + 2 * count_noise(expected), counts, cumulative=False)
    return Curve(expected, spread)
