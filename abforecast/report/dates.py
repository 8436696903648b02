"""An experiment's day numbers as short dates, and the marks of an axis of them."""

import datetime as dt
import math
from dataclasses import dataclass

from abforecast.traffic.week import WEEK

_MOST_TICKS = 6
_DAY_STEPS = (1, 2, WEEK, 2 * WEEK, 3 * WEEK)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120)
_DAYS_IN_A_MONTH = 30.5


@dataclass(frozen=True)
class Calendar:
    start: dt.date | None = None
    """The date of day 1. Without one, days go by their numbers."""

    def date_of(self, day: float) -> dt.date | None:
        if self.start is None:
            return None
        ordinal = self.start.toordinal() + math.ceil(day) - 1
        return dt.date.fromordinal(ordinal) if 1 <= ordinal <= dt.date.max.toordinal() else None

    def name(self, day: float) -> str:
        """Such as "4 Mar", with the year if it is not that of day 1."""
        date = self.date_of(day)
        if date is None or self.start is None:
            return f"day {math.ceil(day):,}"
        return f"{date.day} {date:%b}" + ("" if date.year == self.start.year else f" {date.year}")

    def ticks(self, first: float, last: float) -> dict[int, str]:
        """A few round days of this stretch, with their labels: Mondays, or the first days of months."""
        days, least = range(max(math.ceil(first), 1), math.floor(last) + 1), (last - first) / _MOST_TICKS
        step = next((step for step in _DAY_STEPS if step >= least), None)
        if self.start is None or self.date_of(last) is None:
            step = step or 4 * WEEK * math.ceil(least / (4 * WEEK))
            return {day: f"day {day:,}" for day in days if day % step == 0}
        dates = {day: self.start + dt.timedelta(days=day - 1) for day in days}
        if step is not None:
            return {day: f"{date.day} {date:%b}" for day, date in dates.items() if date.toordinal() % step == 1 % step}
        months = next((step for step in _MONTH_STEPS if step * _DAYS_IN_A_MONTH >= least), _MONTH_STEPS[-1])
        return {
            day: str(date.year) if date.month == 1 else f"1 {date:%b}"
            for day, date in dates.items()
            if date.day == 1 and (12 * date.year + date.month - 1) % months == 0
        }
