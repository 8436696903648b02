"""Every test of a portfolio on one calendar."""

import datetime as dt
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.report.dates import Calendar
from abforecast.report.page.cards import Card
from abforecast.report.page.scales import Scale, Span, likely_days, span_of

_DAYS_ALWAYS_SHOWN = 56
"""On each side of today. Further off, one test may not squeeze all the others."""


@dataclass(frozen=True)
class Lane:
    start: float
    so_far: float
    span: Span | None


@dataclass(frozen=True)
class Timeline:
    ticks: Sequence[tuple[float, str]]
    today: float | None
    lanes: Sequence[Lane | None]
    """One for each test. None if it has no place on the calendar."""


def portfolio_timeline(cards: Sequence[Card], as_of: dt.date | None) -> Timeline:
    """On dates if any test has them, and otherwise on day numbers."""
    origin = min((card.calendar.start for card in cards if card.calendar.start), default=None)
    offsets = {
        card: (card.calendar.start - origin).days if origin and card.calendar.start else 0
        for card in cards
        if card.test.arms and (origin is None or card.calendar.start)
    }
    today = (as_of - origin).days + 1 if as_of and origin else None
    latest = max((offset + card.test.days for card, offset in offsets.items() if card.test.days), default=0)
    scale = _scale([offset + _last_day(card) for card, offset in offsets.items()], today or latest)

    def lane(card: Card) -> Lane:
        own = scale.since(offsets[card])
        span = None if card.arrival is None else span_of(card.arrival.day, card.closing_day, own)
        return Lane(own(0), own(card.test.days), span)

    return Timeline(
        ticks=[(scale(day), label) for day, label in Calendar(origin).ticks(scale.first, scale.last).items()],
        today=scale(today or 0) if today in scale else None,
        lanes=[lane(card) if card in offsets else None for card in cards],
    )


def _last_day(card: Card) -> float:
    ahead = () if card.arrival is None else (card.arrival.day.estimate, likely_days(card.arrival.day)[1])
    return max(day or 0 for day in (card.test.days, card.closing_day, *ahead))


def _scale(last_days: Sequence[float], today: float) -> Scale:
    usual = statistics.median([day - today for day in last_days if day > today] or [0])
    reach = max(3 * usual, _DAYS_ALWAYS_SHOWN)
    first, last = max(today - reach, 0), min(max([today, *last_days]), today + reach)
    return Scale(first, last + max((last - first) / 30, 1))
