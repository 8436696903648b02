"""A log without arms and a table of assignments give what the log with arms gives."""

import datetime as dt
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from tests.ingest.logs import (
    DAILY,
    EVENTS,
    daily_table,
    delimited,
    event_table,
    expected,
    intake,
    plain,
    refusal,
    saved,
    user_days,
    warnings_of,
)

ARMS = {event.user: event.arm for event in EVENTS}
STRANGERS = [event._replace(user=f"9{event.user}") for event in EVENTS[::3]]
LOG = event_table(EVENTS + STRANGERS).drop_columns("arm")
CLEAN = plain(expected(DAILY))
# Half of the users are assigned at noon on the third day.
ASSIGNED_AT = {
    user: dt.datetime(2024, 3, 6, 12, tzinfo=dt.UTC) if int(user) % 4 < 2 else dt.datetime(2024, 3, 1, 3, tzinfo=dt.UTC)
    for user in ARMS
}


def table(**more):
    return pa.table({"user_id": list(ARMS), "variant": list(ARMS.values())} | more)


def test_unassigned_users_are_left_out_and_counted():
    result = intake(LOG, assignments=table())
    assert plain(result.summaries) == CLEAN
    assert result.reading.left_out == {
        "rows_of_unassigned_users": len(STRANGERS),
        "unassigned_users": len({event.user for event in STRANGERS}),
    }


@pytest.mark.parametrize("in_log", [str, int, float])
@pytest.mark.parametrize("in_table", [int, lambda user: f" {user}.0"])
def test_ids_of_different_types_join(in_log, in_table):
    log = LOG.set_column(0, "user_id", pa.array([in_log(user) for user in LOG["user_id"].to_pylist()]))
    assert plain(intake(log, assignments=table(user_id=[in_table(user) for user in ARMS])).summaries) == CLEAN


def test_a_file_with_other_names_and_hostile_arms(tmp_path):
    names = {"a": "=1+1", "b": "a'); drop table t;--"}
    rows = [(user, names[arm]) for user, arm in ARMS.items()]
    path = saved(tmp_path, delimited(rows, ("Subject", "Gruppe"), delimiter=";"), "it's.csv")
    wanted = plain(expected([row._replace(arm=names[row.arm]) for row in DAILY]))
    assert plain(intake(LOG, assignments=path).summaries) == wanted


@pytest.mark.parametrize("name", ["assigned_at", "zugeteilt"])
def test_activity_before_the_assignment_is_not_exposure(name):
    later = [event for event in EVENTS if event.time >= ASSIGNED_AT[event.user]]
    result = intake(LOG, assignments=table(**{name: [time.isoformat() for time in ASSIGNED_AT.values()]}))
    assert plain(result.summaries) == plain(expected(user_days(later)))
    assert result.reading.left_out["rows_before_assignment"] == len(EVENTS) - len(later)


def test_a_log_of_dates_keeps_the_day_of_the_assignment_in_the_time_zone():
    zone = ZoneInfo("Pacific/Auckland")
    later = [row for row in DAILY if row.date >= ASSIGNED_AT[row.user].astimezone(zone).date()]
    assignments = table(assigned_at=list(ASSIGNED_AT.values()))
    result = intake(daily_table().drop_columns("arm"), assignments=assignments, timezone=zone.key)
    assert plain(result.summaries) == plain(expected(later))


def test_dates_that_may_be_the_assignments_are_not_passed_over():
    times = list(ASSIGNED_AT.values())
    result = intake(LOG, assignments=table(angemeldet=times, zugeteilt=times))
    assert "'zugeteilt'" in warnings_of(result.summaries[0])["unread-assignment-time"]


def test_the_assignments_may_be_a_platforms_export():
    flags = {"distinct_id": [*ARMS, STRANGERS[0].user], "$feature/x": [*ARMS.values(), "false"]}
    assert plain(intake(LOG, assignments=pa.table(flags)).summaries) == plain(expected(DAILY, experiment="x"))


def test_users_assigned_twice():
    again, moved = list(ARMS)[:2]
    more = pa.table({"user_id": [again, moved], "variant": [ARMS[again], "ab"[ARMS[moved] == "a"]]})
    result = intake(LOG, assignments=pa.concat_tables([table(), more]))
    assert plain(result.summaries) == plain(expected([row for row in DAILY if row.user != moved]))
    assert (result.reading.left_out["users_in_two_arms"], result.reading.rows) == (1, len(LOG))


def test_one_log_serves_several_experiments():
    both = pa.concat_tables([table(run=[name] * len(ARMS)) for name in "xy"])
    result = intake(LOG, assignments=both, experiment_column="run")
    assert plain(result.summaries) == plain(expected(DAILY, experiment="x") + expected(DAILY, experiment="y"))


def test_a_log_that_names_its_experiment_joins_on_it():
    both = pa.concat_tables([table(experiment=[name] * len(ARMS)) for name in "xy"])
    result = intake(LOG.append_column("experiment", pa.array(["y"] * len(LOG))), assignments=both)
    assert plain(result.summaries) == plain(expected(DAILY, experiment="y"))


@pytest.mark.parametrize(
    ("assignments", "words"),
    [
        (table(user_id=[f"u{user}" for user in ARMS]), "No user of the log is in --assignments"),
        (table().drop_columns("variant"), "has no arm column"),
        (table().drop_columns("user_id"), "has no user column"),
        (table(variant=[None, *list(ARMS.values())[1:]]), "The arm is missing in 1 row"),
        (table(assigned_at=["soon"] + ["2024-03-01"] * (len(ARMS) - 1)), "The time is unreadable in 1 row"),
        (table(assigned_day=[1] * len(ARMS)), "day numbers"),
        (table(user_id=[1e17] * len(ARMS)), "rounded"),
        (table().slice(0, 0), "has no rows"),
    ],
)
def test_assignments_that_cannot_be_used(assignments, words):
    assert words in refusal(LOG, assignments=assignments)


def test_bad_assignments_can_be_skipped():
    lost = next(iter(ARMS))
    result = intake(LOG, assignments=table(variant=[None, *list(ARMS.values())[1:]]), skip_bad_rows=True)
    assert plain(result.summaries) == plain(expected([row for row in DAILY if row.user != lost]))
    assert result.reading.left_out["bad_assignments"] == 1
