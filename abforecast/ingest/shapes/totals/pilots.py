"""Each experiment's pilot from its totals."""

from dataclasses import replace

import numpy as np

from abforecast.core.notices import Notice, Skipped
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError
from abforecast.ingest.pilot.cuts import Cut, rows_outside
from abforecast.ingest.pilot.selection import Selection
from abforecast.ingest.pilot.windows import Calendar, Window
from abforecast.ingest.shapes.arms import Arms
from abforecast.ingest.shapes.totals import unfinished
from abforecast.ingest.shapes.totals.series import Totals
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy import mislabelled
from abforecast.ingest.tidy.weeks import WEEK
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import ExperimentRows

_LOW_FIRST_WEEK = 0.75
"""Arrivals fall by nature, so a first week with under this share of the second's was probably a part week."""

_Pilots = dict[str | None, Summary]


def summarise(engine: Engine, rows: Rows, calendar: Calendar, selection: Selection) -> tuple[list[Cut], Arms]:
    """The totals decide their own windows, so the cuts come with the summaries."""
    totals = Totals(engine, rows, calendar)
    cuts, summaries, skipped = [], [], []
    for experiment in selection.experiments:
        cut, pilots = _cut_pilot(totals, experiment, rows, calendar)
        cuts.append(cut)
        summaries += list(pilots.values())
        skipped += cut.skipped
        if cut.window is not None:
            reason = f"It reports no users in the first {cut.window.days} day(s). Lengthen the pilot with --pilot-days."
            skipped += [Skipped(experiment.name, arm, reason) for arm in cut.arms.values() if arm not in pilots]
    return cuts, Arms(summaries, skipped)


def _cut_pilot(totals: Totals, experiment: ExperimentRows, rows: Rows, calendar: Calendar) -> tuple[Cut, _Pilots]:
    asked = None
    try:
        first = totals.origin(experiment)
        asked = calendar.asked_last(first)
        window = totals.window(experiment, first)
        pilots = totals.pilots(experiment, window)
        is_at_the_end = window.last >= experiment.cells.traffic.days[-1]
        if is_at_the_end and (whole := _without_unfinished(pilots, window, rows, calendar)) is not None:
            window, pilots = whole, totals.pilots(experiment, whole)
    except CannotForecastError as refusal:
        return Cut(experiment, asked, refusal=str(refusal)), {}
    if doubts := _doubts(pilots, window, rows, calendar):
        # A running total also looks like a jump in traffic, whose cure would mislead.
        pilots = {arm: replace(one, warnings=(*doubts, *_but_jumps(one))) for arm, one in pilots.items()}
    left_out = rows_outside(experiment, window.first if calendar.dated else 0, window.last, calendar.options)
    return Cut(experiment, asked, window, left_out=left_out), pilots


def _but_jumps(summary: Summary) -> list[Notice]:
    return [notice for notice in summary.warnings if notice.code != "traffic-jump"]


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
        expected = unfinished.short_week((WEEK * np.array(arrivals) / lengths).tolist())
    elif times == list(range(1, window.days + 1)):
        code, period, days = "partial-last-day", f"day, {window.name_of(window.days)}", 1
        arrivals[0] /= window.first_day_share
        expected = unfinished.short_day(arrivals, None if window.start is None else window.start.weekday())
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
    return replace(window, warnings=(*window.warnings, Notice(code, message, (window.days,))))


def _doubts(pilots: _Pilots, window: Window, rows: Rows, calendar: Calendar) -> list[Notice]:
    options, column = calendar.options, rows.layout.roles.get("new_users")
    if column is not None and not options.new_users_column and pilots:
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
