"""Seeded properties of the reduction and of the parsing that is ours."""

import contextlib
import datetime as dt
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abforecast.errors import InputError
from abforecast.ingest.files import delimited as sniffing
from abforecast.ingest.meaning.columns import count_roles
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.pilot import partial_days
from abforecast.ingest.sql import quoting
from abforecast.ingest.values import zones
from tests.ingest.logs import DAILY, QUIET_NIGHT, UserDay, daily_table, day, delimited, expected, intake, plain, saved

HOSTILE = ["[red]x", "=1+1", "a'); drop table t;--", 'say "hi"', "\x1b[31m", "back\\slash", "{0} $1 ? %s", "two\nlines"]


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


@st.composite
def logs(draw):
    # Days on either side of the 40 that one bit mask holds.
    days = draw(st.sampled_from([1, 7, 39, 40, 41, 81, 130]))
    arms = st.sampled_from(draw(st.sampled_from(["a", "ab", "abcdef"])))
    row = st.tuples(st.integers(0, 12), st.integers(1, days), st.sampled_from([0, 1, 1, 2, 2**33]), st.none() | arms)
    homes = draw(st.lists(arms, min_size=13, max_size=13))
    rows = [
        UserDay(str(user), day(number), count, other if other and user < 2 else homes[user])
        for user, number, count, other in draw(st.lists(row, max_size=60))
    ]
    steady = [UserDay("steady", day(number), 1, "a") for number in range(1, days + 1)]
    return draw(st.permutations(rows)) + steady, days


@seeded(25)
@given(logs())
def test_the_reduction_equals_plain_counting(log):
    rows, days = log
    assert plain(intake(daily_table(rows), first_exposures=False).summaries) == plain(expected(rows, days=days))


@pytest.mark.parametrize("arms", [21, 22, 23, 30])
@pytest.mark.parametrize("days", [7, 45])
def test_arms_on_either_side_of_what_a_mask_can_hold(arms, days):
    random = np.random.default_rng(2)
    rows = [
        UserDay(str(user), day(number), int(random.integers(1, 4)), f"{user % arms:02}")
        for user in range(4 * arms)
        for number in {1, days, *random.integers(1, days, 3).tolist()}
    ]
    rows += [UserDay("0", day(2), 1, f"{arms - 1:02}"), UserDay("1", day(days), 1, "02")]
    found = intake(daily_table(rows))
    assert plain(found.summaries) == plain(expected(rows, days=days))
    assert found.reading.left_out["users_in_two_arms"] == 2


def test_the_longest_pilot():
    random = np.random.default_rng(1)
    rows = [UserDay(str(user), day(int(number)), 1) for user in range(40) for number in random.integers(1, 1001, user)]
    rows += [UserDay("0", day(1), 1), UserDay("0", day(1000), 1)]
    assert plain(intake(daily_table(rows), end=day(1000)).summaries) == plain(expected(rows, days=1000))


def test_hostile_names_come_out_as_they_went_in(tmp_path):
    rows = [row._replace(arm=HOSTILE[int(row.user) % len(HOSTILE)]) for row in DAILY]
    path = saved(tmp_path, delimited(rows, ("user_id", "date", "count", HOSTILE[2])))
    assert plain(intake(path, arm_column=HOSTILE[2]).summaries) == plain(expected(rows))
    few = [row._replace(arm=row.arm + "\0") for row in rows if row.arm in HOSTILE[:3]]
    assert plain(intake(daily_table(few)).summaries) == plain(expected(few))


@pytest.fixture(scope="module")
def connection():
    with duckdb.connect() as opened:
        yield opened


@seeded(50)
@given(text=st.text())
def test_quoted_text_is_that_text(connection, text):
    query = f"SELECT {quoting.text(text)}, value FROM ({quoting.table({'value': 'VARCHAR'}, [[text]])})"
    assert connection.execute(query).fetchall() == [(text, text)]


@pytest.mark.parametrize("name", ["Europe/London", "America/Havana", "Asia/Kathmandu", "Pacific/Apia"])
def test_days_and_hours_agree_with_zoneinfo(connection, name):
    zone, moments = ZoneInfo(name), range(1293840000, 1326000000, 1799)
    day_sql, hour_sql = zones.day_and_hour(zones.local_seconds("range", zone, moments[0], moments[-1]))
    query = f"SELECT {day_sql}, {hour_sql} FROM range({moments.start}, {moments.stop}, {moments.step}) ORDER BY range"
    clocks = [dt.datetime.fromtimestamp(moment, zone) for moment in moments]
    assert connection.execute(query).fetchall() == [(zones.day_of(clock.date()), clock.hour) for clock in clocks]


@seeded(200)
@given(st.lists(st.sampled_from(["user_id", "date", "1", " ", '"', "\n", "\r", *",;\t|"])))
def test_any_text_is_sniffed_or_refused(pieces):
    lines = "".join(pieces).splitlines(keepends=True)
    with contextlib.suppress(InputError):
        dialect = sniffing.sniff(lines, lambda cells: count_roles(cells, MeaningOptions()), "text")
        assert dialect.header and dialect.lines_above < len(lines)


@seeded(25)
@given(st.lists(st.tuples(st.integers(0, 150), st.binary(max_size=4)), min_size=1, max_size=4))
def test_damaged_bytes_give_a_result_or_a_refusal(tmp_path_factory, damage):
    content = bytearray(delimited(DAILY[::40]).encode())
    for position, replacement in damage:
        content[position : position + 2] = replacement
    with contextlib.suppress(InputError):
        result = intake(saved(tmp_path_factory.mktemp("damaged"), bytes(content)))
        assert result.summaries or result.skipped


@pytest.mark.parametrize("hours", [np.ones(24), QUIET_NIGHT + 0.05])
@pytest.mark.parametrize(("sessions", "rows_each"), [(5, 1), (20, 40), (100, 5), (10_000, 1)])
def test_whole_days_hardly_ever_look_partial(hours, sessions, rows_each):
    weeks = rows_each * np.random.default_rng(0).poisson(sessions * hours / hours.sum(), (300, 7, 24))
    alarms = [partial_days.late_start(week[0], week[1:]) for week in weeks if week[0].any()]
    assert sum(alarm is not None for alarm in alarms) <= 1
