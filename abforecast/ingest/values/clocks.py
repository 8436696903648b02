"""The times of a column, in a form that can be compared with those of another."""

import datetime as dt
from dataclasses import dataclass

from abforecast.ingest.files.columns import Column
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.sieve import occurs
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values import times, zones
from abforecast.ingest.values.options import ValueOptions


@dataclass(frozen=True)
class Clock:
    form: times.TimeForm
    day: str
    """SQL for the local day."""
    has_hours: bool


def clock_of(engine: Engine, source: Source, column: Column, options: ValueOptions) -> Clock:
    form = times.decide_form(engine, source.relation, column, options.date_format)
    # The flag describes the log, and the assignments may be written otherwise.
    if options.date_format is not None and not occurs(engine, source.relation, f"({form.sql}) IS NOT NULL"):
        form = times.decide_form(engine, source.relation, column, None)
    moment = f"({form.sql})"
    if form.unit != "second":
        return Clock(form, moment, has_hours=False)
    has_hours = occurs(engine, source.relation, f"{moment} % {zones.DAY_SECONDS} <> 0")
    day, _ = zones.day_and_hour(wall_clock(engine, source.relation, moment, options.timezone))
    return Clock(form, day, has_hours)


def wall_clock(engine: Engine, rows: str, seconds: str, timezone: str) -> str:
    """SQL for the local time. Times that are all at midnight are dates, and a date is the same in every zone."""
    if (zone := zones.find_zone(timezone)) is dt.UTC:
        return seconds
    [(earliest, latest, has_hours)] = engine.rows(
        f"SELECT min({seconds}), max({seconds}), bool_or({seconds} % {zones.DAY_SECONDS} <> 0) FROM {rows}"
    )
    return zones.local_seconds(seconds, zone, earliest, latest) if has_hours else seconds
