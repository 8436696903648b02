"""Roles, types and platforms, found from a table's schema."""

import datetime as dt
import json

import duckdb
import pyarrow as pa
import pytest

import abforecast
from abforecast import ReadOptions
from abforecast.ingest.warehouse.live.log import Slice
from abforecast.ingest.warehouse.live.queries import counting_query, survey_query
from abforecast.ingest.warehouse.request import request_of
from tests.ingest.live.tables import assert_alike
from tests.ingest.logs import events
from tests.ingest.sql.test_warehouse import scans_in

EVENTS = events(users=200, days=7)


def assert_read_alike(database, table, **options):
    """Returns what was said of the reading."""
    options = ReadOptions(**options)
    local, live = (
        abforecast.predict(**source, options=options).to_dict()
        for source in ({"data": table}, {"connect": database(log=table), "table": "log"})
    )
    assert_alike(live, local)
    assert [live["input"][key] for key in ("columns", "profile")] == [
        local["input"][key] for key in ("columns", "profile")
    ]
    return live["input"]


@pytest.mark.parametrize(
    "written",
    [
        lambda time: int(time.timestamp()),
        lambda time: time.timestamp() * 1e6,
        lambda time: str(int(time.timestamp() * 1000)),
        lambda time: int(f"{time:%Y%m%d}"),
        lambda time: f"{time:%Y-%m-%d}",
        lambda time: time.astimezone(dt.timezone(dt.timedelta(hours=-8))).isoformat(),
        lambda time: time.date(),
    ],
)
def test_the_form_of_the_time_is_found(database, written):
    table = pa.Table.from_pylist(
        [{"Visitor ID": user, "time": written(time), "group": arm} for user, time, arm in EVENTS]
    )
    assert_read_alike(database, table, timezone="America/Los_Angeles", start=dt.date(2024, 3, 5))


def test_dates_in_a_doubtful_order_need_their_format(database):
    table = pa.Table.from_pylist([{"user_id": user, "date": f"{time:%d/%m/%Y}"} for user, time, _ in EVENTS])
    assert "--date-format" in abforecast.inspect(connect=database(log=table), table="log").refusal
    assert_read_alike(database, table, date_format="%d/%m/%Y")


def test_numbers_as_arms_counts_and_filters_are_read_by_their_values(database):
    rows = [
        {
            "user_id": user,
            "ts": time,
            "arm": float(arm == "b"),
            "count": "2",
            "price": at % 3 * 2.5,
            "code": ("1", "true")[at % 2],
        }
        for at, (user, time, arm) in enumerate(EVENTS)
    ]
    assert_read_alike(database, pa.Table.from_pylist(rows), where=("price!=2.50", "code=1"))


def amplitude(user, time, arm):
    properties = {"[Experiment] Flag Key": "cart", "[Experiment] Variant": arm if int(user) % 9 else None}
    for event in ("[Experiment] Exposure", "Page Viewed"):
        yield {
            "amplitude_id": int(user),
            "event_time": time,
            "event_type": event,
            "event_properties": json.dumps(properties),
        }


def mixpanel(user, time, arm):
    properties = {"distinct_id": user, "time": int(time.timestamp()), "Experiment name": "cart", "Variant name": arm}
    for event in ("$experiment_started", "Search"):
        yield {"event": event, "properties": json.dumps(properties)}


def snowplow(user, time, arm):
    for action in ("Experiment Viewed", "click"):
        yield {
            "domain_userid": user,
            "derived_tstamp": time,
            "se_action": action,
            "se_label": "cart",
            "se_property": arm,
        }


def statsig(user, time, arm):
    metadata = {"config": "cart", "experimentGroupName": arm, "unitID": "userID"}
    for event in ("statsig::experiment_exposure", "click"):
        yield {"eventName": event, "userID": user, "timestamp": str(int(time.timestamp() * 1000)), "metadata": metadata}


def optimizely(user, time, arm):
    yield {
        "visitor_id": user,
        "timestamp": time,
        "experiment_id": 7,
        "variation_id": arm,
        "is_holdback": int(user) % 9 == 0,
    }


@pytest.mark.parametrize("platform", [amplitude, mixpanel, snowplow, statsig, optimizely])
def test_a_platform_is_recognised(database, platform):
    table = pa.Table.from_pylist([row for event in EVENTS for row in platform(*event)])
    assert assert_read_alike(database, table)["profile"].startswith(platform.__name__)


def test_a_platforms_table_without_exposures_and_an_unread_arm_are_doubted(database):
    views = pa.Table.from_pylist([row for event in EVENTS for row in list(amplitude(*event))[1:]])
    unread = pa.Table.from_pylist([{"user_id": user, "ts": time, "ab_bucket": arm} for user, time, arm in EVENTS])
    url = database(views=views.drop_columns("event_properties"), unread=unread)
    for table, code in (("views", "no-exposures"), ("unread", "unread-arm")):
        assert code in {one.code for one in abforecast.inspect(connect=url, table=table).warnings}


def test_inspect_says_what_it_could_not_check(url, cli):
    words = cli("inspect", "--connect", url, "--table", "exposures").words
    assert "these checks were not made" in words
    assert "variant arm recognised by its name" in words
    assert "(empty)" not in words


def test_a_column_of_an_odd_type_or_name_does_no_harm(tmp_path):
    log = pa.Table.from_pylist([{"user_id": user, "ts": time} for user, time, _ in EVENTS])
    with duckdb.connect(tmp_path / "odd.duckdb") as connection:
        odd = "union_value(a := 1) AS u, INTERVAL 1 DAY AS i, 'a'::ENUM('a', 'b') AS e, 1 AS \"two\nlines\", [[1]] AS l"
        connection.from_arrow(log).select(f"*, {odd}").create("log")
    found = abforecast.inspect(connect=f"duckdb:///{tmp_path / 'odd.duckdb'}", table="log")
    assert [arm.users for arm in found.arms] == [len({user for user, _, _ in EVENTS})]


@pytest.mark.parametrize("dialect", ["bigquery", "trino"])
def test_the_queries_for_a_service_that_is_never_run_parse_and_scan_once(dialect):
    options = ReadOptions(time_column="ts", arm_column="arm", metric_column="revenue", metric_cap="p99")
    request = request_of(dialect, "source", options, None, None)
    slices = [Slice("", arm, 0, slot, 19_786, 19_792, 19_786, 1, 7) for slot, arm in enumerate(("a", "it's b"))]
    for query in (survey_query(request, None, 3_600), counting_query(request, slices)):
        assert scans_in(query, dialect) == 1


def test_an_id_that_is_not_a_number_is_missing_and_a_metric_may_say_yes(database):
    rows = [
        {"user_id": float(user if at % 50 else "nan"), "ts": time, "bought": "No" if at % 7 else "yes"}
        for at, (user, time, _) in enumerate(EVENTS)
    ]
    found = assert_read_alike(database, pa.Table.from_pylist(rows), metric_column="bought", skip_bad_rows=True)
    assert found["left_out"]["bad_rows"] == len(EVENTS[::50])


def test_an_arms_name_may_have_odd_spaces(database):
    names = {"a": "old\xa0page", "b": "new\tpage\u200b"}
    rows = [{"user_id": user, "ts": time, "arm": names[arm]} for user, time, arm in EVENTS]
    assert_read_alike(database, pa.Table.from_pylist(rows))


def test_experiments_that_are_called_control_and_treatment_are_arms(database):
    names = [("control", "treatment")[number % 2] for number in range(200) for _ in range(3)]
    days = [dt.date(2024, 3, 4 + (row // 3 + row % 3 * 2) % 7) for row in range(600)]
    table = pa.table({"user_id": [row // 3 for row in range(600)], "date": days, "experiment": names})
    assert assert_read_alike(database, table)["columns"]["arm"] == "experiment"
