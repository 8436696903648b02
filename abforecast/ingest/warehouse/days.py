"""How the query reads a time, and how it spares the warehouse the other days.

A warehouse skips partitions only where a bare column is compared with constants, so each test here has that form.
"""

import datetime as dt
import re

from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import zones
from abforecast.ingest.values.times import EPOCH_UNITS
from abforecast.ingest.warehouse.dialects import Dialect

TABLE_SUFFIX = "_TABLE_SUFFIX"
"""In BigQuery, what the * stands for in the name of each table."""
ISO_TEXT = "iso-8601"
"""In place of a date format, for text that was seen to hold such times."""
_MARGIN = dt.timedelta(days=2)
"""More than any two time zones differ by."""
_PLAUSIBLE = dt.date(1900, 1, 1), dt.date(2999, 12, 31)
_CODE = re.compile("%[Yymd]")
_LEAP_YEAR = "(0[48]|[2468][048]|[13579][26]|00)"
_REAL_DAYS = (
    ("[0-9][0-9]", "(0?[1-9]|1[0-2])", "(0?[1-9]|1[0-9]|2[0-8])"),
    ("[0-9][0-9]", "(0?[13-9]|1[0-2])", "(29|30)"),
    ("[0-9][0-9]", "(0?[13578]|1[02])", "31"),
    (_LEAP_YEAR, "0?2", "29"),
)


def is_pattern(date_format: str | None) -> bool:
    return date_format is not None and date_format not in (*EPOCH_UNITS, ISO_TEXT)


def sorts_by_date(pattern: str) -> bool:
    return re.findall("%.?", pattern) == ["%Y", "%m", "%d"]


def seconds_of(column: str, date_format: str | None, dialect: Dialect) -> str:
    """Seconds since 1970, or null for a time that cannot be read."""
    if date_format is None:
        return dialect.seconds.format(column)
    if date_format == ISO_TEXT and dialect.text_time is not None:
        return dialect.seconds.format(dialect.text_time.format(column, regex=dialect.literal(_regex("%Y-%m-%d"))))
    if date_format not in EPOCH_UNITS:
        return dialect.seconds.format(_parsed_date(column, date_format, dialect))
    if (unit := EPOCH_UNITS[date_format]) == 1:
        return column
    # Nanoseconds outgrow a double, so FLOOR would round them, and MOD takes no float. A cast may round up.
    whole = f"CAST({column} AS {dialect.whole_type})"
    whole = f"({whole} - CASE WHEN {whole} > {column} THEN 1 ELSE 0 END)"
    return f"ROUND(({whole} - MOD({whole}, {unit})) / {unit})"


def near_times(column: str, date_format: str | None, dialect: Dialect, start: dt.date, end: dt.date) -> str | None:
    """A test that the pilot's times pass, and so do missing ones, which must be counted. None if there is none."""
    bounds = _with_margin(start, end)
    date_format = "%Y-%m-%d" if date_format == ISO_TEXT else date_format
    if date_format is None:
        tests = [_between(column, *map(dialect.date_literal.format, bounds))]
        tests += [dialect.unsorted_times.format(column)] if dialect.unsorted_times else []
    elif date_format in EPOCH_UNITS:
        per_day = zones.DAY_SECONDS * EPOCH_UNITS[date_format]
        tests = [_between(column, *(str(zones.day_of(date) * per_day) for date in bounds))]
    elif sorts_by_date(date_format):
        column = _comparable_with_text(column, dialect)
        tests = _near_texts(column, date_format, dialect, *bounds)
        # An empty text, and most that are no date, sort before or after every date.
        lowest, highest = (dialect.literal(_spell(date, date_format)) for date in _PLAUSIBLE)
        tests += [f"{column} < {lowest}", f"{column} > {highest}"]
    else:
        return None
    return f"({' OR '.join(tests)} OR {column} IS NULL)"


def near_partitions(name: str, pattern: str | None, dialect: Dialect, start: dt.date, end: dt.date) -> str:
    """A test that the partitions with the pilot's rows pass, in whichever time zone their dates are."""
    bounds = _with_margin(start, end)
    if pattern is not None and not sorts_by_date(pattern):
        raise InputError(
            f"--partition-format {shown(pattern)} does not sort by date. It needs %Y, %m and %d, in that order."
        )
    if dialect.name == "bigquery" and name.upper() == TABLE_SUFFIX:
        return _between(TABLE_SUFFIX, *(dialect.literal(_spell(date, pattern or "%Y%m%d")) for date in bounds))
    column = dialect.column(name)
    if pattern is not None:
        tests = _near_texts(_comparable_with_text(column, dialect), pattern, dialect, *bounds)
    elif dialect.coerces_to_dates:
        tests = [_between(column, *(f"'{date}'" for date in bounds))]
    else:
        tests = [_between(f"CAST({column} AS DATE)", *map(dialect.date_literal.format, bounds))]
    return f"({' OR '.join(tests)} OR {column} IS NULL)"


def _with_margin(start: dt.date, end: dt.date) -> tuple[dt.date, dt.date]:
    """The first day to read, and the day after the last."""
    return start - _MARGIN, end + _MARGIN + dt.timedelta(days=1)


def _between(column: str, first: str, after: str) -> str:
    return f"({column} >= {first} AND {column} < {after})"


def _comparable_with_text(column: str, dialect: Dialect) -> str:
    """A date such as 20240304 may be an integer. A cast of text to text is dropped before partitions are chosen."""
    return column if dialect.coerces_to_numbers else dialect.as_text(column)


def _near_texts(column: str, pattern: str, dialect: Dialect, first: dt.date, after: dt.date) -> list[str]:
    tests = [_between(column, *(dialect.literal(_spell(date, pattern)) for date in (first, after)))]
    if _has_separators(pattern):
        # 2024-3-4 does not sort where 2024-03-04 does.
        dates = [first + dt.timedelta(days=days) for days in range((after - first).days)]
        short = {_spell(date, pattern, *widths) for date in dates for widths in ((1, 1), (1, 2), (2, 1))}
        if short := short - {_spell(date, pattern) for date in dates}:
            tests.append(f"{column} IN ({dialect.literals(sorted(short))})")
    return tests


def _has_separators(pattern: str) -> bool:
    return not re.search("%.%", pattern)


def _spell(date: dt.date, pattern: str, month_digits: int = 2, day_digits: int = 2) -> str:
    codes = {"%Y": f"{date.year:04}", "%m": f"{date.month:0{month_digits}}", "%d": f"{date.day:0{day_digits}}"}
    return _CODE.sub(lambda code: codes[code[0]], pattern)


def _parsed_date(column: str, pattern: str, dialect: Dialect) -> str:
    if sorted(code.replace("Y", "y") for code in re.findall("%.?", pattern)) != ["%d", "%m", "%y"]:
        raise InputError(
            f"In a warehouse --date-format takes {', '.join(EPOCH_UNITS)} or a pattern of %Y, %m and %d. Parse "
            "other times in a view."
        )
    codes = dict(zip(("%Y", "%y", "%m", "%d"), dialect.date_codes, strict=True))
    if dialect.date_codes[3] == "dd" and _has_separators(pattern):
        codes |= {"%m": "M", "%d": "d"}  # Joda's and Java's MM and dd refuse a single digit.
    own = dialect.literal(_CODE.sub(lambda code: codes[code[0]], pattern))
    return dialect.parsed_date.format(dialect.as_text(column), pattern=own, regex=dialect.literal(_regex(pattern)))


def _regex(pattern: str) -> str:
    """Matches the dates that exist, for a warehouse whose parser aborts on any other."""
    choices = []
    for year, month, day in _REAL_DAYS:
        codes = {"%Y": f"[12][0-9]{year}", "%y": year, "%m": month, "%d": day}
        choice = "".join(codes.get(piece, "[^0-9]") for piece in re.findall("%.|.", pattern))
        choices.append(choice if _has_separators(pattern) else choice.replace("0?", "0"))
    return f"^ *({'|'.join(choices)})([^0-9]|$)"
