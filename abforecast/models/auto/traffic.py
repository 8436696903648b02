"""The level, weekday pattern and unsteadiness of a daily count."""

import math
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.summary import Summary

WEEK, SATURDAY = 7, 5
# Half a user keeps a count of none off log 0.
PSEUDO_USERS = 0.5
_WEEKS_OF_PATTERN = 8
_FEWEST_ORDINARY_DAYS = 3
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Traffic:
    level: float
    """The count on an average day of the week."""
    pattern: FloatArray
    """The seven days after the pilot, relative to `level`."""
    unsteadiness: float
    """The relative deviation between ordinary days, beyond sampling noise."""

    def clock(self, days: int) -> FloatArray:
        """The average days' worth of traffic in the first 0, 1, ... `days` days after the pilot."""
        return np.append(0.0, np.cumsum(np.resize(self.pattern, days)))


def recency_weights(days: int) -> FloatArray:
    """Each week counts half as much as the next. Whole weeks, so that no weekday is favoured."""
    return np.exp2(-(np.arange(days)[::-1] // WEEK), dtype=np.float64)


def weekday_of_day_one(summary: Summary) -> int | None:
    return None if summary.start is None else summary.start.weekday()


def traffic_of(counts: FloatArray, sampling_variance: FloatArray, summary: Summary) -> Traffic:
    """`counts` are whole days that end where the pilot does."""
    counts, sampling_variance = counts[-_WEEKS_OF_PATTERN * WEEK :], sampling_variance[-_WEEKS_OF_PATTERN * WEEK :]
    slot = np.arange(-len(counts), 0, dtype=np.int64) % WEEK
    pattern = _pattern(counts, sampling_variance, slot, _weekend_slots(summary))
    recency = recency_weights(len(counts))
    level = float(recency @ counts) / max(float(recency @ pattern[slot]), _TINY)
    return Traffic(level, pattern, _unsteadiness(counts[-2 * WEEK :], sampling_variance[-2 * WEEK :]))


def _weekend_slots(summary: Summary) -> FloatArray:
    weekday = weekday_of_day_one(summary)
    if weekday is None:
        return np.zeros(WEEK)
    return ((weekday + math.floor(summary.last_day) + np.arange(WEEK)) % WEEK >= SATURDAY).astype(np.float64)


def _pattern(counts: FloatArray, variance: FloatArray, slot: IntArray, weekend: FloatArray) -> FloatArray:
    """Each weekday's mean, drawn towards the week's by as much as noise can explain."""
    trend = _trend(counts)
    ratios = counts / trend
    seen = np.bincount(slot, minlength=WEEK)
    means = np.bincount(slot, ratios, WEEK) / np.maximum(seen, 1)
    noise = float(np.mean(variance / trend**2))
    if len(counts) >= 2 * WEEK:
        noise = float(((ratios - means[slot]) ** 2).sum() / (len(counts) - WEEK))
    centre = means[seen > 0].mean()
    for day in np.flatnonzero(seen == 0):
        alike = (seen > 0) & (weekend == weekend[day])
        means[day] = means[alike].mean() if alike.any() else centre
    spread = ((means[seen > 0] - centre) ** 2).sum() / max((seen > 0).sum() - 1, 1)
    kept = max(1 - noise / seen[seen > 0].mean() / max(spread, _TINY), 0.0)
    pattern = centre + kept * (means - centre)
    return pattern / pattern.mean() if pattern.any() else np.ones(WEEK)


def _trend(counts: FloatArray) -> FloatArray:
    """A week's moving mean. Under two weeks, a trend cannot be told from the weekday pattern."""
    if len(counts) < 2 * WEEK:
        return np.full(len(counts), max(counts.mean(), _TINY))
    moving = np.convolve(counts, np.full(WEEK, 1 / WEEK), mode="valid")
    return np.maximum(np.pad(moving, WEEK // 2, mode="edge"), max(0.1 * counts.mean(), _TINY))


def _unsteadiness(counts: FloatArray, variance: FloatArray) -> float:
    """The two weekdays in a row that stand out most are left out: a weekend, busy or quiet, is no sign of drift."""
    ordinary = (np.arange(len(counts)) - np.arange(WEEK)[:, None]) % WEEK >= 2
    if ordinary.sum(axis=1).min() < _FEWEST_ORDINARY_DAYS:
        ordinary = np.ones((1, len(counts)), dtype=bool)
    days = ordinary.sum(axis=1)
    mean = np.maximum(ordinary @ counts / days, _TINY)
    excess = (ordinary * (counts - mean[:, None]) ** 2).sum(axis=1) / np.maximum(
        days - 1, 1
    ) - ordinary @ variance / days
    return math.sqrt(max(float((excess / mean**2).min()), 0.0))
