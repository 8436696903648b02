"""Whether a day's rows start late or stop early, judged against the same hours of other days."""

import math
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import IntArray

REFERENCE_DAYS = 14
MIN_MISSING_SHARE = 0.04
"""Less than this of a day's traffic changes no forecast."""
MAX_CHANCE = 1e-4
"""How unlikely the silence must be on a whole day."""
_TRICKLE = 0.005
"""The share of a day's rows that may come early from testers, or late from wrong clocks."""
_BURST_ROWS = 5
"""Rows come in sessions, so this many count as one independent sign of traffic."""


@dataclass(frozen=True)
class PartialDay:
    share: float
    """The part of a usual day's traffic that it had."""
    hour: int
    """The hour in which traffic started or stopped."""


def late_start(day: IntArray, others: IntArray) -> PartialDay | None:
    """`day` holds the rows in each of 24 hours, and `others` the same for days that were whole."""
    rows = sum(day.tolist())
    if day[0] > _TRICKLE * rows:
        return None
    hour = int(np.argmax(np.cumsum(day) > _TRICKLE * rows))
    if hour == 0 or len(others) == 0:
        return None
    usual = others.sum(axis=0) / others.sum()
    missing, later = float(usual[:hour].sum()), float(usual[hour + 1 :].sum())
    if missing < MIN_MISSING_SHARE or _log_chance_of_silence(day, others, hour, missing) > math.log(MAX_CHANCE):
        return None
    # The first hour is itself partial: weigh its rows against those that followed.
    rows_later = int(day[hour + 1 :].sum())
    within = min(usual[hour], later * day[hour] / rows_later) if rows_later else usual[hour] / 2
    return PartialDay(max(round(float(later + within), 3), 0.001), hour)


def early_stop(day: IntArray, others: IntArray) -> PartialDay | None:
    mirrored = late_start(day[::-1], others[:, ::-1])
    return None if mirrored is None else PartialDay(mirrored.share, 23 - mirrored.hour)


def _log_chance_of_silence(day: IntArray, others: IntArray, hour: int, missing: float) -> float:
    """The larger of two estimates: one errs when rows come in bursts, the other when the day is merely thin."""
    by_rows = float(day.sum()) * math.log1p(-min(missing, 0.999))
    days_active = (others > 0).sum(axis=0)
    active = days_active / (len(others) + 1)
    # An hour that is busy on every other day is all the less likely to be silent.
    active = np.maximum(active, 1 - 1 / (1 + others.min(axis=0) / _BURST_ROWS))
    thinness = min(1.0, float((day[hour:] > 0).sum() / max(active[hour:].sum(), 1.0)))
    if day[hour:].all():
        thinness = 1.0
    return max(by_rows, float(np.log1p(-thinness * active[:hour]).sum()))
