"""auto: a decay curve for new users, on the pilot's own weekly pattern, with intervals sized by backtests."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import DEFAULT_CALIBRATION
from abforecast.core.notices import Notice
from abforecast.core.summary import Activity, Summary
from abforecast.models.auto.active_days import burstiness, decay_from_active_days
from abforecast.models.auto.arrivals import decay_from_arrivals
from abforecast.models.auto.decay import Decay, blend
from abforecast.models.auto.design import Design
from abforecast.models.auto.gaps import decay_from_gaps
from abforecast.models.auto.paths import part_variances, trigger_paths, users_path, whole_days_traffic
from abforecast.models.auto.spread import LogSpread, count_noise
from abforecast.models.auto.traffic import WEEK
from abforecast.models.auto.triggers import frequency_shares
from abforecast.models.needs import need_observations
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_SHORT_PILOT_DAYS = 3
_FEW_USERS = 30
_FREQUENCY_SD = 0.1
_MOSTLY = 0.75
_PARAMETERS = ("daily_new_users", "steady_share", "decay_days", "decay_power")


@dataclass(frozen=True)
class Auto:
    design: Design = field(default_factory=Design)
    description: str = "a decay curve on the pilot's weekday pattern"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        decay, method = self.decay(summary)
        parameters = dict(zip(_PARAMETERS, dataclasses.astuple(decay), strict=True))
        stream = ", with a steady stream of one-off users" if decay.steady else ""
        unseen = ", which lacks part of the week" if math.ceil(summary.days) < WEEK else ""
        return Estimate(parameters, _warnings(summary), f"{method}{stream}, on the pilot's weekday pattern{unseen}")

    def decay(self, summary: Summary) -> tuple[Decay, str]:
        """The curve, and what it was made from."""
        need_observations(summary, 2)
        design, activity = self.design, summary.activity
        if activity is None:
            return decay_from_arrivals(summary, design), "a decay curve through the arrivals"
        daily_users = max(whole_days_traffic(summary, activity.active_per_day).level, 1e-6)
        by_active_days = decay_from_active_days(activity, daily_users, design)
        one_off_share = by_active_days.rate * by_active_days.steady / daily_users
        by_gaps = decay_from_gaps(activity, daily_users, one_off_share, design)
        weight = design.gap_weight(burstiness(activity))
        # In words, so that arms with nearly the same weight share one description.
        leaning = " (mostly the gaps)" if weight > _MOSTLY else ""
        method = f"a blend of the gaps between visits and the days users were active{leaning}"
        return blend(by_gaps, by_active_days, weight, activity.calendar_days), method

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        calibration = settings.calibration or DEFAULT_CALIBRATION
        decay = Decay(*(parameters[name] for name in _PARAMETERS))
        users = users_path(summary, decay, math.ceil(horizons[-1]))
        widths = calibration.arrivals if summary.activity is None else calibration.users
        variance = users.errors.variance(widths)
        new_users = _spread(users.expected, variance, horizons)
        curve = _curve(new_users, users.errors.shared(widths))
        if summary.activity is None:
            return Prediction(curve)

        paths = trigger_paths(summary, summary.activity, decay, users.expected)
        total = paths.total
        total_variance = total.errors.variance(calibration.triggers)
        returning_variance, new_variance = part_variances(
            total.expected, paths.by_new_users, variance, total_variance, calibration.split
        )
        returning = _spread(paths.by_returning_users, returning_variance, horizons)
        by_new_users = _spread(paths.by_new_users, new_variance, horizons, new_users)
        triggers = _spread(total.expected, total_variance, horizons, returning, by_new_users)
        new_user_triggers = _curve(by_new_users)
        return Prediction(
            new_users=curve,
            triggers=_curve(triggers, total.errors.shared(calibration.triggers)),
            returning_triggers=_curve(returning),
            new_user_triggers=new_user_triggers,
            new_users_by_frequency=_by_frequency(
                summary.activity,
                users=float(curve.estimate[-1]),
                triggers=float(new_user_triggers.estimate[-1]),
                variance=float(variance[-1]) + _FREQUENCY_SD**2,
                frequencies=frequencies,
            ),
        )


def _spread(expected: FloatArray, variance: FloatArray, horizons: FloatArray, *floors: LogSpread) -> LogSpread:
    return LogSpread(np.arange(float(len(expected))), expected, variance, horizons, floors=floors)


def _curve(spread: LogSpread, shared_variance: FloatArray | None = None) -> Curve:
    estimate = np.interp(spread.points, spread.grid, spread.centre)
    if shared_variance is None:
        return Curve(estimate, spread)
    return Curve(estimate, spread, np.interp(spread.points, spread.grid, shared_variance / spread.variance))


def _by_frequency(activity: Activity, users: float, triggers: float, variance: float, frequencies: int) -> Curve | None:
    if not frequencies:
        return None
    expected = users * frequency_shares(activity.users_by_total, max(triggers / max(users, 1e-300), 1.0), frequencies)
    counts = np.arange(1.0, frequencies + 1)
    # The shares are those of a sample of about the same size, which doubles the noise.
    return _curve(LogSpread(counts, expected, variance + 2 * count_noise(expected), counts, cumulative=False))


def _warnings(summary: Summary) -> tuple[Notice, ...]:
    warnings = []
    if summary.days < _SHORT_PILOT_DAYS:
        message = f"The pilot is under {_SHORT_PILOT_DAYS} days, so the forecast is mostly prior. Run it again later."
        warnings.append(Notice("short-pilot", message))
    if summary.users < _FEW_USERS:
        message = f"The pilot has under {_FEW_USERS} users, so the forecast is mostly prior. Wait for more."
        warnings.append(Notice("few-users", message))
    return tuple(warnings)
