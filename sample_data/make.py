"""Make the simulated files in this folder: python sample_data/make.py"""

import csv
import datetime as dt
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from abforecast.formats.writing.simulation import write_experiment
from abforecast.simulate import simulate_nbp, simulate_zipf
from abforecast.simulate.experiment import Experiment
from abforecast.simulate.urn import NbpTraffic

HERE = Path(__file__).parent
ARMS = ("control", "treatment")
START = dt.date(2024, 3, 4)
TEST_TRAFFIC = NbpTraffic(beta=1500, sigma=0.6, c=1_000_000, r=0.8)


def write_csv(name, header, rows):
    with (HERE / name).open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])


def two_arm_test():
    write_experiment(Experiment(TEST_TRAFFIC, days=7, seed=8, arms=ARMS, start=START), HERE / "two_arm_test.csv")


def before_launch():
    """The same users on 56 more days. The model's days are exchangeable, so these can be dated before the test."""
    log = Experiment(TEST_TRAFFIC, days=7 + 56, seed=8, arms=ARMS).table().filter(pc.field("day") > 7)
    dates = np.datetime64(START) - (log["day"].to_numpy() - 7).astype("timedelta64[D]")
    log = pa.table({"user_id": log["user_id"], "date": dates, "count": log["count"]})
    parquet.write_table(
        log.sort_by([("date", "ascending"), ("user_id", "ascending")]),
        HERE / "before_launch.parquet",
        compression="zstd",
        use_dictionary=["date", "count"],
        column_encoding={"user_id": "DELTA_BINARY_PACKED"},
    )


def ramp_test():
    """The first three days of the two-arm test, had it let in 20% of the users at first and 50% from day 3."""
    log = Experiment(TEST_TRAFFIC, days=7, seed=8, arms=ARMS, start=START).table().to_pylist()
    places = np.random.default_rng(6).random(max(row["user_id"] for row in log) + 1)
    shares = {START + dt.timedelta(days=day): share for day, share in enumerate([0.2, 0.2, 0.5])}
    rows = [row.values() for row in log if places[row["user_id"]] < shares.get(row["date"], 0)]
    write_csv("ramp_test.csv", list(log[0]), rows)


def ga4_export():
    """Events in the shape of Google Analytics' export to BigQuery. Only some visitors reach the test."""

    def parameters(**values):
        return [{"key": key, "value": {"string_value": value}} for key, value in values.items()]

    random, rows = np.random.default_rng(7), []
    for visit in simulate_zipf(tau=0.5, population=2000, days=7, seed=7, arms=ARMS, start=START).to_pylist():
        second = (visit["date"] - dt.date(1970, 1, 1)).days * 86_400 + int(random.integers(86_400))
        event = {"event_timestamp": second * 10**6, "user_pseudo_id": f"{visit['user_id']}.1700000000"}
        rows.append(event | {"event_name": "page_view", "event_params": parameters(page_location="/")})
        if visit["user_id"] % 3:
            exposure = parameters(experiment_id="checkout", variation_id=visit["arm"])
            rows.append(event | {"event_name": "experiment_viewed", "event_params": exposure})
    parquet.write_table(pa.Table.from_pylist(rows), HERE / "ga4_export.parquet", compression="zstd")


def events():
    """One row for each trigger, at a random time of its day."""
    random = np.random.default_rng(2)
    rows = [
        (
            f"{row['date']}T{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}Z",
            f"u{row['user_id']}",
            row["arm"],
        )
        for row in simulate_zipf(tau=0.5, population=2000, days=7, seed=2, arms=ARMS, start=START).to_pylist()
        for second in random.integers(86_400, size=row["count"]).tolist()
    ]
    write_csv("events.csv", ["timestamp", "user_id", "arm"], sorted(rows))


def arrivals():
    """Each arm's new users by day, without ids."""
    log = simulate_nbp(beta=200, sigma=0.6, c=1_000_000, r=2, days=10, seed=3, arms=ARMS, start=START)
    firsts = log.group_by(["arm", "user_id"]).aggregate([("date", "min")])
    new_users = Counter((row["date_min"], row["arm"]) for row in firsts.to_pylist())
    write_csv("arrivals.csv", ["date", "arm", "new_users"], [(*key, users) for key, users in sorted(new_users.items())])


def conversions():
    """A two-arm test from day 29 on, in which each visit ends in a purchase with a chance of 4%."""
    random = np.random.default_rng(5)
    log = simulate_zipf(tau=0.5, population=4000, days=35, seed=5, arms=ARMS, start=START - dt.timedelta(days=28))
    converted = random.random(len(log)) < 0.04
    log = log.append_column("converted", pa.array(converted.astype(np.int8)))
    log = log.append_column("revenue", pa.array(converted * np.round(random.lognormal(3, 0.8, len(log)), 2)))
    is_pilot = pc.field("date") >= START
    parquet.write_table(log.filter(is_pilot), HERE / "conversions.parquet", compression="zstd")
    before = log.filter(~is_pilot).drop_columns("arm")
    parquet.write_table(before, HERE / "conversions_before_launch.parquet", compression="zstd")


def history():
    log = simulate_zipf(tau=0.5, population=10_000, days=120, seed=4, start=dt.date(2023, 11, 6))
    parquet.write_table(log, HERE / "history.parquet", compression="zstd")


def portfolio():
    """A shop's visits, which are fewer at weekends, and seven tests that each let in a share of its users."""
    random, end = np.random.default_rng(9), dt.date(2024, 3, 24)
    log = simulate_zipf(tau=0.52, population=90_000, days=84, seed=9, start=end - dt.timedelta(days=83))
    is_open = random.random(len(log)) < np.where(pc.day_of_week(log["date"]).to_numpy() < 5, 1, 0.7)
    log = log.filter(is_open).sort_by([("date", "ascending"), ("user_id", "ascending")])
    orders = random.random(len(log)) < 0.08
    log = log.append_column("orders", pa.array(orders.astype(np.int8)))
    log = log.append_column("revenue", pa.array((orders * random.lognormal(3.5, 0.6, len(log))).astype(np.int16)))
    tests = []
    for name, (share, first, last) in {
        "checkout": (0.4, 4, 24),
        "free_shipping": (0.2, 11, 24),
        "homepage": (0.3, 1, 24),
        "new_menu": (0.2, 6, 14),
        "onboarding": (0.3, 22, 24),
        "recommendations": (0.2, 15, 24),
        "search": (0.3, 11, 24),
    }.items():
        place = random.random(pc.max(log["user_id"]).as_py() + 1)[log["user_id"].to_numpy()]
        rows = log.append_column("experiment", pa.repeat(name, len(log)))
        rows = rows.append_column("arm", pa.array(np.where(place < share / 2, *ARMS))).filter(place < share)
        tests.append(
            rows.filter((pc.field("date") >= end.replace(day=first)) & (pc.field("date") <= end.replace(day=last)))
        )
    for name, table in {"portfolio": pa.concat_tables(tests), "portfolio_site": log}.items():
        parquet.write_table(
            table,
            HERE / f"{name}.parquet",
            compression="zstd",
            compression_level=19,
            use_dictionary=[column for column in table.column_names if column != "user_id"],
            column_encoding={"user_id": "DELTA_BINARY_PACKED"},
        )


if __name__ == "__main__":
    two_arm_test()
    before_launch()
    ramp_test()
    ga4_export()
    events()
    arrivals()
    conversions()
    history()
    portfolio()
