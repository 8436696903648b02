"""Weekly totals as periods of seven days: each row is moved to the last day that it covers."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.findings import Finding, Say
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.scope import is_cumulative, unused_columns, with_columns
from abforecast.ingest.values import times, zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import Cells, Survey
from abforecast.traffic.week import WEEK

_SAYS_END = re.compile(
    r"(^|[\s_.-]|week|wochen)(end(s|e|ing|ed)?|to|until|through|bis|fin|hasta)($|[\s_-]|date)", re.IGNORECASE
)
_LAST_WEEK_OF_A_YEAR = 52


@dataclass(frozen=True)
class _Periods:
    """One experiment's weeks."""

    launch: int
    ends: Mapping[int, int]
    """The last day of each week, by the day or number that the data calls it."""


_Weeks = Mapping[int, float]
"""The users in each of one experiment's rows, over all its arms, by ascending day or number."""


def as_periods(engine: Engine, rows: Rows, options: TidyOptions) -> Rows:
    """The rows unchanged, unless they are weekly."""
    name = rows.layout.roles["time"].name
    is_named = rows.form.is_weekly or (times.says_week(name) and options.date_format != "day")
    if not (is_named and not rows.dated) and not _is_spaced_by_weeks(rows.survey, is_named):
        return rows
    experiments: dict[str, dict[int, float]] = {}
    for experiment, day, users, is_whole in engine.rows(
        "SELECT experiment, day_index, sum(triggers::DOUBLE), bool_and(moment = floor(moment)) "
        f"FROM {rows.usable} GROUP BY ALL ORDER BY ALL"
    ):
        if not is_whole:
            return rows
        experiments.setdefault(experiment, {})[day] = users
    if not experiments:
        return rows
    if rows.dated:
        return _dated(engine, rows, experiments, options, is_named)
    if is_named and (rows.form.is_weekly or not _is_spaced_by_weeks(rows.survey, is_named=False)):
        note = f"The column {quoting.shown(name)} numbers weeks, so each row is read as {WEEK} days."
        periods = {experiment: _numbered(weeks) for experiment, weeks in experiments.items()}
        return _moved(rows.noting(note), periods)
    if is_cumulative(rows) or not all(min(weeks) <= 1 and weeks[min(weeks)] for weeks in experiments.values()):
        return rows
    note = f"The rows are {WEEK} days apart, so each is read as the week that begins on its day."
    periods = {
        experiment: _Periods(1, {day: day - min(weeks) + WEEK for day in weeks})
        for experiment, weeks in experiments.items()
    }
    return _moved(rows.noting(note), periods)


def _is_spaced_by_weeks(survey: Survey, is_named: bool) -> bool:
    """Whether every experiment's days are whole weeks apart, but for a shorter step at one end."""
    has_a_week = is_named
    for experiment in survey.experiments():
        gaps = np.diff(experiment.cells.traffic.days).tolist()
        odd = [at for at, gap in enumerate(gaps) if gap % WEEK]
        has_one_short_end = odd in ([0], [len(gaps) - 1]) and gaps[odd[0]] < WEEK
        if odd and not (has_one_short_end and len(gaps) > (0 if is_named else 1)):
            return False
        has_a_week |= WEEK in gaps
    return has_a_week


def _numbered(weeks: _Weeks) -> _Periods:
    numbers = list(weeks)
    # Weeks of the year may run over its end.
    turn = max(range(len(numbers)), key=lambda at: numbers[at] - numbers[at - 1] if at else 0)
    wraps = turn > 0 and numbers[-1] >= _LAST_WEEK_OF_A_YEAR and numbers[turn] - numbers[turn - 1] > WEEK
    order = {number: number + (numbers[-1] if wraps and at < turn else 0) for at, number in enumerate(numbers)}
    first = min((order[number] for number in numbers if weeks[number]), default=0)
    return _Periods(1, {number: WEEK * (place - first + 1) for number, place in order.items() if place >= first})


def _dated(engine: Engine, rows: Rows, experiments: Mapping[str, _Weeks], options: TidyOptions, is_named: bool) -> Rows:
    earliest = min(min(weeks) for weeks in experiments.values())
    start = None if options.start is None else zones.day_of(options.start)
    steps = [np.diff(list(weeks)) for weeks in experiments.values() if len(weeks) > 2]
    by_end = (
        _SAYS_END.search(rows.layout.roles["time"].name) is not None
        or any(gaps[-1] < WEEK for gaps in steps)
        or (start is not None and earliest - WEEK < start < earliest)
    )
    found: list[Finding] = []
    launch = f"--start {zones.date_of(earliest - WEEK + 1)}"
    if is_cumulative(rows) and not is_named:
        # A cumulative total holds as of its date. The first may be of the launch day, or of a whole week.
        if start is not None or not all(map(_first_is_a_week, experiments.values())):
            return rows
        message = (
            "The cumulative users are a week apart, and the first is too large for one day, so it is read as the week "
            f"up to {zones.date_of(earliest)}. Give the experiment's first day with --start, such as {launch}."
        )
        by_end, found = True, [Notice("partial-week", message)]
    stated = {} if by_end else _stated_ends(engine, rows)
    note = f"The totals are weekly, and each date is read as the {'last' if by_end else 'first'} day of its week."
    if not by_end and not is_named:
        note += f" If it is the last, give {launch}."
    periods = {}
    for experiment, weeks in experiments.items():
        whole = _Periods(min(weeks) - WEEK + 1, {day: day for day in weeks}) if by_end else _by_start(weeks, stated)
        periods[experiment] = _to_end(_from_start(whole, start), weeks, is_cumulative(rows), options, found.append)
    return _moved(rows.noting(note, *found), periods)


def _first_is_a_week(weeks: _Weeks) -> bool:
    first, second, *_ = *weeks.values(), 0.0
    return 2 * first >= second


def _stated_ends(engine: Engine, rows: Rows) -> dict[int, int]:
    """Each week's last day, where another column or a range such as 2025-03-03/2025-03-09 gives it."""
    columns = [rows.layout.roles["time"], *(one for one in unused_columns(rows) if _SAYS_END.search(one.name))][-1:]
    date = r"TRY_CAST(regexp_extract(other_0, '^.*(\d{4}-\d\d-\d\d)', 1) AS DATE) - DATE '1970-01-01'"
    found = engine.rows(f"SELECT day_index, max({date}) FROM {with_columns(rows, columns)} GROUP BY ALL")
    lengths = {day: end - day for day, end in found if end is not None}
    # An end that is the next week's first day, or the date itself, adds nothing.
    if max(lengths.values(), default=0) != WEEK - 1:
        return {}
    return {day: day + length for day, length in lengths.items() if length >= 0}


def _by_start(weeks: _Weeks, stated: Mapping[int, int]) -> _Periods:
    days = list(weeks)
    nexts = [*days[1:], days[-1] + WEEK]
    ends = {day: stated.get(day, min(day + WEEK, later) - 1) for day, later in zip(days, nexts, strict=True)}
    return _Periods(days[0], ends)


def _from_start(periods: _Periods, start: int | None) -> _Periods:
    """--start within the first week is the launch. A later week can be cut only at its edge."""
    ends = list(periods.ends.values())
    if start is None or not periods.launch < start <= ends[-1]:
        return periods
    for before, end in itertools.pairwise(ends):
        if before + 1 < start <= end:
            raise InputError(
                f"The totals are weekly, and --start {zones.date_of(start)} would cut a week in two. Give the first "
                f"day of a week, such as --start {zones.date_of(before + 1)}."
            )
    return replace(periods, launch=start)


def _to_end(periods: _Periods, weeks: _Weeks, cumulative: bool, options: TidyOptions, say: Say) -> _Periods:
    """--end within the last week is the day of the export, if that week's users are few enough for it."""
    *earlier, (label, end) = periods.ends.items()
    begins = earlier[-1][1] + 1 if earlier else periods.launch
    asked = None if options.end is None else zones.day_of(options.end)
    today = zones.today(zones.find_zone(options.timezone))
    if asked is not None and begins <= asked < end:
        users = np.diff([0, *weeks.values()]) if cumulative else np.array(list(weeks.values()))
        share = (asked - begins + 1) / (end - begins + 1)
        if end >= today or not earlier or users[-1] <= np.sqrt(share) * users[-2]:
            return replace(periods, ends={**periods.ends, label: asked})
    if end < today or asked is not None or not earlier:
        return periods
    message = (
        f"The week from {zones.date_of(begins)} is not over, so it is left out. To keep it, give the last day that it "
        "covers with --end."
    )
    say(Notice("partial-week", message))
    return replace(periods, ends=dict(earlier))


def _moved(rows: Rows, periods: Mapping[str, _Periods]) -> Rows:
    """Each row on its week's last day. The survey also gains cells of no rows, which mark each launch."""
    survey, cells = rows.survey, rows.survey.cells
    day, kept = cells.day.copy(), np.ones(len(cells.day), bool)
    launches = set()
    for at, (arm, label, fault) in enumerate(np.stack([cells.arm, day, cells.fault], axis=1).tolist()):
        own = periods.get(survey.names[arm][0] or "")
        # A bad row keeps its own day, by which a message finds it.
        if fault == Fault.NONE and own is not None and label in own.ends:
            day[at] = own.ends[label]
            if rows.dated and 0 <= day[at] - own.launch < WEEK:
                launches.add((arm, own.launch))
        elif fault == Fault.NONE:
            kept[at] = False
    survey = survey.without(~kept, "rows_after_pilot" if rows.dated else "rows_before_pilot")
    marks = np.array([(arm, launch, 0, Fault.NONE, 0) for arm, launch in sorted(launches)], np.int64).reshape(-1, 5)
    moved = np.stack([cells.arm, day, np.zeros_like(day), cells.fault, cells.rows], axis=1)[kept]
    table = np.concatenate([marks, moved])
    cells = Cells(*table[np.argsort(table[:, 0], kind="stable")].T)
    ends = quoting.table(
        {"experiment": "VARCHAR", "day_index": "BIGINT", "last_day": "BIGINT"},
        [(experiment, *pair) for experiment, own in periods.items() for pair in own.ends.items()],
    )
    moment = "moment" if rows.dated else "last_day::DOUBLE"
    usable = (
        f"(SELECT * EXCLUDE (last_day) REPLACE (last_day AS day_index, {moment} AS moment) "
        f"FROM {rows.usable} JOIN ({ends}) AS ends USING (experiment, day_index))"
    )
    survey = replace(survey, cells=cells).renumbered()
    return replace(rows, survey=survey, usable=usable, form=replace(rows.form, is_weekly=True))
