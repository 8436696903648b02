"""Each way in which a platform logs an exposure gives what the clean log gives."""

import datetime as dt

import pytest

from tests.ingest.logs import DAILY, EVENTS, day, expected, intake, plain, refusal, user_days, warnings_of
from tests.ingest.meaning.test_platforms import as_arrow, as_csv, as_json, iso
from tests.ingest.meaning.test_profiles import IN_X, STRANGERS, amplitude, as_csv_with_json, export, posthog

SAVES = [as_json, as_arrow, as_csv_with_json]
IN_Y = plain(expected(DAILY, experiment="y"))


def is_quiet(result):
    return not any(summary.warnings for summary in result.summaries)


def amplitude_by_growthbook(user, time, arm):
    properties = {"experiment_id": arm and "x", "variation_id": arm, "variant": None if arm else "size 9"}
    kind = "Experiment Viewed" if arm else "Product Viewed"
    return {"amplitude_id": int(user), "event_time": iso(time), "event_type": kind, "event_properties": properties}


def posthog_exposure(user, time, arm):
    return posthog(user, time, arm) | {"event": "$experiment_exposure" if arm else "$pageview"}


def snowplow_by_growthbook(user, time, arm):
    action, label, detail = ("Experiment Viewed", "x", arm) if arm else ("play", "trailer", "hd")
    fields = {"se_action": action, "se_label": label, "se_property": detail}
    return {"domain_userid": user, "derived_tstamp": iso(time), "event_name": "event"} | fields


def mixpanel_by_fivetran(user, time, arm):
    properties = {"Experiment name": arm and "x", "Variant name": arm}
    name = "$experiment_started" if arm else "Sign Up"
    return {"name": name, "time": iso(time), "distinct_id": user, "properties": properties}


def statsig(user, time, arm, unit="userID"):
    return {
        "eventName": "statsig::experiment_exposure" if arm else "add_to_cart",
        "userID": user,
        "unitID": unit if arm else None,
        "timestamp": str(int(time.timestamp()) * 1000),
        "metadata": {"config": arm and "x", "experimentGroupName": arm},
    }


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize(
    "record", [amplitude_by_growthbook, posthog_exposure, snowplow_by_growthbook, mixpanel_by_fivetran, statsig]
)
def test_only_exposures_count(record, save, tmp_path):
    records, others = export(record)
    source = save(records, tmp_path)
    result = intake(source)
    assert plain(result.summaries) == IN_X
    assert result.reading.left_out == {"rows_of_other_events": others}
    assert is_quiet(result)
    assert plain(intake(source, profile=result.reading.profile).summaries) == IN_X


def test_the_fields_of_other_events_are_no_arms_before_a_launch(tmp_path):
    result = intake(as_csv([snowplow_by_growthbook(user, time, None) for user, time, _ in EVENTS], tmp_path))
    assert plain(result.summaries) == plain(expected([row._replace(arm=None) for row in DAILY]))


def test_a_form_may_be_chosen_by_its_event(tmp_path):
    records = export(amplitude_by_growthbook)[0] + [amplitude(*event) for event in STRANGERS]
    assert plain(intake(as_json(records, tmp_path), where=["event_type=Experiment Viewed"]).summaries) == IN_X


def with_properties(record, **more):
    names = {"flag": "[Experiment] Flag Key", "run": "[Experiment] Experiment Key"}
    return record | {"event_properties": record["event_properties"] | {names[key]: more[key] for key in more}}


def test_amplitudes_web_experiments_count_beside_its_others(tmp_path):
    web = [with_properties(amplitude(*event), flag="y") | {"event_type": "[Experiment] Impression"} for event in EVENTS]
    assert plain(intake(as_json(export(amplitude)[0] + web, tmp_path)).summaries) == IN_X + IN_Y


@pytest.mark.parametrize("properties", [{}, {"[Experiment] Variant": None}])
def test_an_amplitude_exposure_without_a_variant_is_in_no_arm(properties, tmp_path):
    properties = {"event_properties": properties | {"[Experiment] Flag Key": "x"}}
    without = [amplitude(*event) | properties for event in STRANGERS]
    result = intake(as_json(without + [amplitude(*event) for event in EVENTS], tmp_path))
    assert plain(result.summaries) == IN_X
    assert result.reading.left_out == {"rows_without_an_arm": len(without)}


def test_a_restarted_amplitude_test_is_its_latest_run(tmp_path):
    """The keys are not in the order of time, and another flag has the older key only."""
    week = dt.timedelta(days=7)
    first = [with_properties(amplitude(user, time - week, "ab"[arm == "a"]), run="exp-9") for user, time, arm in EVENTS]
    second = [with_properties(amplitude(*event), run="exp-10") for event in EVENTS]
    other = [with_properties(amplitude(*event), flag="y", run="exp-9") for event in EVENTS]
    path = as_json(first + second + other, tmp_path)
    result = intake(path)
    assert plain(result.summaries) == IN_X + IN_Y
    assert result.reading.left_out == {"rows_of_other_runs": len(first)}
    choice = "event_properties.[Experiment] Experiment Key=exp-9"
    assert f"--where '{choice}'" in result.reading.notes[-1]
    for options in ({"where": [choice]}, {"end": day(0)}):
        earlier = intake(path, experiment="x", **options).summaries
        assert [(arm.start, arm.users) for arm in earlier] == [(day(-6), sum(arm["arrivals"])) for arm in IN_X[::-1]]


def test_a_posthog_exposure_under_both_its_names_counts_once(tmp_path):
    """The site logs the old event until day 4, and the new one from day 3 on."""
    old = [posthog(*event) for event in EVENTS if event.time.date() <= day(4)]
    new = [posthog_exposure(*event) for event in EVENTS if event.time.date() >= day(3)]
    result = intake(as_json(old + new, tmp_path))
    assert plain(result.summaries) == IN_X
    assert result.reading.left_out == {"rows_logged_twice": len(old) + len(new) - len(EVENTS)}


IN_BOTH = [event for event in EVENTS if int(event.user) % 3]


def mixpanel_export(tests):
    """Everyone is in the test x, and two users in three are also in y. `tests` writes a row's tests."""

    def record(user, time, arm):
        arms = {"x": arm} | ({"y": arm} if int(user) % 3 else {}) if arm else {}
        usual = {"time": int(time.timestamp()), "distinct_id": user, "$os": "ab"[int(user) % 2], "mp_lib": "web"}
        about = {
            "taso": ["kulta", "hopea"][int(user) % 5 < 2],
            "country": ["DE", "FR"][int(user) % 7 < 3] if arm else None,
        }
        return {"event": "$experiment_started" if arm else "Sign Up", "properties": usual | about | tests(arms)}

    return export(record)[0]


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize(
    "tests",
    [
        lambda arms: {"x": None, "y": None} | arms,
        lambda arms: {"Experiments": [f"{test}:{arm}" for test, arm in arms.items()]},
        lambda arms: {"Experiments": ", ".join(f"{test}:{arm}" for test, arm in arms.items())},
    ],
    ids=["properties", "list", "text"],
)
def test_a_mixpanel_exposure_may_hold_several_tests(tests, save, tmp_path):
    records = mixpanel_export(tests)
    result = intake(save(records, tmp_path))
    assert plain(result.summaries) == IN_X + plain(expected(user_days(IN_BOTH), experiment="y"))
    assert result.reading.rows == len(records)
    assert is_quiet(result)


def test_a_mixpanel_test_may_have_any_arms_or_be_named(tmp_path):
    names = {"a": "lyhyt", "b": "pitkä"}
    path = as_json(mixpanel_export(lambda arms: {test: names[arm] for test, arm in arms.items()}), tmp_path)
    assert [(arm.experiment, arm.arm) for arm in intake(path).summaries] == [
        (x, y) for x in "xy" for y in names.values()
    ]
    wanted = expected([row._replace(arm=names[row.arm]) for row in user_days(IN_BOTH)], experiment="y")
    assert plain(intake(path, arm_column="properties.y").summaries) == plain(wanted)


def test_mixpanel_exposures_without_any_test_are_doubted(tmp_path):
    assert "unread-arm" in warnings_of(intake(as_json(mixpanel_export(lambda _: {}), tmp_path)).summaries[0])


def test_each_statsig_exposure_names_its_kind_of_id(tmp_path):
    by_user = [statsig(*event) | {"customIDs": {"stableID": iso(event.time)}} for event in EVENTS]
    by_device = [
        statsig(None, time, arm, "stableID")
        | {"customIDs": {"stableID": user}, "metadata": {"config": "y", "experimentGroupName": arm}}
        for user, time, arm in EVENTS
    ]
    assert plain(intake(as_json(by_device, tmp_path)).summaries) == IN_Y
    assert plain(intake(as_json(by_user + by_device, tmp_path)).summaries) == IN_X + IN_Y
    assert "'companyID'" in refusal(as_json([statsig(*event, "companyID") for event in EVENTS], tmp_path))
