import datetime as dt

import numpy as np
import pytest

from tests.ingest.logs import START, day, event_table, events, intake, warnings_of

LOG = events(users=600, days=14)


def assigned_afresh(moment):
    since = dt.datetime.combine(START, dt.time(), dt.UTC) + dt.timedelta(days=moment)
    return [event._replace(arm="ab"[int(event.user) // 2 % 2]) if event.time >= since else event for event in LOG]


def message_for(log, **options):
    return warnings_of(intake(event_table(log), **options).summaries[0]).get("users-in-two-arms")


@pytest.mark.parametrize(("days_before", "first_whole_day"), [(7, 8), (1, 2), (13, 14), (4.5, 6)])
def test_a_test_that_was_randomised_again_is_told_where_to_start(days_before, first_whole_day):
    log = assigned_afresh(days_before)
    assert f"--start {day(first_whole_day)}" in message_for(log)
    assert message_for(log, start=day(first_whole_day)) is None


@pytest.mark.parametrize("days", [2, 3, 5, 14])
@pytest.mark.parametrize("share", [0.02, 0.5])
def test_switches_at_any_time_name_no_day(days, share):
    random = np.random.default_rng(0)
    log = [event._replace(arm="ab"[event.arm == "a"]) if random.random() < share else event for event in LOG]
    assert "--user-column" in message_for(log, pilot_days=days)
