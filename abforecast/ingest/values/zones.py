"""Where days begin. Offsets go into the SQL as numbers, so every engine cuts days alike, whatever its own zone data."""

import bisect
import datetime as dt
from functools import partial
from zoneinfo import ZoneInfo

from abforecast.errors import InputError

DAY_SECONDS = 86_400
EPOCH = dt.date(1970, 1, 1)
# A margin of days inside Python's calendar, so that no offset or horizon runs off it.
FIRST_DAY, LAST_DAY = (dt.date(1, 2, 1) - EPOCH).days, (dt.date(9900, 1, 1) - EPOCH).days
# Outside these years a time is a stray one, and the hour does not matter.
_FIRST_EXACT, _LAST_EXACT = 0, (dt.date(2200, 1, 1) - EPOCH).days * DAY_SECONDS


def day_of(date: dt.date) -> int:
    return (date - EPOCH).days


def date_of(day: int) -> dt.date:
    return EPOCH + dt.timedelta(days=day)


def find_zone(name: str) -> dt.tzinfo:
    if name.upper() == "UTC":
        return dt.UTC
    try:
        # The system's zone folder has a link of this name to the machine's own zone.
        if name != "localtime":
            return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        pass
    raise InputError(f"--timezone {name} is not a time zone. Name one such as Europe/London or America/New_York.")


def today(zone: dt.tzinfo) -> int:
    return day_of(dt.datetime.now(zone).date())


def offset_at(moment: int, zone: dt.tzinfo) -> int:
    moment = min(max(moment, _FIRST_EXACT), _LAST_EXACT)
    return int((dt.datetime.fromtimestamp(moment, zone).utcoffset() or dt.timedelta()).total_seconds())


def local_seconds(seconds: str, zone: dt.tzinfo, earliest: int, latest: int) -> str:
    """SQL for the zone's wall clock, right for the UTC `seconds` between `earliest` and `latest`."""
    earliest, latest = (min(max(moment, _FIRST_EXACT), _LAST_EXACT) for moment in (earliest, latest))
    offset = partial(offset_at, zone=zone)
    changes = [earliest]
    for midnight in range(earliest, latest, DAY_SECONDS):
        before = offset(midnight)
        if before != offset(midnight + DAY_SECONDS):
            day = range(midnight, midnight + DAY_SECONDS + 1)
            changes.append(day[bisect.bisect_left(day, True, key=lambda moment: offset(moment) != before)])

    def search(among: list[int]) -> str:
        if len(among) == 1:
            return str(offset(among[0]))
        half = len(among) // 2
        return f"CASE WHEN {seconds} < {among[half]} THEN {search(among[:half])} ELSE {search(among[half:])} END"

    shift = search(changes)
    return seconds if shift == "0" else f"({seconds} + ({shift}))"


def day_and_hour(seconds: str) -> tuple[str, str]:
    """SQL for the day since 1970 and the hour. Engines disagree on integer division, but not on a floor."""
    day, hour = (f"CAST(FLOOR({seconds} / {length}) AS INTEGER)" for length in (DAY_SECONDS, 3600))
    return day, f"({hour} - 24 * {day})"
