"""Running one model over every arm. An arm that fails is listed, and the others go on."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.limits import MAX_FREQUENCIES, MAX_HORIZON_DAYS
from abforecast.core.notices import Notice, Skipped
from abforecast.core.summary import Intake, Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.forecast.results import ArmFit, ArmForecast, Fit, Forecast, Series
from abforecast.models import get_model
from abforecast.models.protocol import Curve, Prediction, Settings
from abforecast.options import ReadOptions

_REASONS_QUOTED = 3
_OPTIONS_FOR_FITS = ("experiment", "arm", "memory_limit")


def check_levels(levels: Sequence[float]) -> tuple[float, ...]:
    for level in levels:
        if not 0.01 <= level <= 0.999:
            raise InputError(f"--level {level:g} is not between 0.01 and 0.999. For a 90% interval, give 0.9.")
    return tuple(sorted({round(level, 6) for level in levels}))


def check_horizon(days: int, flag: str = "--horizon") -> None:
    if not 1 <= days <= MAX_HORIZON_DAYS or days != int(days):
        raise InputError(f"{flag} {days} is out of range. Give a whole number of days from 1 to {MAX_HORIZON_DAYS:,}.")


def check_request(horizon: int, levels: Sequence[float], frequencies: int = 0) -> tuple[float, ...]:
    """Refuse a bad request before any data is read. Returns the levels in order."""
    check_horizon(horizon)
    if not 0 <= frequencies <= MAX_FREQUENCIES:
        raise InputError(f"--frequencies {frequencies} is out of range. Give a number from 0 to {MAX_FREQUENCIES:,}.")
    return check_levels(levels)


def check_settings(name: str, settings: Settings) -> None:
    get_model(name).check(settings)
    if settings.anchor_day is not None and name != "nbp-regression":
        raise InputError(f"--anchor-day has no meaning for {name}. Remove it, or give --model nbp-regression.")
    if settings.calibration is not None and name != "auto":
        raise InputError(f"--calibration has no meaning for {name}. Remove it, or give --model auto.")


def fit_arms(intake: Intake, name: str, settings: Settings) -> Fit:
    model = get_model(name)
    arms, skipped = [], list(intake.skipped)
    for pilot in intake.summaries:
        try:
            estimate = model.fit(pilot, settings)
        except CannotForecastError as error:
            skipped.append(Skipped(pilot.experiment, pilot.arm, str(error)))
        else:
            arms.append(ArmFit(pilot, estimate.method or model.description, estimate.parameters, estimate.warnings))
    return Fit(name, settings, tuple(arms), sorted_skipped(skipped, others_left=bool(arms)), intake.reading)


def reuse(fit: Fit, options: ReadOptions, name: str | None, settings: Settings) -> Fit:
    """A fit narrowed to the chosen arms, and refitted from its summaries if another model or setting is asked for."""
    for field in dataclasses.fields(options):
        if field.name not in _OPTIONS_FOR_FITS and getattr(options, field.name) != field.default:
            flag = field.name.replace("_", "-")
            raise InputError(f"--{flag} applies to data, and a fit holds only summaries. Give it to `fit` instead.")
    arms = [arm for arm in fit.arms if _is_chosen(arm.pilot, options)]
    skipped = [arm for arm in fit.skipped if _is_chosen(arm, options)]
    for role in ("experiment", "arm"):
        present = {getattr(arm, role) for arm in (*(arm.pilot for arm in arms), *skipped)}
        for missing in sorted(set(getattr(options, role)) - present):
            raise InputError(f"The fit has no {role} named {missing}. Check --experiment and --arm against it.")
    if name in (None, fit.model):
        if settings == Settings():
            return dataclasses.replace(fit, arms=tuple(arms), skipped=sorted_skipped(skipped, others_left=bool(arms)))
        settings = Settings(
            {**fit.settings.fixed, **settings.fixed},
            fit.settings.anchor_day if settings.anchor_day is None else settings.anchor_day,
            settings.calibration or fit.settings.calibration,
        )
    check_settings(name or fit.model, settings)
    return fit_arms(Intake(tuple(arm.pilot for arm in arms), tuple(skipped), fit.reading), name or fit.model, settings)


def can_predict(fit: Fit, arm: ArmFit) -> bool:
    """Whether the arm's parameters are ones that its model could have fitted. A stored fit may have been edited."""
    try:
        with np.errstate(divide="raise", invalid="raise"):
            estimate = predict_arm(fit, arm, np.array([1.0, 100.0])).new_users.estimate
    except CannotForecastError:
        return True
    except (ArithmeticError, LookupError, ValueError):
        return False
    return bool(np.isfinite(estimate).all())


def _is_chosen(arm: Summary | Skipped, options: ReadOptions) -> bool:
    return all(
        not names or name in names for name, names in [(arm.experiment, options.experiment), (arm.arm, options.arm)]
    )


def predict_arm(fit: Fit, arm: ArmFit, horizons: FloatArray, frequencies: int = 0) -> Prediction:
    return get_model(fit.model).predict(arm.pilot, arm.parameters, fit.settings, horizons, frequencies)


def warnings_of(arm: ArmFit, prediction: Prediction) -> tuple[Notice, ...]:
    return tuple(dict.fromkeys(arm.pilot.warnings + arm.warnings + prediction.warnings))


def forecast_arms(fit: Fit, horizon: int, levels: tuple[float, ...], frequencies: int) -> Forecast:
    horizons = np.arange(1.0, horizon + 1)
    arms, skipped = [], list(fit.skipped)

    def optional(curve: Curve | None) -> Series | None:
        return None if curve is None else series_of(curve, levels)

    for arm in fit.arms:
        try:
            prediction = predict_arm(fit, arm, horizons, frequencies)
        except CannotForecastError as error:
            skipped.append(Skipped(arm.pilot.experiment, arm.pilot.arm, str(error)))
            continue
        arms.append(
            ArmForecast(
                pilot=arm.pilot,
                method=arm.method,
                parameters=arm.parameters,
                warnings=warnings_of(arm, prediction),
                days=arm.pilot.last_day + horizons,
                new_users=series_of(prediction.new_users, levels),
                triggers=optional(prediction.triggers),
                returning_triggers=optional(prediction.returning_triggers),
                new_user_triggers=optional(prediction.new_user_triggers),
                new_users_by_frequency=optional(prediction.new_users_by_frequency if frequencies else None),
            )
        )
    return Forecast(fit.model, levels, tuple(arms), sorted_skipped(skipped, others_left=bool(arms)), fit.reading)


def series_of(curve: Curve, levels: Sequence[float]) -> Series:
    if curve.spread is None or not levels:
        return Series(curve.estimate, {}, {})
    tails = (1 - np.array(levels)) / 2
    lower, upper = np.split(curve.spread.quantiles(np.concatenate([tails, 1 - tails])), 2)
    return Series(curve.estimate, dict(zip(levels, lower, strict=True)), dict(zip(levels, upper, strict=True)))


def sorted_skipped(skipped: Sequence[Skipped], *, others_left: bool) -> tuple[Skipped, ...]:
    """The skipped arms in order; an error if they are all the arms."""
    ordered = tuple(sorted(skipped, key=lambda arm: (arm.experiment or "", arm.arm or "")))
    if others_left:
        return ordered
    reasons = list(dict.fromkeys(arm.reason for arm in ordered))
    more = " Other arms have other reasons." if len(reasons) > _REASONS_QUOTED else ""
    raise InputError(f"No arm can be forecast. {' '.join(reasons[:_REASONS_QUOTED])}{more}")
