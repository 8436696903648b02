"""The first scan of a table in a database: how many rows each arm has by day, hour and fault."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.errors import InputError
from abforecast.ingest.doubts.misreadings import IdCount
from abforecast.ingest.meaning.profiles import Profile
from abforecast.ingest.sql.quoting import listed, shown
from abforecast.ingest.sql.summary_parts import PLACEHOLDER_IDS
from abforecast.ingest.values import zones
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.survey import NO_DAY, Cells, Survey, check_arms
from abforecast.ingest.warehouse.days import is_pattern
from abforecast.ingest.warehouse.links.session import Session
from abforecast.ingest.warehouse.live.queries import MOST_SURVEYED, survey_query
from abforecast.ingest.warehouse.request import Request, Span

_HOUR, _QUARTER = 3_600, 900


class Scanned(NamedTuple):
    survey: Survey
    has_clock: bool
    """Whether any time is not at midnight. Those that all are stand for dates."""
    placeholders: list[IdCount]


def survey_of(session: Session, request: Request, span: Span | None) -> Scanned | None:
    """None without rows."""
    zone = zones.find_zone(request.options.timezone)
    seconds = _HOUR if _keeps_whole_hours(zone) else _QUARTER
    if not (found := session.rows(survey_query(request, span, seconds))):
        return None
    names = sorted({(row[0], row[1]) for row in found})
    check_arms(len(names))
    if len(found) == MOST_SURVEYED:
        raise InputError("The table has too many arms and hours to survey. Give --start, or choose rows with --where.")
    number = {name: at for at, name in enumerate(names)}
    columns = [(number[row[0], row[1]], *row[2:4], NO_DAY if row[4] is None else row[4], *row[5:]) for row in found]
    arm, fault, placeholder, period, clock, rows = np.array(columns, np.int64).T
    is_dated = (period * seconds > zones.FIRST_DAY * zones.DAY_SECONDS) & (
        period * seconds < zones.LAST_DAY * zones.DAY_SECONDS
    )
    fault = np.where(~is_dated & (fault == Fault.NONE), Fault.TIME, fault)
    has_clock = bool(clock[is_dated].any()) and not is_pattern(request.date_format)
    day, second = np.divmod(_wall_clock(period * seconds * is_dated, zone if has_clock else dt.UTC), zones.DAY_SECONDS)
    cells = Cells(arm, np.where(is_dated, day, NO_DAY), second // _HOUR * is_dated, fault, rows)
    has_experiments, has_arms = ("experiment" in request.columns), ("arm" in request.columns)
    survey = Survey(
        [(name if has_experiments else None, arm if has_arms else None) for name, arm in names],
        cells[np.lexsort((cells.fault, cells.hour, cells.day, cells.arm))],
    )
    placeholders = [
        (survey.names[arm[at]], PLACEHOLDER_IDS[placeholder[at] - 1], int(rows[at]))
        for at in np.flatnonzero((placeholder > 0) & (fault == Fault.NONE)).tolist()
    ]
    return Scanned(survey, has_clock, placeholders)


def _keeps_whole_hours(zone: dt.tzinfo) -> bool:
    years = range(2000, zones.date_of(zones.today(dt.UTC)).year + 2)
    offsets = (dt.datetime(year, month, 1, tzinfo=zone).utcoffset() for year in years for month in (1, 7))
    return not any(offset and offset.total_seconds() % _HOUR for offset in offsets)


def _wall_clock(moments: IntArray, zone: dt.tzinfo) -> IntArray:
    distinct, position = np.unique(moments, return_inverse=True)
    shifted: IntArray = moments + np.array([zones.offset_at(one, zone) for one in distinct.tolist()])[position]
    return shifted


def without_non_arms(survey: Survey, profile: Profile, reason: str) -> Survey:
    """Less the rows whose value in the platform's own column of arms is none."""
    arms: defaultdict[str | None, set[str]] = defaultdict(set)
    for name, arm in survey.names:
        if arm and not re.fullmatch(profile.not_arms or "", arm.lower()):
            arms[name].add(arm.lower())
    if profile.off_and_on is not None:
        off, on = profile.off_and_on
        for values in (values for values in arms.values() if values != {off, on}):
            values.discard(off)
    # A row that does not even name its experiment is a bad row, and stays to be reported as one.
    unwanted = [
        at for at, (name, arm) in enumerate(survey.names) if name != "" and (arm or "").lower() not in arms[name]
    ]
    return survey.without(np.isin(survey.cells.arm, unwanted), reason).renumbered()


def without_excluded(survey: Survey, unwanted: Sequence[str], span: Span | None) -> Survey:
    arms = {arm for _, arm in survey.names}
    for name in unwanted:
        if arms == {None}:
            raise InputError("--exclude-arm needs an arm column, and none was found. Name it with --arm-column.")
        if name not in arms:
            days = "" if span is None else " on the days that are read"
            choice = listed(sorted(filter(None, arms)))
            raise InputError(f"There is no arm {shown(name)} to exclude{days}. Choose from {choice}.")
    numbers = [at for at, (_, arm) in enumerate(survey.names) if arm in unwanted]
    return survey.without(np.isin(survey.cells.arm, numbers), "rows_of_excluded_arms").renumbered()
