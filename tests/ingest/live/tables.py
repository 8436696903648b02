"""Tables that every engine is given, and the questions whose answers must be those from the same rows in a file."""

import datetime as dt
import json
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

import abforecast
from abforecast import MetricDefinition, Power, ReadOptions

LAUNCH = dt.datetime(2024, 3, 4, tzinfo=dt.UTC)
TIME = pa.timestamp("us", "UTC")


def _visits(random, users, first_day, last_day):
    for user in range(users):
        rate, spender = random.gamma(0.6, 0.25), random.random() < 0.5
        for day in random.uniform(first_day, last_day, random.poisson(rate * (last_day - first_day))):
            orders = int(spender and random.random() < 0.4)
            time = LAUNCH + dt.timedelta(seconds=int(day * 86_400))
            yield user, time, orders, orders * round(float(random.lognormal(3, 1)), 2)


def _table(names, rows):
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    return pa.table(columns | {"exposed_at": pa.array(columns["exposed_at"], TIME)})


@cache
def exposures():
    """Over New York's change of clocks: a late launch, an early stop, a tester's row, and a last day cut short."""
    random, rows = np.random.default_rng(0), []
    for name, first, last in (("banner", 0.6, 13.6), ("it's 100%", 3.2, 13.6), ("ended", 0.2, 8.7)):
        for user, time, orders, revenue in _visits(random, 900, first, last):
            rows.append((f"u{user}", time, name, ("control", "treatment")[user % 2], orders, revenue))
    rows.append(("tester", LAUNCH - dt.timedelta(days=6), "banner", "control", 0, 0.0))
    rows.append((rows[0][0], rows[0][1], "banner", "treatment" if rows[0][3] == "control" else "control", 0, 0.0))
    return _table(("user_id", "exposed_at", "experiment", "variant", "orders", "revenue"), rows)


@cache
def site():
    """It runs on into the test, so some of it must stay unread."""
    return _table(("user_id", "exposed_at", "orders", "revenue"), _visits(np.random.default_rng(1), 900, -42, 20))


@cache
def posthog():
    """Flags in JSON text among other events, with a holdout, a flag that is off for some, and ids from two columns."""
    rows = []
    for user, time, _, _ in _visits(np.random.default_rng(2), 700, 0, 8):
        ids = f"d{user}", f"p{user // 2}" if user % 3 else None
        arm = ("control", "test", "control", "test", False, "holdout-7", None)[user // 2 % 7]
        for flag, value in (("checkout", arm), ("switch", user // 2 % 2 == 0)):
            properties = {"$feature_flag": flag, "$feature_flag_response": value, "$browser": ("a", "b")[user % 2]}
            rows.append(("$feature_flag_called", *ids, time, json.dumps(properties)))
        rows.append(("$pageview", *ids, time, "{}"))
    names = ("event", "distinct_id", "person_id", "exposed_at", "properties")
    return _table(names, rows).rename_columns([*names[:3], "timestamp", names[4]])


TABLES = {"exposures": exposures, "site": site, "posthog": posthog}
_ZONE = "America/New_York"
_METRICS = (
    MetricDefinition("orders", aggregate="max", name="converted"),
    MetricDefinition("revenue", cap="p95", name="capped"),
    MetricDefinition("revenue", "orders", name="ratio"),
    MetricDefinition("revenue", window=3, cap=80, name="windowed"),
)
QUESTIONS = {
    "a forecast with no flags": (abforecast.predict, "exposures", None, {}),
    "a time zone, a history and each kind of metric": (
        abforecast.forecast_duration,
        "exposures",
        "site",
        {"options": ReadOptions(timezone=_ZONE, metrics=_METRICS), "power": Power(mde=0.4)},
    ),
    "chosen days and rows, in a zone of odd hours": (
        abforecast.predict,
        "exposures",
        None,
        {"options": ReadOptions(start=dt.date(2024, 3, 6), pilot_days=5, timezone="Asia/Kathmandu", where="orders=0")},
    ),
    "a plan": (
        abforecast.plan,
        "site",
        None,
        {"launch": LAUNCH.date(), "options": ReadOptions(metric_column="revenue"), "power": Power(mde=0.4)},
    ),
    "a platform's events": (
        abforecast.predict,
        "posthog",
        None,
        {"options": ReadOptions(where="properties.$browser=a")},
    ),
}


def assert_alike(found, expected, place="result"):
    """Sums that are added in another order differ in their last digits."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), place
        for key in expected.keys() - {"input"}:
            assert_alike(found[key], expected[key], f"{place}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), (place, found, expected)
        for at, pair in enumerate(zip(found, expected, strict=True)):
            assert_alike(*pair, f"{place}[{at}]")
    else:
        assert found == (pytest.approx(expected, rel=1e-6) if isinstance(expected, float) else expected), place


def assert_answers_as_the_file(question, url=None, frames=None, named=str):
    """Over the `url`, or from `frames`, which gives the frame for a table's name."""
    ask, table, history, arguments = QUESTIONS[question]
    local = ask(TABLES[table](), **arguments, **({"history": TABLES[history]()} if history else {})).to_dict()
    if frames:
        live = ask(frames(table), **arguments, **({"history": frames(history)} if history else {})).to_dict()
    else:
        tables = {"table": named(table)} | ({"history_table": named(history)} if history else {})
        live = ask(connect=url, **tables, **arguments).to_dict()
    assert local.get("forecasts") or all(one["day"] for one in local["experiments"] if one["experiment"] != "ended")
    assert_alike(live, local)
    assert live["input"]["profile"] == local["input"]["profile"]
