"""Counts from a table of totals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from abforecast.core.cases import FollowUp
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.ingest.pilot.cuts import Ask, Cut, rows_outside
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.shapes.protocol import Counts, Shape, ShapeOptions
from abforecast.ingest.shapes.totals.series import Totals, sound_until
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy import mislabelled
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import ExperimentRows
from abforecast.traffic.edges import unfinished_day, unfinished_week
from abforecast.traffic.week import WEEK

_LOW_FIRST_WEEK = 0.75
"""Arrivals fall by nature, so a first week with under this share of the second's was probably a part week."""

_Pilots = dict[str | None, Summary]


class TotalsTable(Shape):
    def __init__(self, engine: Engine, rows: Rows, calendar: Calendar, options: ShapeOptions) -> None:
        self._rows, self.calendar, self._options = rows, calendar, options
        self._totals = Totals(engine, rows, calendar)
        self._pilots = cache(self._totals.pilots)

    def first_day(self, experiment: ExperimentRows) -> int:
        return self._totals.origin(experiment, self.calendar)

    def cut_pilot(self, experiment: ExperimentRows, calendar: Calendar | None = None) -> Cut:
        """Only the totals themselves show whether their last day is whole, and whether they can be used."""
        calendar, asked = calendar or self.calendar, None
        try:
            first = self._totals.origin(experiment, calendar)
            asked = calendar.asked_last(first)
            window = self._totals.window(experiment, first, calendar)
            pilots = self._pilots(experiment, window)
            if window.last >= experiment.cells.traffic.days[-1]:
                window = _without_unfinished(pilots, window, self._rows, calendar) or window
        except CannotForecastError as refusal:
            return Cut(experiment, asked, refusal=str(refusal))
        left_out = rows_outside(experiment, window.first if calendar.dated else 0, window.last, calendar.options)
        return Cut(experiment, asked, window, left_out=left_out)

    def count(self, asks: Sequence[Ask]) -> list[Counts]:
        return list(map(self._count, asks))

    def _count(self, ask: Ask) -> Counts:
        window = ask.window
        try:
            pilots = self._pilots(ask.cut.experiment, window)
        except CannotForecastError:
            # A backtest passes over a pilot that could not have been forecast.
            if not ask.follow_up_days:
                raise
            pilots = {}
        if doubts := _doubts(pilots, window, self._rows, self.calendar, bool(self._options.new_users_column)):
            pilots = {arm: replace(one, warnings=(*doubts, *one.warnings)) for arm, one in pilots.items()}
        followed = {arm: self._follow_up(ask, pilot) for arm, pilot in pilots.items() if ask.follow_up_days}
        why_missing = f"It reports no users in the first {window.days} day(s). Lengthen the pilot with --pilot-days."
        return Counts(window, pilots, why_missing, follow_ups=followed)

    def _follow_up(self, ask: Ask, pilot: Summary) -> FollowUp:
        until, last = pilot.last_day + ask.follow_up_days, ask.cut.last_used
        until = until if last is None else min(until, last - ask.window.first + 1)
        series = self._totals.series(ask.cut.experiment, pilot.arm, ask.window, until + 1e-9)
        users = np.maximum.accumulate(series.totals)[: sound_until(series)]
        horizons = np.round(series.times[: len(users)] - pilot.last_day, 9)
        return FollowUp(horizons[horizons > 0], users[horizons > 0] - pilot.users)


def _pooled(pilots: _Pilots) -> tuple[list[float], list[float]] | None:
    """The times, and all the arms' arrivals by each, of the arms that report at the same times as the longest."""
    if not pilots:
        return None
    longest = max(pilots.values(), key=lambda summary: len(summary.times))
    times = longest.times.tolist()
    alike = [one.arrivals.tolist() for one in pilots.values() if one.times.tolist() == times]
    return [round(time + 1 - longest.first_day_share, 9) for time in times], list(map(sum, zip(*alike, strict=True)))


def _without_unfinished(pilots: _Pilots, window: Window, rows: Rows, calendar: Calendar) -> Window | None:
    """The window less a last day or week that is far too low, with its warning. None if that is whole."""
    options = calendar.options
    if options.end is not None or (pooled := _pooled(pilots)) is None:
        return None
    times, arrivals = pooled
    if rows.form.is_weekly and (lengths := np.diff(times, prepend=0))[-1] == WEEK:
        code, period, days = "partial-week", f"week, up to {window.name_of(window.days)}", WEEK
        expected = unfinished_week((WEEK * np.array(arrivals) / lengths).tolist())
    elif times == list(range(1, window.days + 1)):
        code, period, days = "partial-last-day", f"day, {window.name_of(window.days)}", 1
        arrivals[0] /= window.first_day_share
        expected = unfinished_day(arrivals, window.start)
    else:
        return None
    if expected is None or times[-1] != window.days:
        return None
    evidence = (
        f"The last {period}, has {arrivals[-1]:,.0f} new users where those before it suggest at least {expected:,.0f}"
    )
    keep = f"--end {window.date_of(window.days)}" if window.start else f"--pilot-days {window.days} --allow {code}"
    if options.pilot_days is None:
        part = ", or give the last day that it covers" if days == WEEK and calendar.dated else ""
        message = f"{evidence}, so it is left out as unfinished. If it is whole, use {keep}{part}."
        return replace(window, days=window.days - days, warnings=(*window.warnings, Notice(code, message)))
    message = f"{evidence}. If it is unfinished, use --pilot-days {window.days - days}. If it is whole, use {keep}."
    return replace(window, warnings=(*window.warnings, Notice(code, message)))


def _doubts(pilots: _Pilots, window: Window, rows: Rows, calendar: Calendar, is_confirmed: bool) -> list[Notice]:
    options, column = calendar.options, rows.layout.roles.get("new_users")
    if column is not None and not is_confirmed and pilots:
        arms = [summary.arrivals.tolist() for summary in pilots.values()]
        if mislabelled.is_running_total(arms):
            return [mislabelled.running_total(column.name, arms[0][0], arms[0][-1])]
    if not rows.form.is_weekly or (calendar.dated and options.start) or (pooled := _pooled(pilots)) is None:
        return []
    times, arrivals = pooled
    if times[:2] != [WEEK, 2 * WEEK] or arrivals[0] + 3 * arrivals[1] ** 0.5 >= _LOW_FIRST_WEEK * arrivals[1]:
        return []
    cure = "give its first day with --start" if calendar.dated else "export the totals by day or with each week's date"
    message = (
        f"The first week has {arrivals[0]:,.0f} new users and the second {arrivals[1]:,.0f}, though arrivals usually "
        f"fall. It is read as {WEEK} days. If the experiment began during that week, {cure}."
    )
    return [Notice("partial-week", message)]
