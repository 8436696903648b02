"""What a history alone expects of an experiment on each of its days, before any pilot corrects it."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, bands
from abforecast.core.history import History
from abforecast.models.history.absences import Absences, absences_of
from abforecast.models.history.design import HistoryDesign, LevelDesign
from abforecast.models.history.level import Level, daily_noise, holes_in, level_of, window_errors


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
    holes: np.ndarray
    usual_factor: float
    """The known traffic factor of the history's typical day. Other days are taken relative to it."""

    def days(self, count: int) -> FloatArray:
        """The experiment's first days, counted from 0 at the history's start."""
        return self.history.days_to_launch + np.arange(float(count))

    def is_observed(self, count: int) -> np.ndarray:
        return self.days(count) < self.history.counts.days

    def is_hole(self, count: int) -> np.ndarray:
        return np.isin(self.days(count), np.flatnonzero(self.holes))

    def new_users(
        self, shares: FloatArray, lengths: FloatArray, return_odds: FloatArray, thinning_form: float
    ) -> FloatArray:
        """The new users on each of the experiment's days, with a row for each of `return_odds`.

        Args:
            shares: The share of users let in on each day.
            lengths: Each day's traffic, in ordinary days.
            return_odds: How much more readily the experiment's users return than the history's.
            thinning_form: See `MatchDesign`.
        """
        days, usual = self.days(len(shares)), self.absences.shares[: int(lengths.sum()) + 2]
        users = np.zeros((len(return_odds), len(shares)))
        for part, is_open in zip(*bands(shares), strict=True):
            open_lengths = is_open * lengths
            ages = np.cumsum(open_lengths) - open_lengths
            unseen = np.interp(ages + np.maximum(open_lengths - 1, 0) / 2, np.arange(len(usual)), usual)
            bent = (1 + return_odds[:, None] * (unseen**-thinning_form - 1)) ** (-1 / thinning_form)
            users += part * self.absences.gained(days, ages, open_lengths) * bent / unseen
        return users

    def active_users(self, lengths: FloatArray) -> FloatArray:
        return self.absences.gained(self.days(len(lengths)), np.zeros_like(lengths), lengths)

    def daily_triggers(self, lengths: FloatArray) -> FloatArray:
        assert self.triggers is not None
        days, counts = self.days(len(lengths)), self.triggers.counts
        observed = counts[np.minimum(days, len(counts) - 1).astype(np.int64)]
        return lengths * np.where(days < len(counts), observed, self.triggers.level.on(days))


def precedent_of(history: History, conditions: Conditions, launch: dt.date | None, design: HistoryDesign) -> Precedent:
    return _precedent(history, tuple(_known_factors(history, conditions, launch).tolist()), design)


def _known_factors(history: History, conditions: Conditions, launch: dt.date | None) -> FloatArray:
    """Day numbers count from the launch, so they reach only the days that the history shares with the pilot."""
    dated = Conditions(traffic=tuple(entry for entry in conditions.traffic if isinstance(entry[0], dt.date)))
    factors = dated.factors(history.start, history.counts.days) if history.start else np.ones(history.counts.days)
    shared = factors[history.days_before_launch :]
    shared[:] = conditions.factors(launch, len(shared))
    return factors


# Every arm of an experiment asks for the same precedent, once to fit and again for each forecast.
@lru_cache(maxsize=8)
def _precedent(history: History, known: tuple[float, ...], design: HistoryDesign) -> Precedent:
    counts, factors = history.counts, np.array(known)
    usual_factor = float(np.median(factors[factors > 0])) if factors.any() else 1.0
    holes = holes_in(counts.users.astype(np.float64)) & (factors > 0)
    factors = np.where(holes, 0.0, factors / usual_factor)
    absences, fresh_users = absences_of(counts, factors, design.level)

    def series(daily: FloatArray, level: Level, clump: float, design: LevelDesign) -> DailySeries:
        noise = daily_noise(daily / clump, factors * np.resize(level.pattern, len(daily)))
        return DailySeries(daily, level, clump, noise, *window_errors(daily / clump, factors, level.pattern, design))

    triggers = None
    if counts.triggers is not None:
        daily = counts.triggers.astype(np.float64)
        # Visits differ in size, which doubles the variance when they are exponential.
        clump = max(2 * daily.sum() / max(counts.users.sum(), 1) - 1, 1.0)
        triggers = series(daily, level_of(daily, factors, design.trigger_level, clump), clump, design.trigger_level)
    return Precedent(
        history, absences, series(fresh_users, absences.fresh, 1.0, design.level), triggers, holes, usual_factor
    )
