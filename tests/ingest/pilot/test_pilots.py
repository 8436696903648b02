"""Which rows make the pilot, and the pitfalls of real experiments."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pytest

from abforecast.ingest import read_pilots
from abforecast.ingest.values import zones
from abforecast.options import ReadOptions
from tests.ingest.logs import (
    DAILY,
    EVENTS,
    QUIET_NIGHT,
    UserDay,
    answered,
    daily_table,
    day,
    event_table,
    events,
    expected,
    intake,
    plain,
    refusal,
    user_days,
    warnings_of,
)


def at(number, hour):
    return dt.datetime.combine(day(number), dt.time(), dt.UTC) + dt.timedelta(hours=hour)


def experiments_table(**rows_of):
    tables = [daily_table(rows).append_column("experiment", [[name] * len(rows)]) for name, rows in rows_of.items()]
    return pa.concat_tables(tables)


def test_start_and_pilot_days_cut_the_log_and_account_for_the_rest():
    result = intake(daily_table(), start=day(2), pilot_days=4, arm=("b",))
    assert plain(result.summaries) == plain(expected(DAILY, day(2), 4))[1:]
    assert result.reading.rows == len(DAILY)
    assert result.reading.left_out == {
        "rows_before_pilot": sum(row.date < day(2) for row in DAILY),
        "rows_after_pilot": sum(row.date > day(5) for row in DAILY),
        "rows_of_other_arms": sum(day(2) <= row.date <= day(5) and row.arm == "a" for row in DAILY),
    }


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"pilot_days": 8}, "has 7 whole day"),
        ({"pilot_days": 5, "end": day(4)}, "has 4 whole day"),
        ({"end": day(8)}, "ends on 2024-03-10"),
        ({"start": day(8)}, "last is on 2024-03-10"),
        ({"start": day(-9), "pilot_days": 7}, "no rows from"),
        ({"pilot_days": 1001}, "1,000"),
    ],
)
def test_days_beyond_the_data_are_refused(options, word):
    assert word in refusal(daily_table(), **options)


def test_an_empty_day_counts_and_warns():
    rows = [row for row in DAILY if row.date != day(4)]
    result = intake(daily_table(rows))
    assert plain(result.summaries) == plain(expected(rows))
    first, second = answered(result)
    assert list(first) == ["empty-day"]
    assert "2024-03-07" in second["empty-day"]


def test_an_incomplete_last_day_is_dropped_unless_end_keeps_it():
    log = [event for event in EVENTS if event.time < at(7, 6)]
    result = intake(event_table(log))
    assert plain(result.summaries) == plain(expected(DAILY, days=6))
    assert "--end 2024-03-10" in warnings_of(result.summaries[0])["partial-last-day"]
    assert result.reading.left_out == {"rows_after_pilot": sum(event.time >= at(7, 0) for event in log)}
    assert plain(intake(event_table(log), end=day(7)).summaries) == plain(expected(user_days(log)))
    assert "incomplete" in refusal(event_table(log), pilot_days=7)


def test_a_small_experiment_shares_the_files_incomplete_day():
    log = [event for event in EVENTS if event.time < at(7, 12)]
    small = [log[0]._replace(time=at(number, 9)) for number in range(1, 8)]
    table = event_table(log + small).append_column("experiment", [["large"] * len(log) + ["small"] * 7])
    assert [summary.days for summary in intake(table).summaries] == [6, 6, 6]


def test_today_is_incomplete(monkeypatch):
    monkeypatch.setattr(zones, "today", lambda _zone: zones.day_of(day(7)))
    summaries = intake(daily_table()).summaries
    assert plain(summaries) == plain(expected(DAILY, days=6))
    assert "is today" in warnings_of(summaries[0])["partial-last-day"]


@pytest.mark.parametrize(
    ("hours", "share"), [(np.ones(24), 8.5 / 24), (QUIET_NIGHT, QUIET_NIGHT[16:].sum() / 38 + 1.5 / 38)]
)
def test_a_launch_at_half_past_three_is_a_share_of_the_days_traffic(hours, share):
    log = [event for event in events(users=3000, hours=hours) if event.time >= at(1, 15.5)]
    summary = intake(event_table(log)).summaries[0]
    assert summary.first_day_share == pytest.approx(share, abs=0.015)
    assert summary.times.tolist() == pytest.approx([summary.first_day_share + whole for whole in range(7)])
    assert (summary.last_day, list(warnings_of(summary))) == (7, ["partial-first-day"])
    assert summary.arrivals.tolist() == expected(user_days(log))[0].arrivals.tolist()


@pytest.mark.parametrize(
    "log",
    [
        events(users=2000, hours=QUIET_NIGHT),
        events(users=12),
        [event._replace(time=event.time.replace(hour=0, minute=0, second=0)) for event in EVENTS],
        [event._replace(time=event.time.replace(hour=23, minute=0, second=0)) for event in EVENTS],
    ],
    ids=["quiet at night", "sparse", "all at midnight", "all at one hour"],
)
def test_whole_days_are_not_mistaken_for_partial_ones(log):
    summaries = intake(event_table(log)).summaries
    assert plain(summaries) == plain(expected(user_days(log)))
    assert not warnings_of(summaries[0])


@pytest.mark.parametrize(
    ("traffic", "code", "words"),
    [
        ([0.1] * 3 + [1] * 7, "traffic-jump", "--allocation 2024-03-07="),
        ([0.5] * 4 + [1] * 6, "traffic-jump", "--allocation 2024-03-08="),
        ([1, 1, 0.05, 0.05, 1, 1, 1, 1, 1, 1], "traffic-drop", "day 3 (2024-03-06).*--traffic 2024-03-06="),
        ([1] * 9 + [0.02], "traffic-drop", "day 10 (2024-03-13).*--traffic 2024-03-13="),
        ([1] * 7 + [0.45] * 3, "traffic-drop", "day 8 (2024-03-11)"),
    ],
)
def test_a_ramp_pause_or_stop_is_named(traffic, code, words):
    warnings = answered(intake(event_table(events(users=4000, days=10, traffic=traffic))))[0]
    assert list(warnings) == [code]
    assert all(part in warnings[code] for part in words.split(".*"))


@pytest.mark.parametrize("first", [1, 6])
def test_quiet_weekends_are_no_alarm(first):
    log = events(users=2000, days=14, traffic=[1, 1, 1, 1, 1, 0.3, 0.3] * 2)
    assert not any(answered(intake(event_table(log), start=day(first), pilot_days=7)))


def test_a_user_in_two_arms_is_left_out_and_counted():
    rows = [*DAILY, UserDay(DAILY[0].user, day(7), 5, "c"), UserDay("x", day(2), 1, "a"), UserDay("x", day(2), 9, "b")]
    result = intake(daily_table(rows), arm=("a", "c"))
    assert plain(result.summaries) == plain(expected(rows))[:1]
    assert result.reading.left_out["users_in_two_arms"] == 2
    assert warnings_of(result.summaries[0])["users-in-two-arms"].startswith("2 user")
    assert [skipped.arm for skipped in result.skipped] == ["c"]


def test_two_spellings_of_an_arm_are_pointed_out():
    rows = [row._replace(arm={"a": "New page", "b": "new\u00a0page"}[row.arm]) for row in DAILY]
    assert [list(warnings_of(summary)) for summary in intake(daily_table(rows)).summaries] == [["similar-arms"]] * 2


def test_a_late_arm_shares_the_calendar():
    rows = [row for row in DAILY if row.arm == "a" or row.date >= day(3)]
    result = intake(daily_table(rows))
    assert plain(result.summaries) == plain(expected(rows))
    first, late = answered(result)
    assert "arm-gap" not in first
    assert "day 1 (2024-03-04), day 2 (2024-03-05), though" in late["arm-gap"]


def test_each_experiment_has_its_own_first_day_and_its_own_users():
    later = [row._replace(date=row.date + dt.timedelta(days=20), arm="ba"[row.arm == "b"]) for row in DAILY]
    short = [row for row in DAILY if row.date <= day(3)]
    table = experiments_table(x=DAILY, y=later, z=short)
    result = intake(table, pilot_days=5)
    wanted = expected(DAILY, days=5, experiment="x") + expected(later, day(21), 5, experiment="y")
    assert plain(result.summaries) == plain(wanted)
    assert [(arm.experiment, arm.arm) for arm in result.skipped] == [("z", "a"), ("z", "b")]
    assert "has 3 whole day" in result.skipped[0].reason
    assert plain(intake(table, pilot_days=5, experiment=("y",)).summaries) == plain(wanted[2:])


@pytest.mark.parametrize(
    ("stray", "options", "cure"),
    [
        (dt.date(1970, 1, 1), {}, "--start 2024-03-04"),
        (dt.date(1970, 1, 1), {"pilot_days": 7}, "--start 2024-03-04"),
        (dt.date(2023, 12, 1), {}, "--start 2024-03-04"),
        (dt.date(2099, 1, 1), {}, "--end 2024-03-10"),
    ],
)
def test_a_far_date_that_a_thin_log_cannot_judge_is_refused_and_the_cure_works(stray, options, cure):
    table = daily_table([*DAILY, DAILY[0]._replace(date=stray), *(row._replace(date=stray) for row in DAILY[1:7])])
    message = refusal(table, **options)
    assert str(stray) in message and cure in message
    flag, date = cure.removeprefix("--").split()
    assert plain(intake(table, **{flag: dt.date.fromisoformat(date)}).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize("options", [{"pilot_days": 7}, {"end": day(7)}])
def test_nothing_after_the_pilot_changes_or_refuses_it(options):
    after = [
        DAILY[0]._replace(date=day(8), arm="ab"[DAILY[0].arm == "a"]),
        UserDay(None, day(8), 1, "a"),
        UserDay("1.03E+19", day(9), -1, "a"),
        UserDay("1", dt.date(2099, 1, 1), 1, "a"),
    ]
    with_more, without = (intake(daily_table(rows), **options).summaries for rows in (DAILY + after, DAILY))
    assert plain(with_more, "nothing") == plain(without, "nothing")


@pytest.mark.parametrize(("returning", "override", "shape"), [
    (2, None, "first-exposures"), (30, None, "daily-counts"), (2, False, "daily-counts"), (30, True, "first-exposures"),
])  # fmt: skip
def test_first_exposures_are_told_from_one_off_buyers(returning, override, shape):
    rows = [UserDay(str(user), day(1 + user % 6), 1) for user in range(1000)]
    rows += [UserDay(str(user), day(7), 1) for user in range(returning)]
    result = intake(daily_table(rows), first_exposures=override)
    assert result.reading.shape == shape
    assert (result.summaries[0].activity is None) == (shape == "first-exposures")
    assert result.summaries[0].arrivals.tolist() == expected(rows)[0].arrivals.tolist()


@pytest.mark.parametrize(
    ("users", "orders", "shape"), [(90, 1, "first-exposures"), (90, 2, "daily-counts"), (900, 2, "first-exposures")]
)
def test_a_few_buyers_may_all_stay_away_by_chance(users, orders, shape):
    rows = [UserDay(str(user), day(1 + user % 3), 1 if user % 10 else orders) for user in range(users)]
    assert intake(daily_table(rows)).reading.shape == shape


def test_sums_past_63_bits_are_exact_or_refused():
    huge = 2**62 + 1
    rows = [UserDay(str(number), day(number), huge) for number in range(1, 4)]
    assert intake(daily_table(rows), first_exposures=False).summaries[0].activity.triggers == 3 * huge
    for extra in (rows[0], rows[0]._replace(user="9"), rows[0]._replace(date=day(2))):
        assert "9.2e18" in refusal(daily_table([*rows, extra]))


def test_progress_rises_to_the_whole():
    shares = []
    read_pilots([daily_table()], ReadOptions(), shares.append)
    assert len(set(shares)) > 2 and shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1


def test_first_exposures_with_a_few_repeats_are_read_as_such():
    log = user_days(events(users=3000))
    first = list({row.user: row._replace(count=1) for row in reversed(log)}.values())
    again = [row._replace(date=day(7)) for row in first[::30] if row.date < day(7)]
    result = intake(daily_table(first + again))
    assert result.reading.shape == "first-exposures"
    assert [one.arrivals.tolist() for one in result.summaries] == [one.arrivals.tolist() for one in expected(log)]
    assert "too few to explain" in warnings_of(result.summaries[0])["first-exposures"]
