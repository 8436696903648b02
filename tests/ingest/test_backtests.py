import dataclasses
import datetime as dt
import hashlib
import itertools

import numpy as np
import pyarrow as pa
import pytest

from abforecast.errors import InputError
from abforecast.forecast.history import with_history
from abforecast.ingest import read_cases, read_mornings, read_pilots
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


def mornings_of(rows, **schedule):
    schedule = {"pilot_days": range(5), "stride": 10, "follow_up_days": 6, "history_days": 7, "arms": 3} | schedule
    return list(read_mornings([daily_table(rows)], ReadOptions(), **schedule, seed=5))


def test_random_arms_follow_each_user_through_every_window_and_morning():
    mornings = mornings_of(ROWS)
    assert sorted((one.first_day, one.pilot_days) for one in mornings) == list(itertools.product((11, 21), range(5)))
    for morning, arm in itertools.product(mornings, ARMS):
        first, days = morning.first_day, morning.pilot_days
        own = [row for row in SPLIT_ROWS if row.arm == arm and row.date >= day(first)]
        so_far = [len({row.user for row in own if row.date <= day(last)}) for last in range(first, first + days + 6)]
        assert morning.true_users(arm).tolist() == so_far
        active = [sum(row.date == day(at) for row in ROWS) for at in range(first - 7, first + days)]
        assert morning.experiment.history.counts.users.tolist() == active
    assert [(arm.arm, arm.arm_share) for arm in mornings[0].experiment.arms] == [(arm, 1 / 3) for arm in ARMS]


def test_a_morning_is_what_its_owner_would_read_from_that_days_export():
    for morning in mornings_of(ROWS, pilot_days=(1, 4, 9)):
        first, last = morning.first_day, morning.first_day + morning.pilot_days - 1
        test, site = (
            [daily_table([row for row in SPLIT_ROWS if day(since) <= row.date <= day(last)])]
            for since in (first, first - 7)
        )
        [owned] = with_history(read_pilots(test, ReadOptions()), site, ReadOptions()).experiments
        np.testing.assert_equal(dataclasses.asdict(morning.experiment), dataclasses.asdict(owned))


def test_an_arm_without_users_so_far_is_skipped_and_still_followed():
    rows = [row for row in SPLIT_ROWS if row.arm != "treatment_2" or row.date > day(2)]
    [morning] = mornings_of(rows, pilot_days=[2], stride=0, history_days=0, follow_up_days=1)
    assert [arm.arm for arm in morning.experiment.skipped] == ["treatment_2"]
    third_day = sum(row.arm == "treatment_2" and row.date == day(3) for row in rows)
    assert morning.true_users("treatment_2").tolist() == [0, 0, third_day]


def test_a_user_who_switches_counts_only_in_the_pilots_that_end_before_it():
    rows = [*ROWS, UserDay("x", day(1), 50, "a"), UserDay("x", day(5), 70, "a"), UserDay("x", day(6), 1, "b")]
    short, long = cases_of(daily_table(rows), pilot_days=(3, 7), stride=0, arm=("a",))
    assert counts_of(short) == what_followed(rows, short)
    assert counts_of(long) == what_followed(ROWS, long)


def test_totals_cannot_be_split():
    table = pa.table({"day": [1, 2, 3], "new_users": [90, 70, 60]})
    with pytest.raises(InputError, match="needs a log with user ids"):
        read_cases([table], ReadOptions(), pilot_days=[2], stride=0, follow_up_days=1, arms=2)
