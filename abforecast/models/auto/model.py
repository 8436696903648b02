"""auto for one population: the pilot's own curve, the history's, or the two together."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import DEFAULT_CALIBRATION, Calibration
from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto.design import Design
from abforecast.models.auto.outlook import Outlook
from abforecast.models.auto.paths import pilot_outlook
from abforecast.models.auto.pilot import PilotCurve, fit_pilot
from abforecast.models.history import trust
from abforecast.models.history.correction import HistoryCurve, fit_history
from abforecast.models.history.design import HistoryDesign
from abforecast.models.history.outlook import blended, history_outlook
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Estimate, Parameters, Prediction, Settings
from abforecast.traffic.account import account_of
from abforecast.traffic.history import is_usable, with_busyness

_SHORT_PILOT_DAYS = 3
_FEW_USERS = 30
_DAYS_COMPARED = 21


@dataclass(frozen=True, eq=False)
class Fitted:
    """It has one of the two curves, or both."""

    summary: Summary
    pilot: PilotCurve | None
    history: HistoryCurve | None = None
    weight_of_days: float | None = None
    """How far the busy and quiet days of a history without ids are believed. Such a history has no curve to give."""
    lost_precision: float = 0.0
    """The sampling variance that is added where the returns of only some users were learned from."""
    _latest: dict[tuple[Conditions, Calibration, int], Outlook] = field(default_factory=dict, init=False, repr=False)
    """Every arm asks for the same outlook."""

    def outlook(self, settings: Settings, days: int) -> Outlook:
        key = settings.conditions, settings.calibration or DEFAULT_CALIBRATION, days
        if key not in self._latest:
            self._latest.clear()
            self._latest[key] = self._outlook(*key)
        return self._latest[key]

    def predict(self, settings: Settings, horizons: FloatArray, frequencies: int) -> Prediction:
        split = (settings.calibration or DEFAULT_CALIBRATION).split
        return self.outlook(settings, math.ceil(horizons[-1])).prediction(horizons, frequencies, split)

    def _outlook(self, conditions: Conditions, calibration: Calibration, days: int) -> Outlook:
        if self.weight_of_days is not None:
            conditions = with_busyness(conditions, self.summary, self.weight_of_days, days)
        own = None if self.pilot is None else pilot_outlook(self.pilot, conditions, calibration, days)
        if own is not None and self.lost_precision:
            added = calibration.users.sampling**2 * self.lost_precision
            own = replace(own, users=replace(own.users, variance=own.users.variance + added))
        if self.history is None:
            assert own is not None
            return own
        earlier = history_outlook(self.history, conditions, calibration, days)
        return earlier if own is None else blended(earlier, own, self.history)


@dataclass(frozen=True)
class Auto:
    """The default model: new users thin out along a power law, on top of a steady stream of one-off users.

    Time is counted in ordinary days of traffic, so a quiet Sunday is short and a day with twice the traffic is two
    days long. At a time h after the pilot, new users arrive at

        daily_new_users * (steady_share + (1 - steady_share) * (1 + h / decay_days) ** -decay_power)

    a day. Each rise in the share of users let in starts the same curve afresh for those users. Triggers stay at the
    pilot's level. Ramp-ups, spikes and freak ids in the pilot are found and taken out first. docs/methods/auto.md has
    the rest.

    With a history it also works before the launch. A test that began k days ago gains today's users who were absent on
    all of those k days, and the history gives the rate at which users return after each gap. The pilot scales and
    bends that forecast, which is then averaged with the pilot's own, as docs/methods/history.md describes:

        log forecast = history_weight * log(history_scale * by the history) + (1 - history_weight) * log(by the pilot)

    The model is this project's own. It builds on the three-parameter beta process (Teh and Görür 2009) for the days on
    which users are active, the product-limit estimate (Kaplan and Meier 1958) for the gaps between visits, the
    Good-Turing estimate (Good 1953) for newcomers' triggers, the tail index of Hill (1975) for freak ids, and the
    interval score (Gneiting and Raftery 2007) to size its intervals.
    """

    design: Design = field(default_factory=Design)
    history_design: HistoryDesign = field(default_factory=HistoryDesign)
    description: str = "a decay curve on the pilot's weekday pattern"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        conditions, history = settings.conditions, summary.history
        if history is None:
            return self._fit_alone(summary, conditions)
        if is_usable(history):
            return self._fit_with_history(summary, conditions)
        if not len(summary.times):
            raise CannotForecastError(f"{trust.shortness(history)} Give a longer one, or a later --launch.")
        message = f"{trust.shortness(history)} It is not used. Give a log of the weeks before the launch."
        estimate = self._fit_alone(summary, conditions)
        return replace(estimate, warnings=(*estimate.warnings, Notice("history-short", message)))

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        """The parameters only describe the fit, which is made again. An Estimate's forecaster saves that."""
        forecaster = self.fit(summary, settings).forecaster
        assert forecaster is not None
        return forecaster.predict(settings, horizons, frequencies)

    def _fit_alone(self, summary: Summary, conditions: Conditions) -> Estimate:
        own = fit_pilot(replace(summary, history=None), conditions, self.design)
        warnings = _warnings(summary, leans_on_prior=True) + conditions.warnings(summary.start)
        return Estimate(own.parameters(), warnings, own.method, Fitted(summary, own), own.account)

    def _fit_with_history(self, summary: Summary, conditions: Conditions) -> Estimate:
        assert summary.history is not None
        account, own = account_of(summary, conditions) if len(summary.times) else None, None
        # A single day is too little by itself, but enough to scale the history.
        with suppress(CannotForecastError):
            own = fit_pilot(summary, conditions, self.design)
        earlier, days = fit_history(summary, conditions, account, self.history_design), summary.history.counts.days
        warnings = conditions.warnings(summary.start) + earlier.faults.warnings
        if own is not None and summary.history.counts.returns is None:
            weight = trust.weight_of_days(earlier.faults)
            own = fit_pilot(replace(summary, history=None), with_busyness(conditions, summary, weight, 0), self.design)
            return Estimate(
                own.parameters() | {"history_days": float(days), "history_traffic_weight": weight},
                _warnings(summary, leans_on_prior=True) + warnings,
                f"the pilot's own decay curve, on the weekdays and level of {days:,} days of history",
                Fitted(summary, own, weight_of_days=weight),
                account,
            )
        if own is not None:
            by_history, by_pilot = (
                outlook.users.expected[-1]
                for outlook in (
                    history_outlook(earlier, conditions, DEFAULT_CALIBRATION, _DAYS_COMPARED),
                    pilot_outlook(own, conditions, DEFAULT_CALIBRATION, _DAYS_COMPARED),
                )
            )
            earlier = earlier.weighed(own.account.variance, math.log1p(by_history) - math.log1p(by_pilot))
            warnings = _warnings(summary, leans_on_prior=earlier.users.weight < 0.5) + warnings
        parameters = (own.parameters() if own else {}) | {"history_days": float(days)} | earlier.parameters()
        return Estimate(parameters, warnings, earlier.method, Fitted(summary, own, earlier), account)


def _warnings(summary: Summary, *, leans_on_prior: bool) -> tuple[Notice, ...]:
    warnings = []
    if leans_on_prior and summary.days < _SHORT_PILOT_DAYS:
        message = f"The pilot is under {_SHORT_PILOT_DAYS} days, so the forecast is mostly prior. Run it again later."
        warnings.append(Notice("short-pilot", message))
    if leans_on_prior and summary.users < _FEW_USERS:
        message = f"The pilot has under {_FEW_USERS} users, so the forecast is mostly prior. Wait for more."
        warnings.append(Notice("few-users", message))
    return tuple(warnings)
