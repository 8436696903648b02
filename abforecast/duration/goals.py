"""For each kind of target, the chance that one experiment has met it by each day."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.pooling import pool
from abforecast.duration import joint
from abforecast.duration.power.baselines import BaselinePath, DrawnUsers
from abforecast.duration.power.sizing import Sizing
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
    return _with_overall(each, together)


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
    tracks: Sequence[Track], sizing: Sizing, path: BaselinePath, measured: Sequence[int]
) -> Prospects:
    """A power target whose baseline, that of the arms `measured`, is forecast along with the users."""
    observed_days, days_ahead = len(tracks[0].observed), len(tracks[0].ahead.estimate)
    draws, points = joint.Draws(), _points_to_draw(days_ahead)
    noise = [draws.noise() for _ in tracks]
    users = [track.pilot_count + draws.of(track.ahead, own, points) for track, own in zip(tracks, noise, strict=True)]
    baseline = path.draw(DrawnUsers(draws, points, np.sum([users[arm] for arm in measured], axis=0), noise))
    later = sizing.has_enough(sizing.power.possible(baseline), users)
    so_far = sizing.has_enough(
        sizing.power.possible(path.by_day.at(slice(observed_days))), [track.observed for track in tracks]
    )
    # An early day may have had enough by the luck of its baseline. It counts only if every day since has too.
    kept = [np.logical_and.accumulate(enough[::-1])[::-1] for enough in so_far]
    reached = [bool(enough[-1:].any()) for enough in kept]

    def chances(arms: Sequence[int]) -> FloatArray:
        ahead = np.ones(len(points))
        if waiting := [later[arm] for arm in arms if not reached[arm]]:
            ahead = joint.chance_of(functools.reduce(np.logical_and, waiting))
        seen = np.all([kept[arm] for arm in arms], axis=0)
        return np.concatenate([seen, np.interp(np.arange(days_ahead), points, ahead)])

    held = sizing.users(path.now)
    each = [Prospect(chances([arm]), reached[arm], _linear_day([tracks[arm]], held[arm])) for arm in range(len(tracks))]
    return _with_overall(each, chances(range(len(tracks))))


def _points_to_draw(days: int) -> IntArray:
    """Every day at first, and then fewer, since the chances change slowly there."""
    points = list(range(min(days, _DAYS_DRAWN_ONE_BY_ONE)))
    while points[-1] < days - 1:
        points.append(min(round(points[-1] * _LATER_DAYS_APART), days - 1))
    return np.array(points)


def _with_overall(each: Sequence[Prospect], chances: FloatArray) -> Prospects:
    linear_days = [arm.linear_day for arm in each if arm.linear_day is not None]
    linear_day = max(linear_days) if len(linear_days) == len(each) else None
    return Prospects(Prospect(chances, all(arm.reached for arm in each), linear_day), each)


def _linear_day(tracks: Sequence[Track], count: int) -> int | None:
    needed, rate = count - sum(track.pilot_count for track in tracks), sum(track.daily_rate for track in tracks)
    return math.ceil(round(max(track.pilot.last_day for track in tracks) + needed / rate, 9)) if rate else None
