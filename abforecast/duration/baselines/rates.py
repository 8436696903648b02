"""A rate: the users who have converted over all users. The fit's model forecasts both."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.pooling import pool
from abforecast.core.summary import Summary
from abforecast.duration.baselines.measure import Measure
from abforecast.duration.baselines.paths import CONVERTERS, HELD, BaselinePath, Carried, DrawnUsers
from abforecast.duration.line import last_week
from abforecast.duration.power.ztest import Baseline
from abforecast.duration.track import observed_by_day
from abforecast.errors import CannotForecastError
from abforecast.forecast.results import Fit
from abforecast.models import get_model
from abforecast.models.population.arms import shrunk
from abforecast.models.protocol import Curve, predicted

_THINNED_ERROR = 0.8
"""auto widens its sampling error for users, who come in crowds. Converters are a thin sample of them, and vary less."""
_NEGLIGIBLE = 0.01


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
class _Damped:
    """A rate that grows by only a part of what its converters' own curve says."""

    held: Carried
    growing: _Rate
    kept: float

    @property
    def method(self) -> str:
        return CONVERTERS if self.kept > 0.5 else HELD

    @property
    def now(self) -> Baseline:
        return self.held.now

    @property
    def by_day(self) -> Baseline:
        return self._between(self.held.by_day, self.growing.by_day)

    def draw(self, drawn: DrawnUsers) -> Baseline:
        return self._between(self.held.draw(drawn), self.growing.draw(drawn))

    def _between(self, held: Baseline, growing: Baseline) -> Baseline:
        return Baseline(held.mean + self.kept * (growing.mean - held.mean))


def rate_path(measure: Measure) -> BaselinePath:
    kept = measure.growth_kept if measure.observed_days else 1.0
    if kept < _NEGLIGIBLE:
        return _held_rate(measure)
    growing = _growing_rate(measure)
    return growing if kept > 1 - _NEGLIGIBLE else _Damped(_held_rate(measure), growing, kept)


def converters_seen(measure: Measure) -> FloatArray:
    """In the measured arms together, by the end of each of the pilot's days."""
    pilot, days = measure.metric.converters, measure.observed_days
    return np.zeros(days) if pilot is None else observed_by_day(pilot, np.cumsum(pilot.arrivals), days)


def _growing_rate(measure: Measure) -> _Rate:
    fit, users, seen = measure.fit, measure.users, converters_seen(measure)
    by_arm = (track.pilot.metrics[measure.index].converters for track in measure.every_arm)
    converting = {arm: pilot for arm, pilot in enumerate(by_arm) if pilot is not None}
    groups = [list(converting)] if fit.model == "auto" else [[arm] for arm in converting]
    ahead = [
        (_converters_ahead(fit, pool([converting[arm] for arm in arms]), len(seen), len(users)), arms)
        for arms in groups
    ]
    gains = np.sum([curve.estimate for curve, _ in ahead], axis=0)
    is_auto_alone = fit.model == "auto" and measure.pilot.history is None
    if len(seen):
        so_far, share = float(seen[-1]), _share_of_converters(measure)
        now = so_far / users[len(seen) - 1]
        part = np.full_like(gains, share)
        if is_auto_alone:
            part *= np.maximum(_fewest_gains(measure.of_all_arms) / np.maximum(gains, 1e-9), 1.0)
        part *= _within_reach(so_far, now, part * gains, users[len(seen) :])
    else:
        history, converters = measure.pilot.history, measure.metric.converters
        assert history is not None and converters is not None and converters.history is not None
        so_far, part = 0.0, np.ones_like(gains)
        now = last_week(converters.history) / max(last_week(history), 1.0)
    rates = np.minimum(np.concatenate([seen, so_far + part * gains]) / np.maximum(users, 1.0), 1.0)
    return _Rate(Baseline(now), Baseline(rates), so_far, ahead, part, _THINNED_ERROR if is_auto_alone else 1.0)


def _fewest_gains(measure: Measure) -> FloatArray:
    """The converters ahead if each further user brings as many as at the pilot's end, and never at a faster pace.

    With few converters auto follows its prior, by which they could thin out faster than the users that they are among.
    Those seen on just one day show how fast new ones still come (Good and Turing).
    """

    def seen_once(pilots: Iterable[Summary | None]) -> float:
        return sum(float(pilot.activity.spectrum[0]) for pilot in pilots if pilot and pilot.activity)

    tracks = measure.tracks
    converters, users = seen_once([measure.metric.converters]), seen_once(track.pilot for track in tracks)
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


def _share_of_converters(measure: Measure) -> float:
    """The part of all later converters that these arms will have.

    Converters are few, so the other arms' are evidence too. The part is that of the users while the arms convert alike,
    and moves to that of the pilot's converters as the two differ by more than chance.
    """
    both = measure, measure.of_all_arms
    users, all_users = (sum(track.pilot.users for track in arms.tracks) for arms in both)
    converters, all_converters = (float(converters_seen(arms)[-1]) for arms in both)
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


def _held_rate(measure: Measure) -> Carried:
    """Where nobody converts on a later visit, or the log has none, the rate stays."""
    users, observed_days, seen = measure.users, measure.observed_days, converters_seen(measure)
    converters, so_far = float(seen[-1]), sum(track.pilot.users for track in measure.tracks)
    rate, later = converters / so_far, users[observed_days:]
    by_day = np.concatenate([seen / np.maximum(users[:observed_days], 1.0), np.full(len(later), rate)])
    error = np.sqrt((1 - rate) / converters * (1 - so_far / later))
    return Carried(Baseline(rate), Baseline(by_day), error, HELD)
