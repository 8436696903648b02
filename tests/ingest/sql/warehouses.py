"""A log with everything that could make two engines disagree, and the ways to summarise it."""

import datetime as dt
from dataclasses import replace

import pyarrow as pa

from abforecast.ingest import read_pilots
from abforecast.ingest.sql.warehouse import summary_query
from abforecast.options import ReadOptions
from tests.ingest.logs import day, events, plain

TABLE = "events"
"""Also the name of a step in the query."""
HOSTILE_ARM, HOSTILE_COLUMN = "a'); drop table t;--\\", 'the "arm"; --`'


def messy_log():
    """Repeated rows, users in two arms, nulls, zero counts, a launch at 15:00 and New York's clock change on day 7."""
    launch = dt.datetime(2024, 3, 6, 20, tzinfo=dt.UTC)
    rows = [
        (user, time, HOSTILE_ARM if int(user) % 3 == 0 else arm, "first", 1 + time.second % 3)
        for user, time, arm in events(users=200, days=48)
    ]
    rows += [(*event, "it's later", 2**33) for event in events(seed=1, users=600, days=12) if event.time >= launch]
    user, time, _, experiment, _ = rows[400]
    rows += rows[300:350]
    rows += [(crosser, at, "c", name, 1) for crosser, at, _, name, _ in rows[200:204]]
    rows += [(f"only c {index}", at, "c", name, 1) for index, (_, at, _, name, _) in enumerate(rows[200:210])]
    rows += [
        (None, time, "a", experiment, 1),
        ("", time, "a", experiment, 1),
        (user, None, "a", experiment, 1),
        (user, time, None, experiment, 1),
        (user, time, "a", None, 1),
        (user, time, "a", experiment, None),
        (user, time, "a", experiment, -1),
        ("never active", time, "a", experiment, 0),
        # The last instant of a day in New York, on either side of the change.
        ("edge", dt.datetime(2024, 3, 10, 4, 59, 59, 999999, tzinfo=dt.UTC), "a", experiment, 1),
        ("edge", dt.datetime(2024, 3, 11, 4, 0, 0, tzinfo=dt.UTC), "a", experiment, 1),
    ]
    users, times, arms, experiments, counts = zip(*rows, strict=True)
    instants = pa.array(times, pa.timestamp("us", "UTC"))
    dates = [time and time.date() for time in times]
    return pa.table(
        {
            "user_id": users,
            "instant": instants,
            "naive": instants.cast(pa.timestamp("us")),
            "nanoseconds": instants.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()),
            "date": dates,
            "compact": [date and f"{date:%Y%m%d}" for date in dates],
            HOSTILE_COLUMN: arms,
            "trial": experiments,
            "count": counts,
        }
    )


_ALL = ReadOptions(
    start=day(2),
    end=day(10),
    time_column="instant",
    count_column="count",
    arm_column=HOSTILE_COLUMN,
    experiment_column="trial",
    timezone="America/New_York",
    skip_bad_rows=True,
)
SCENARIOS = {
    "instants across a clock change": _ALL,
    "timestamps without a zone, a week of each experiment": replace(_ALL, time_column="naive", pilot_days=7),
    "a long pilot of dates": replace(_ALL, time_column="date", end=day(47), experiment=("first",)),
    "epoch events of one experiment": replace(
        _ALL, time_column="nanoseconds", date_format="epoch-ns", count_column="", experiment=("it's later",)
    ),
    "text dates without arms": replace(
        _ALL, time_column="compact", date_format="%Y%m%d", arm_column="", experiment_column="", timezone="UTC"
    ),
}


def query_for(dialect, scenario):
    return summary_query(dialect, TABLE, SCENARIOS[scenario]).sql


def assert_equals_local(result, log, scenario):
    """`result` is a path or a table. Warnings are compared too."""
    local, remote = read_pilots([log], SCENARIOS[scenario]), read_pilots([result], ReadOptions())
    assert local.summaries
    assert plain(remote.summaries, "nothing") == plain(local.summaries, "nothing")
    for reason in ("bad_rows", "users_in_two_arms"):
        assert remote.reading.left_out.get(reason) == local.reading.left_out.get(reason)
