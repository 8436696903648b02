"""The weekday pattern, the level and the unsteadiness of a daily count, for a pilot and for a history alike.

Each day has an exposure: what is known to multiply its count, such as the share let in. A day with 0 says nothing.
"""

import datetime as dt
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.traffic.week import WEEK, is_weekend, recency_weights

PSEUDO_USERS = 0.5
"""Half a user keeps a count of none off log 0."""
_PATTERN_HALF_LIFE = 28.0
_DAYS_OF_PRIOR_NOISE = 2.0
_FIRST_GUESS_HALF_LIFE = 5.0
_USUAL_WEEKEND = 0.75
"""A Saturday or Sunday over another day, until the pilot has seen both kinds."""
_REWEIGHTINGS = 8
_LARGEST_DEPARTURE = 3.0
_FEWEST_ORDINARY_DAYS = 3
_WINDOW_DAYS = 2 * WEEK
_LARGEST_WINDOW_ERROR = 0.7
_TINY = 1e-9


@dataclass(frozen=True)
class Memory:
    """How a long count's days are weighed."""

    half_life: float = 20.0
    """The age in days at which a day counts half toward the usual level."""
    tolerance: float = 0.2
    """How far the log of a few days' traffic may lie from the usual level before those days count for less."""
    recent_half_life: float = 2.0
    recent_weight: float = 0.6
    """The part of the last days' departure from the usual level that carries over to the next day."""
    fading_days: float = 6.0
    """That part halves in this many days."""


@dataclass(frozen=True, eq=False)
class Level:
    """What a daily count is expected to be. Days count from 0 at its first."""

    usual: float
    """The count on an average day of the week."""
    pattern: FloatArray
    """Each weekday relative to an average one."""
    days: int
    """The days that were counted."""
    departure: float = 0.0
    """The log of the next day's level over the usual one."""
    fading_days: float = 1.0

    def on(self, days: FloatArray) -> FloatArray:
        fading = np.exp2(-np.maximum(days - self.days, 0) / self.fading_days)
        counts: FloatArray = self.usual * np.exp(self.departure * fading) * self.pattern[days.astype(np.int64) % WEEK]
        return counts

    def weekdays(self, first: int, stop: int) -> FloatArray:
        """The pattern on these days, where 0 is the day after the last one counted."""
        return self.pattern[(self.days + np.arange(first, stop)) % WEEK]


def pilot_level(counts: FloatArray, exposure: FloatArray, start: dt.date | None, clump: float = 1.0) -> Level:
    """A pilot is too short to tell a passing swing from its level, so every day counts. Events come `clump` at once."""
    pattern, recency = weekday_pattern(counts, exposure, start, clump), recency_weights(len(counts)) * (exposure > 0)
    expected = float(recency @ (exposure * np.resize(pattern, len(counts))))
    return Level(float(recency @ counts) / max(expected, _TINY), pattern, len(counts))


def history_level(counts: FloatArray, exposure: FloatArray, memory: Memory, clump: float = 1.0) -> Level:
    pattern = weekday_pattern(counts, exposure, None, clump)
    level = _robust_level(counts * (exposure > 0) / clump, exposure, pattern, memory)
    return Level(level.usual * clump, pattern, level.days, level.departure, level.fading_days)


def weekday_pattern(
    counts: FloatArray, exposure: FloatArray, start: dt.date | None = None, clump: float = 1.0
) -> FloatArray:
    """Each weekday over an average one, from the first day's on. `start` shows the weekend, if that was not seen.

    A day is set against its own week and capped, so that neither a trend nor a spike passes for a weekday. The pattern
    is then flattened by as much as noise can explain.
    """
    weekday, is_open = np.arange(len(counts)) % WEEK, exposure > 0
    counts, recency = counts * is_open / clump, _recency(len(counts), _PATTERN_HALF_LIFE)
    if not counts.any():
        return np.ones(WEEK)
    is_seen = np.bincount(weekday, exposure, WEEK) > 0
    pattern, capped = np.ones(WEEK), counts
    for _ in range(3 if len(counts) > WEEK else 1):
        week = np.maximum(_weekly_sums(capped) / np.maximum(_weekly_sums(exposure * pattern[weekday]), _TINY), _TINY)
        seen = np.bincount(weekday, recency * exposure, WEEK)
        pattern = np.bincount(weekday, recency * capped / week, WEEK) / np.maximum(seen, _TINY)
        expected = week * exposure * pattern[weekday]
        capped = np.minimum(counts, 1.5 * expected + 3 * np.sqrt(expected))
    misfit = float(((capped - expected) ** 2 / (expected + PSEUDO_USERS)).sum())
    dispersion = (_DAYS_OF_PRIOR_NOISE + misfit) / (_DAYS_OF_PRIOR_NOISE + is_open.sum() - is_seen.sum())
    worth = np.bincount(weekday, week * exposure, WEEK) / dispersion
    centre = float(np.average(pattern, weights=worth))
    weekdays = int(is_seen.sum())
    signal = max(float(worth @ (pattern - centre) ** 2) / max(weekdays - 1, 1) - 1, 0.0) * weekdays / worth.sum()
    pattern = centre + signal * worth / (1 + signal * worth) * (pattern - centre)
    if weekdays < WEEK:
        weekend = np.array([is_weekend(start, day) for day in range(1, WEEK + 1)])
        for day in np.flatnonzero(~is_seen):
            alike = is_seen & (weekend == weekend[day])
            unseen = centre * _USUAL_WEEKEND ** (1 if weekend[day] else -1)
            pattern[day] = pattern[alike].mean() if alike.any() else unseen
    return np.asarray(pattern / pattern.mean(), dtype=np.float64)


def unsteadiness(counts: FloatArray, variance: FloatArray) -> float:
    """The relative deviation between the last fortnight's ordinary days, beyond their sampling `variance`.

    The two weekdays in a row that stand out most are left out: a weekend, busy or quiet, is no sign of drift.
    """
    counts, variance = counts[-_WINDOW_DAYS:], variance[-_WINDOW_DAYS:]
    ordinary = _ordinary_days(len(counts))
    mean = np.maximum(ordinary @ counts, _TINY)
    days = np.count_nonzero(ordinary, axis=1)
    squares = (ordinary * (counts - mean[:, None]) ** 2).sum(axis=1) * days / np.maximum(days - 1, 1)
    return math.sqrt(max(float(((squares - ordinary @ variance) / mean**2).min()), 0.0))


def daily_noise(counts: FloatArray, exposure: FloatArray) -> float:
    """The variance of the log of one day's count around its neighbours', beyond Poisson noise."""
    is_open = exposure > 0.3
    counts, exposure = counts[is_open] + PSEUDO_USERS, exposure[is_open]
    if len(counts) < 3:
        return 0.0
    logs = np.log(counts / exposure)
    steps = np.minimum((logs[2:] - logs[:-2]) ** 2 / 2, 1.0)
    return max(float(steps.mean() - np.mean(1 / (counts + 1))), 0.0)


def window_errors(counts: FloatArray, exposure: FloatArray, pattern: FloatArray, memory: Memory) -> tuple[float, float]:
    """Forecast a fortnight of a history from the days before it, once for each week.

    Returns:
        The mean square error of the log beyond Poisson noise, and how many separate windows it is worth. Windows
        overlap, so that is the days they cover over the days in one.
    """
    worth, counts = exposure * np.resize(pattern, len(counts)), counts * (exposure > 0)
    errors, starts = [], []
    for start in range(len(counts) - _WINDOW_DAYS, _WINDOW_DAYS - 1, -WEEK):
        window = np.arange(start, start + _WINDOW_DAYS)
        if min(worth[:start].sum(), worth[window].sum()) < WEEK:
            continue
        level = _robust_level(counts[:start], exposure[:start], pattern, memory)
        expected, actual = level.on(window.astype(np.float64)) @ exposure[window] + 1, counts[window].sum() + 1
        errors.append(min(np.log(actual / expected) ** 2, _LARGEST_WINDOW_ERROR**2) - 1 / expected)
        starts.append(start)
    if not errors:
        return 0.0, 0.0
    weights = np.exp2((np.array(starts) - len(counts)) / (2 * _PATTERN_HALF_LIFE))
    distinct = float(weights.sum() ** 2 / (weights**2).sum())
    return max(float(np.average(errors, weights=weights)), 0.0), 1 + (distinct - 1) * WEEK / _WINDOW_DAYS


def _robust_level(counts: FloatArray, exposure: FloatArray, pattern: FloatArray, memory: Memory) -> Level:
    """The usual level is the centre of a Student's t through pairs of days, sought from the latest days' level.

    So a spike or a holiday counts for little, and after a lasting shift the days before it do.
    """
    exposure = exposure * np.resize(pattern, len(counts))
    pair_counts, pair_exposure = counts[1:] + counts[:-1] + PSEUDO_USERS, exposure[1:] + exposure[:-1]
    if not pair_exposure.any() or not counts.any():
        return Level(0.0, pattern, len(counts))
    logs = np.log(pair_counts / (pair_exposure + 0.01))
    centre = np.average(logs, weights=pair_exposure * _recency(len(logs), _FIRST_GUESS_HALF_LIFE))
    weights = pair_exposure * _recency(len(logs), memory.half_life)
    for _ in range(_REWEIGHTINGS):
        variance = memory.tolerance**2 + np.exp(-centre) / 2
        trust = weights / (1 + (logs - centre) ** 2 / (3 * variance))
        centre = trust @ logs / trust.sum()
    usual = float(np.exp(centre))
    recency = _recency(len(counts), memory.recent_half_life)
    capped = np.minimum(counts, _LARGEST_DEPARTURE * usual * np.maximum(exposure, 1))
    recent = float((recency @ capped + PSEUDO_USERS) / (usual * recency @ exposure + PSEUDO_USERS))
    departure = memory.recent_weight * math.log(max(recent, 1 / _LARGEST_DEPARTURE))
    return Level(usual, pattern, len(counts), departure, memory.fading_days)


def _recency(days: int, half_life: float) -> FloatArray:
    return np.exp2((np.arange(days) + 1.0 - days) / half_life)


def _weekly_sums(values: FloatArray) -> FloatArray:
    """Over the seven days around each day, or the nearest seven."""
    if len(values) <= WEEK:
        return np.full(len(values), values.sum())
    sums = np.convolve(values, np.ones(WEEK), mode="valid")
    return sums[np.clip(np.arange(len(values)) - WEEK // 2, 0, len(sums) - 1)]


@lru_cache
def _ordinary_days(days: int) -> FloatArray:
    """For each placing of a weekend, the weights of a mean over the other days."""
    ordinary = (np.arange(days) - np.arange(WEEK)[:, None]) % WEEK >= 2
    if ordinary.sum(axis=1).min() < _FEWEST_ORDINARY_DAYS:
        ordinary = np.ones((1, days), dtype=bool)
    weights: FloatArray = ordinary / ordinary.sum(axis=1, keepdims=True)
    return weights
