"""The one definition of a week and its weekend."""

import datetime as dt
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray

WEEK, SATURDAY = 7, 5


def is_weekend(start: dt.date | None, day: int) -> bool:
    """For the day of this number, where `start` is day 1. Without dates, no day is known to be."""
    return start is not None and (start.weekday() + day - 1) % WEEK >= SATURDAY


def weekend_shares(edges: FloatArray) -> FloatArray:
    """The part of each period that is weekend, if weekends begin on day 1, on day 2, ... on day 7."""
    since = edges - np.arange(WEEK)[:, None] + WEEK
    shares: FloatArray = np.diff(2 * (since // WEEK) + np.minimum(since % WEEK, 2), axis=1) / np.diff(edges)
    return shares


@lru_cache
def recency_weights(days: int) -> FloatArray:
    """Each week counts half as much as the next. Whole weeks, so that no weekday is favoured."""
    weights = np.exp2(-(np.arange(days)[::-1] // WEEK), dtype=np.float64)
    weights.setflags(write=False)
    return weights
