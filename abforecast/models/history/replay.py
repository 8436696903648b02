"""The plain rivals, which play the last days before the launch again as if they were the test."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.history import History
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.models.history.absences import absent_users
from abforecast.models.numerics.parameters import check_fixed
from abforecast.models.protocol import Curve, Estimate, Parameters, Prediction, Settings
from abforecast.traffic.week import WEEK

_REPLAYED_DAYS = 28


@dataclass(frozen=True)
class Replay:
    """It ignores the pilot. Past the days replayed, their last week repeats."""

    description: str = "the last 28 days before the launch, replayed"

    def check(self, settings: Settings) -> None:
        check_fixed(settings.fixed, ())

    def fit(self, summary: Summary, settings: Settings) -> Estimate:
        if summary.history is None or summary.history.days_before_launch < WEEK:
            raise CannotForecastError("A replay needs a week of history or more. Give --history-days.")
        return Estimate({})

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        history = summary.history
        assert history is not None
        end = history.days_before_launch
        days = min(_REPLAYED_DAYS, end // WEEK * WEEK)

        def curve(daily: FloatArray) -> Curve:
            later = np.resize(daily[-WEEK:], int(summary.last_day + horizons[-1]) + 1)
            running = summary.arm_share * np.cumsum(np.concatenate([[0.0], daily, later]))
            at = np.interp(summary.last_day + np.append(0.0, horizons), np.arange(len(running)), running)
            return Curve(at[1:] - at[0])

        triggers = history.counts.triggers
        return Prediction(
            curve(replayed_users(history, days)),
            None if triggers is None else curve(triggers[end - days : end].astype(np.float64)),
        )


@dataclass(frozen=True)
class OneWeekLine(Replay):
    description: str = "a straight line from the users of the last week before the launch"

    def predict(
        self, summary: Summary, parameters: Parameters, settings: Settings, horizons: FloatArray, frequencies: int
    ) -> Prediction:
        assert summary.history is not None
        return Prediction(Curve(summary.arm_share * replayed_users(summary.history, WEEK).sum() * horizons / WEEK))


def replayed_users(history: History, days: int) -> FloatArray:
    """The new users on each day of a test that ran for the history's last `days` days before the launch."""
    end = history.days_before_launch
    ages = np.arange(min(days, end))
    return absent_users(history.counts, len(ages))[end - len(ages) + ages, ages]
