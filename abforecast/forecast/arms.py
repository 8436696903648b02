"""Forecasting every arm of a fit. An arm that fails is listed, and the others go on."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.limits import MAX_FREQUENCIES, MAX_HORIZON_DAYS
from abforecast.core.notices import Notice, Skipped
from abforecast.errors import CannotForecastError, InputError, NoForecastError
from abforecast.forecast.results import ArmFit, ArmForecast, Fit, Forecast, Series
from abforecast.forecast.workers import map_arms
from abforecast.models import get_model
from abforecast.models.protocol import Curve, Estimate, Prediction, Settings, predicted

_REASONS_QUOTED = 3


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


def check_settings(name: str, settings: Settings, *, has_history: bool = False) -> None:
    get_model(name).check(settings)
    if settings.anchor_day is not None and name != "nbp-regression":
        raise InputError(f"--anchor-day has no meaning for {name}. Remove it, or give --model nbp-regression.")
    conditions = settings.conditions
    only_for_auto = {
        "--calibration": settings.calibration,
        "--history": has_history,
        "--allocation": conditions.allocation,
        "--traffic": conditions.traffic,
        "--keep-spikes": conditions.keep_spikes,
        "--keep-heavy-users": conditions.keep_heavy_users,
    }
    for flag, given in only_for_auto.items():
        if given and name != "auto":
            raise InputError(f"{flag} has no meaning for {name}. Remove it, or give --model auto.")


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


def predict_arm(fit: Fit, arm: ArmFit, horizons: FloatArray, frequencies: int = 0) -> Prediction:
    estimate = Estimate(arm.parameters, forecaster=arm.forecaster)
    return predicted(get_model(fit.model), arm.pilot, estimate, fit.settings, horizons, frequencies)


def warnings_of(arm: ArmFit, prediction: Prediction) -> tuple[Notice, ...]:
    return tuple(dict.fromkeys(arm.pilot.warnings + arm.warnings + prediction.warnings))


def forecast_arms(fit: Fit, horizon: int, levels: tuple[float, ...], frequencies: int, jobs: int = 1) -> Forecast:
    # Each task carries its own arm, so the others need not travel to the workers with it.
    bare = dataclasses.replace(fit, arms=(), skipped=(), unshown=(), unfitted=())
    found = map_arms(partial(_forecast_arm, bare, horizon, levels, frequencies), fit.arms, jobs)
    arms = tuple(
        ArmForecast(arm.pilot, **fields)
        for arm, fields in zip(fit.arms, found, strict=True)
        if isinstance(fields, dict)
    )
    skipped = [*fit.skipped, *(arm for arm in found if isinstance(arm, Skipped))]
    return Forecast(fit.model, levels, arms, sorted_skipped(skipped, others_left=bool(arms)), fit.reading)


def _forecast_arm(
    fit: Fit, horizon: int, levels: tuple[float, ...], frequencies: int, arm: ArmFit
) -> dict[str, Any] | Skipped:
    """The fields of an ArmForecast but for the pilot, which need not travel back from a worker."""

    def optional(curve: Curve | None) -> Series | None:
        return None if curve is None else series_of(curve, levels)

    horizons = np.arange(1.0, horizon + 1)
    try:
        prediction = predict_arm(fit, arm, horizons, frequencies)
    except CannotForecastError as error:
        return Skipped(arm.pilot.experiment, arm.pilot.arm, str(error))
    return {
        "method": arm.method,
        "parameters": arm.parameters,
        "warnings": warnings_of(arm, prediction),
        "notes": arm.notes,
        "days": arm.pilot.last_day + horizons,
        "new_users": series_of(prediction.new_users, levels),
        "triggers": optional(prediction.triggers),
        "returning_triggers": optional(prediction.returning_triggers),
        "new_user_triggers": optional(prediction.new_user_triggers),
        "new_users_by_frequency": optional(prediction.new_users_by_frequency if frequencies else None),
    }


def series_of(curve: Curve, levels: Sequence[float]) -> Series:
    if curve.spread is None or not levels:
        return Series(curve.estimate, {}, {})
    tails = [(1 - level) / 2 for level in levels]
    bounds = curve.spread.quantiles(np.array([*tails, *(1 - tail for tail in tails)]))
    lower, upper = bounds[: len(levels)], bounds[len(levels) :]
    return Series(curve.estimate, dict(zip(levels, lower, strict=True)), dict(zip(levels, upper, strict=True)))


def sorted_skipped(skipped: Sequence[Skipped], *, others_left: bool) -> tuple[Skipped, ...]:
    """The skipped arms in order; an error if they are all the arms."""
    ordered = tuple(sorted(skipped, key=lambda arm: (arm.experiment or "", arm.arm or "")))
    if others_left:
        return ordered
    reasons = list(dict.fromkeys(arm.reason for arm in ordered))
    more = " Other arms have other reasons." if len(reasons) > _REASONS_QUOTED else ""
    raise NoForecastError(" ".join(reasons[:_REASONS_QUOTED]) + more)
