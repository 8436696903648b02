"""What the page says of one test."""

import math
import re
from functools import cached_property

from abforecast.core import text
from abforecast.core.notices import Notice
from abforecast.duration.reach import DayForecast
from abforecast.duration.results import UNKNOWN, Arrival
from abforecast.duration.weeks import Week
from abforecast.report.console.duration_notes import baseline_sentence, target_notes, weeks_shown
from abforecast.report.dates import Calendar
from abforecast.report.outlook import Outlook, closing_day, status_outlook
from abforecast.report.page.scales import Scale, Span, likely_days, span_of
from abforecast.status.results import ExperimentStatus, Step

_MOST_STEPS_IN_FULL = 12
_DAY_AND_DATE = re.compile(r"\bday (\d[\d,]*) \((\d{4}-\d\d-\d\d)\)")


class Card:
    def __init__(self, test: ExperimentStatus) -> None:
        self.test, self.duration, self.forecast = test, test.duration, test.forecast
        self.name = "The experiment" if test.experiment is None else test.label
        self.calendar = Calendar(test.arms[0].start if test.arms else None)
        self.is_done = test.verdict == "reached"
        self.arrival: Arrival | None = None
        self.deadline: int | None = None
        self.closing_day: int | None = None
        if test.duration is not None and test.forecast is not None:
            self.arrival = None if test.forecast.arrival.status == UNKNOWN else test.forecast.arrival
            self.deadline, self.closing_day = test.forecast.deadline_day, closing_day(test.duration, test.forecast)

    @cached_property
    def outlook(self) -> Outlook | None:
        return status_outlook(self.test)

    @property
    def chance(self) -> float | None:
        """Of making the deadline, while that is an open question."""
        return None if self.is_done or self.arrival is None else self.arrival.probability_by_deadline

    @property
    def warnings(self) -> list[Notice]:
        return [notice for notice in self.test.warnings if notice.message != self.test.reason]

    @property
    def weeks(self) -> list[Week]:
        return [] if self.forecast is None or self.is_done else weeks_shown(self.forecast)

    @property
    def small_print(self) -> list[str]:
        if self.duration is None or self.forecast is None:
            return list(self.test.notes)
        baseline = (
            []
            if self.forecast.baseline is None
            else [baseline_sentence(self.forecast, self.forecast.baseline, with_method=True)]
        )
        return [*target_notes(self.duration), *baseline, *self.test.notes]

    def with_short_dates(self, sentence: str) -> str:
        """Turn "day 4 (2024-03-07)" into "7 Mar (day 4)", as the rest of the page writes dates."""

        def short(found: re.Match[str]) -> str:
            day = int(found[1].replace(",", ""))
            is_own = str(self.calendar.date_of(day)) == found[2]
            unbroken = self.calendar.name(day).replace(" ", "\N{NO-BREAK SPACE}")
            return f"{unbroken} (day\N{NO-BREAK SPACE}{day:,})" if is_own else found[0]

        return _DAY_AND_DATE.sub(short, sentence)

    def finish_text(self, finish: DayForecast) -> str:
        if finish.estimate is not None:
            return self.calendar.name(finish.estimate)
        return "not in sight" if self.forecast is None else f"after {self.calendar.name(self.forecast.searched_to_day)}"

    def likely_text(self, finish: DayForecast) -> str:
        """Empty if the interval says no more than the finish does."""
        early, late = likely_days(finish)
        if early is None or early == late:
            return ""
        return f"{self.calendar.name(early)} {'or later' if late is None else f'to {self.calendar.name(late)}'}"

    def sort_key(self, day: float | None) -> float | str:
        """Dates and day numbers as numbers that order the tests. Empty sorts last."""
        return "" if day is None else math.ceil(day) + (self.calendar.start.toordinal() if self.calendar.start else 0)

    @property
    def trail(self) -> list[tuple[Step, Span]]:
        """Each step on one scale of finishes. A single step shows no movement, and is left out.

        A long trail keeps every few steps, and its last two.
        """
        steps = [step for step in self.test.trail if step.arrival.status != UNKNOWN]
        if len(steps) < 2:
            return []
        steps = [*steps[: -2 : math.ceil(len(steps) / _MOST_STEPS_IN_FULL)], *steps[-2:]]
        marks = [day for day in (self.closing_day, *(step.arrival.day.estimate for step in steps)) if day] or [1]
        days = [*marks, *(day for step in steps for day in likely_days(step.arrival.day) if day)]
        # The far end of an early interval would squeeze all the others.
        first, last = min(days), min(max(days), 2 * max(marks))
        margin = max((last - first) / 20, 1)
        scale = Scale(first - margin, last + margin)
        return [(step, span_of(step.arrival.day, self.closing_day, scale)) for step in steps]

    @property
    def drift(self) -> str:
        """How far the finish has moved over the trail."""
        first, last = self.test.trail[0], self.test.trail[-1]
        before, after = first.arrival.day.estimate, last.arrival.day.estimate
        if before is None or after is None:
            return ""
        then = f"forecast on day {first.as_of_day:,}" if first.as_of_day else "planned"
        subject = "The finish is" if self.forecast else "When last forecast, the finish was"
        if before == after:
            return f"{subject} on the day that was {then}."
        return f"{subject} {text.days(abs(after - before))} {'later' if after > before else 'earlier'} than {then}."
