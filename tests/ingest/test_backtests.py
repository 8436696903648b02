import dataclasses
import datetime as dt
import hashlib

import numpy as np
import pyarrow as pa
import pytest

from abforecast.errors import InputError
from abforecast.forecast.history import with_history
from abforecast.ingest import read_cases, read_pilots
from abforecast.options import ReadOptions
from tests.ingest.logs import UserDay, daily_table, day, event_table, events, expected, plain, user_days

LOG = events(users=80, days=30)
ROWS = user_days(LOG)


def cases_of(table, pilot_days=(7,), stride=None, follow_up_days=21, **options):
    return read_cases(
        [table], ReadOptions(**options), pilot_days=pilot_days, stride=stride, follow_up_days=follow_up_days
    )


def what_followed(rows, case):
    first, last = day(case.first_day), day(case.first_day + case.pilot_days - 1)
    rows = [row for row in rows if row.arm == case.pilot.arm]
    known = {row.user for row in rows if first <= row.date <= last}
    spans = [[row for row in rows if 0 < (row.date - last).days <= ahead] for ahead in case.follow_up.horizons]
    return (
        [len({row.user for row in span} - known) for span in spans],
        [sum(row.count for row in span) for span in spans],
        [sum(row.count for row in span if row.user in known) for span in spans],
    )


def counts_of(case):
    follow_up = case.follow_up
    return follow_up.new_users.tolist(), follow_up.triggers.tolist(), follow_up.returning_triggers.tolist()


@pytest.mark.parametrize("table", [daily_table(ROWS), event_table(LOG)], ids=["daily", "events"])
def test_rolling_windows_match_plain_counting(table):
    cases = cases_of(table, pilot_days=(7, 12))
    spans = [(case.first_day, case.pilot_days, len(case.follow_up.horizons)) for case in cases if case.pilot.arm == "a"]
    assert spans == [(1, 7, 21), (1, 12, 18), (11, 7, 13), (11, 12, 8), (21, 7, 3)]
    for case in cases:
        wanted = expected(ROWS, day(case.first_day), case.pilot_days)["ab".index(case.pilot.arm)]
        assert plain([case.pilot]) == plain([wanted])
        assert counts_of(case) == what_followed(ROWS, case)


def test_experiments_roll_only_on_request():
    table = daily_table(ROWS).append_column("experiment", [["x"] * len(ROWS)])
    assert [case.first_day for case in cases_of(table)] == [1, 1]
    assert [case.first_day for case in cases_of(table, stride=15, arm=("a",))] == [1, 16]
    assert [case.first_day for case in cases_of(daily_table(ROWS), stride=0)] == [1, 1]


def test_a_later_switch_of_arm_leaves_the_pilot_alone_and_adds_no_user():
    switch = ROWS[0]._replace(date=day(9), arm="ab"[ROWS[0].arm == "a"])
    both = [UserDay("new", day(9), 1, arm) for arm in "ab"]
    for case, wanted in zip(cases_of(daily_table([*ROWS, switch, *both]), stride=0), expected(ROWS), strict=True):
        assert plain([case.pilot]) == plain([wanted])
        assert counts_of(case) == what_followed(ROWS, case)


def test_an_incomplete_last_day_is_no_part_of_the_follow_up():
    log = [event for event in events(days=10) if event.time < dt.datetime(2024, 3, 13, 6, tzinfo=dt.UTC)]
    assert cases_of(event_table(log))[0].follow_up.horizons.tolist() == [1, 2]


def test_an_aggregate_is_followed_at_the_rows_observed_until_a_large_dip():
    table = pa.table({"day": [2, 4, 6.5, 8, 9.5, 12, 13], "cumulative_users": [50, 80, 100, 120, 119, 150, 20]})
    [case] = cases_of(table)
    assert (case.pilot.times.tolist(), case.pilot.warnings, case.follow_up.triggers) == ([2, 4, 6.5], (), None)
    assert (case.follow_up.horizons.tolist(), case.follow_up.new_users.tolist()) == ([1.5, 3, 5.5], [20, 20, 50])
    assert cases_of(table, follow_up_days=3)[0].follow_up.horizons.tolist() == [1.5, 3]


@pytest.mark.parametrize("schedule", [{"stride": -1}, {"pilot_days": (0,)}, {"follow_up_days": 4000}])
def test_a_schedule_past_the_limits_is_refused(schedule):
    with pytest.raises(InputError):
        cases_of(daily_table(), **schedule)


def test_windows_count_from_the_first_day_of_a_log_that_begins_with_a_trickle():
    first = dt.date(2024, 1, 1)
    rows = [{"user_id": 0, "date": first}]
    rows += [
        {"user_id": user + 9 * day, "date": first + dt.timedelta(day)} for day in range(4, 30) for user in range(99)
    ]
    cases = read_cases([pa.Table.from_pylist(rows)], ReadOptions(), pilot_days=[7], stride=10, follow_up_days=1)
    assert [(case.first_day, case.pilot.start.day) for case in cases] == [(1, 1), (11, 11), (21, 21)]


ARMS = ("control", "treatment_1", "treatment_2")
SPLIT_ROWS = [
    row._replace(arm=ARMS[int(hashlib.md5(f"5:{row.user}".encode()).hexdigest()[:8], 16) % 3]) for row in ROWS
]


def test_a_backtests_pilot_is_what_its_owner_would_read_from_that_days_export():
    schedule = {"pilot_days": (1, 4, 9), "stride": 10, "follow_up_days": 6, "history_days": 7}
    cases = read_cases([daily_table(ROWS)], ReadOptions(), **schedule, arms=3, seed=5)
    assert len(cases) == 2 * 3 * 3
    for at in range(0, len(cases), 3):
        first, last = cases[at].first_day, cases[at].first_day + cases[at].pilot_days - 1
        test, site = (
            [daily_table([row for row in SPLIT_ROWS if day(since) <= row.date <= day(last)])]
            for since in (first, first - 7)
        )
        owned = with_history(read_pilots(test, ReadOptions()), site, ReadOptions()).summaries
        for case, arm in zip(cases[at : at + 3], owned, strict=True):
            np.testing.assert_equal(dataclasses.asdict(case.pilot), dataclasses.asdict(arm))


def test_random_arms_follow_each_user_through_every_window_and_morning():
    schedule = {"pilot_days": range(5), "stride": 10, "follow_up_days": 6, "history_days": 7}
    cases = read_cases([daily_table(ROWS)], ReadOptions(), **schedule, arms=3, seed=5)
    assert sorted((case.first_day, case.pilot_days, case.pilot.arm) for case in cases) == [
        (first, days, arm) for first in (11, 21) for days in range(5) for arm in ARMS
    ]
    for case in cases:
        own = [row for row in SPLIT_ROWS if row.arm == case.pilot.arm and row.date >= day(case.first_day)]
        ends = [day(case.first_day + case.pilot_days + ahead) for ahead in range(1, 7)]
        so_far = [len({row.user for row in own if row.date < end}) for end in ends]
        assert (case.pilot.users + case.follow_up.new_users).tolist() == so_far
        days = range(case.first_day - 7, case.first_day + case.pilot_days)
        assert case.pilot.history.counts.users.tolist() == [sum(row.date == day(at) for row in ROWS) for at in days]
    assert [case.pilot.arm_share for case in cases[:3]] == [1 / 3] * 3


def test_a_user_who_switches_counts_only_in_the_pilots_that_end_before_it():
    rows = [*ROWS, UserDay("x", day(1), 50, "a"), UserDay("x", day(5), 70, "a"), UserDay("x", day(6), 1, "b")]
    short, long = cases_of(daily_table(rows), pilot_days=(3, 7), stride=0, arm=("a",))
    assert counts_of(short) == what_followed(rows, short)
    assert counts_of(long) == what_followed(ROWS, long)


def test_totals_cannot_be_split():
    table = pa.table({"day": [1, 2, 3], "new_users": [90, 70, 60]})
    with pytest.raises(InputError, match="needs a log with user ids"):
        read_cases([table], ReadOptions(), pilot_days=[2], stride=0, follow_up_days=1, arms=2)
