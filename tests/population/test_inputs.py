"""The arms are pooled in every form of input."""

import duckdb
import numpy as np
import pyarrow as pa
import pytest

from abforecast import Power, ReadOptions, forecast_duration, plan, predict
from abforecast.ingest.warehouse.query import summary_query
from tests.population.people import LAUNCH, PILOT, Trial, date_of, gains, log_of, rates_of, visits_of

RATES = rates_of(8000)
TRIAL = Trial.of(visits_of(RATES), dict.fromkeys(["control", "b", "c", "d"], 1))
HISTORY = log_of(visits_of(RATES, 35, seed=5), first_day=-34)


def assert_even_shares_of(whole, forecast, tolerance):
    assert len({arm.pilot.users for arm in forecast.arms}) > 1
    assert gains(forecast) == pytest.approx(dict.fromkeys(TRIAL.names, gains(whole)[None] / 4))
    assert gains(whole)[None] == pytest.approx(sum(TRIAL.new_users().values()), rel=tolerance)


def test_totals():
    everyone = pa.table({"date": [date_of(day + 1) for day in range(PILOT)]}).append_column(
        "new_users", [sum(TRIAL.arrivals(arm)[:PILOT] for arm in TRIAL.names)]
    )
    assert_even_shares_of(predict(everyone), predict(TRIAL.totals()), 0.25)


def test_a_warehouse_summary():
    query = summary_query("duckdb", "log", ReadOptions(arm_column="arm", start=LAUNCH, pilot_days=PILOT))
    with duckdb.connect() as connection:
        connection.register("log", TRIAL.log())
        summary = pa.table(connection.sql(query.sql))
    assert_even_shares_of(predict(TRIAL.log().drop_columns("arm")), predict(summary), 0.12)


def test_a_pilot_beside_a_history():
    whole, forecast = (predict(log, history=HISTORY) for log in (TRIAL.log().drop_columns("arm"), TRIAL.log()))
    assert "history" in forecast.arms[0].method
    assert_even_shares_of(whole, forecast, 0.06)


def test_a_plan():
    (answer,) = plan(HISTORY, target_users=1000, deadline=28, split={"a": 3, "b": 1}).experiments
    everyone = -np.expm1(-28 * RATES).sum()
    assert answer.total_users.estimate[27] == pytest.approx(everyone, rel=0.04)
    assert [arm.users_by_deadline.estimate[0] for arm in answer.arms] == pytest.approx(
        np.array([0.75, 0.25]) * answer.total_users.estimate[27]
    )


def test_converters():
    """No arm is named control, so the baseline is that of all users, however they are divided."""
    bought = (np.random.default_rng(6).binomial(TRIAL.visits, 0.1) > 0).astype(int)
    log = Trial.of(TRIAL.visits, dict.fromkeys("abcd", 1)).log()
    log = log.append_column("bought", [bought[:, :PILOT][np.nonzero(TRIAL.visits[:, :PILOT])]])
    asked = {"power": Power(mde=0.01), "deadline": 28, "options": ReadOptions(metric_column="bought")}
    divided, whole = (
        {week.day: week.baseline for week in forecast_duration(one, **asked).experiments[0].weeks}
        for one in (log, log.drop_columns("arm"))
    )
    assert divided == pytest.approx(whole)
    assert divided[28] == pytest.approx(bought.any(axis=1).sum() / TRIAL.visits.any(axis=1).sum(), rel=0.1)
