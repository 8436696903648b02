"""The level, weekday pattern and unsteadiness of a daily count."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.summary import Summary

WEEK, SATURDAY = 7, 5
# Half a user keeps a count of none off log 0.
PSEUDO_USERS = 0.5
_WEEKS_OF_PATTERN = 8
_FEWEST_ORDINARY_DAYS = 3
# How much a day says of another: on the same weekday, on the same side of the weekend, and otherwise.
_SAME_WEEKDAY, _SAME_KIND, _ANY_DAY = 1.0, 0.1, 0.01
_USUAL_DAY_SD = 0.25
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Rhythm:
    level: float
    """The count on an average day of the week."""
    pattern: FloatArray
    """The seven days after the pilot, relative to `level`."""
    unsteadiness: float
    """The relative deviation between ordinary days, beyond sampling noise."""

    def ahead(self, days: int) -> FloatArray:
        """The pattern on each of so many days after the pilot."""
        return self.pattern[np.arange(days) % WEEK]


@lru_cache
def recency_weights(days: int) -> FloatArray:
    """Each week counts half as much as the next. Whole weeks, so that no weekday is favoured."""
    weights = np.exp2(-(np.arange(days)[::-1] // WEEK), dtype=np.float64)
    weights.setflags(write=False)
    return weights


def weekday_of_day_one(summary: Summary) -> int | None:
    return None if summary.start is None else summary.start.weekday()


def rhythm_of(counts: FloatArray, sampling_variance: FloatArray, summary: Summary) -> Rhythm:
    """`counts` are whole days that end where the pilot does."""
    counts, sampling_variance = counts[-_WEEKS_OF_PATTERN * WEEK :], sampling_variance[-_WEEKS_OF_PATTERN * WEEK :]
    slot = np.arange(-len(counts), 0, dtype=np.int64) % WEEK
    pattern = _pattern(counts, sampling_variance, slot, summary)
    recency = recency_weights(len(counts))
    level = float(recency @ counts) / max(float(recency @ pattern[slot]), _TINY)
    return Rhythm(level, pattern, _unsteadiness(counts[-2 * WEEK :], sampling_variance[-2 * WEEK :]))


def filled_in(counts: FloatArray, coverage: FloatArray, clump: float, summary: Summary) -> FloatArray:
    """Each day's count as it would be with full coverage: the last day's share of users, on an ordinary day.

    A count that is scaled up is noisy, and is drawn towards the days like it. A closed day is taken from them alone.
    `counts` are whole days that end where the pilot does.
    """
    if (coverage == 1).all() or not coverage.any():
        return counts
    scaled = counts / np.maximum(coverage, _TINY)
    mean = max(float(counts.sum() / coverage.sum()), _TINY)
    added_variance = clump / mean * np.maximum(1 - coverage, 0) / np.maximum(coverage, _TINY)
    trust = np.where(coverage > 0, _USUAL_DAY_SD**2 / (_USUAL_DAY_SD**2 + added_variance), 0.0)
    days = np.arange(-len(counts), 0)
    apart, weekend = np.abs(days - days[:, None]), _weekend_slots(summary)[days % WEEK]
    likeness = np.where(apart % WEEK == 0, _SAME_WEEKDAY, np.where(weekend == weekend[:, None], _SAME_KIND, _ANY_DAY))
    weights = likeness * np.exp2(-apart / WEEK) * (apart > 0) * trust + _TINY * trust
    filled: FloatArray = trust * scaled + (1 - trust) * (weights @ scaled) / weights.sum(axis=1)
    return filled


def weekend_shares(edges: FloatArray) -> FloatArray:
    """The part of each period that is weekend, if weekends begin on day 1, on day 2, ... on day 7."""
    since = edges - np.arange(WEEK)[:, None] + WEEK
    shares: FloatArray = np.diff(2 * (since // WEEK) + np.minimum(since % WEEK, 2), axis=1) / np.diff(edges)
    return shares


def _weekend_slots(summary: Summary) -> FloatArray:
    weekday = weekday_of_day_one(summary)
    if weekday is None:
        return np.zeros(WEEK)
    return ((weekday + math.floor(summary.last_day) + np.arange(WEEK)) % WEEK >= SATURDAY).astype(np.float64)


def _pattern(counts: FloatArray, variance: FloatArray, slot: IntArray, summary: Summary) -> FloatArray:
    """Each weekday's mean, drawn towards the week's by as much as noise can explain."""
    trend = _trend(counts)
    ratios = counts / trend
    seen = np.bincount(slot, minlength=WEEK)
    means = np.bincount(slot, ratios, WEEK) / np.maximum(seen, 1)
    noise = float(variance @ trend**-2.0) / len(counts)
    if len(counts) >= 2 * WEEK:
        noise = float(((ratios - means[slot]) ** 2).sum() / (len(counts) - WEEK))
    is_seen = seen > 0
    weekdays = min(len(counts), WEEK)
    centre = float(means.sum()) / weekdays
    spread = float((means - centre) ** 2 @ is_seen) / max(weekdays - 1, 1)
    if weekdays < WEEK:
        weekend = _weekend_slots(summary)
        for day in np.flatnonzero(~is_seen):
            alike = is_seen & (weekend == weekend[day])
            means[day] = means[alike].mean() if alike.any() else centre
    kept = max(1 - noise * weekdays / len(counts) / max(spread, _TINY), 0.0)
    pattern = centre + kept * (means - centre)
    total = float(pattern.sum())
    return pattern * (WEEK / total) if total else np.ones(WEEK)


def _trend(counts: FloatArray) -> FloatArray:
    """A week's moving mean. Under two weeks, a trend cannot be told from the weekday pattern."""
    if len(counts) < 2 * WEEK:
        return np.full(len(counts), max(float(counts.sum()) / len(counts), _TINY))
    moving = np.convolve(counts, np.full(WEEK, 1 / WEEK), mode="valid")
    return np.maximum(np.pad(moving, WEEK // 2, mode="edge"), max(0.1 * counts.mean(), _TINY))


def _unsteadiness(counts: FloatArray, variance: FloatArray) -> float:
    """The two weekdays in a row that stand out most are left out: a weekend, busy or quiet, is no sign of drift."""
    ordinary = _ordinary_days(len(counts))
    mean = np.maximum(ordinary @ counts, _TINY)
    days = np.count_nonzero(ordinary, axis=1)
    squares = (ordinary * (counts - mean[:, None]) ** 2).sum(axis=1) * days / np.maximum(days - 1, 1)
    return math.sqrt(max(float(((squares - ordinary @ variance) / mean**2).min()), 0.0))


@lru_cache
def _ordinary_days(days: int) -> FloatArray:
    """For each placing of a weekend, the weights of a mean over the other days."""
    ordinary = (np.arange(days) - np.arange(WEEK)[:, None]) % WEEK >= 2
    if ordinary.sum(axis=1).min() < _FEWEST_ORDINARY_DAYS:
        ordinary = np.ones((1, days), dtype=bool)
    weights: FloatArray = ordinary / ordinary.sum(axis=1, keepdims=True)
    return weights
