"""Each arm's users so far, as its totals report them, and the summary of any window of them."""

import itertools
import math
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.shapes.assembly import similar_arms
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values.parsing import parsed_columns
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.traffic.shortfalls import arm_stop, pilot_stop

MAX_DIP = 0.02
"""The share of its level by which a cumulative count may fall, as when bots are removed afterwards."""
MAX_USERS = 2**53
_Number = TypeVar("_Number", int, float)
_NOTHING = np.empty(0), np.empty(0), np.empty(0, bool)


@dataclass(frozen=True, eq=False)
class Reported:
    """One arm's users so far, as reported at each of the ascending `times`, in days since the start."""

    times: FloatArray
    totals: FloatArray
    conflicting: np.ndarray
    """Where two rows give different totals for the same time."""


class Totals:
    def __init__(self, engine: Engine, rows: Rows, calendar: Calendar) -> None:
        self._calendar = calendar
        self._cumulative, self._is_weekly = "cumulative_users" in rows.layout.roles, rows.form.is_weekly
        self._column = parsed_columns(rows.layout)["count"].name
        users = "max(triggers)" if self._cumulative else "sum(triggers)"
        conflict = "min(triggers) < max(triggers)" if self._cumulative else "false"
        # A day of several timed rows has the sum of their new users, or the last of their totals.
        per_day = "arg_max(users, moment)" if self._cumulative else "sum(users)"
        found = engine.rows(
            "SELECT experiment, arm, list(time ORDER BY time), list(users ORDER BY time), list(conflict ORDER BY time) "
            f"FROM (SELECT experiment, arm, {'day_index' if rows.dated else 'moment'} AS time, {per_day} AS users, "
            f"bool_or(conflict) AS conflict FROM (SELECT experiment, arm, day_index, moment, {users} AS users, "
            f"{conflict} AS conflict FROM {rows.usable} GROUP BY ALL) GROUP BY ALL) GROUP BY ALL"
        )
        self._reported = {
            (experiment or None, arm or None): (np.array(times, float), np.array(users, float), np.array(conflicts))
            for experiment, arm, times, users, conflicts in found
        }

    def origin(self, experiment: ExperimentRows, calendar: Calendar) -> int:
        """What the data calls day 1. Whole day numbers count from 0 if day 0 already has users."""
        if calendar.dated:
            return calendar.first_of(experiment.cells.traffic)
        reported = [self._reported.get((experiment.name, arm)) for arm in experiment.arms.values()]
        early = [times[:2] for times, users, _ in filter(None, reported) if times[0] == 0 and users[0] > 0]
        if any((times % 1).any() for times in early):
            raise CannotForecastError(
                "Day 0 already has users, though fractional days are times since the start. Count from the true start."
            )
        return 0 if early else 1

    def window(self, experiment: ExperimentRows, first: int, calendar: Calendar) -> Window:
        usable = experiment.cells.traffic
        if calendar.dated:
            return calendar.pilot_of(usable)
        found = [self._reported.get((experiment.name, arm)) for arm in experiment.arms.values()]
        available = max((math.ceil(times[-1]) - first + 1 for times, _, _ in filter(None, found)), default=0)
        asked = calendar.asked_last(first)
        days = available if asked is None else asked - first + 1
        if available < 1:
            raise CannotForecastError("No row shows any activity. Check the export.")
        if days > available:
            raise CannotForecastError(
                f"A pilot of {days} days is beyond the data, which ends on day {available}. Ask for fewer with "
                "--pilot-days, or wait for more."
            )
        if days > MAX_PILOT_DAYS:
            raise CannotForecastError(
                f"The pilot runs for {days:,} days, past the limit of {MAX_PILOT_DAYS:,}. Check that the days count "
                "from the start, or shorten it with --pilot-days."
            )
        return Window(first, days, calendar.options.start)

    def series(self, experiment: ExperimentRows, arm: str | None, window: Window, days: float) -> Reported:
        """The first `days` of one arm. How it is read depends on the pilot's own rows alone."""
        times, users, conflicting = self._reported.get((experiment.name, arm), _NOTHING)
        times = times - (window.first - 1)
        begin, stop = times.searchsorted((0, days), side="right").tolist()
        base = users[:begin].max() if self._cumulative and begin else 0
        # A later row shows that the pilot's last days were empty, rather than not yet reported.
        until = min(days, max(times[-1], 0)) if len(times) else 0
        times, users, conflicting = times[begin:stop], users[begin:stop], conflicting[begin:stop]
        if self._cumulative:
            return Reported(times, users - base, conflicting)
        has_every_day = self._calendar.dated and len(times) == math.floor(until)
        if has_every_day or self._is_weekly or not (self._calendar.dated or _is_daily(times[times <= window.days])):
            return Reported(times, users.cumsum(), conflicting)
        # Day numbers that begin late may begin with a total of the days before. Dates begin when the arm does.
        begin = 1 if self._calendar.dated else int(times[0])
        every_day = np.arange(begin, math.floor(until) + 1.0)
        totals = np.concatenate([[0.0], np.cumsum(users)])[np.searchsorted(times, every_day, side="right")]
        return Reported(every_day, totals, np.zeros(len(every_day), bool))

    def pilots(self, experiment: ExperimentRows, window: Window) -> dict[str | None, Summary]:
        """The summary of each arm that has users by the pilot's end."""
        found = {}
        for arm in experiment.arms.values():
            series = self.series(experiment, arm, window, window.days)
            totals, dips = _without_dips(series, window, arm, self._column)
            if totals and totals[-1] > 0:
                found[arm] = series, totals, dips
        similar = similar_arms(found)
        latest = max((series.times[-1] for series, _, _ in found.values()), default=0)
        summaries, share = {}, window.first_day_share
        for arm, (series, totals, dips) in found.items():
            times, arrivals = series.times.tolist(), _steps(totals)
            # Timed totals are cut into whole days, so a partial launch day is the first time, as in a log.
            summaries[arm] = Summary(
                series.times + (share - 1),
                np.array(arrivals, np.int64),
                experiment=experiment.name,
                arm=arm,
                start=window.start,
                first_day_share=share,
                warnings=(*window.warnings, *dips, *similar, *self._stop(times, latest, window)),
            )
        return summaries

    def _stop(self, times: list[float], latest: float, window: Window) -> list[Notice]:
        """A row is overdue, by the other arms' last rows or by --end."""
        longest_wait, last = max(*_steps(times), 1), math.ceil(times[-1])
        if latest - times[-1] >= longest_wait:
            return [arm_stop(window.name_of(last))]
        if self._calendar.options.end is not None and window.days - times[-1] >= longest_wait:
            return [pilot_stop(window.name_of(last))]
        return []


def _steps(totals: list[_Number]) -> list[_Number]:
    return totals[:1] + [later - earlier for earlier, later in itertools.pairwise(totals)]


def _is_daily(times: FloatArray) -> bool:
    return len(times) > 1 and not (times % 1).any() and median(np.diff(times).tolist()) < 2


def sound_until(series: Reported) -> int:
    """How many totals come before the first that conflicts or falls too far."""
    level = np.maximum.accumulate(np.maximum(series.totals, 0))
    unsound = series.conflicting | (series.totals < (1 - MAX_DIP) * level)
    return int(np.argmax(unsound)) if unsound.any() else len(unsound)


def _without_dips(series: Reported, window: Window, arm: str | None, column: str) -> tuple[list[int], list[Notice]]:
    totals = series.totals.tolist()
    if min(_steps(totals), default=0) >= 0 and max(totals, default=0) < MAX_USERS and True not in series.conflicting:
        return list(map(int, totals)), []
    level = np.maximum.accumulate(np.maximum(series.totals, 0))
    whose = "" if arm is None else f" of the arm {shown(arm)}"

    def when(at: int) -> str:
        return str(window.date_of(math.ceil(series.times[at])) or f"day {series.times[at]:g}")

    if (at := sound_until(series)) < len(level):
        if series.conflicting[at]:
            raise CannotForecastError(
                f"Two rows give different cumulative users{whose} on {when(at)}. Keep one row per arm and time, as "
                "with --where, or name the column that tells them apart with --arm-column or --experiment-column."
            )
        raise CannotForecastError(
            f"The cumulative users{whose} fall from {level[at]:,.0f} to {series.totals[at]:,.0f} on {when(at)}. If "
            f"these are new users per day, give {flag('new-users-column', column)}. Otherwise end the pilot "
            "earlier with --pilot-days."
        )
    if level.max(initial=0) >= MAX_USERS:
        raise InputError(f"The users{whose} number {level[-1]:.3g}, which cannot be. Check the column.")
    dips = np.flatnonzero(series.totals < level).tolist()
    if not dips:
        return level.astype(np.int64).tolist(), []
    message = (
        f"The cumulative users dip by {level[dips[0]] - series.totals[dips[0]]:,.0f} on {when(dips[0])}, and are held "
        "level there. If users were removed afterwards, export the earlier days again."
    )
    return level.astype(np.int64).tolist(), [Notice("cumulative-dip", message)]
