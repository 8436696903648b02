"""One export in the layout of each experiment platform."""

import json

import pyarrow as pa
import pytest

from tests.ingest.logs import DAILY, EVENTS, delimited, expected, intake, plain, refusal, saved, warnings_of


def iso(time):
    return f"{time:%Y-%m-%d %H:%M:%S}"


def as_csv(records, folder):
    return saved(folder, delimited([record.values() for record in records], records[0]))


def as_json(records, folder):
    return saved(folder, "".join(json.dumps(record) + "\n" for record in records))


def as_arrow(records, _folder):
    return pa.Table.from_pylist(records)


def posthog(user, time, arm):
    properties = {"$feature_flag": "x", "$feature_flag_response": arm, "$browser": "Firefox", "user_id": None}
    return {"uuid": iso(time), "distinct_id": user, "timestamp": time.isoformat(), "properties": properties}


def flat_posthog(*event):
    return posthog(*event) | {"properties": json.dumps(posthog(*event)["properties"])}


def optimizely(user, time, arm, is_holdback=False):
    milliseconds = int(time.timestamp()) * 1000
    return {
        "visitor_id": user,
        "timestamp": milliseconds,
        "experiment_id": "x",
        "variation_id": arm,
        "is_holdback": is_holdback,
    }


EXPORTS = {
    "GrowthBook": (
        as_csv,
        lambda user, time, arm: {
            "anonymous_id": iso(time), "user_id": user, "timestamp": iso(time), "experiment_id": "x",
            "variation_id": arm,
        },
    ),
    "Eppo": (
        as_csv,
        lambda user, at, arm: {"SUBJECT": user, "TIMESTAMP": iso(at), "VARIATION": arm, "EXPERIMENT": "x"},
    ),
    "Optimizely": (as_arrow, optimizely),
    "PostHog": (as_json, posthog),
    "PostHog in Parquet": (as_arrow, posthog),
    "PostHog in CSV": (as_csv, flat_posthog),
    "Amplitude": (
        as_json,
        lambda user, time, arm: {
            "amplitude_id": 1, "user_id": user, "event_time": iso(time) + ".123000",
            "event_properties": {"flag_key": "x", "variant": arm},
        },
    ),
}  # fmt: skip
LOGS_WITHOUT_ARMS = {
    "GA4": lambda user, time, _: {
        "event_date": f"{time:%Y%m%d}", "event_timestamp": int(time.timestamp()) * 10**6, "event_name": "page_view",
        "user_id": None, "user_pseudo_id": f"{user}.170",
    },
    "Snowplow": lambda user, time, _: {
        "collector_tstamp": "2030-01-01 00:00:00", "derived_tstamp": iso(time), "user_id": None, "domain_userid": user,
    },
}  # fmt: skip


@pytest.mark.parametrize("platform", EXPORTS)
def test_experiment_platform(platform, tmp_path):
    save, record = EXPORTS[platform]
    result = intake(save([record(*event) for event in EVENTS], tmp_path))
    assert plain(result.summaries) == plain(expected(DAILY, experiment="x"))


@pytest.mark.parametrize("platform", LOGS_WITHOUT_ARMS)
def test_analytics_platform(platform, tmp_path):
    result = intake(as_csv([LOGS_WITHOUT_ARMS[platform](*event) for event in EVENTS], tmp_path))
    assert plain(result.summaries) == plain(expected([row._replace(arm=None) for row in DAILY]))


def test_statsig_exports_first_exposures(tmp_path):
    firsts = {event.user: event for event in reversed(EVENTS)}.values()
    records = [
        {"name": "x", "experiment_id": "q7", "experiment_group": arm, "unit_id": user, "first_exposure_utc": iso(time)}
        for user, time, arm in firsts
    ]
    result = intake(as_csv(records, tmp_path))
    wanted = [summary | {"activity": None} for summary in plain(expected(DAILY, experiment="x"))]
    assert plain(result.summaries) == wanted
    assert result.reading.shape == "first-exposures"
    assert result.reading.columns == {
        "user": "unit_id",
        "time": "first_exposure_utc",
        "arm": "experiment_group",
        "experiment": "name",
    }
    assert list(warnings_of(result.summaries[0])) == ["first-exposures"]


def test_holdback_rows_are_not_in_the_test(tmp_path):
    held = [optimizely(f"held {index}", EVENTS[0].time, "none", is_holdback=True) for index in range(9)]
    result = intake(as_csv([optimizely(*event) for event in EVENTS] + held, tmp_path))
    assert plain(result.summaries) == plain(expected(DAILY, experiment="x"))
    assert (result.reading.left_out, result.skipped) == ({"holdback_rows": 9}, ())


@pytest.mark.parametrize("save", [as_json, as_arrow])
def test_options_reach_nested_fields(save, tmp_path):
    records = [{"user_id": 1, "a": {"b": {"who/~": user}, "At": iso(time)}, "fault": arm} for user, time, arm in EVENTS]
    result = intake(save(records, tmp_path), user_column="a.b.who/~", time_column="a.at", arm_column="fault")
    assert plain(result.summaries) == plain(expected(DAILY))


def test_a_field_that_the_first_records_lack_is_still_found(tmp_path):
    records = [{"distinct_id": "1", "timestamp": "2024-03-04"}] * 25_000 + [posthog(*event) for event in EVENTS]
    assert "25,000 rows have no experiment" in refusal(as_json(records, tmp_path))


def test_a_column_that_may_hold_counts_is_not_passed_over_in_silence(tmp_path):
    path = saved(tmp_path, delimited(header=("user_id", "date", "page views", "arm")))
    assert "'page views'" in warnings_of(intake(path).summaries[0])["unread-count"]
    assert not warnings_of(intake(path, count_column="").summaries[0])


def test_missing_ids_point_to_the_other_id_column(tmp_path):
    records = [{"user_id": None, "anonymous_id": user, "timestamp": iso(time)} for user, time, _ in EVENTS]
    assert "--user-column anonymous_id" in refusal(as_csv(records, tmp_path))
