"""A history's metric, against sums over the matrix of its users and days."""

import datetime as dt

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import abforecast
from abforecast import MetricDefinition
from abforecast.forecast.history import before_launch, with_history
from abforecast.ingest import read_pilots
from abforecast.ingest.warehouse.query import summary_query
from abforecast.options import ReadOptions
from tests.history.populations import LAUNCH, RATES, codes, log_of, triggers

VISITS = triggers(56, seed=2, rates=RATES[:8000])
_RANDOM = np.random.default_rng(2)
SPENT = (VISITS > 0) * (_RANDOM.random(VISITS.shape) < 0.3) * _RANDOM.lognormal(3, 0.5, VISITS.shape).round(2)
REVENUE = ReadOptions(metric_column="revenue")


def orders(visits, spent, first_day, **constants):
    return log_of(visits, first_day, **constants).append_column("revenue", pa.array(spent[np.nonzero(visits)]))


def planned(log, options=REVENUE):
    return before_launch([log], options, None, {"a": 1}).summaries[0]


def in_warehouse(log, **options):
    span = {"start": LAUNCH - dt.timedelta(56), "end": LAUNCH - dt.timedelta(1)}
    with duckdb.connect() as connection:
        connection.register("log", log)
        return pa.table(connection.sql(summary_query("duckdb", "log", ReadOptions(**span, **options)).sql))


def moments(visits, spent, days):
    totals = spent[visits[:, -days:].any(axis=1), -days:].sum(axis=1)
    return len(totals), totals.sum(), (totals**2).sum()


def entry(metric, days):
    return metric.users[days - 1], metric.totals[days - 1], metric.squares[days - 1]


@pytest.mark.parametrize("days", [1, 7, 14])
def test_a_short_test_is_like_the_last_days(days):
    assert entry(planned(orders(VISITS, SPENT, -56)).history.metric, days) == pytest.approx(
        moments(VISITS, SPENT, days)
    )


@pytest.mark.parametrize("reduced", [lambda log: log, lambda log: in_warehouse(log, metric_column="revenue")])
@pytest.mark.parametrize("days", [14, 56])
def test_old_prices_set_the_baseline_of_no_week(days, reduced):
    doubled = SPENT * np.where(np.arange(56) >= 35, 2, 1)
    metric = planned(reduced(orders(VISITS, doubled, -56))).history.metric
    (users, total, squares), truth = entry(metric, days), moments(VISITS, 2 * SPENT, days)
    assert users == truth[0]
    # The level has the sampling error of two weeks, which the squares hold twice.
    assert (total, squares**0.5) == pytest.approx((truth[1], truth[2] ** 0.5), rel=0.06)


@pytest.mark.parametrize("as_rate", [False, True])
def test_a_plan_follows_a_metric_that_rose(as_rate):
    """Purchases became three times as common three weeks before the launch."""
    random = np.random.default_rng(4)
    rare = SPENT * (random.random(SPENT.shape) < np.where(np.arange(56) < 35, 0.3, 1))
    values = (rare > 0).astype(int) if as_rate else rare
    found = abforecast.plan(orders(VISITS, values, -56), options=REVENUE, power=abforecast.Power(mde=0.2), deadline=21)
    [plan] = found.to_dict()["experiments"]
    for week in (1, 2, 3):
        totals = SPENT[VISITS[:, -7 * week :].any(axis=1), -7 * week :].sum(axis=1)
        truth = (totals > 0).mean() if as_rate else totals.mean()
        assert plan["weeks"][week - 1]["baseline"] == pytest.approx(truth, rel=0.08)


def test_an_experiment_has_the_same_metric_alone_and_in_a_portfolio():
    history = orders(VISITS, SPENT * np.linspace(1, 3, 56), -56)
    early, late = (orders(VISITS[:, :7], SPENT[:, :7], first, experiment=str(first)) for first in (-28, 0))

    def metrics(*pilots):
        found = with_history(read_pilots([pa.concat_tables(pilots)], REVENUE), [history], REVENUE).summaries
        return [
            np.stack([own.users, own.totals, own.squares]).tolist() for own in (one.history.metric for one in found)
        ]

    assert metrics(early, late) == metrics(early) + metrics(late)


def test_a_metric_does_not_change_how_first_exposures_are_read():
    firsts = (VISITS > 0) & ((VISITS > 0).cumsum(axis=1) == 1)
    log = orders(firsts.astype(int), (SPENT > 0).astype(int), -56)
    plain, measured = planned(log, ReadOptions()).history, planned(log).history
    for counts in (plain.counts, measured.counts):
        assert (counts.users.tolist(), counts.returns) == (firsts.sum(axis=0).tolist(), None)
        assert counts.first_visits_only
    [plan] = abforecast.plan(log, options=REVENUE, power=abforecast.Power(mde=0.2), deadline=28).to_dict()[
        "experiments"
    ]
    assert [week["baseline"] for week in plan["weeks"][:4]] == pytest.approx([0.3] * 4, rel=0.1)


def test_a_summary_with_arms_is_its_log_unless_it_lost_the_users_in_two():
    log, steady = log_of(VISITS, -56), log_of(VISITS, -56, arm=np.resize(["a", "b"], len(VISITS)))
    arm = planned(in_warehouse(steady, arm_column="arm"), ReadOptions())
    assert (arm.history.counts.users.tolist(), arm.warnings) == ((VISITS > 0).sum(axis=0).tolist(), ())
    user, day = np.nonzero(VISITS)
    switching = log.append_column("arm", pa.array(np.where((day < 28) | (user % 2 == 0), "a", "b")))
    arm = planned(in_warehouse(switching, arm_column="arm"), ReadOptions())
    lost = (VISITS[1::2, :28].any(axis=1) & VISITS[1::2, 28:].any(axis=1)).sum()
    assert codes(arm) == {"users-in-two-arms"}
    assert f"{lost:,} user(s)" in arm.warnings[0].message
    assert "without --arm-column" in arm.warnings[0].message


def history_metric(log, definition, reduced=False):
    options = ReadOptions(metrics=definition)
    return planned(in_warehouse(log, metrics=definition) if reduced else log, options).history.metric


@pytest.mark.parametrize(("window", "reduced", "days"), [(3, False, 28), (20, False, 40), (3, True, 56)])
def test_a_window_follows_a_test_that_began_before_the_end(window, reduced, days):
    metric = history_metric(orders(VISITS, SPENT, -56), MetricDefinition("revenue", window=window), reduced)
    active, spent = VISITS[:, -days:] > 0, SPENT[:, -days:]
    ages = np.arange(days) - active.argmax(axis=1)[:, None]
    by_age = np.stack([(spent * (ages == age)).sum(axis=0) for age in range(window)], axis=1)
    assert metric.users.tolist() == (active.cumsum(axis=1) > 0).sum(axis=0).tolist()
    assert metric.sums.added["y"] == pytest.approx(by_age)
    assert metric.squares[-1] == pytest.approx(((spent * (ages < window)).sum(axis=1) ** 2).sum())


@pytest.mark.parametrize("reduced", [False, True])
@pytest.mark.parametrize(
    ("settings", "of_users"),
    [
        ({"aggregate": "max"}, lambda spent: spent.max(axis=1)),
        ({"cap": 60}, lambda spent: spent.sum(axis=1).clip(max=60)),
    ],
)
def test_a_value_that_does_not_pile_up_is_not_made_to(settings, of_users, reduced):
    metric = history_metric(orders(VISITS, SPENT, -56), MetricDefinition("revenue", **settings), reduced)
    for days in (14, 56):
        values = of_users(SPENT[:, -days:])
        assert entry(metric, days)[1:] == pytest.approx((values.sum(), (values**2).sum()), rel=0.08)


def test_a_percentile_is_that_of_the_last_four_weeks():
    metric = history_metric(orders(VISITS, SPENT, -56), MetricDefinition("revenue", cap="p95"))
    totals = SPENT[VISITS[:, -28:].any(axis=1), -28:].sum(axis=1)
    assert metric.cap == pytest.approx(np.percentile(totals, 95, method="inverted_cdf"))
    with pytest.raises(abforecast.InputError, match="higher percentile"):
        history_metric(orders(VISITS, SPENT, -56), MetricDefinition("revenue", cap="p5"))


@pytest.mark.parametrize("reduced", [False, True])
def test_both_totals_of_a_ratio_are_at_their_recent_levels(reduced):
    items, is_recent = (SPENT > 0) * (1 + VISITS % 3), np.arange(56) >= 35
    log = orders(VISITS, SPENT * np.where(is_recent, 2, 1), -56)
    log = log.append_column("items", pa.array((items * np.where(is_recent, 1, 3))[np.nonzero(VISITS)]))
    sums = history_metric(log, MetricDefinition("revenue", "items"), reduced).sums
    y, x = 2 * SPENT.sum(axis=1), items.sum(axis=1)
    for term, truth in {"y": y, "x": x, "xx": x * x, "xy": x * y, "yy": y * y}.items():
        assert sums.so_far(term)[-1] == pytest.approx(truth.sum(), rel=0.06 * len(term)), term


def test_a_history_gives_the_metrics_whose_columns_it_has():
    pilot = orders(VISITS[:, :7], SPENT[:, :7], 0)
    pilot = pilot.append_column("tips", pilot["revenue"])
    options = ReadOptions(metric_column=["tips", "revenue"], metric_cap=50)
    [arm] = with_history(read_pilots([pilot], options), [orders(VISITS, SPENT, -56)], options).summaries
    assert [metric.definition for metric in arm.history.metrics] == [MetricDefinition("revenue", cap=50)]
    assert [metric.converters.history is not None for metric in arm.metrics] == [False, True]
