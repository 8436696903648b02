"""For each kind of target, the chance that one experiment has met it by each day."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.pooling import pool
from abforecast.duration import joint
from abforecast.duration.baselines.paths import BaselinePath, DrawnUsers
from abforecast.duration.power.sizing import Sizing
from abforecast.duration.power.ztest import Baseline
from abforecast.duration.track import Track, chances_so_far

_DAYS_DRAWN_ONE_BY_ONE, _LATER_DAYS_APART = 40, 1.05


@dataclass(frozen=True, eq=False)
class Prospect:
    chances: FloatArray
    """Of having met the target by day 1, 2, ..."""
    reached: bool
    """Whether the pilot has met it."""
    linear_day: int | None
    """None if the straight line never gets there."""
    each_day: FloatArray | None = None
    """The chance that the target is met on each day, where one that was met can be lost again."""

    @property
    def met_on(self) -> FloatArray:
        return self.chances if self.each_day is None else self.each_day

    def chance_by(self, day: int) -> float:
        return float(self.chances[day - 1]) if day >= 1 else 0.0


@dataclass(frozen=True, eq=False)
class Prospects:
    overall: Prospect
    each: Sequence[Prospect] | None
    """By arm. None when the arms share one target."""


def arm_by_arm(tracks: Sequence[Track], counts: Sequence[int]) -> Prospects:
    each = [
        Prospect(track.reaches(count), track.pilot_count >= count, _linear_day([track], count))
        for track, count in zip(tracks, counts, strict=True)
    ]
    together = joint.all_reach([arm.chances for arm in each], [track.shared_variance for track in tracks])
    overall = Prospect(together, all(arm.reached for arm in each), _latest([arm.linear_day for arm in each]))
    return Prospects(overall, each)


def summed(tracks: Sequence[Track], count: int) -> Prospects:
    needed = count - sum(track.pilot_count for track in tracks)
    if len(tracks) == 1:
        chances = tracks[0].reaches(count)
    else:
        curves = [track.ahead for track in tracks]
        ahead = joint.sum_reaches(curves, needed) if needed > 0 else np.ones_like(curves[0].estimate)
        observed = np.sum([track.observed for track in tracks], axis=0)
        chances = np.concatenate([chances_so_far(pool([track.pilot for track in tracks]), observed, count), ahead])
    return Prospects(Prospect(chances, needed <= 0, _linear_day(tracks, count)), None)


def with_moving_baseline(
    tracks: Sequence[Track], metrics: Sequence[tuple[BaselinePath, Sizing]], measured: Sequence[int], closing_day: int
) -> Prospects:
    """A power target for all these baselines, which are those of the arms `measured` and are forecast with the users.

    The power can be lost again as the baseline moves. So a day counts only if the power then holds on every day up to
    today, and up to the `closing_day` of a deadline.
    """
    observed_days, days_ahead = len(tracks[0].observed), len(tracks[0].ahead.estimate)
    draws, points = joint.Draws(), _points_to_draw(days_ahead)
    noise = [draws.noise() for _ in tracks]
    users = [track.pilot_count + draws.of(track.ahead, own, points) for track, own in zip(tracks, noise, strict=True)]
    drawn = DrawnUsers(draws, points, np.sum([users[arm] for arm in measured], axis=0), noise)

    def enough_for_all(
        baseline_of: Callable[[BaselinePath], Baseline], users: Sequence[FloatArray]
    ) -> NDArray[np.bool_]:
        each = [sizing.has_enough(sizing.power.possible(baseline_of(path)), users) for path, sizing in metrics]
        return np.asarray(np.all(each, axis=0))

    later = enough_for_all(lambda path: path.draw(drawn), users)
    expected = enough_for_all(lambda path: path.by_day, [track.users for track in tracks])
    last = max(observed_days, closing_day)
    kept = _kept_up_to(expected, last)
    reached = [bool(observed_days and enough[observed_days - 1]) for enough in kept]
    held_points = int(np.searchsorted(points, last - observed_days - 1, side="right"))

    def prospect(arms: list[int]) -> Prospect:
        def by_day(so_far: NDArray[np.bool_], ahead: FloatArray) -> FloatArray:
            seen = so_far[arms, :observed_days].all(axis=0)
            return np.concatenate([seen, np.interp(np.arange(days_ahead), points, ahead)])

        enough, is_reached = np.asarray(later[arms].all(axis=0)), all(reached[arm] for arm in arms)
        each_day = by_day(expected, joint.share_of(enough))
        enough = _kept_up_to(enough, held_points)
        chances = by_day(kept, np.ones(len(points)) if is_reached else joint.chance_of(enough))
        linear_days = [_linear_day([tracks[arm]], held[arm]) for arm in arms]
        return Prospect(chances, is_reached, _latest(linear_days), each_day)

    held = np.max([sizing.users(path.now) for path, sizing in metrics], axis=0).tolist()
    return Prospects(prospect(list(range(len(tracks)))), [prospect([arm]) for arm in range(len(tracks))])


def _kept_up_to(enough: NDArray[np.bool_], columns: int) -> NDArray[np.bool_]:
    """Among the first `columns`, an entry stays true only if all later ones there are."""
    kept = np.logical_and.accumulate(enough[:, :columns][:, ::-1], axis=1)[:, ::-1]
    return np.hstack([kept, enough[:, columns:]])


def _points_to_draw(days: int) -> IntArray:
    """Every day at first, and then fewer, since the chances change slowly there."""
    points = list(range(min(days, _DAYS_DRAWN_ONE_BY_ONE)))
    while points[-1] < days - 1:
        points.append(min(round(points[-1] * _LATER_DAYS_APART), days - 1))
    return np.array(points)


def _latest(days: Sequence[int | None]) -> int | None:
    return None if None in days else max(day or 0 for day in days)


def _linear_day(tracks: Sequence[Track], count: int) -> int | None:
    line = replace(tracks[0].line, rate=sum(track.line.rate for track in tracks))
    return line.day_of(
        max(track.pilot.last_day for track in tracks), count - sum(track.pilot_count for track in tracks)
    )
