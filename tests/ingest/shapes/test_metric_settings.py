"""Random combinations of a metric's settings, from a log and from a warehouse, against plain counting in pandas."""

import json
from dataclasses import replace
from fractions import Fraction
from math import ceil

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import abforecast
from abforecast import InputError, MetricDefinition, ReadOptions
from abforecast.ingest import read_pilots
from abforecast.ingest.warehouse.query import summary_query
from tests.ingest.logs import day, plain

DAYS, USERS = 9, 300
QUERY = ReadOptions(start=day(1), end=day(DAYS), time_column="date", arm_column="arm")


def shop(seed=0):
    """Several rows a day, refunds, blanks, orders without revenue, and five users in two arms."""
    random = np.random.default_rng(seed)
    counts = random.poisson(np.outer(random.gamma(1, 0.5, USERS), np.ones(DAYS)))
    user, index = (np.repeat(values, counts[counts > 0]) for values in np.nonzero(counts))
    rows = len(user)
    amounts = random.lognormal(3, 1, rows).round(2) * random.choice([0, 0, 1, 1, 1, -1], rows)
    log = pd.DataFrame({"user_id": user, "day": index + 1, "arm": np.where(user % 2, "a", "b")})
    log["revenue"] = pd.array(amounts, "Float64")
    log.loc[random.random(rows) < 0.2, "revenue"] = pd.NA
    log["bought"] = (random.random(rows) < 0.2).astype(int)
    log["orders"] = random.poisson(0.6, rows)
    crossing = log[log.user_id.isin(log.user_id.unique()[:5])].assign(arm="c", revenue=9999.0)
    return pd.concat([log, crossing.assign(arm=np.where(crossing.user_id % 2, "b", "a"))], ignore_index=True)


def table_of(log):
    return pa.Table.from_pandas(log.assign(date=log.day.map(day)).drop(columns="day"), preserve_index=False)


def summarised(log, options):
    with duckdb.connect() as connection:
        connection.register("log", table_of(log))
        return pa.table(connection.sql(summary_query("duckdb", "log", options).sql))


def counted(log, definition, days=DAYS):
    """The cap, and for each arm what each day adds to each term by age. Every day's values are made from scratch."""
    log = log[log.groupby("user_id").arm.transform("nunique") == 1]
    users = log.groupby("user_id").agg(entry=("day", "min"), arm=("arm", "first"))
    log = log[log.day - log.user_id.map(users.entry) < (definition.window or days)]

    def values_by(last):
        rows = log[log.day <= last].groupby("user_id")
        y = rows[definition.column].agg(definition.aggregate).astype(float)
        x = rows[definition.denominator or definition.column].sum().astype(float)
        converted = log[(log.day <= last) & (log[definition.column].fillna(0) != 0)].user_id
        return *(one.reindex(users.index).fillna(0) for one in (y, x)), users.index.isin(converted) * 1.0

    cap = definition.cap
    if isinstance(cap, str):
        cap = sorted(values_by(days)[0])[ceil(Fraction(cap[1:]) / 100 * len(users)) - 1]
        cap = cap if cap > 0 else None
    ages = 2 if definition.window is None else min(definition.window, days)
    added, before = {arm: {} for arm in users.arm}, 0
    for last in range(1, days + 1):
        y, x, converted = values_by(last)
        y = y.clip(upper=cap)
        terms = {"any": converted, "y": y, "yy": y**2, "yyyy": y**4}
        now = pd.DataFrame(terms | ({"x": x, "xx": x**2, "xy": x * y} if definition.denominator else {}))
        for (arm, age), change in (now - before).groupby([users.arm, (last - users.entry).clip(0, ages - 1)]):
            for term, amount in change.sum().items():
                added[arm].setdefault(term, np.zeros((days, ages)))[last - 1, age] += amount
        before = now
    return cap, added


def drawn(seed):
    random = np.random.default_rng(seed)
    choices = {
        "column": ["revenue", "revenue", "bought", "orders"],
        "denominator": [None, None, "orders", "bought"],
        "window": [None, None, 1, 3, 30],
        "cap": [None, 2.5, 40, "p90", "p97.5"],
        "aggregate": ["sum", "max"],
    }
    return [
        MetricDefinition(**{key: values[random.integers(len(values))] for key, values in choices.items()}, name=name)
        for name in ("first", 'the "second"/&=', "third")
    ]


def assert_alike(sums, expected):
    assert sums.keys() == expected.keys()
    for term, added in expected.items():
        np.testing.assert_allclose(sums[term], added, rtol=1e-9, atol=1e-11 * np.abs(added).max(), err_msg=term)


@pytest.mark.parametrize("in_warehouse", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_every_term_on_every_day_and_age(seed, in_warehouse):
    log, definitions = shop(seed), drawn(seed)
    options = replace(QUERY, metrics=definitions)
    source, options = (summarised(log, options), ReadOptions()) if in_warehouse else (table_of(log), options)
    arms = read_pilots([source], options).summaries
    assert [arm.arm for arm in arms] == ["a", "b"]
    for place, definition in enumerate(definitions):
        cap, added = counted(log, definition)
        for arm in arms:
            metric = arm.metrics[place]
            assert (metric.definition, metric.cap) == (definition, pytest.approx(cap))
            assert_alike(metric.sums.added, added[arm.arm])
            assert metric.converters.arrivals.tolist() == added[arm.arm]["any"].sum(axis=1).tolist()
            if definition.denominator or definition.column == "bought":
                assert metric.is_rate == (definition.denominator is None)


def test_each_experiment_has_its_own_percentile_and_one_without_is_skipped():
    logs = {"cheap": shop(1), "dear": shop(2).assign(revenue=lambda log: 10 * log.revenue)}
    rare = shop(3).assign(revenue=lambda log: log.revenue * (log.user_id > USERS - 10))
    log = pd.concat([one.assign(experiment=name) for name, one in (logs | {"rare": rare}).items()])
    options = replace(QUERY, experiment_column="experiment", metric_column="revenue", metric_cap="p90")
    for found in (read_pilots([table_of(log)], options), read_pilots([summarised(log, options)], ReadOptions())):
        assert {arm.experiment: arm.metric.cap for arm in found.summaries} == pytest.approx(
            {name: counted(one, *options.metric_definitions)[0] for name, one in logs.items()}
        )
        assert [(arm.experiment, "higher percentile, or an amount" in arm.reason) for arm in found.skipped] == 2 * [
            ("rare", True)
        ]


def test_a_percentile_of_nothing_leaves_a_rate_alone():
    [arm, _] = read_pilots([table_of(shop())], ReadOptions(metric_column="bought", metric_cap="p5")).summaries
    assert (arm.metric.is_rate, arm.metric.cap) == (True, None)


@pytest.mark.parametrize("size", [1e-90, 1e100])
def test_fourth_powers_that_do_not_fit(size):
    log, options = shop().assign(revenue=lambda log: log.orders * size), replace(QUERY, metric_column="revenue")
    _, added = counted(shop(), MetricDefinition("orders"))
    for source in (table_of(log), summarised(log, options)):
        sums = read_pilots([source], options).summaries[0].metric.sums.added
        assert sums["yy"] / size**2 == pytest.approx(added["a"]["yy"])
        assert ("yyyy" in sums) == (size < 1)


def test_the_flags_apply_to_every_column():
    options = ReadOptions(metric_column=["a", "b", "a", ""], metric_window=3, metric_cap="P99.90")
    assert options.metric_definitions == tuple(MetricDefinition(name, window=3, cap="p99.9") for name in "ab")
    assert ReadOptions(metric_column="a", metric_cap="1e2").metric_definitions == (MetricDefinition("a", cap=100),)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        *(({"metric_cap": cap}, "is no cap") for cap in (0, -1, "p100", "p0.99", "99%", "nan", "inf", "p99.99999")),
        *(({"metric_window": days}, "is no window") for days in (0, -1, 10**6)),
        ({"metric_aggregate": "mean"}, "Give sum or max"),
        ({"metric_column": (), "metric_window": 3}, "Give --metric-column too"),
        ({"metric_denominator": "absent"}, "--metric-denominator 'absent' matches no column"),
        ({"metric_column": ["revenue", "absent"]}, "--metric-column 'absent' matches no column"),
        ({"metric_denominator": "arm"}, "in the column 'arm', such as"),
        ({"metrics": MetricDefinition("bought")}, "only one of the two"),
        ({"metric_column": (), "metrics": [MetricDefinition("a"), MetricDefinition("a", cap=1)]}, "both called 'a'"),
        ({"metric_cap": "p5"}, "Give a higher percentile"),
    ],
)
def test_a_bad_setting_is_refused(options, phrase):
    with pytest.raises(InputError, match=phrase):
        abforecast.fit(table_of(shop()), options=ReadOptions(**{"metric_column": "revenue"} | options), model="linear")


HELD = replace(QUERY, metric_column=["revenue", "orders"], metric_window=3, metric_cap=40)


@pytest.fixture(scope="module", params=["fit", "summary"])
def stored(request, tmp_path_factory):
    if request.param == "summary":
        return summarised(shop(), HELD)
    path = tmp_path_factory.mktemp("fit") / "fit.json"
    abforecast.save(abforecast.fit(table_of(shop()), options=HELD, model="linear"), path)
    return path


def metrics_from(source, **options):
    return abforecast.fit(source, options=ReadOptions(**options), model="linear").arms[0].pilot.metrics


def test_what_is_stored_can_be_chosen_from(stored):
    revenue, orders = metrics_from(stored)
    assert (revenue.definition, orders.definition) == HELD.metric_definitions
    assert plain(metrics_from(stored, metric_window=3, metric_aggregate="sum")) == plain([revenue, orders])
    assert plain(metrics_from(stored, metric_column="Orders", metric_cap="40")) == plain([orders])
    [named] = metrics_from(stored, metrics=replace(orders.definition, name="baskets"))
    assert named.definition.label == "baskets"
    assert_alike(named.sums.added, counted(shop(), orders.definition)[1]["a"])


@pytest.mark.parametrize(
    "options",
    [
        {"metric_column": "bought"},
        {"metric_window": 4},
        {"metric_column": "revenue", "metric_cap": "p99"},
        {"metric_denominator": "orders"},
        {"metric_aggregate": "max"},
        {"metrics": MetricDefinition("revenue")},
    ],
)
def test_what_is_not_stored_is_refused(stored, options):
    with pytest.raises(InputError, match="holds the metrics 'revenue' with --metric-window 3 --metric-cap 40 and"):
        metrics_from(stored, **options)


@pytest.fixture(scope="module")
def with_history():
    log, options = shop(), ReadOptions(metrics=drawn(0))
    history = table_of(log.assign(day=log.day - DAYS))
    return abforecast.fit(table_of(log), history=history, options=options)


def test_a_fit_file_keeps_every_metric(with_history, tmp_path):
    abforecast.save(with_history, tmp_path / "fit.json")
    before, after = (list(fit.pilots) for fit in (with_history, abforecast.load_fit(tmp_path / "fit.json")))
    assert [len(part.metrics) for part in (after[0], after[0].history)] == [3, 3]
    assert plain(after) == plain(before)


@pytest.mark.parametrize(
    "edit",
    [
        lambda metric: metric["sums"]["y"].pop(),
        lambda metric: metric["sums"]["yy"][2].append(0),
        lambda metric: metric["sums"].pop("y"),
        lambda metric: metric["sums"].clear(),
        lambda metric: metric["definition"].update(window=0),
        lambda metric: metric["definition"].update(window=5),
    ],
)
@pytest.mark.parametrize("part", [lambda fit: fit["fits"][0]["summary"], lambda fit: fit["histories"][0]])
def test_a_damaged_metric_in_a_fit_file_is_refused(with_history, part, edit, tmp_path):
    document = with_history.to_dict()
    edit(part(document)["other_metrics"][0])
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match="is damaged"):
        abforecast.load_fit(tmp_path / "fit.json")
