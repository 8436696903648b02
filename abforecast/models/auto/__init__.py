"""auto: a decay curve for new users, on the pilot's own weekly pattern, with intervals sized by backtests."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.calibration import CALIBRATION_1_0, DEFAULT_CALIBRATION
from abforecast.core.conditions import Conditions
from abforecast.core.notices import Notice
from abforecast.core.summary import Activity, Summary
from abforecast.errors import CannotForecastError
from abforecast.models.auto.active_days import burstiness, decay_from_active_days
from abforecast.models.auto.arrivals import decay_from_arrivals
from abforecast.models.auto.decay import Decay, blend
from abforecast.models.auto.design import Design
from abforecast.models.auto.gaps import decay_from_gaps
from abforecast.models.auto.paths import part_variances, paths_of
from abforecast.models.auto.rhythm import WEEK
from abforecast.models.auto.spread import LogSpread, count_noise, is_log
from abforecast.models.auto.steady import SteadyArrivals, SteadyLog
from abforecast.models.auto.triggers import frequency_shares
from abforecast.models.auto.upsets import Upsets
from abforecast.models.auto.upsets.detection import detect
from abforecast.models.needs import need_observations
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings

_SHORT_PILOT_DAYS = 3
_FEW_USERS = 30
_FREQUENCY_SD = 0.1
_MOSTLY = 0.75
_NOTABLE_STREAM = 0.25


@dataclass(frozen=True)
class Auto:
    """The default model: new users thin out along a power law, on top of a steady stream of one-off users.

    Time is counted in ordinary days of traffic, so a quiet Sunday is short and a day with twice the traffic is two
    days long. At a time h after the pilot, new users arrive at

        daily_new_users * (steady_share + (1 - steady_share) * (1 + h / decay_days) ** -decay_power)

    a day. Each rise in the share of users let in starts the same curve afresh for those users. Triggers stay at the
    pilot's level. Ramp-ups, spikes and freak ids in the pilot are found and taken out first. docs/auto.md has the rest.

    The model is this project's own. It builds on the three-parameter beta process (Teh and Görür 2009) for the days on
    which users are active, the product-limit estimate (Kaplan and Meier 1958) for the gaps between visits, the
    Good-Turing estimate (Good 1953) for newcomers' triggers, the tail index of Hill (1975) for freak ids, and the
    interval score (Gneiting and Raftery 2007) to size its intervals.
    """

    design: Design = field(default_factory=Design)
    description: str = "a decay curve on the pilot's weekday pattern"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        need_observations(summary, 2)
        conditions = settings.conditions
        pilot = _steady(summary, conditions, Upsets())
        _need_open_days(pilot)
        upsets, notices = detect(pilot, conditions)
        if upsets.steps or upsets.spikes or upsets.busy_days:
            pilot = _steady(summary, conditions, upsets)
        if isinstance(pilot, SteadyLog):
            decay, method = self._decay_from_log(pilot)
        else:
            decay, method = decay_from_arrivals(pilot, self.design), "a decay curve through the arrivals"
        stream = ", with a steady stream of one-off users" if decay.steady > _NOTABLE_STREAM else ""
        unseen = ", which lacks part of the week" if math.ceil(summary.days) < WEEK else ""
        return Estimate(
            decay.parameters() | upsets.parameters(),
            _warnings(summary) + conditions.warnings(summary.start) + notices,
            f"{method}{stream}, on the pilot's weekday pattern{unseen}{_allowances(upsets)}",
        )

    def _decay_from_log(self, log: SteadyLog) -> tuple[Decay, str]:
        # The estimators count in the pilot's average days, which last `stretch` ordinary ones.
        design, stretch = self.design, log.mean_factor
        daily_users = max(log.daily_users(), 1e-6) * stretch**log.elasticity
        by_active_days = decay_from_active_days(log, daily_users, design)
        bursts = burstiness(log)
        # Bursts and spikes also make one-day users, and then the active days cannot vouch for a stream.
        trust = design.exchangeable(bursts) * log.trust_in_one_day_users
        one_off_share = trust * by_active_days.rate * by_active_days.steady / daily_users
        weight = 1 - trust * design.active_days_weight
        decay = blend(decay_from_gaps(log, daily_users, one_off_share, design), by_active_days, weight, log.days)
        rate = decay.rate * design.lift(bursts, decay.steady, log.days, float(log.visits[:, 1:].sum()))
        # In words, so that arms with nearly the same weight share one description.
        leaning = " (mostly the gaps)" if weight > _MOSTLY else ""
        return (
            dataclasses.replace(decay, rate=rate / stretch, scale=decay.scale * stretch),
            f"a blend of the gaps between visits and the days users were active{leaning}",
        )

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        default = DEFAULT_CALIBRATION if Upsets.were_sought(parameters) else CALIBRATION_1_0
        calibration = settings.calibration or default
        users, paths = paths_of(summary, parameters, settings.conditions, math.ceil(horizons[-1]))
        widths = calibration.users if is_log(summary) else calibration.arrivals
        variance = users.errors.variance(widths)
        new_users = _spread(users.expected, variance, horizons)
        curve = _curve(new_users, users.errors.shared(widths))
        if summary.activity is None or paths is None:
            return Prediction(curve)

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


def _steady(summary: Summary, conditions: Conditions, upsets: Upsets) -> SteadyLog | SteadyArrivals:
    if summary.activity is None:
        return SteadyArrivals.of(summary, conditions, upsets)
    return SteadyLog.of(summary, summary.activity, conditions, upsets)


def _need_open_days(pilot: SteadyLog | SteadyArrivals) -> None:
    if isinstance(pilot, SteadyArrivals) and len(pilot.arrivals) < 2:
        raise CannotForecastError(
            "This model needs two counts of arrivals at least a day apart, and a day after the start. "
            "Give a longer pilot."
        )
    is_open = pilot.admission.factors > 0 if isinstance(pilot, SteadyLog) else pilot.is_open > 0
    users = pilot.active if isinstance(pilot, SteadyLog) else pilot.arrivals
    if is_open.sum() < 2 or not users[is_open].any():
        raise CannotForecastError(
            "--traffic closes so many of the pilot's days that fewer than two are left, or none with users. "
            "Check its dates, or give a longer pilot."
        )


def _allowances(upsets: Upsets) -> str:
    found = {
        "a ramp-up": upsets.steps,
        "a spike": upsets.spikes or upsets.busy_days,
        "a freak id": upsets.freak_triggers,
    }
    names = [name for name, size in found.items() if size]
    return f", allowing for signs of {' and '.join(names)}" if names else ""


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
