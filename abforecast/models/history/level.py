"""The weekday pattern and the level of a daily count, and how far that level has erred in the past."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.models.history.design import LevelDesign

WEEK = 7
_PATTERN_HALF_LIFE = 28.0
_HALF_A_COUNT = 0.5
_FIRST_GUESS_HALF_LIFE = 5.0
_REWEIGHTINGS = 8
_LARGEST_DEPARTURE = 3.0
_HOLE_COUNT = 8.0
_WINDOW_DAYS, _FEWEST_DAYS_BEFORE_A_WINDOW = 14, 14
_LARGEST_WINDOW_ERROR = 0.7
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Level:
    """A daily count after the history's last day."""

    usual: float
    """The count on an average day of the week."""
    departure: float
    """The log of the next day's level over the usual one."""
    fading_days: float
    pattern: FloatArray
    """Each weekday relative to an average one, from the weekday on which the history starts."""
    history_days: int

    def on(self, days: FloatArray) -> FloatArray:
        """The expected count on these days, counted from 0 at the history's start."""
        ahead = np.maximum(days - self.history_days, 0)
        weekday = self.pattern[days.astype(np.int64) % WEEK]
        counts: FloatArray = self.usual * np.exp(self.departure * np.exp2(-ahead / self.fading_days)) * weekday
        return counts


def level_of(counts: FloatArray, factors: FloatArray, design: LevelDesign, clump: float = 1.0) -> Level:
    """`factors` are each day's known traffic, 0 for a day to ignore. Events come `clump` at a time."""
    pattern = weekday_pattern(counts, factors)
    exposure = factors * np.resize(pattern, len(counts))
    usual, departure = _usual_and_departure(counts * (factors > 0) / clump, exposure, design)
    return Level(usual * clump, departure, design.fading_days, pattern, len(counts))


def weekday_pattern(counts: FloatArray, factors: FloatArray) -> FloatArray:
    """Each day is set against its own week and capped, so that neither a trend nor a spike passes for a weekday."""
    weekday, recency = np.arange(len(counts)) % WEEK, _recency(len(counts), _PATTERN_HALF_LIFE)
    counts = counts * (factors > 0)
    pattern, capped = np.ones(WEEK), counts
    for _ in range(3):
        exposure = factors * pattern[weekday]
        week = np.maximum(_weekly_sums(capped) / np.maximum(_weekly_sums(exposure), _TINY), _TINY)
        seen = np.bincount(weekday, recency * factors, WEEK)
        pattern = np.where(seen > 0, np.bincount(weekday, recency * capped / week, WEEK) / np.maximum(seen, _TINY), 1)
        pattern = pattern / pattern.mean() if pattern.any() else np.ones(WEEK)
        expected = week * factors * pattern[weekday]
        capped = np.minimum(counts, 1.5 * expected + 3 * np.sqrt(expected))
    return pattern


def holes_in(users: FloatArray) -> np.ndarray:
    """Days without a user, on a weekday that usually has too many for that to be chance."""
    usual = np.zeros(len(users))
    for weekday in range(min(WEEK, len(users))):
        days = users[weekday::WEEK]
        # A weekday that is always empty is closed. One that is sometimes empty is judged by its other dates.
        usual[weekday::WEEK] = np.median(days[days > 0]) * (np.mean(days > 0) > 0.25) if days.any() else 0
    holes: np.ndarray = (users == 0) & (usual >= _HOLE_COUNT)
    return holes


def daily_noise(counts: FloatArray, exposure: FloatArray) -> float:
    """The variance of the log of one day's count around its neighbours', beyond Poisson noise."""
    is_open = exposure > 0.3
    counts, exposure = counts[is_open] + _HALF_A_COUNT, exposure[is_open]
    if len(counts) < 3:
        return 0.0
    logs = np.log(counts / exposure)
    steps = np.minimum((logs[2:] - logs[:-2]) ** 2 / 2, 1.0)
    return max(float(steps.mean() - np.mean(1 / (counts + 1))), 0.0)


def window_errors(
    counts: FloatArray, factors: FloatArray, pattern: FloatArray, design: LevelDesign
) -> tuple[float, float]:
    """Forecast a fortnight of the history from the days before it, once for each week.

    Returns:
        The mean square error of the log beyond Poisson noise, and how many separate windows it is worth. Windows
        overlap, so that is the days they cover over the days in one.
    """
    exposure, counts = factors * np.resize(pattern, len(counts)), counts * (factors > 0)
    errors, starts = [], []
    for start in range(len(counts) - _WINDOW_DAYS, _FEWEST_DAYS_BEFORE_A_WINDOW - 1, -WEEK):
        window = slice(start, start + _WINDOW_DAYS)
        if min(exposure[:start].sum(), exposure[window].sum()) < WEEK:
            continue
        usual, departure = _usual_and_departure(counts[:start], exposure[:start], design)
        fading = np.exp2(-np.arange(_WINDOW_DAYS) / design.fading_days)
        expected, actual = usual * np.exp(departure * fading) @ exposure[window] + 1, counts[window].sum() + 1
        errors.append(min(np.log(actual / expected) ** 2, _LARGEST_WINDOW_ERROR**2) - 1 / expected)
        starts.append(start)
    if not errors:
        return 0.0, 0.0
    weights = np.exp2((np.array(starts) - len(counts)) / (2 * _PATTERN_HALF_LIFE))
    distinct = float(weights.sum() ** 2 / (weights**2).sum())
    return max(float(np.average(errors, weights=weights)), 0.0), 1 + (distinct - 1) * WEEK / _WINDOW_DAYS


def _usual_and_departure(counts: FloatArray, exposure: FloatArray, design: LevelDesign) -> tuple[float, float]:
    """The usual level is the centre of a Student's t through pairs of days, sought from the latest days' level.

    So a spike or a holiday counts for little, and after a lasting shift the days before it do.
    """
    pair_counts, pair_exposure = counts[1:] + counts[:-1] + _HALF_A_COUNT, exposure[1:] + exposure[:-1]
    if not pair_exposure.any() or not counts.any():
        return 0.0, 0.0
    logs = np.log(pair_counts / (pair_exposure + 0.01))
    centre = np.average(logs, weights=pair_exposure * _recency(len(logs), _FIRST_GUESS_HALF_LIFE))
    weights = pair_exposure * _recency(len(logs), design.half_life)
    for _ in range(_REWEIGHTINGS):
        variance = design.tolerance**2 + np.exp(-centre) / 2
        trust = weights / (1 + (logs - centre) ** 2 / (3 * variance))
        centre = trust @ logs / trust.sum()
    usual = float(np.exp(centre))
    recency = _recency(len(counts), design.recent_half_life)
    capped = np.minimum(counts, _LARGEST_DEPARTURE * usual * np.maximum(exposure, 1))
    recent = float((recency @ capped + _HALF_A_COUNT) / (usual * recency @ exposure + _HALF_A_COUNT))
    return usual, design.recent_weight * float(np.log(max(recent, 1 / _LARGEST_DEPARTURE)))


def _recency(days: int, half_life: float) -> FloatArray:
    return np.exp2((np.arange(days) + 1.0 - days) / half_life)


def _weekly_sums(values: FloatArray) -> FloatArray:
    """Over the seven days around each day, or the nearest seven."""
    sums = np.convolve(values, np.ones(min(WEEK, len(values))), mode="valid")
    return sums[np.clip(np.arange(len(values)) - WEEK // 2, 0, len(sums) - 1)]
