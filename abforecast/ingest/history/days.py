"""Which days of a history an experiment sees. The choice never looks at a row after the pilot's last day."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.history import MAX_HISTORY_DAYS
from abforecast.errors import CannotForecastError
from abforecast.ingest.pilot.cuts import HistoryDays
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.values import zones
from abforecast.ingest.values.survey import DailyRows

_STRAY_GAP_DAYS, _STRAY_SHARE = 14, 0.02


@dataclass(frozen=True)
class Launch:
    date: dt.date | None
    """None is the day after the history ends."""
    pilot_days: int = 0
    """The pilot's whole days. Before the launch there are none."""


def choose_days(traffic: DailyRows, calendar: Calendar, launch: Launch) -> HistoryDays:
    """Raises CannotForecastError if the history has no day before the launch."""
    launch_day = zones.day_of(launch.date) if launch.date is not None and calendar.dated else None
    latest = np.inf if launch_day is None else launch_day + launch.pilot_days - 1
    has_later_rows = bool((traffic.days > latest).any())
    first = calendar.first_of(traffic)
    traffic = _only(traffic, (traffic.days >= first) & (traffic.days <= latest))
    if len(traffic.days) == 0 or (launch_day is not None and traffic.days[0] >= launch_day):
        raise CannotForecastError(f"The history has no rows before the launch on {launch.date}.")
    last = int(traffic.days[-1])
    # A day that is whole in the pilot is whole here too.
    if last < latest or not (launch.pilot_days or has_later_rows):
        recent = _only(traffic, traffic.days > last - MAX_HISTORY_DAYS) if launch_day is not None else traffic
        own = replace(calendar, everything=recent)
        first = int(_without_early_strays(recent).days[0])
        last = int(min(own.last_whole_day(recent, first, own.end_of(first))[0], latest))
    launch_day = last + 1 if launch_day is None else launch_day
    traffic = _only(traffic, (traffic.days >= min(launch_day, last + 1) - MAX_HISTORY_DAYS) & (traffic.days <= last))
    if len(traffic.days) == 0:
        raise CannotForecastError("The history has no whole day.")
    traffic = _without_early_strays(traffic)
    first = int(traffic.days[0])
    first += first < last and calendar.window(traffic, first, last - first + 1).first_day_share < 1
    return HistoryDays(first, last - first + 1, launch_day - first)


def _without_early_strays(traffic: DailyRows) -> DailyRows:
    is_far = np.diff(traffic.days) > _STRAY_GAP_DAYS
    is_stray = is_far & (np.cumsum(traffic.rows)[:-1] <= _STRAY_SHARE * traffic.rows.sum())
    return _only(traffic, np.arange(len(traffic.days)) > np.flatnonzero(is_stray).max(initial=-1))


def _only(traffic: DailyRows, kept: np.ndarray) -> DailyRows:
    return DailyRows(traffic.days[kept], traffic.rows[kept], None if traffic.hours is None else traffic.hours[kept])
