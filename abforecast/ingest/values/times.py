"""How a column tells the time, decided from all of it, and the SQL that reads it.

DuckDB's own casts are used only on text of a known layout: they ignore offsets and PM, and read 03/04/24 as the year 3.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Literal

from abforecast.errors import InputError
from abforecast.ingest.files.columns import NUMBERS, TEXT, Column
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine, UnreadableError

EPOCH_UNITS = {"epoch-s": 1, "epoch-ms": 10**3, "epoch-us": 10**6, "epoch-ns": 10**9}
ISO = "ISO 8601"
_MAX_DAY_NUMBER = 100_000
_SERIAL_DAYS = (36_526, 73_051)  # 2000 to 2099: too large for the day of an experiment
_SERIAL_OF_1970, _DAYS_BEFORE_1904 = 25_569, 1_462
_EPOCH_SECONDS = (10**8, 10**10)  # 1973 to 2286: the units cannot be mistaken for each other or for YYYYMMDD
_SAYS_WEEK = re.compile(
    r"(?<!of.)(?<!of)week(?!.?day)|woche(?!ntag)|semaine|semana|settimana|недел|週|周|(^|[\s_-])(kw|cw|wk)($|[\s_-])",
    re.IGNORECASE,
)
_ISO_WEEK = r"(?i)^(\d{4})[-/ ]?W(\d\d?)$"
_YEAR_AND_WEEK = r"(?i)^(\d{4})[-/ ]?W?(\d\d?)$"
_WEEK_NUMBER = r"(?i)^(?:(?:week|wk|w|woche|kw|cw|semaine|semana)[ _.-]*)(\d{1,3})$"
_DAY_NUMBER = r"(?i)^(?:day|d|tag|jour|d[ií]a)[ _.-]*(\d{1,4})$"
_ISO_HOUR = r"^(\d{4}-\d\d-\d\d)[T ](\d\d)$"
_RANGE = r"^(.*\d{4}.*?)(?:/| ?[-\x{2013}] | to )(\d{4}-\d\d-\d\d|\S.*\d{4})$"


@dataclass(frozen=True)
class TimeForm:
    name: str
    sql: str
    unit: Literal["second", "date", "day number"]
    """Seconds or days since 1970 in UTC, or days on no calendar."""
    is_weekly: bool = False
    """Whether each value stands for a week."""


def says_week(name: str) -> bool:
    return _SAYS_WEEK.search(name) is not None


def _seconds(timestamp: str) -> str:
    return f"epoch_us({timestamp}) // 1000000"


def _days(date: str) -> str:
    return f"(CAST({date} AS DATE) - DATE '1970-01-01')"


def typed_form(column: Column) -> TimeForm | None:
    """The form of a column of dates or timestamps, which needs no look at the values."""
    if column.type == "date":
        return TimeForm("date", _days(column.sql), "date")
    if column.type in {"timestamp_ns", "timestamptz_ns"}:
        # A cast to microseconds would round a day's last instant into the next.
        return TimeForm("timestamp", f"epoch_ns({column.sql}) // 1000000000", "second")
    if column.type.startswith("timestamp"):
        return TimeForm("timestamp", _seconds(column.sql), "second")
    if column.type not in NUMBERS | TEXT:
        raise column.unfit_for("time")
    return None


def plain_iso_form(value: str) -> TimeForm:
    """Dates and UTC times in ISO 8601: the quick reading of clean text."""
    pattern = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z| UTC|\+00(:00)?)?"
    seconds = _seconds(f"TRY_CAST(left({value}, 19) AS TIMESTAMP)")
    # The commonest layouts cost less than half as much without the pattern.
    spaced, zulu = (
        _seconds(f"try_strptime({value}, '{layout}')") for layout in ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ")
    )
    return TimeForm(
        ISO,
        f"coalesce(CASE strlen({value}) WHEN 19 THEN {spaced} WHEN 20 THEN {zulu} END, "
        f"CASE WHEN strlen({value}) = 10 AND {value} LIKE '____-__-__' "
        f"THEN CAST(TRY_CAST({value} AS DATE) - DATE '1970-01-01' AS BIGINT) * 86400 "
        f"WHEN regexp_full_match({value}, '{pattern}') THEN {seconds} END)",
        "second",
    )


def decide_form(engine: Engine, relation: str, column: Column, date_format: str | None) -> TimeForm:
    """The form that reads the most values of a column. The rest are then bad rows."""
    if typed := typed_form(column):
        return typed
    text = column.text()
    number = f"CAST({column.sql} AS DOUBLE)" if column.type == "decimal" else column.sql
    if column.type in TEXT:
        # A large exponent would be an epoch that a spreadsheet has rounded.
        pattern = r"-?\d+([.,]\d+)?([eE](-\d+|\+?0?[0-2]))?"
        number = (
            f"CASE WHEN regexp_full_match({text}, '{pattern}') THEN TRY_CAST(replace({text}, ',', '.') AS DOUBLE) END"
        )
    numeric = _numeric_forms(number, column.from_1904)
    if date_format in numeric:
        return numeric[date_format][0]
    if date_format == "week":
        return _labelled_form(engine, relation, text, is_week=True) or replace(numeric["day"][0], is_weekly=True)
    if date_format is not None:
        return _declared_form(engine, text, date_format)
    votes = ", ".join(f"count(*) FILTER ({test})" for _, test in _numeric_forms("number").values())
    [(filled, *counts)] = engine.rows(
        f"SELECT count(value), {votes} FROM (SELECT {column.sql} AS value, {number} AS number FROM {relation})"
    )
    is_numeric = 2 * sum(counts) > filled
    if not is_numeric and (labelled := _labelled_form(engine, relation, text, says_week(column.name))):
        return labelled
    if column.type not in TEXT or is_numeric:
        # The earlier form wins a tie: every YYYYMMDDhh is also an epoch, but few epochs are a valid YYYYMMDDhh.
        return list(numeric.values())[counts.index(max(counts))][0]
    return _written_form(engine, relation, column, text)


def _labelled_form(engine: Engine, relation: str, text: str, is_week: bool) -> TimeForm | None:
    """Periods such as 2025-W10, Week 3, Day 3 or a range of dates, if most of the first values are of one kind."""
    iso_week = _YEAR_AND_WEEK if is_week else _ISO_WEEK
    patterns = (iso_week, _WEEK_NUMBER, _DAY_NUMBER, _RANGE, _ISO_HOUR)
    votes = ", ".join(f"count(*) FILTER (regexp_matches(value, '{pattern}'))" for pattern in patterns)
    [(filled, *counts)] = engine.rows(
        f"SELECT count(value), {votes} FROM (SELECT {text} AS value FROM {relation} LIMIT 100)"
    )
    if 2 * max(counts) <= filled:
        return None
    pattern = patterns[counts.index(max(counts))]
    first, second = (f"NULLIF(regexp_extract({text}, '{pattern}', {group}), '')" for group in (1, 2))
    if pattern == iso_week:
        # ISO week 1 is the one that holds 4 January.
        monday = _days(f"date_trunc('week', TRY_CAST({first} || '-01-04' AS DATE))")
        week = f"TRY_CAST({second} AS INTEGER)"
        return TimeForm("ISO week", f"CASE WHEN {week} <= 53 THEN {monday} + 7 * ({week} - 1) END", "date", True)
    if pattern == _RANGE:
        return replace(
            _written_form(engine, relation, Column("period", first, "varchar"), first), name="range of dates"
        )
    if pattern == _ISO_HOUR:
        return TimeForm(ISO, _seconds(f"try_strptime({first} || ' ' || {second}, '%Y-%m-%d %H')"), "second")
    is_weekly = pattern == _WEEK_NUMBER
    return TimeForm("week number" if is_weekly else "day number", f"CAST({first} AS DOUBLE)", "day number", is_weekly)


def _numeric_forms(number: str, from_1904: bool = False) -> dict[str, tuple[TimeForm, str]]:
    """Each form by its --date-format, with the test that a value is of it."""
    whole = f"TRY_CAST(floor({number}) AS BIGINT)"
    small = f"{number} BETWEEN 0 AND {_MAX_DAY_NUMBER}"
    compact_date = f"{number} BETWEEN 19000101 AND 29991231"
    compact_time = f"{number} BETWEEN 19000101000000 AND 29991231235959"
    parsed = f"try_strptime(CAST({whole} AS VARCHAR), '%Y%m%d{{}}')"
    as_date = f"CASE WHEN {compact_date} THEN {_days(parsed.format(''))} END"
    as_time = f"CASE WHEN {compact_time} THEN {_seconds(parsed.format('%H%M%S'))} END"
    serial = f"{number} BETWEEN {_SERIAL_DAYS[0]} AND {_SERIAL_DAYS[1]}"
    epoch = _SERIAL_OF_1970 - from_1904 * _DAYS_BEFORE_1904
    from_serial = f"CASE WHEN {serial} THEN CAST((CAST({number} AS DOUBLE) - {epoch}) * 86400 AS BIGINT) END"
    forms = {
        "day": (
            TimeForm("day number", f"CASE WHEN {small} THEN CAST({number} AS DOUBLE) END", "day number"),
            f"{small} AND NOT {serial}",
        ),
        "serial": (TimeForm("spreadsheet serial", from_serial, "second"), serial),
        "%Y%m%d": (TimeForm("YYYYMMDD", as_date, "date"), compact_date),
        "%Y%m%d%H%M%S": (TimeForm("YYYYMMDDhhmmss", as_time, "second"), compact_time),
    }
    for name, layout, scale in (("YYYYMMDDhh", "%H", 100), ("YYYYMMDDhhmm", "%H%M", 10_000)):
        in_range = f"CAST({number} AS DOUBLE) BETWEEN {20000101 * scale} AND {21000101 * scale}"
        seconds = f"CASE WHEN {in_range} THEN {_seconds(parsed.format(layout))} END"
        forms[f"%Y%m%d{layout}"] = (TimeForm(name, seconds, "second"), f"{seconds} IS NOT NULL")
    for name, per_second in EPOCH_UNITS.items():
        earliest, latest = (seconds * per_second for seconds in _EPOCH_SECONDS)
        form = TimeForm(name, f"{whole} // {per_second}", "second")
        forms[name] = (form, f"CAST({number} AS DOUBLE) BETWEEN {earliest} AND {latest}")
    return forms


def _declared_form(engine: Engine, text: str, pattern: str) -> TimeForm:
    names = ", ".join(("day", "week", "serial", *EPOCH_UNITS))
    advice = f"Write a pattern such as %d/%m/%Y or '%m/%d/%Y %H:%M', or one of {names}."
    if not any(code in pattern for code in ("%Y", "%y", "%G", "%c", "%x")):
        raise InputError(f"--date-format {quoting.shown(pattern)} has no year. {advice}")
    try:
        engine.rows(f"SELECT try_strptime(CAST(random() AS VARCHAR), {quoting.text(pattern)}) IS NULL")
    except UnreadableError:
        raise InputError(f"--date-format {quoting.shown(pattern)} is not a pattern. {advice}") from None
    # A pattern for the date alone settles the order, and the time of day is then read as usual.
    whole = _seconds(f"try_strptime({text}, {quoting.text(pattern)})")
    midnight = f"try_strptime(part.date, {quoting.text(pattern)})"
    seconds = f"coalesce({whole}, {_date_and_clock(text, midnight)})"
    if pattern in (DAY_FIRST, MONTH_FIRST):
        # Messages advise these two for the order alone, so they suit any separator and a year of two digits.
        seconds = _date_and_clock(text, _midnight("part.date", pattern))
    # %Y also takes two digits, as a year of the first century.
    return TimeForm(pattern, f"CASE WHEN {seconds} > {_YEAR_1000} THEN {seconds} END", "second")


_YEAR_1000 = (dt.date(1000, 1, 1) - dt.date(1970, 1, 1)).days * 86400
_PARTS = "['date', 'hour', 'minute', 'second', 'half', 'sign', 'zone_hour', 'zone_minute']"
_DATE_AND_CLOCK = (
    r"(?i)^(.*?)(?:(?:T|,? +|,? at )([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d|60)(?:[.,]\d+)?)?"
    r"(?:[ \x{a0}\x{202f}]?([ap])\.?m\.?)? ?(?:Z|UTC|GMT)?(?:([+-])([01]\d)(?::?([0-5]\d))?)?)?$"
)
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? "
_NAMED_MONTHS = [f"{order}/{year}" for order in ("%d/%b", "%d/%B", "%b/%d", "%B/%d") for year in ("%y", "%Y")]
_ONE_READING = ("%Y/%m/%d", "%Y%m%d", *_NAMED_MONTHS, "%Y/%b/%d")
DAY_FIRST, MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"


def _parts(text: str) -> str:
    return f"regexp_extract({text}, '{_DATE_AND_CLOCK}', {_PARTS})"


def _date_and_clock(text: str, midnight: str) -> str:
    """Seconds since 1970, where `midnight` reads `part.date`."""
    hour, minute, second, zone_hour, zone_minute = (
        f"coalesce(TRY_CAST(NULLIF(part.{name}, '') AS INTEGER), 0)"
        for name in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    hour = f"CASE lower(part.half) WHEN 'a' THEN {hour} % 12 WHEN 'p' THEN {hour} % 12 + 12 ELSE {hour} END"
    offset = f"CASE part.sign WHEN '-' THEN -1 ELSE 1 END * (3600 * {zone_hour} + 60 * {zone_minute})"
    seconds = f"{_seconds(midnight)} + 3600 * {hour} + 60 * {minute} + least({second}, 59) - {offset}"
    # The lambda makes the pattern match once per row, not once per part.
    return f"list_transform([{_parts(text)}], lambda part: {seconds})[1]"


def _midnight(date: str, order: str | None) -> str:
    tidy = f"regexp_replace({date}, '{_WEEKDAY}', '')"
    tidy = rf"regexp_replace(regexp_replace({tidy}, '(\d)(st|nd|rd|th)\b', '\1'), '(?i)sept\b', 'Sep')"
    tidy = f"regexp_replace({tidy}, '[-/., ]+', '/', 'g')"
    numeric = "NULL" if order is None else f"try_strptime({tidy}, {quoting.texts([order.lower(), order])})"
    return (
        rf"CASE WHEN {date} LIKE '____-__-__' THEN CAST(TRY_CAST({date} AS DATE) AS TIMESTAMP) "
        rf"WHEN regexp_full_match({tidy}, '\d\d?/\d\d?/\d\d(\d\d)?') THEN {numeric} "
        rf"WHEN regexp_matches({tidy}, '\d{{4}}|[A-Za-z]/\d') "
        f"THEN try_strptime({tidy}, {quoting.texts(_ONE_READING)}) END"
    )


def _written_form(engine: Engine, relation: str, column: Column, text: str) -> TimeForm:
    readings = ", ".join(_days(_midnight("date", order)) for order in (None, DAY_FIRST, MONTH_FIRST))
    dates = engine.rows(
        f"SELECT * FROM (SELECT date, {readings} FROM (SELECT DISTINCT ({_parts(text)}).date AS date FROM {relation})) "
        "AS dates(date, certain, day_first, month_first) "
        "WHERE coalesce(certain, day_first, month_first) IS NOT NULL ORDER BY date"
    )
    doubtful = [row for row in dates if row[1] is None]
    order = _day_and_month_order(doubtful, column) if doubtful else None
    is_iso = all(date[4:5] == "-" for date, *_ in dates)
    name = order or (ISO if is_iso else "written date")
    seconds = f"coalesce({plain_iso_form(text).sql}, {_date_and_clock(text, _midnight('part.date', order))})"
    return TimeForm(name, seconds, "second")


def _day_and_month_order(dates: list[tuple[str, None, int | None, int | None]], column: Column) -> str:
    only_day_first = [date for date, _, _, month_first in dates if month_first is None]
    only_month_first = [date for date, _, day_first, _ in dates if day_first is None]
    choice = f"--date-format {DAY_FIRST} or --date-format {MONTH_FIRST}"
    if only_day_first and only_month_first:
        raise InputError(
            f"The column {quoting.shown(column.name)} has the day first in {quoting.shown(only_day_first[0])} but the "
            f"month first in {quoting.shown(only_month_first[0])}. Mend the file, or choose with {choice}."
        )
    if only_day_first or only_month_first:
        return DAY_FIRST if only_day_first else MONTH_FIRST
    differing = [date for date, _, day_first, month_first in dates if day_first != month_first]
    by_day = _nearly_consecutive({day for _, _, day, _ in dates if day is not None})
    by_month = _nearly_consecutive({day for _, _, _, day in dates if day is not None})
    if not differing or by_day != by_month:
        return DAY_FIRST if by_day else MONTH_FIRST
    raise InputError(
        f"The date {quoting.shown(differing[0])} in the column {quoting.shown(column.name)} could have the day or the "
        f"month first. Choose with {choice}."
    )


def _nearly_consecutive(days: set[int]) -> bool:
    """Whether most days of the span have rows: a shop may close on Sundays."""
    return max(days) - min(days) + 1 <= 1.5 * len(days)
