"""The parts that several documents share."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.summary import Summary
from abforecast.forecast.results import Series
from abforecast.formats.fields import Bounds, Document, Field, Json, attribute, bound_names

DECIMALS = 6
"""Far finer than any forecast, and coarse enough to hide the last bits, in which processors differ."""

COUNT = Bounds(float)
WARNINGS = attribute("warnings", tuple[Notice, ...])
NOTES = attribute("notes", tuple[Notice, ...], "What is worth knowing of the traffic, and needs no action.", added=True)
INPUT_AND_SKIPPED: list[Field[Any]] = [
    Field("input", Reading, lambda result: result.reading, "What was understood of the input."),
    attribute("skipped", tuple[Skipped, ...], "The arms that have no result, and why."),
]
PILOT = Document[Summary](
    "Pilot",
    [
        attribute("start", dt.date | None, "The date of day 1."),
        Field("days", float, lambda pilot: rounded(pilot.days), "In days of traffic."),
        attribute("users", int),
        Field("triggers", int | None, lambda pilot: pilot.activity and pilot.activity.triggers),
    ],
)


def rounded(value: float | None) -> float | None:
    if value is None:
        return None
    number = round(float(value), DECIMALS)
    return int(number) if number.is_integer() else number


def counts_of(series: Series | None, levels: Sequence[float]) -> list[Json] | None:
    """A COUNT for each point. The bounds are null for a model without intervals."""
    if series is None:
        return None
    absent = [None] * len(series.estimate)
    bounds = [
        _numbers(side[level]) if level in side else absent for level in levels for side in (series.lower, series.upper)
    ]
    names = bound_names(levels)
    return [dict(zip(names, point, strict=True)) for point in zip(_numbers(series.estimate), *bounds, strict=True)]


def _numbers(values: FloatArray) -> list[float]:
    numbers = np.round(values, DECIMALS)
    whole = np.abs(numbers).max(initial=0) < 2**53 and not (numbers % 1).any()
    listed: list[float] = (numbers.astype(np.int64) if whole else numbers).tolist()
    return listed
