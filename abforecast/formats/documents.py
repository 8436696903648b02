"""Forecasts and durations as JSON documents. The tables are made from these, so all formats agree."""

import dataclasses
import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.core.versions import DURATION, FORECAST, Format
from abforecast.duration import targets
from abforecast.duration.results import ArmDuration, Arrival, Duration, ExperimentDuration
from abforecast.forecast.results import ArmForecast, Forecast, Series

Document = dict[str, Any]

# Far finer than any forecast, and coarse enough to hide the last bits, in which processors differ.
_DECIMALS = 6


def bound_names(levels: Sequence[float]) -> list[str]:
    """estimate, lower_80, upper_80, lower_95 ..."""
    return ["estimate", *(f"{side}_{round(100 * level, 4):g}" for level in levels for side in ("lower", "upper"))]


def head(kind: Format, reading: Reading, skipped: Iterable[Skipped]) -> Document:
    return kind.header | {"input": dataclasses.asdict(reading), "skipped": [dataclasses.asdict(arm) for arm in skipped]}


def notices(warnings: Iterable[Notice]) -> list[Document]:
    return [{"code": notice.code, "message": notice.message} for notice in warnings]


def iso_date(date: dt.date | None) -> str | None:
    return None if date is None else date.isoformat()


def forecast_document(forecast: Forecast) -> Document:
    arms = [_arm_forecast(arm, forecast) for arm in forecast.arms]
    return head(FORECAST, forecast.reading, forecast.skipped) | {"forecasts": arms}


def _arm_forecast(arm: ArmForecast, forecast: Forecast) -> Document:
    columns = {name: _points(series, forecast.levels) for name, series in arm.quantities.items()}
    by_frequency = _points(arm.new_users_by_frequency, forecast.levels)
    return {
        "experiment": arm.experiment,
        "arm": arm.arm,
        "model": forecast.model,
        "method": arm.method,
        "parameters": dict(arm.parameters),
        "pilot": pilot_document(arm.pilot),
        "warnings": notices(arm.warnings),
        "days": [
            {"day": _number(day), "date": iso_date(arm.pilot.date_of(day))}
            | {name: points and points[index] for name, points in columns.items()}
            for index, day in enumerate(arm.days.tolist())
        ],
        "new_users_by_frequency": by_frequency
        and [{"triggers": triggers} | point for triggers, point in enumerate(by_frequency, 1)],
    }


def pilot_document(pilot: Summary) -> Document:
    return {
        "start": iso_date(pilot.start),
        "days": _number(pilot.days),
        "users": pilot.users,
        "triggers": None if pilot.activity is None else pilot.activity.triggers,
    }


def _number(value: float | None) -> float | None:
    if value is None:
        return None
    rounded = round(float(value), _DECIMALS)
    return int(rounded) if rounded.is_integer() else rounded


def _numbers(values: FloatArray) -> list[float]:
    rounded = np.round(values, _DECIMALS)
    whole = np.abs(rounded).max(initial=0) < 2**53 and not (rounded % 1).any()
    numbers: list[float] = (rounded.astype(np.int64) if whole else rounded).tolist()
    return numbers


def _points(series: Series | None, levels: Sequence[float]) -> list[Document] | None:
    if series is None:
        return None
    absent = [None] * len(series.estimate)
    bounds = [
        _numbers(side[level]) if level in side else absent for level in levels for side in (series.lower, series.upper)
    ]
    names = bound_names(levels)
    return [dict(zip(names, point, strict=True)) for point in zip(_numbers(series.estimate), *bounds, strict=True)]


def duration_document(duration: Duration) -> Document:
    power = duration.target.power
    return head(DURATION, duration.reading, duration.skipped) | {
        "model": duration.model,
        "target": {
            "kind": duration.target.kind,
            "count": duration.target.count,
            "power": None if power is None else dataclasses.asdict(power),
        },
        "required_probability": duration.required_probability,
        "experiments": [_experiment(experiment, duration) for experiment in duration.experiments],
    }


def _experiment(experiment: ExperimentDuration, duration: Duration) -> Document:
    largest = duration.target.count or max(arm.target or 0 for arm in experiment.arms)
    return {
        "experiment": experiment.experiment,
        **_target(largest, duration),
        **_arrival(experiment.arrival, experiment, duration.levels),
        "searched_to_day": experiment.searched_to_day,
        "deadline_day": experiment.deadline_day,
        "deadline_date": iso_date(experiment.date_of(experiment.deadline_day)),
        "at_risk": experiment.at_risk,
        "total_users_by_deadline": _number(experiment.users_by_deadline),
        "detectable_effect_by_deadline": experiment.detectable_effect_by_deadline,
        "control": experiment.control,
        "even_split": experiment.even_split,
        "warnings": notices(experiment.warnings),
        "arms": [_arm_duration(arm, experiment, duration) for arm in experiment.arms],
    }


def _arm_duration(arm: ArmDuration, experiment: ExperimentDuration, duration: Duration) -> Document:
    users = _points(arm.users_by_deadline, duration.levels)
    arrival = _arrival(arm.arrival or experiment.arrival, experiment, duration.levels)
    return {
        "arm": arm.pilot.arm,
        "pilot": pilot_document(arm.pilot),
        **_target(arm.target, duration),
        **(dict.fromkeys(arrival) if arm.arrival is None else arrival),
        "users_by_deadline": users and users[0],
        "warnings": notices(arm.warnings),
    }


def _target(count: int | None, duration: Duration) -> Document:
    of_triggers = duration.target.kind == targets.TRIGGERS_PER_ARM
    return {"target_users": None if of_triggers else count, "target_triggers": count if of_triggers else None}


def _arrival(arrival: Arrival, experiment: ExperimentDuration, levels: Sequence[float]) -> Document:
    bounds = [day for level in levels for day in arrival.day.intervals.get(level, (None, None))]
    days = dict(zip(bound_names(levels), [arrival.day.estimate, *bounds], strict=True))
    return {
        "status": arrival.status,
        "day": {name: _number(day) for name, day in days.items()},
        "date": {name: iso_date(experiment.date_of(day)) for name, day in days.items()},
        "whole_weeks_day": arrival.whole_weeks_day,
        "whole_weeks_date": iso_date(experiment.date_of(arrival.whole_weeks_day)),
        "linear_day": arrival.linear_day,
        "linear_date": iso_date(experiment.date_of(arrival.linear_day)),
        "probability_by_deadline": _number(arrival.probability_by_deadline),
    }
