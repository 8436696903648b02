"""Input that reads without fault, but would mislead."""

import pytest

from tests.ingest.logs import (
    DAILY,
    answered,
    daily_table,
    day,
    delimited,
    events,
    expected,
    intake,
    plain,
    refusal,
    saved,
    warnings_of,
)


def test_ids_written_as_floats_in_one_file_are_pointed_out(tmp_path):
    early = [row for row in DAILY if row.date < day(4)]
    late = [row._replace(user=f"{row.user}.0") for row in DAILY if row.date >= day(4)]
    files = saved(tmp_path, delimited(early), "early.csv"), saved(tmp_path, delimited(late), "late.csv")
    in_both = {f"{row.user}.0" for row in early} & {row.user for row in late}
    assert warnings_of(intake(*files).summaries[0])["similar-ids"].startswith(f"{len(in_both)} id(s)")
    assert not intake(files[1]).summaries[0].warnings


def test_ids_written_two_ways_concern_only_the_experiment_that_has_both(tmp_path):
    endings = {"plain": ("", ""), "floats": (".0", ".0"), "mixed": ("", ".0")}
    rows = [
        (f"{user}{ending}", day(1 + user % 3 + 3 * visit), name)
        for name, both in endings.items()
        for user in range(60)
        for visit, ending in enumerate(both)
    ]
    summaries = intake(saved(tmp_path, delimited(rows, header=("user_id", "date", "experiment")))).summaries
    found = {one.experiment: warnings_of(one).get("similar-ids", "")[:8] for one in summaries}
    assert found == {"plain": "", "floats": "", "mixed": "60 id(s)"}


def test_a_placeholder_id_is_pointed_out(tmp_path):
    rows = [row._replace(user="NULL", arm="a") for row in DAILY[:30]] + DAILY[30:]
    message = warnings_of(intake(saved(tmp_path, delimited(rows))).summaries[0])["placeholder-id"]
    assert message.startswith("30 rows have the id 'NULL'")


def test_a_likely_arm_column_is_pointed_out_until_confirmed(tmp_path):
    path = saved(tmp_path, delimited(header=("user_id", "date", "count", "bucket")))
    assert "'bucket'" in warnings_of(intake(path).summaries[0])["unread-arm"]
    assert not intake(path, arm_column="").summaries[0].warnings
    assert not intake(path, arm_column="bucket").summaries[0].warnings


def test_a_closed_weekend_may_end_the_pilot_and_is_no_stop():
    weekdays = [row for row in DAILY if row.date.weekday() < 5]
    found = intake(daily_table(weekdays), end=day(7))
    assert plain(found.summaries) == plain(expected(weekdays))
    assert list(answered(found)[0]) == ["empty-day"]
    assert "beyond the data" in refusal(daily_table(weekdays), end=day(8))


@pytest.mark.parametrize("last", [3, 4])
def test_a_pilot_that_ends_in_empty_weekdays_has_stopped(last):
    rows = [row for row in DAILY if row.date <= day(last)] + [row._replace(date=day(9)) for row in DAILY[:40]]
    assert str(day(last)) in answered(intake(daily_table(rows), end=day(7)))[0]["stopped"]


def test_an_experiment_that_stops_in_the_middle_of_a_day_has_stopped(tmp_path):
    log = events(users=2000, days=10)
    rows = [("new", *event) for event in log]
    rows += [("old", *event) for event in log if (event.time.date(), event.time.hour) < (day(7), 9)]
    found = intake(saved(tmp_path, delimited(rows, ("experiment", "user_id", "timestamp", "arm")))).summaries
    codes = {summary.experiment: set(warnings_of(summary)) for summary in found}
    assert codes == {"new": set(), "old": {"partial-last-day", "stopped"}}


def test_totals_that_stop_before_the_end_asked_for_have_stopped(tmp_path):
    rows = [(name, day(number), 60) for name, days in (("new", 10), ("old", 7)) for number in range(1, days + 1)]
    new, old = intake(saved(tmp_path, delimited(rows, ("experiment", "date", "new_users"))), end=day(10)).summaries
    assert not new.warnings
    assert str(day(7)) in warnings_of(old)["stopped"]
