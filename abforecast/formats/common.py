"""The parts that several documents share."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import repeat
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
    bounds = [side.get(level) for level in levels for side in (series.lower, series.upper)]
    known = _numbers(np.array([series.estimate, *(bound for bound in bounds if bound is not None)]))
    columns = [next(known), *(repeat(None) if bound is None else next(known) for bound in bounds)]
    return list(map(dict, map(zip, repeat(bound_names(levels)), zip(*columns, strict=False))))


def _numbers(rows: FloatArray) -> Iterator[list[float]]:
    """Each row rounded, and as integers if it has no fraction."""
    rounded_rows = rows.round(DECIMALS)
    are_whole = ((rounded_rows == rounded_rows.round()) & (abs(rounded_rows) < 2**53)).all(axis=1).tolist()
    for row, is_whole in zip(rounded_rows, are_whole, strict=True):
        yield (row.astype(np.int64) if is_whole else row).tolist()
