"""The baseline that --metric-column gives, on every day of the test.

A rate is the users who have converted over all users, and the fit's model forecasts both. A total per user has a mean
that grows with the traffic, and a coefficient of variation that is carried forward.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.history import HistoryMetric
from abforecast.core.pooling import pool
from abforecast.core.summary import Metric, Summary
from abforecast.duration.joint import Draws
from abforecast.duration.power.ztest import Baseline, Numbers
from abforecast.duration.track import Track, last_week, observed_by_day
from abforecast.errors import CannotForecastError
from abforecast.forecast.results import Fit
from abforecast.models import get_model
from abforecast.models.population.arms import shrunk
from abforecast.models.protocol import Curve, predicted
from abforecast.traffic.week import WEEK

CONVERTERS, HISTORY, PILOT, HELD = "converters", "history", "pilot", "held"
"""How a baseline is carried forward."""

_THINNED_ERROR = 0.8
"""auto widens its sampling error for users, who come in crowds. Converters are a thin sample of them, and vary less."""
# On real logs, half of the trend so far was a safer guess than all of it or none.
_TREND_KEPT, _STEEPEST_TREND = 0.5, 0.5
_VARIATION_ERROR = 0.12
"""The standard error in the log of a coefficient of variation, for each factor of e by which the test grows."""


@dataclass(frozen=True, eq=False)
class DrawnUsers:
    """Joint draws of the users at some days ahead."""

    draws: Draws
    points: IntArray
    """Indexes into the days after the pilot."""
    users: FloatArray
    """Those of the measured arms together."""
    noise: Sequence[FloatArray]
    """Every arm's own error."""


class BaselinePath(Protocol):
    @property
    def method(self) -> str:
        """How it is carried forward."""

    @property
    def now(self) -> Baseline:
        """At the end of the pilot. Before the launch, after one week."""

    @property
    def by_day(self) -> Baseline:
        """At the end of day 1, 2, ..."""

    def draw(self, drawn: DrawnUsers) -> Baseline:
        """The baseline that goes with each of the draws of the users."""


@dataclass(frozen=True, eq=False)
class _Rate:
    now: Baseline
    by_day: Baseline
    converters: float
    ahead: Sequence[tuple[Curve, Sequence[int]]]
    """The further converters of each group of arms that was forecast as one."""
    part: FloatArray
    """On each day ahead, the part of those that the measured arms gain."""
    own_error: float
    """Multiplies the error that the model gives the converters apart from the traffic's."""
    method: str = CONVERTERS

    def draw(self, drawn: DrawnUsers) -> Baseline:
        # Converters are among the users, so they share that part of the users' own error.
        overlap = float(np.clip(self.now.mean, 0.0, 1.0))
        converters: FloatArray | float = self.converters
        for curve, arms in self.ahead:
            noise = np.sum([drawn.noise[arm] for arm in arms], axis=0) / np.sqrt(len(arms))
            own = np.sqrt(overlap) * noise + np.sqrt(1 - overlap) * drawn.draws.noise()
            converters = converters + self.part[drawn.points] * drawn.draws.of(
                curve, self.own_error * own, drawn.points
            )
        return Baseline(converters / np.maximum(drawn.users, 1.0))


@dataclass(frozen=True, eq=False)
class _Carried:
    now: Baseline
    by_day: Baseline
    error: FloatArray
    """On each day ahead, the standard error in the log of the deviation or, for a rate, of the rate."""
    method: str

    def draw(self, drawn: DrawnUsers) -> Baseline:
        central = self.by_day.at(drawn.points - len(self.error))
        has_spread = len(drawn.users) > 1
        factor = np.exp(self.error[drawn.points] * (drawn.draws.noise() if has_spread else 0.0))
        return Baseline(central.mean * factor) if central.sd is None else Baseline(central.mean, central.sd * factor)


def baseline_path(fit: Fit, every_arm: Sequence[Track], measured: Sequence[int]) -> BaselinePath:
    """The baseline of the `measured` arms together. Every arm has a metric."""
    tracks = [every_arm[arm] for arm in measured]
    pilots = [track.pilot for track in tracks]
    metrics = [pilot.metric for pilot in pilots if pilot.metric is not None]
    if all(metric.converters is None for metric in metrics):
        whose = f" in {pilots[0].arm}" if len(pilots) == 1 and pilots[0].arm is not None else ""
        raise CannotForecastError(
            f"The column {metrics[0].column} is never above zero{whose}, so it gives no baseline. Check "
            "--metric-column, wait for more data, or state the baseline."
        )
    if not metrics[0].is_rate:
        return _total_per_user(fit, tracks, every_arm, metrics)
    if pilots[0].days and pilots[0].activity is None:
        return _held_rate(tracks)
    return _growing_rate(fit, tracks, every_arm)


def _converters_of(track: Track) -> Summary | None:
    return None if track.pilot.metric is None else track.pilot.metric.converters


def _converters_seen(tracks: Sequence[Track]) -> FloatArray:
    """In these arms together, by the end of each of the pilot's days."""
    seen = np.zeros_like(tracks[0].observed)
    for pilot in filter(None, map(_converters_of, tracks)):
        seen += observed_by_day(pilot, np.cumsum(pilot.arrivals), len(seen))
    return seen


def _growing_rate(fit: Fit, tracks: Sequence[Track], every_arm: Sequence[Track]) -> _Rate:
    users, seen = np.sum([track.users for track in tracks], axis=0), _converters_seen(tracks)
    converting = {arm: pilot for arm, pilot in enumerate(map(_converters_of, every_arm)) if pilot is not None}
    groups = [list(converting)] if fit.model == "auto" else [[arm] for arm in converting]
    ahead = [
        (_converters_ahead(fit, pool([converting[arm] for arm in arms]), len(seen), len(users)), arms)
        for arms in groups
    ]
    gains = np.sum([curve.estimate for curve, _ in ahead], axis=0)
    is_auto_alone = fit.model == "auto" and tracks[0].pilot.history is None
    if len(seen):
        so_far, share = float(seen[-1]), _share_of_converters(tracks, every_arm)
        now = so_far / users[len(seen) - 1]
        part = np.full_like(gains, share)
        if is_auto_alone:
            part *= np.maximum(_fewest_gains(every_arm) / np.maximum(gains, 1e-9), 1.0)
        part *= _within_reach(so_far, now, part * gains, users[len(seen) :])
    else:
        history, converters = tracks[0].pilot.history, _converters_of(tracks[0])
        assert history is not None and converters is not None and converters.history is not None
        so_far, part = 0.0, np.ones_like(gains)
        now = last_week(converters.history) / max(last_week(history), 1.0)
    rates = np.minimum(np.concatenate([seen, so_far + part * gains]) / np.maximum(users, 1.0), 1.0)
    return _Rate(Baseline(now), Baseline(rates), so_far, ahead, part, _THINNED_ERROR if is_auto_alone else 1.0)


def _fewest_gains(tracks: Sequence[Track]) -> FloatArray:
    """The converters ahead if each further user brings as many as at the pilot's end, and never at a faster pace.

    With few converters auto follows its prior, by which they could thin out faster than the users that they are among.
    Those seen on just one day show how fast new ones still come (Good and Turing).
    """

    def seen_once(pilots: Iterable[Summary | None]) -> float:
        return sum(float(pilot.activity.spectrum[0]) for pilot in pilots if pilot and pilot.activity)

    converters, users = seen_once(map(_converters_of, tracks)), seen_once(track.pilot for track in tracks)
    new_users = np.sum([track.prediction.new_users.estimate for track in tracks], axis=0)
    pilots_ahead = np.arange(1.0, len(new_users) + 1) / tracks[0].pilot.days
    fewest: FloatArray = converters * np.minimum(new_users / max(users, 1.0), pilots_ahead)
    return fewest


def _within_reach(converters: float, rate: float, gains: FloatArray, users: FloatArray) -> FloatArray:
    """The part of the forecast `gains` that the `users` can supply.

    While few convert twice, the converters' own curve cannot see that those who have yet to convert are running out.
    At best conversions keep up their fastest pace, and fall on all users alike.
    """
    days, unconverted = np.arange(1.0, len(gains) + 1), max(1 - rate, 1e-9)
    undiminished = (converters + days * np.maximum.accumulate(gains / days)) / users
    highest_rate = 1 - unconverted * np.exp(-np.maximum(undiminished - rate, 0.0) / unconverted)
    part: FloatArray = np.clip((highest_rate * users - converters) / np.maximum(gains, 1e-9), 0.0, 1.0)
    return part


def _share_of_converters(tracks: Sequence[Track], every_arm: Sequence[Track]) -> float:
    """The part of all later converters that these arms will have.

    Converters are few, so the other arms' are evidence too. The part is that of the users while the arms convert alike,
    and moves to that of the pilot's converters as the two differ by more than chance.
    """
    users, all_users = (sum(track.pilot.users for track in arms) for arms in (tracks, every_arm))
    converters, all_converters = (float(_converters_seen(arms)[-1]) for arms in (tracks, every_arm))
    expected = users / all_users
    variance = expected * (1 - expected) * (1 - all_converters / all_users) / all_converters
    return float(shrunk(converters / all_converters, expected, variance))


def _converters_ahead(fit: Fit, converters: Summary, observed_days: int, last_day: int) -> Curve:
    # Parameters that were fixed for the users do not describe the converters.
    model, settings = get_model(fit.model), dataclasses.replace(fit.settings, fixed={})
    horizons = np.arange(observed_days + 1.0, last_day + 1) - converters.last_day
    try:
        return predicted(model, converters, model.fit(converters, settings), settings, horizons).new_users
    except CannotForecastError as error:
        raise CannotForecastError(f"The users who convert cannot be forecast. {error}") from error


def _held_rate(tracks: Sequence[Track]) -> _Carried:
    """A log without repeat visits shows nobody converting later, so the rate stays."""
    users, observed_days = np.sum([track.users for track in tracks], axis=0), len(tracks[0].observed)
    seen = _converters_seen(tracks)
    converters, so_far = float(seen[-1]), sum(track.pilot.users for track in tracks)
    rate, later = converters / so_far, users[observed_days:]
    by_day = np.concatenate([seen / np.maximum(users[:observed_days], 1.0), np.full(len(later), rate)])
    error = np.sqrt((1 - rate) / converters * (1 - so_far / later))
    return _Carried(Baseline(rate), Baseline(by_day), error, HELD)


def _total_per_user(
    fit: Fit, tracks: Sequence[Track], every_arm: Sequence[Track], metrics: Sequence[Metric]
) -> _Carried:
    pilot, observed_days = tracks[0].pilot, len(tracks[0].observed)
    users = np.sum([track.users for track in tracks], axis=0)
    days = np.arange(1.0, len(users) + 1)
    earlier = None if pilot.history is None else pilot.history.metric_like(metrics[0].definition)
    if earlier is not None and (len(earlier.users) < max(observed_days, WEEK) or not earlier.totals[-1]):
        earlier = None
    if not pilot.days:
        if earlier is None:
            raise CannotForecastError("The history has under a week of the metric. Give more, or state the baseline.")
        mean, variation = _history_path(earlier, max(len(days), WEEK))
        now = Baseline(float(mean[WEEK - 1]), float(mean[WEEK - 1] * variation[WEEK - 1]))
        by_day = Baseline(mean[: len(days)], (mean * variation)[: len(days)])
        return _Carried(now, by_day, np.full(len(days), _VARIATION_ERROR), HISTORY)

    totals = np.sum([metric.totals for metric in metrics], axis=0)
    squares = np.sum([metric.squares for metric in metrics], axis=0)
    mean, variation = _moments(users[:observed_days], totals, squares)
    if variation[-1] < 1e-5:
        raise CannotForecastError(
            f"Every user has the same total in {metrics[0].column}, so there is nothing to test. Check --metric-column."
        )
    growth, converters = days[observed_days:] / observed_days, _converters_seen(tracks)
    # The second term is the sampling error of so few totals.
    error = np.sqrt((_VARIATION_ERROR * np.log(growth)) ** 2 + (1 - 1 / growth) / (2 * converters[-1]))
    if earlier is not None and earlier.totals[observed_days - 1]:
        method = HISTORY
        mean_factor, variation_factor = (
            path[observed_days:] / path[observed_days - 1] for path in _history_path(earlier, len(days))
        )
    elif pilot.activity is None:
        method, mean_factor, variation_factor = HELD, np.ones_like(growth), np.ones_like(growth)
    else:
        method = PILOT
        mean_factor = _traffic_growth(tracks, growth) * users[observed_days - 1] / users[observed_days:]
        # The users without a total make most of the variation, and their share can be forecast.
        among_converters = _moments(converters, totals, squares)[1]
        later = among_converters[-1] * growth ** _trend(among_converters, among_converters > 1e-5, _TREND_KEPT)
        rate: Numbers = 1.0
        if converters[-1] < users[observed_days - 1]:
            rate = _growing_rate(fit, tracks, every_arm).by_day.at(slice(observed_days, None)).mean
        variation_factor = np.sqrt(np.maximum((1 + later**2) / rate - 1, 1e-12)) / variation[-1]
    now = Baseline(float(mean[-1]), float(mean[-1] * variation[-1]))
    mean, variation = np.append(mean, mean[-1] * mean_factor), np.append(variation, variation[-1] * variation_factor)
    return _Carried(now, Baseline(mean, mean * variation), error, method)


def _moments(users: FloatArray, totals: FloatArray, squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean of the users' totals, and their coefficient of variation. Days without a total get the next one's."""
    first = int(np.argmax(totals > 0))
    known = np.maximum(np.arange(len(totals)), first)
    users, totals, squares = users[known], totals[known], squares[known]
    return totals / users, np.sqrt(np.maximum(squares / totals * users / totals - 1, 1e-12))


def _history_path(metric: HistoryMetric, days: int) -> tuple[FloatArray, FloatArray]:
    """The mean and the coefficient of variation for tests of 1 to `days` days, continued as powers of the length."""
    known = len(metric.users)
    growth = np.arange(known + 1.0, days + 1) / known
    mean, variation = _moments(metric.users.astype(np.float64), metric.totals, metric.squares)
    has_total = metric.totals > 0
    mean = np.append(mean, mean[-1] * growth ** max(_trend(mean, has_total, 1.0), 0.0))
    variation = np.append(variation, variation[-1] * growth ** _trend(variation, has_total, _TREND_KEPT))
    return mean[:days], variation[:days]


def _trend(values: FloatArray, known: NDArray[np.bool_], kept: float) -> float:
    """The power of the day that `values` follow after their first third, of which a share is `kept`."""
    days = np.arange(1.0, len(values) + 1)
    recent = known & (days > len(values) / 3)
    if recent.sum() < 3:
        return 0.0
    slope = np.polyfit(np.log(days[recent]), np.log(values[recent]), 1)[0]
    return float(np.clip(kept * slope, -kept * _STEEPEST_TREND, kept * _STEEPEST_TREND))


def _traffic_growth(tracks: Sequence[Track], days_growth: FloatArray) -> FloatArray:
    """The triggers by each day ahead over the pilot's. For a model without triggers, the days over the pilot's."""
    so_far, ahead = 0.0, np.zeros_like(days_growth)
    for track in tracks:
        if track.pilot.activity is None or track.prediction.triggers is None:
            return days_growth
        so_far += track.pilot.activity.triggers
        ahead += track.prediction.triggers.estimate
    return 1 + ahead / so_far
