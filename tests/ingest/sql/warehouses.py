"""A log with everything that could make two engines disagree, and the ways to summarise it."""

import datetime as dt
from dataclasses import replace
from functools import cache

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from abforecast import MetricDefinition
from abforecast.core.live_table import LiveTable
from abforecast.ingest import read_pilots
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.profiles import PAIR_VALUES
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.warehouse.query import summary_query
from abforecast.options import ReadOptions, part_of
from tests.ingest.logs import day, events, plain

TABLE = "source"
"""Also the name of a step in the query, and of one of the table's columns."""
HOSTILE_ARM, HOSTILE_COLUMN = "a'); drop table t;--\\", 'the "arm"; --`'


@cache
def messy_log(users=40):
    """Repeated rows, users in two arms, nulls, zero counts, a launch at 15:00 and New York's clock change on day 7."""
    launch = dt.datetime(2024, 3, 6, 20, tzinfo=dt.UTC)
    rows = [
        (user, time, HOSTILE_ARM if int(user) % 3 == 0 else arm, "first", 1 + time.second % 3)
        for user, time, arm in events(users=users, days=48)
    ]
    rows += [
        (*event, "it's later", 2**33) for event in events(seed=1, users=4 * users, days=12) if event.time >= launch
    ]
    early = [row for row in rows if row[1].date() >= day(3)][:20]
    user, time, _, experiment, _ = early[-1]
    rows += early[10:]
    rows += [(crosser, at, "c", name, 1) for crosser, at, _, name, _ in early[:4]]
    rows += [(f"only c {index}", at, "c", name, 1) for index, (_, at, _, name, _) in enumerate(early[:10])]
    rows += [
        (None, time, "a", experiment, 1),
        ("", time, "a", experiment, 1),
        (user, None, "a", experiment, 1),
        (user, time, None, experiment, 1),
        (user, time, "a", None, 1),
        (user, time, "a", experiment, None),
        (user, time, "a", experiment, -1),
        ("never active", time, "a", experiment, 0),
        ("on the stroke", dt.datetime(2024, 3, 8, tzinfo=dt.UTC), "a", experiment, 1),
        # The last instant of a day in New York, on either side of the change.
        ("edge", dt.datetime(2024, 3, 10, 4, 59, 59, 999999, tzinfo=dt.UTC), "a", experiment, 1),
        ("edge", dt.datetime(2024, 3, 11, 4, 0, 0, tzinfo=dt.UTC), "a", experiment, 1),
    ]
    for missing, name, days_later in (("null", "first", 0), ("null", "first", 18), (r"\N", "it's later", 0)):
        rows += [(missing, launch + dt.timedelta(days_later, hours=2 * step), "a", name, 1) for step in range(30)]
    # Rows whose dates are spoilt below.
    rows += [(user, time, "a", experiment, 1)] * 2
    users, times, arms, experiments, counts = zip(*rows, strict=True)
    instants = pa.array(times, pa.timestamp("us", "UTC"))
    dates = [time and time.date() for time in times]
    random, is_real = np.random.default_rng(0), np.array([user not in ("null", r"\N") for user in users])
    revenue = random.choice([0, 0, 0, None, 1, 0.25, 19.99, -4.5, 2.5e6], len(rows))
    revenue[rows.index(early[15])] = np.inf
    return pa.table(
        {
            "user_id": users,
            TABLE: users,
            "instant": instants,
            "naive": instants.cast(pa.timestamp("us")),
            "nanoseconds": instants.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()),
            "milliseconds": [time and time.timestamp() * 1000 for time in times],
            "date": dates,
            "number": [date and int(f"{date:%Y%m%d}") for date in dates],
            "written": [*(date and f"{date.day}/{date.month}/{date.year}" for date in dates[:-2]), "", "30/2/2024"],
            "compact": [*(date and f"{date:%Y%m%d}" for date in dates[:-2]), "", "n/a"],
            HOSTILE_COLUMN: arms,
            "trial": experiments,
            "count": counts,
            "revenue": pa.array(revenue.tolist(), pa.float64()),
            "bought": ((random.random(len(rows)) < 0.3) & is_real).tolist(),
            "page": np.where(is_real, random.choice(["home", "it's", "other", None], len(rows)), "home").tolist(),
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
_ONE_ARM = replace(_ALL, arm_column="", experiment_column="")
SCENARIOS = {
    "instants across a clock change, with revenue": replace(_ALL, metric_column="revenue"),
    "timestamps without a zone, a week of each experiment, with a rate": replace(
        _ALL, time_column="naive", pilot_days=7, metric_column="bought"
    ),
    "several metrics with every setting": replace(
        _ALL,
        metrics=(
            MetricDefinition("revenue", "bought", window=3, cap="p85", name="it's a ratio"),
            MetricDefinition("revenue", cap=10.5, aggregate="max"),
        ),
    ),
    "a long pilot of dates": replace(_ALL, time_column="date", end=day(47), experiment=("first",)),
    "epoch events of one experiment": replace(
        _ALL, time_column="nanoseconds", date_format="epoch-ns", count_column="", experiment=("it's later",)
    ),
    "a float epoch, and chosen rows and arms": replace(
        _ALL,
        user_column=TABLE,
        time_column="milliseconds",
        date_format="epoch-ms",
        where=("page=home", "page=it's", "page=", "bought!=1"),
        exclude_arm=(HOSTILE_ARM,),
    ),
    "text dates without arms": replace(_ONE_ARM, time_column="compact", date_format="%Y%m%d"),
    "integer dates": replace(_ONE_ARM, time_column="number", date_format="%Y%m%d", timezone="UTC"),
    "text dates that do not sort": replace(_ONE_ARM, time_column="written", date_format="%d/%m/%Y"),
}
GA4 = ReadOptions(start=day(1), end=day(7), profile="ga4", metric_column="event_params.value", timezone="Asia/Tokyo")


@cache
def ga4_log(users=60):
    """Exposures among other events, with arms that are text in one experiment and integers in the other."""

    def pair(key, value):
        members = {"string_value": str, "int_value": int, "float_value": None, "double_value": float}
        return {"key": key, "value": {name: value if type(value) is kind else None for name, kind in members.items()}}

    rows = []
    for index, (user, time, arm) in enumerate(events(users=users, days=9)):
        experiment, arm = ("banner", arm) if index % 2 else ("price", int(arm == "b"))
        parameters = {"page": "/", "experiment_id": experiment, "variation_id": arm, "value": index % 3 * 0.5}
        rows.append(
            {
                "event_date": f"{time:%Y%m%d}",
                "event_timestamp": int(time.timestamp()) * 10**6,
                "event_name": "experiment_viewed" if index % 5 else "page_view",
                "user_pseudo_id": f"{user}.17",
                "event_params": [pair(*item) for item in parameters.items() if index % 5 or item[0] == "page"],
            }
        )
    value = pa.struct(zip(PAIR_VALUES, (pa.string(), pa.int64(), pa.float64(), pa.float64()), strict=True))
    types = (
        pa.string(),
        pa.int64(),
        pa.string(),
        pa.string(),
        pa.list_(pa.struct({"key": pa.string(), "value": value})),
    )
    return pa.Table.from_pylist(rows, pa.schema(zip(rows[0], types, strict=True)))


def assert_ga4_is_counted(result, log):
    """Against the same exposures in a flat table, so that no array is read on that side."""
    flat = []
    for row in log.to_pylist():
        if row.pop("event_name") == "experiment_viewed":
            values = {pair["key"]: set(pair["value"].values()) - {None} for pair in row["event_params"]}
            [experiment], [arm], [value] = (values[key] for key in ("experiment_id", "variation_id", "value"))
            time = dt.datetime.fromtimestamp(row["event_timestamp"] // 10**6, dt.UTC)
            flat.append((row["user_pseudo_id"], time, experiment, str(arm), value))
    names = ("user_id", "time", "trial", "arm", GA4.metric_column)
    table = pa.table(dict(zip(names, zip(*flat, strict=True), strict=True)))
    assert_equals_local(
        result,
        table,
        replace(GA4, profile=None, time_column="time", arm_column="arm", experiment_column="trial"),
        replace(GA4, profile=None),
    )


PARTITIONED = {
    "date": (replace(_ALL, start=day(20), end=day(26), experiment_column=""), "date", None),
    "compact": (replace(_ONE_ARM, start=day(20), end=day(26), time_column="compact", date_format="%Y%m%d"), None, None),
    "number": (replace(_ALL, start=day(20), end=day(26), pilot_days=5), "number", "%Y%m%d"),
}
"""By the column that partitions the log: the options, --partition-column and --partition-format."""
DAYS_READ = [day(number) for number in range(18, 29)]
"""Those pilots, and two days on either side."""


def write_partitions(log, column, folder):
    """A folder for each value of `column`. After the first day, those outside DAYS_READ are made unreadable."""
    pq.write_to_dataset(log, folder, partition_cols=[column])
    for file in list(folder.glob(f"{column}=/*")):
        # Spark files an empty text with the nulls.
        file.rename(folder / f"{column}=__HIVE_DEFAULT_PARTITION__" / "empty.parquet")
        file.parent.rmdir()
    ruined = [
        file
        for date in set(map(day, range(2, 49))) - set(DAYS_READ)
        for file in folder.glob(f"{column}={date if column == 'date' else date.strftime('%Y%m%d')}/*")
    ]
    assert len(ruined) == 36
    for file in ruined:
        file.write_text("not Parquet")


def result_of(query, log, path, header=True):
    """Runs the query on DuckDB, in a session whose zone must play no part."""
    with duckdb.connect() as connection:
        connection.register(TABLE, log)
        connection.execute(f"SET TimeZone = 'Asia/Tokyo'; COPY ({query}) TO '{path}' {'' if header else '(HEADER 0)'}")
    return path


def query_for(dialect, scenario):
    """Every row's date is its partition, so filtering on it as well must change nothing."""
    return summary_query(dialect, TABLE, SCENARIOS[scenario], partition_column="date").sql


def assert_equals_local(result, log, options, live_options=None):
    """`result` is a summary or a live table. Warnings are compared too, so the local side sees no other columns."""
    used = {"user_id" if options.user_column is None else "", *part_of(options, MeaningOptions).flagged.values()}
    used |= {one.column for one in parse_where(options.where)}
    log = log.select([name for name in log.column_names if name in used])
    own = (live_options or options) if isinstance(result, LiveTable) else ReadOptions()
    local, remote = read_pilots([log], options), read_pilots([result], own)
    assert local.summaries
    ignored = ("sums", "warnings")
    assert plain(remote.summaries, *ignored) == plain(local.summaries, *ignored)
    for ours, theirs in zip(remote.summaries, local.summaries, strict=True):
        assert _warnings(ours) == _warnings(theirs), _warnings(ours) ^ _warnings(theirs)
        for our, their in zip(ours.metrics, theirs.metrics, strict=True):
            assert our.sums.added.keys() == their.sums.added.keys()
            for term, sums in their.sums.added.items():
                assert our.sums.added[term] == pytest.approx(sums, rel=1e-9, abs=1e-12 * np.abs(sums).max())
    for reason in ("bad_rows", "users_in_two_arms"):
        assert remote.reading.left_out.get(reason) == local.reading.left_out.get(reason)


def _warnings(summary):
    # Locally the placeholders of every day are counted, and in the warehouse those of the days that it reads.
    return {(one.code, "" if one.code == "placeholder-id" else one.message) for one in summary.warnings}
