"""Whole exports, with the other events and the values that are not arms, give what the clean log gives."""

import datetime as dt
import json

import pyarrow as pa
import pytest

from abforecast.ingest.meaning import nests
from abforecast.ingest.meaning.profiles import PROFILES
from tests.ingest.logs import DAILY, EVENTS, delimited, expected, intake, plain, refusal, saved, warnings_of
from tests.ingest.meaning.test_platforms import as_arrow, as_csv, as_json, iso

STRANGERS = [event._replace(user=f"9{event.user}") for event in EVENTS[::3]]
IN_X = plain(expected(DAILY, experiment="x"))


@pytest.fixture(autouse=True)
def samples_hold_no_exposure(monkeypatch):
    monkeypatch.setattr(nests, "_SAMPLE_ROWS", 50)


def as_csv_with_json(records, folder):
    cells = [
        {name: json.dumps(value) if isinstance(value, dict | list) else value for name, value in record.items()}
        for record in records
    ]
    return as_csv(cells, folder)


def export(record):
    """The exposures come last."""
    others = [record(user, time, None) for user, time, _ in (*EVENTS, *STRANGERS)]
    return others + [record(*event) for event in EVENTS], len(others)


def pair(key, value):
    return {
        "key": key,
        "value": {
            "string_value": value if isinstance(value, str) else None,
            "int_value": None if isinstance(value, str) else value,
        },
    }


def ga4(user, time, arm, exposure="experiment_viewed", key="variation_id"):
    params = [pair("ga_session_id", 7), *([pair("experiment_id", "x"), pair(key, arm)] if arm is not None else [])]
    return {
        "event_date": f"{time:%Y%m%d}",
        "event_timestamp": int(time.timestamp()) * 10**6,
        "event_name": "page_view" if arm is None else exposure,
        "event_params": params,
        "user_pseudo_id": f"{user}.170",
    }


def amplitude(user, time, arm):
    return {
        "amplitude_id": int(user),
        "user_id": user if int(user) % 3 else None,
        "event_time": iso(time),
        "event_type": "[Experiment] Exposure" if arm else "Page Viewed",
        "event_properties": {"[Experiment] Flag Key": arm and "x", "[Experiment] Variant": arm},
    }


def snowplow(user, time, arm):
    return {
        "domain_userid": user,
        "collector_tstamp": iso(time),
        "event_name": "experiment_viewed" if arm else "page_ping",
        "unstruct_event_io_growthbook_experiment_viewed_1_0_0": arm and {"experimentId": "x", "variationId": arm},
    }


def mixpanel(user, time, arm):
    found = {"time": int(time.timestamp()), "distinct_id": user, "Experiment name": arm and "x", "Variant name": arm}
    return {"event": "$experiment_started" if arm else "Sign Up", "properties": found}


def posthog(user, time, arm, flag="x"):
    return {
        "event": "$feature_flag_called" if arm else "$pageview",
        "distinct_id": f"{user}@{time.day}",
        "person_id": user,
        "timestamp": iso(time),
        "properties": {"$feature_flag": arm and flag, "$feature_flag_response": arm},
    }


@pytest.mark.parametrize("save", [as_json, as_arrow, as_csv_with_json])
@pytest.mark.parametrize("record", [ga4, amplitude, snowplow, mixpanel, posthog])
def test_only_exposures_count(record, save, tmp_path):
    records, others = export(record)
    result = intake(save(records, tmp_path))
    assert plain(result.summaries) == IN_X
    assert (result.reading.profile, result.reading.rows) == (record.__name__, len(records))
    assert result.reading.left_out == {"rows_of_other_events": others}


def test_other_events_may_have_no_properties(tmp_path):
    records = [one | {"event_properties": {}} if "Page" in one["event_type"] else one for one in export(amplitude)[0]]
    assert plain(intake(as_json(records, tmp_path)).summaries) == IN_X


@pytest.mark.parametrize("save", [as_json, as_arrow, as_csv_with_json])
def test_ga4_arms_may_be_integers(save, tmp_path):
    result = intake(save([ga4(user, time, "ab".index(arm)) for user, time, arm in EVENTS], tmp_path))
    numbered = [row._replace(arm=str("ab".index(row.arm))) for row in DAILY]
    assert plain(result.summaries) == plain(expected(numbered, experiment="x"))


def test_ga4_parameters_as_the_console_of_bigquery_writes_them(tmp_path):
    records = [record | {"event_params": {"event_params": record["event_params"]}} for record in export(ga4)[0]]
    assert plain(intake(as_csv_with_json(records, tmp_path)).summaries) == IN_X


def test_an_exposure_event_of_another_name_is_known_by_its_arm(tmp_path):
    result = intake(as_arrow(export(lambda *event: ga4(*event, exposure="test_gesehen"))[0], tmp_path))
    assert plain(result.summaries) == IN_X
    assert "'test_gesehen'" in result.reading.notes[0]


def test_an_arm_under_another_key_is_asked_for(tmp_path):
    table = as_arrow(export(lambda *event: ga4(*event, key="it's"))[0], tmp_path)
    assert "event_params.it's" in warnings_of(intake(table).summaries[0])["unread-arm"]
    assert plain(intake(table, arm_column="event_params.it's").summaries) == IN_X


def test_flags_overrule_a_profile(tmp_path):
    records = [ga4(*event, exposure="saw") for event in EVENTS] + [ga4(*event) for event in STRANGERS]
    table = as_arrow(records, tmp_path)
    assert plain(intake(table, where=["event_name=saw"]).summaries) == IN_X
    ignored = intake(table, profile="none")
    assert (ignored.reading.profile, ignored.reading.left_out) == (None, {})
    assert ignored.summaries[0].users == len({event.user for event in EVENTS + STRANGERS})


def test_a_filter_never_turns_other_events_into_exposures(tmp_path):
    records = [record | {"geo": record["event_name"][0]} for record in export(ga4)[0]]
    assert "No row is left" in refusal(as_arrow(records, tmp_path), where=["geo=p"])


def test_a_profile_by_hand(tmp_path):
    table = as_arrow([{"client_id": user, "date": time.date(), "branch": arm} for user, time, arm in EVENTS], tmp_path)
    assert plain(intake(table, profile="Mozilla").summaries) == plain(expected(DAILY))
    assert "'user_pseudo_id'" in refusal(table, profile="ga4")
    assert all(profile.name in refusal(table, profile="sql") for profile in PROFILES)


@pytest.mark.parametrize(("names", "arms"), [(("control", "wide"), 2), (("Leeds", "York"), 1)])
def test_a_branch_is_an_arm_only_if_it_looks_like_one(names, arms, tmp_path):
    records = [{"client_id": user, "date": time.date(), "branch": names[arm == "b"]} for user, time, arm in EVENTS]
    assert len(intake(as_arrow(records, tmp_path)).summaries) == arms


def test_posthog_values_that_are_not_arms(tmp_path):
    values = ["false", "holdout-12", "$multiple", "False"]
    outside = [posthog(user, time, values[index % 4]) for index, (user, time, _) in enumerate(STRANGERS + EVENTS)]
    result = intake(as_csv_with_json(outside + [posthog(*event) for event in EVENTS], tmp_path))
    assert plain(result.summaries) == IN_X
    assert result.reading.left_out == {"rows_without_an_arm": len(outside)}


def test_a_posthog_flag_of_true_and_false_is_a_test(tmp_path):
    switch = [posthog(user, time, str(arm == "b").lower(), "switch") for user, time, arm in EVENTS]
    others = [posthog(*event) for event in EVENTS] + [posthog(user, time, "false") for user, time, _ in STRANGERS]
    booleans = [row._replace(arm=str(row.arm == "b").lower()) for row in DAILY]
    result = intake(as_json(switch + others, tmp_path))
    assert plain(result.summaries) == plain(expected(booleans, experiment="switch")) + IN_X


@pytest.mark.parametrize("save", [as_json, as_arrow, as_csv])
def test_posthog_flags_as_properties(save, tmp_path):
    def record(user, time, first=None, second=None):
        return {"distinct_id": user, "timestamp": iso(time), "$feature/x": first, "$feature/y'); --": second}

    records = [record(user, time, arm, arm if arm == "a" else "false") for user, time, arm in EVENTS]
    records += [record(user, time) for user, time, _ in STRANGERS]
    source = save(records, tmp_path)
    result = intake(source)
    assert plain(result.summaries) == IN_X + plain(expected(DAILY, experiment="y'); --"))[:1]
    assert result.reading.rows == len(records)
    assert plain(intake(source, arm_column="$feature/x").summaries) == IN_X


def test_joined_posthog_files_repeat_their_header(tmp_path):
    header = ("distinct_id", "person_id", "timestamp", "$feature_flag_response")
    rows = [(user, user, iso(time), arm == "b") for user, time, arm in EVENTS]
    result = intake(saved(tmp_path, delimited(rows[:9], header) + delimited(rows[9:], header)))
    assert plain(result.summaries) == plain(expected([row._replace(arm=str(row.arm == "b")) for row in DAILY]))


def test_a_posthog_row_without_a_person_keeps_its_own_id(tmp_path):
    records = [
        posthog(*event) | ({"person_id": None, "distinct_id": event.user} if event.arm == "a" else {})
        for event in EVENTS
    ]
    assert plain(intake(as_json(records, tmp_path)).summaries) == IN_X


def test_statsig_takes_the_id_that_every_row_has(tmp_path):
    records = [
        {"user_id": user if arm == "a" else None, "stable_id": user, "timestamp": iso(time), "experiment_group": arm}
        for user, time, arm in EVENTS
    ]
    assert plain(intake(as_csv(records, tmp_path)).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize("user_column", ["visitor_id", "subject"])
def test_a_folder_that_repeats_a_column_is_no_tie(user_column, tmp_path):
    records = [
        {user_column: user, "ts": iso(time), "experiment_id": "x", "variation_id": arm} for user, time, arm in EVENTS
    ]
    as_csv(records, tmp_path / "experiment=x")
    assert plain(intake(tmp_path).summaries) == IN_X


def test_an_assignment_time_outranks_a_sign_up(tmp_path):
    firsts = {event.user: event for event in reversed(EVENTS)}.values()
    records = [
        {"user_id": user, "created_at": time - dt.timedelta(days=int(user) % 50), "arm": arm, "enrolledAt": time}
        for user, time, arm in firsts
    ]
    wanted = [summary | {"activity": None} for summary in plain(expected(DAILY))]
    assert plain(intake(as_arrow(records, tmp_path)).summaries) == wanted


@pytest.mark.parametrize("name", ["created_at", "time", "timestamp"])
def test_the_time_of_the_activity_outranks_an_assignment_time(name, tmp_path):
    records = [{"user_id": user, name: time, "arm": arm, "assigned_at": EVENTS[0].time} for user, time, arm in EVENTS]
    assert plain(intake(as_arrow(records, tmp_path)).summaries) == plain(expected(DAILY))


@pytest.mark.parametrize("name", ["Active users", "DAU", "activeUsers", "daily_active_users"])
def test_active_users_are_refused_without_advice_to_rename_them(name):
    table = pa.table({"date": ["2024-03-04", "2024-03-05"], name: [50, 60]})
    for message in (refusal(table), refusal(table, new_users_column=[name])):
        assert "cannot be turned into distinct users" in message
        assert "new_users" not in message


def test_totals_under_any_names():
    table = pa.table({"Tag": ["2024-03-04", "2024-03-05", "2024-03-06"], "Teilnehmer": [50, 90, 120]})
    assert "for the first time" in refusal(table)
    assert intake(table, new_users_column=["teilnehmer"]).summaries[0].users == 260
    assert intake(table, cumulative_users_column=["Teilnehmer"]).summaries[0].users == 120
