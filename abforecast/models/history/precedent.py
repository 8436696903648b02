"""What a history alone expects of an experiment on each of its days, before any pilot corrects it."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, bands
from abforecast.core.history import DailyCounts, History
from abforecast.models.history.absences import Absences, absences_of
from abforecast.models.history.design import HistoryDesign
from abforecast.traffic.history import exposure_of, stated_factors, usual_factor
from abforecast.traffic.level import Level, Memory, daily_noise, history_level, window_errors


@dataclass(frozen=True, eq=False)
class DailySeries:
    """One of the history's daily counts, with its forecast and that forecast's record."""

    counts: FloatArray
    level: Level
    clump: float
    """The variance of a day's count over its mean, had the level been steady."""
    daily_noise: float
    window_error: float
    windows: float


@dataclass(frozen=True, eq=False)
class Precedent:
    history: History
    absences: Absences
    fresh: DailySeries
    triggers: DailySeries | None
    holes: tuple[int, ...]
    """The days, from 0, that have no rows though they should."""
    """The days that should have had users, and have none."""
    usual_factor: float
    """The known traffic factor of the history's typical day. Other days are taken relative to it."""

    def days(self, count: int) -> FloatArray:
        """The experiment's first days, counted from 0 at the history's start."""
        return self.history.days_to_launch + np.arange(float(count))

    def is_observed(self, count: int) -> np.ndarray:
        return self.days(count) < self.history.counts.days

    def new_users(self, shares: FloatArray, lengths: FloatArray, return_odds: FloatArray) -> FloatArray:
        """The new users on each of the experiment's days, with a row for each of `return_odds`.

        Args:
            shares: The share of users let in on each day.
            lengths: Each day's traffic, in ordinary days.
            return_odds: How much more readily the experiment's users return than the history's.
        """
        days, usual = self.days(len(shares)), self.absences.shares[: int(lengths.sum()) + 2]
        users = np.zeros((len(return_odds), len(shares)))
        for part, is_open in zip(*bands(shares), strict=True):
            open_lengths = is_open * lengths
            ages = np.cumsum(open_lengths) - open_lengths
            unseen = np.interp(ages + np.maximum(open_lengths - 1, 0) / 2, np.arange(len(usual)), usual)
            users += (
                part * self.absences.gained(days, ages, open_lengths) / (unseen + np.outer(return_odds, 1 - unseen))
            )
        return users

    def active_users(self, lengths: FloatArray) -> FloatArray:
        return self.absences.gained(self.days(len(lengths)), np.zeros_like(lengths), lengths)

    def daily_triggers(self, lengths: FloatArray) -> FloatArray:
        assert self.triggers is not None
        days, counts = self.days(len(lengths)), self.triggers.counts
        observed = counts[np.minimum(days, len(counts) - 1).astype(np.int64)]
        return lengths * np.where(days < len(counts), observed, self.triggers.level.on(days))


def precedent_of(history: History, conditions: Conditions, launch: dt.date | None, design: HistoryDesign) -> Precedent:
    stated = stated_factors(history, conditions, launch)
    holes = np.flatnonzero((np.array(stated) != 0) & (exposure_of(history.counts, stated) == 0)).tolist()
    return Precedent(history, *_forecasts(history.counts, stated, design), tuple(holes), usual_factor(stated))


# The experiments of a portfolio often share one history.
@lru_cache(maxsize=8)
def _forecasts(
    counts: DailyCounts, stated: tuple[float, ...], design: HistoryDesign
) -> tuple[Absences, DailySeries, DailySeries | None]:
    factors = exposure_of(counts, stated)

    def series(daily: FloatArray, level: Level, clump: float, memory: Memory) -> DailySeries:
        noise = daily_noise(daily / clump, factors * np.resize(level.pattern, len(daily)))
        return DailySeries(daily, level, clump, noise, *window_errors(daily / clump, factors, level.pattern, memory))

    absences, fresh_users = absences_of(counts, stated, design.level)
    fresh = series(fresh_users, absences.fresh, 1.0, design.level)
    if counts.triggers is None:
        return absences, fresh, None
    daily, memory = counts.triggers.astype(np.float64), design.trigger_level
    # Visits differ in size, which doubles the variance when they are exponential.
    clump = max(2 * daily.sum() / max(counts.users.sum(), 1) - 1, 1.0)
    return absences, fresh, series(daily, history_level(daily, factors, memory, clump), clump, memory)
