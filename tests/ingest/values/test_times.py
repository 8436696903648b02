import datetime as dt
import time
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from tests.ingest.logs import (
    DAILY,
    EVENTS,
    START,
    UserDay,
    daily_table,
    day,
    delimited,
    event_table,
    events,
    expected,
    intake,
    plain,
    refusal,
    saved,
    user_days,
)

WANTED = plain(expected(DAILY))
INDIA, PACIFIC = dt.timezone(dt.timedelta(hours=5.5)), dt.timezone(dt.timedelta(hours=-8))

TIMES = {
    "T and Z": lambda at: f"{at:%Y-%m-%dT%H:%M:%S}Z",
    "space and UTC": lambda at: f"{at:%Y-%m-%d %H:%M:%S} UTC",
    "mixed fractions": lambda at: f"{at:%Y-%m-%d %H:%M:%S}{('', '.5', '.999999999')[at.second % 3]}",
    "mixed offsets": lambda at: at.astimezone((INDIA, PACIFIC, dt.UTC)[at.second % 3]).isoformat(),
    "offset without a colon": lambda at: f"{at.astimezone(PACIFIC):%Y-%m-%d %H:%M:%S %z}",
    "offset in hours": lambda at: f"{at.astimezone(PACIFIC):%Y-%m-%d %H:%M}-08",
    "compact date": lambda at: f"{at:%Y%m%d}",
    "compact time": lambda at: f"{at:%Y%m%d%H%M%S}",
    "epoch seconds": lambda at: at.timestamp() + 0.25,
    "epoch ms": lambda at: int(at.timestamp()) * 10**3,
    "epoch us": lambda at: int(at.timestamp()) * 10**6,
    "epoch ns": lambda at: int(at.timestamp()) * 10**9,
    "spreadsheet serial": lambda at: at.timestamp() / 86400 + 25569,
    "month by name": lambda at: f"{at.day} {at:%b %Y}",
    "spreadsheet": lambda at: f"{at:%d-%b-%y}",
    "in words": lambda at: f"{at:%A, %B} {at.day}th, {at:%Y %I:%M %p}",
    "year first": lambda at: f"{at.year}/{at.month}/{at.day}",
    "day first": lambda at: f"{at:%d/%m/%Y}",
    "month first": lambda at: f"{at.month}/{at.day}/{at:%y %I:%M:%S %p}",
    "dots": lambda at: f"{at:%d.%m.%Y %H:%M}",
}


def log_with(times, folder):
    rows = [(event.user, times(event.time), event.arm) for event in EVENTS]
    return saved(folder, delimited(rows, ("user_id", "timestamp", "arm")))


@pytest.mark.parametrize("form", TIMES)
def test_written_time_gives_the_clean_result(form, tmp_path):
    result = intake(log_with(TIMES[form], tmp_path))
    assert plain(result.summaries) == WANTED
    assert result.reading.shape == "event-log"


@pytest.mark.parametrize(
    ("form", "date_format"),
    [("month first", "%m/%d/%y"), ("dots", "%d.%m.%Y %H:%M"), ("epoch ms", "epoch-ms"), ("in words", None)],
)
def test_the_hour_survives_into_another_zone(form, date_format, tmp_path):
    result = intake(
        log_with(TIMES[form], tmp_path), date_format=date_format, timezone="Asia/Kolkata", start=day(2), end=day(6)
    )
    assert plain(result.summaries) == plain(expected(user_days(EVENTS, INDIA), day(2), 5))


def dated(dates, folder):
    return saved(folder, delimited([("1", date, 1, "a") for date in dates]))


def test_one_late_value_over_twelve_decides_the_order(tmp_path):
    result = intake(dated(["03/04/2024"] * 30_000 + ["13/04/2024"], tmp_path))
    assert (result.summaries[0].start, result.reading.time_format) == (dt.date(2024, 4, 3), "%d/%m/%Y")


def test_an_ambiguous_order_needs_the_option(tmp_path):
    path = dated(["03/04/2024", "03/09/2024"], tmp_path)
    assert "--date-format" in refusal(path)
    assert intake(path, date_format="%m/%d/%Y").summaries[0].days == 6


@pytest.mark.parametrize(
    ("dates", "options", "word"),
    [
        (["13/04/2024", "04/14/2024"], {}, "'04/14/2024'"),
        (["2024-03-04", "2024-03-05 01:00:00 PST"], {}, "PST"),
        (["2024-03-04", "epoch"], {}, "'epoch'"),
        (["1709510400", "1709596800000"], {}, "stray|unreadable"),
        (["1.70951E+12"], {}, "'1.70951E+12'"),
        (["1", "2.5"], {}, "'2.5'"),
        (["03/04/24"], {"date_format": "%Y/%m/%d"}, "'03/04/24'"),
        (["2024-03-04"], {"date_format": "DD/MM/YYYY"}, "has no year"),
        (["2024-03-04"], {"date_format": "%Y-%Q"}, "not a pattern"),
    ],
)
def test_times_that_are_not_guessed_at(dates, options, word, tmp_path):
    message = refusal(dated(dates, tmp_path), **options)
    assert any(part in message for part in word.split("|")), message


def test_an_infinite_date_is_a_bad_row():
    dates = pa.array([19786, 2**31 - 1, -(2**31) + 1], pa.date32())
    assert "2 rows have a missing or unreadable time" in refusal(pa.table({"user_id": [1, 2, 3], "date": dates}))


@pytest.mark.parametrize("first", [0, 1])
def test_day_numbers_count_from_zero_or_one(first):
    rows = [row._replace(date=(row.date - START).days + first) for row in DAILY]
    table = daily_table(rows).rename_columns(["user_id", "day", "count", "arm"])
    assert plain(intake(table).summaries) == [summary | {"start": None} for summary in WANTED]
    assert plain(intake(table, start=START, end=day(5)).summaries) == plain(expected(DAILY, days=5))


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Lord_Howe"])
def test_days_are_cut_in_the_zone_across_a_clock_change(zone):
    log = events(users=60, days=42)
    result = intake(event_table(log), timezone=zone, start=day(2), end=day(41))
    assert plain(result.summaries) == plain(expected(user_days(log, ZoneInfo(zone)), day(2), 40))
    assert result.reading.timezone == zone


def test_dates_are_the_same_in_every_zone(tmp_path):
    midnights = delimited([row._replace(date=f"{row.date} 00:00:00") for row in DAILY])
    for source in (daily_table(), saved(tmp_path, midnights)):
        assert plain(intake(source, timezone="America/Los_Angeles").summaries) == WANTED


def test_the_machines_zone_plays_no_part(monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    time.tzset()
    try:
        assert plain(intake(event_table()).summaries) == WANTED
    finally:
        monkeypatch.undo()
        time.tzset()


def test_days_before_1970():
    start = dt.date(1969, 12, 30)
    rows = [UserDay("1", start + dt.timedelta(days=offset), 1) for offset in range(4)]
    times = [dt.datetime.combine(row.date, dt.time(12), dt.UTC) for row in rows]
    assert plain(intake(pa.table({"user_id": [1] * 4, "ts": times})).summaries) == plain(expected(rows, start, 4))


@pytest.mark.parametrize(("layout", "order"), [("%d.%m.%Y", "%d/%m/%Y"), ("%m-%d-%y", "%m/%d/%Y")])
def test_the_advised_order_suits_any_separator_and_year(layout, order):
    table = pa.table({"user_id": [1, 2], "date": [f"{day(number):{layout}}" for number in (1, 5)]})
    assert intake(table, date_format=order).summaries[0].start == day(1)
