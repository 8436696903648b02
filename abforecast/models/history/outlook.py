"""The counts ahead by the history as the pilot has corrected it, and their average with the pilot's own."""

import math

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import DEFAULT_CALIBRATION, Calibration, Widths
from abforecast.core.conditions import Conditions
from abforecast.models.auto.outlook import Course, Outlook, running_total
from abforecast.models.auto.spread import count_noise
from abforecast.models.history.correction import HistoryCurve, Scaling
from abforecast.models.history.design import WidthDesign
from abforecast.models.history.precedent import DailySeries

_USUAL_HORIZON = 21.0
_TINY = 1e-9


def history_outlook(curve: HistoryCurve, conditions: Conditions, calibration: Calibration, days: int) -> Outlook:
    pilot, precedent, width = curve.pilot, curve.precedent, curve.design.width
    last = math.ceil(pilot.last_day) + days
    shares = curve.shares(conditions, last)
    lengths = conditions.factors(pilot.start, last) / precedent.usual_factor
    lengths[0] *= pilot.first_day_share

    def after_pilot(daily: FloatArray) -> FloatArray:
        ahead = np.interp(pilot.last_day + np.arange(days + 1.0), np.arange(last + 1), running_total(daily))
        gains: FloatArray = pilot.arm_share * (ahead - ahead[0])
        return gains

    def course(unscaled: FloatArray, scaling: Scaling, drift: FloatArray, sampling: float, clump: float) -> Course:
        expected, shared = scaling.scale * unscaled, drift + (width.mismatch * scaling.error) ** 2
        return Course(expected, shared + (width.sampling * sampling) ** 2 * count_noise(expected, clump) + 1e-6, shared)

    odds = np.array([curve.match.return_odds])
    unscaled = after_pilot(precedent.new_users(shares, lengths, odds)[0])
    # Users who return within weeks are steadier than fresh ones, whose level is what drifts.
    fresh = after_pilot(shares * lengths * precedent.fresh.level.on(precedent.days(last)))
    drifting = np.clip((fresh + _TINY) / (unscaled + _TINY), width.least_drifting_share, 1.0)
    sampling, drift = _over_the_default(calibration.users, DEFAULT_CALIBRATION.users)
    variance = drifting * _drift_variance(precedent.fresh, width.drift * drift, days, width)
    users = course(unscaled, curve.users, variance, sampling, 1.0)
    if precedent.triggers is None or curve.triggers is None:
        return Outlook(users)
    sampling, drift = _over_the_default(calibration.triggers, DEFAULT_CALIBRATION.triggers)
    variance = _drift_variance(precedent.triggers, width.trigger_drift * drift, days, width)
    unscaled = after_pilot(precedent.daily_triggers(shares * lengths))
    triggers = course(unscaled, curve.triggers, variance, sampling, precedent.triggers.clump).at_least(users.expected)
    return Outlook(users, triggers, None if pilot.days else triggers.expected)


def blended(earlier: Outlook, own: Outlook, curve: HistoryCurve) -> Outlook:
    """New users trigger as often as in the pilot's own forecast, and the pilot's users make the rest."""
    users = earlier.users.blended(own.users, curve.users.weight)
    if own.triggers is None or own.by_new_users is None:
        return Outlook(users)
    triggers = own.triggers
    if earlier.triggers is not None and curve.triggers is not None:
        triggers = earlier.triggers.blended(triggers, curve.triggers.weight)
    triggers = triggers.at_least(users.expected)
    by_new, by_returning = (
        np.maximum(np.diff(part), 0.0) * (now.expected[1:] + _TINY) / (before.expected[1:] + _TINY)
        for part, now, before in (
            (own.by_new_users, users, own.users),
            (own.triggers.expected - own.by_new_users, triggers, own.triggers),
        )
    )
    daily = np.diff(triggers.expected) * by_new / np.maximum(by_new + by_returning, 1e-300)
    return Outlook(users, triggers, running_total(np.maximum(daily, np.diff(users.expected))), own.users_by_total)


def _over_the_default(widths: Widths, default: Widths) -> tuple[float, float]:
    """A calibration that widens a pilot's sampling error or its drift widens the history's in proportion."""
    return widths.sampling / default.sampling, widths.drift / default.drift


def _drift_variance(series: DailySeries, default: float, days: int, design: WidthDesign) -> FloatArray:
    """Of the log of the mean level over 0, 1, ... `days` days: the history's own record, shrunk toward the default."""
    own = design.own_drift**2 * series.window_error
    variance = (design.drift_windows * default**2 + series.windows * own) / (design.drift_windows + series.windows)
    ahead = np.maximum(np.arange(days + 1.0), 1.0)
    # The level wanders further with time, while the noise of single days averages out.
    single_days = design.own_drift**2 * series.daily_noise * np.maximum(1 / ahead - 1 / _USUAL_HORIZON, 0)
    variances: FloatArray = variance * (1 + ahead / _USUAL_HORIZON) / 2 + single_days
    return variances
