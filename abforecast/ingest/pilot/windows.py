"""Which days of an experiment make its pilot."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.notices import STOPPED, Notice
from abforecast.errors import CannotForecastError, InputError
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.pilot import partial_days
from abforecast.ingest.pilot.options import PilotOptions
from abforecast.ingest.values import zones
from abforecast.ingest.values.survey import DailyRows, Survey
from abforecast.traffic.week import is_weekend

# A date is stray when it lies past a gap of over this many days, with at most this many dates and this share of rows.
_STRAY_RULES = ((30, 3, 0.02), (365, 10, 0.5))
_FRIDAY = 4
_CERTAIN_ROWS = 10**6
_MIN_EXPECTED = 15
"""A silence is no accident if it should have had this many users or rows."""


class StaleError(InputError):
    """The data ends before --end."""


@dataclass(frozen=True)
class Window:
    first: int
    """Day 1, in days since 1970 or as the data numbers it."""
    days: int
    start: dt.date | None
    first_day_share: float = 1.0
    warnings: tuple[Notice, ...] = ()

    @property
    def last(self) -> int:
        return self.first + self.days - 1

    def date_of(self, day: int) -> dt.date | None:
        return None if self.start is None else self.start + dt.timedelta(days=day - 1)

    def is_weekend(self, day: int) -> bool:
        return is_weekend(self.start, day)

    def name_of(self, day: int) -> str:
        """What a message calls the pilot's `day`."""
        return str(self.date_of(day) or f"day {day}")


@dataclass(frozen=True)
class Calendar:
    """What the options and the whole input say about days, for any of its experiments."""

    options: PilotOptions
    dated: bool
    """False for day numbers. --start then gives the date of day 1, and cuts nothing."""
    has_experiments: bool
    everything: DailyRows
    today: int
    scheduled: bool = False
    """True for totals, whose rows come by a timetable and not at random."""

    def check_end(self) -> None:
        start, end = self.options.start, self.options.end
        if not self.dated and end is not None and start is None:
            raise InputError(
                "The data numbers its days, so --end needs --start, the date of day 1. Or use --pilot-days."
            )
        days = self.everything.days
        if not self.dated or end is None or len(days) == 0:
            return
        # A product that is closed at weekends must be able to give a whole week.
        if zones.day_of(end) - days[-1] > max(end.weekday() - _FRIDAY, 0):
            raise StaleError(
                f"--end {end} is beyond the data, which ends on {self.name_of(days[-1])}. If the export is stale, "
                "refresh it. If it is whole, give an earlier date."
            )

    def with_days(self, start: dt.date | None, end: dt.date | None, pilot_days: int | None = None) -> "Calendar":
        """For an experiment that has days of its own."""
        return replace(self, options=replace(self.options, start=start, end=end, pilot_days=pilot_days))

    def name_of(self, day: int | np.integer) -> str:
        return str(zones.date_of(int(day))) if self.dated else f"day {day}"

    @property
    def earliest(self) -> int | None:
        return zones.day_of(self.options.start) if self.dated and self.options.start is not None else None

    def first_of(self, traffic: DailyRows) -> int:
        """Day 1. Where there are several experiments, --start only says from when to look for each one's launch."""
        days = traffic.days if self.earliest is None else traffic.days[traffic.days >= self.earliest]
        if len(days) == 0:
            if len(traffic.days) == 0:
                raise CannotForecastError("No row shows any activity. Check the export.")
            raise CannotForecastError(
                f"There are no rows from --start {self.options.start} on: the last is on "
                f"{self.name_of(traffic.days[-1])}. Give an earlier date."
            )
        return int(days[0]) if self.has_experiments or self.earliest is None else self.earliest

    def end_of(self, first: int) -> int | None:
        """The day that --end names."""
        start, end = self.options.start, self.options.end
        if end is None:
            return None
        return zones.day_of(end) if self.dated or start is None else first + (end - start).days

    def asked_last(self, first: int) -> int | None:
        """The pilot's last day, if an option sets it."""
        days = self.options.pilot_days
        return self.end_of(first) if days is None else first + days - 1

    def pilot_of(self, traffic: DailyRows) -> Window:
        first = self.first_of(traffic)
        asked = self.asked_last(first)
        last, warnings = self.last_whole_day(traffic, first, asked)
        if asked is not None and asked > last:
            note = " (the last day is incomplete; --end would keep it)" if warnings else ""
            raise CannotForecastError(
                f"--pilot-days {self.options.pilot_days} is beyond the data, which has {last - first + 1} whole "
                f"day(s) from {self.name_of(first)}{note}. Ask for fewer days, or wait for more."
            )
        if last < first:
            raise CannotForecastError(f"The only day, {self.name_of(first)}, is incomplete. Wait for more data.")
        days = (last if asked is None else asked) - first + 1
        if days > MAX_PILOT_DAYS:
            raise CannotForecastError(
                f"The pilot runs for {days:,} days from {self.name_of(first)}, past the limit of {MAX_PILOT_DAYS:,}. "
                "Shorten it with --start, --end or --pilot-days."
            )
        if traffic.days[0] != first and not np.any((traffic.days >= first) & (traffic.days < first + days)):
            raise CannotForecastError(
                f"There are no rows from {self.name_of(first)} to {self.name_of(first + days - 1)}. "
                "Choose another --start."
            )
        return self.window(traffic, first, days, warnings)

    def span(self, first: int, last: int) -> Window:
        """These days as they are, with no judgement of their hours."""
        return Window(first, last - first + 1, zones.date_of(first) if self.dated else self.options.start)

    def window(self, traffic: DailyRows, first: int, days: int, warnings: tuple[Notice, ...] = ()) -> Window:
        """These days, of which the first may have begun late."""
        window, launch = replace(self.span(first, first + days - 1), warnings=warnings), None
        at, stop = traffic.days.searchsorted([first, first + min(days, 1 + partial_days.REFERENCE_DAYS)])
        if (hours := self._hours(traffic)) is not None and at < stop and traffic.days[at] == first:
            launch = partial_days.late_start(hours[at], hours[at + 1 : stop])
        if launch is None:
            return window
        notice = Notice(
            "partial-first-day",
            f"Traffic on {window.start} began only in the hour from {launch.hour:02}:00, so that day counts as "
            f"{launch.share:.0%} of a day. To leave it out, use --start {self.name_of(first + 1)}.",
        )
        return replace(window, first_day_share=launch.share, warnings=(notice, *warnings))

    def last_whole_day(self, traffic: DailyRows, first: int, asked: int | None) -> tuple[int, tuple[Notice, ...]]:
        """Where the usable data ends. Nothing beyond `asked` is judged."""
        end = self.end_of(first)
        if end is not None and end < first:
            raise CannotForecastError(f"The first row is on {self.name_of(first)}, after --end. Give a later date.")
        self._refuse_strays(traffic, first, asked, end)
        last = int(traffic.days[-1])
        if end is not None:
            return (end if self.dated else min(end, last)), ()
        if not self.dated or (asked is not None and asked < last):
            return last, ()
        stopped = self._stop_before_others(traffic) if asked is None else ()
        if last == self.today:
            cause = "is today"
        elif stop := self._early_stop(traffic, first) or (last == self.everything.days[-1] and self._common_stop):
            cause = f"has rows only until {stop.hour + 1:02}:00"
        else:
            return last, stopped
        date = self.name_of(last)
        message = f"The last day, {date}, {cause}, so it is left out as incomplete. If it is whole, use --end {date}."
        return last - 1, (Notice("partial-last-day", message), *stopped)

    def _stop_before_others(self, traffic: DailyRows) -> tuple[Notice, ...]:
        last, latest = int(traffic.days[-1]), int(self.everything.days[-1])
        if last == latest:
            return ()
        silence = latest - last - bool(latest == self.today or self._common_stop)
        is_overdue = silence >= np.diff(traffic.days).max(initial=1)
        if not is_overdue or not (self.scheduled or silence * traffic.rows.mean() >= _MIN_EXPECTED):
            return ()
        message = (
            f"This experiment's rows stop on {self.name_of(last)}, though the data goes on to {self.name_of(latest)}. "
            "Mend the export, or, if it has ended, choose the others with --experiment. If only its first days were "
            "exported, give --pilot-days."
        )
        return (Notice(STOPPED, message),)

    def _refuse_strays(self, traffic: DailyRows, first: int, asked: int | None, end: int | None) -> None:
        if traffic.days[-1] - first < len(traffic.days) + _STRAY_RULES[0][0] and first <= traffic.days[0]:
            return
        kept = traffic.days >= first
        days, rows = traffic.days[kept], traffic.rows[kept]
        gaps = np.diff(days)
        early, late = [], []
        for at in np.flatnonzero(gaps > _STRAY_RULES[0][0]).tolist():
            share = rows[: at + 1].sum() / rows.sum()
            rules = [(dates, most) for gap, dates, most in _STRAY_RULES if gaps[at] > gap]
            if any(at + 1 <= dates and share <= most for dates, most in rules):
                early.append(at)
            elif any(len(days) - at - 1 <= dates and 1 - share <= most for dates, most in rules):
                late.append(at)
        if early and (asked is None or asked > days[early[0]]):
            stray, number, cure = days[0], rows[0], f"--start {self.name_of(days[early[-1] + 1])}"
        elif late and (asked is None or asked > days[late[0]]) and (end is None or end >= days[late[0] + 1]):
            stray, number, cure = (
                days[late[0] + 1],
                rows[late[0] + 1],
                f"--start and --end {self.name_of(days[late[0]])}",
            )
        else:
            return
        raise CannotForecastError(
            f"{self.name_of(stray)} lies far from the other days and has only {number:,} row(s), so it looks like a "
            f"stray date. Remove such rows{f', or leave them out with {cure}' if self.dated else ''}."
        )

    def _hours(self, traffic: DailyRows) -> IntArray | None:
        if traffic.hours is None or not self.scheduled:
            return traffic.hours
        # One total a day stands for that day, whenever it is taken. With several, a single missing one is evidence.
        reported = traffic.hours > 0
        return _CERTAIN_ROWS * reported if np.median(reported.sum(axis=1)) > 1 else None

    @cached_property
    def _common_stop(self) -> partial_days.PartialDay | None:
        """An export is cut off for all its experiments, even those too small to show it."""
        return self._early_stop(self.everything, int(self.everything.days[0]))

    def _early_stop(self, traffic: DailyRows, first: int) -> partial_days.PartialDay | None:
        if (hours := self._hours(traffic)) is None:
            return None
        before = hours[:-1][traffic.days[:-1] >= first]
        # The launch day may be partial itself, so it serves only when there is no other.
        others = before[1:] if len(before) > 1 else before
        return partial_days.early_stop(hours[-1], others[-partial_days.REFERENCE_DAYS :])


class Surveyed(Protocol):
    """The rows of a file, or of a table in a database."""

    @property
    def layout(self) -> Layout: ...
    @property
    def survey(self) -> Survey: ...
    @property
    def dated(self) -> bool: ...


def calendar_of(rows: Surveyed, options: PilotOptions) -> Calendar:
    calendar = Calendar(
        options,
        dated=rows.dated,
        has_experiments="experiment" in rows.layout.roles,
        everything=rows.survey.cells.traffic,
        today=zones.today(zones.find_zone(options.timezone)),
        scheduled=rows.layout.shape == AGGREGATE,
    )
    calendar.check_end()
    return calendar
