"""Metrics as teams define them, on simulated users whose later days are known and counted here."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import abforecast
from abforecast import MetricDefinition, Power, ReadOptions, forecast_duration
from tests.duration.test_planning import only

PEOPLE = 50_000
REACH = norm.ppf(0.975) + norm.ppf(0.8)


@functools.cache
def visits():
    """Days up to 0 are the history. A visit buys with a chance of 0.1, and `luck` belongs to the user."""
    random = np.random.default_rng(0)
    user, day = np.nonzero(random.random((PEOPLE, 80)) < random.beta(0.3, 6, (PEOPLE, 1)))
    bought = (random.random(len(user)) < 0.1).astype(int)
    return pd.DataFrame(
        {
            "user_id": user,
            "day": day - 41,
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
            "arm": np.where(user % 2, "treatment", "control"),
            "luck": random.random(PEOPLE)[user],
            "bought": bought,
            "revenue": bought * random.gamma(2, 20, len(user)).round(2),
        }
    )


def launched():
    rows = visits().query("day >= 1")
    return rows.assign(age=rows.day - rows.groupby("user_id").day.transform("min"))


def answer(rows, *metrics, days=7, power=None, history=None, **question):
    columns = {"user_id", "date", "arm"} | {name for one in metrics for name in (one.column, one.denominator) if name}
    pilot = rows.loc[rows.day <= days, sorted(columns)]
    history = None if history is None else history[sorted(columns - {"arm"})]
    options, power = ReadOptions(metrics=metrics), power or Power(mde=0.1)
    return forecast_duration(pilot, options=options, power=power, history=history, **question)


def week_4(*arguments, **question):
    return only(answer(*arguments, **{"deadline": 45} | question)).weeks[3]


def codes(experiment):
    return [notice.code for notice in (*experiment.warnings, *experiment.arms[0].warnings)]


def test_a_rate_grows_where_each_visit_is_a_new_chance():
    rows = launched()
    truth = rows[rows.day <= 28].groupby("user_id").bought.max().mean()
    assert truth > 1.5 * rows[rows.day <= 7].groupby("user_id").bought.max().mean()
    assert week_4(rows, MetricDefinition("bought")).baseline == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize(("column", "mean"), [("bought", 0.1), ("revenue", 4.0)])
def test_what_happens_on_the_first_visit_or_never_does_not_grow(column, mean):
    rows = launched()
    rows[column] *= rows.age == 0
    assert week_4(rows, MetricDefinition(column)).baseline == pytest.approx(mean, rel=0.1)


def test_a_users_value_on_each_of_their_rows_counts_once_with_max():
    rows = launched().assign(revenue=lambda rows: (100 * rows.luck).round(2))
    experiment = only(answer(rows, MetricDefinition("revenue", aggregate="max"), power=Power(mde=0.015)))
    # A uniform value has the squared coefficient of variation 1/3.
    assert experiment.arms[0].target == pytest.approx(2 * (REACH / 0.015) ** 2 / 3, rel=0.06)
    assert codes(experiment) == []


@pytest.mark.parametrize(("window", "tolerance"), [(1, 0.08), (4, 0.08), (10, 0.15)])
@pytest.mark.parametrize("column", ["bought", "revenue"])
def test_a_window_gives_the_value_of_users_whose_window_has_closed(column, window, tolerance):
    rows = launched()
    closed = rows[(rows.day - rows.age <= 28) & (rows.age < window)].groupby("user_id")[column]
    truth = closed.agg("max" if column == "bought" else "sum").mean()
    assert week_4(rows, MetricDefinition(column, window=window)).baseline == pytest.approx(truth, rel=tolerance)


def test_the_results_wait_for_the_last_window_unless_told_otherwise():
    metric = MetricDefinition("bought", window=4)
    waiting, told = (answer(launched(), metric, deadline=31, observation_days=days) for days in (None, 0))
    assert (waiting.observation_days, told.observation_days) == (3, 0)
    assert only(waiting).users_by_deadline == pytest.approx(only(told).weeks[3].users)


def test_a_plan_closes_the_windows_of_its_history():
    rows, options = launched(), ReadOptions(metric_column="bought", metric_window=4)
    truth = rows[(rows.day - rows.age <= 28) & (rows.age < 4)].groupby("user_id").bought.max().mean()
    history = visits().query("day <= 0")[["user_id", "date", "bought"]]
    plan = abforecast.plan(history, options=options, power=Power(mde=0.1), deadline=45)
    assert only(plan).weeks[3].baseline == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize("has_own_prices", [False, True])
def test_a_ratio_has_the_deviation_of_the_delta_method(has_own_prices):
    rows = launched()
    rows["revenue"] *= 4 * rows.luck**3 if has_own_prices else 1
    totals = rows[rows.day <= 28].groupby("user_id")[["revenue", "bought"]].sum()
    ratio = totals.revenue.sum() / totals.bought.sum()
    week = week_4(rows, MetricDefinition("revenue", denominator="bought"))
    assert week.baseline == pytest.approx(ratio, rel=0.08)
    sd = (totals.revenue - ratio * totals.bought).std() / totals.bought.mean()
    assert week.baseline_sd == pytest.approx(sd, rel=0.25 if has_own_prices else 0.08)


@pytest.mark.parametrize("cap", [None, 60])
def test_a_total_follows_the_users_visits_up_to_its_cap(cap):
    rows = launched()
    totals = rows[rows.day <= 28].groupby("user_id").revenue.sum().clip(upper=cap)
    week = week_4(rows, MetricDefinition("revenue", cap=cap))
    assert week.baseline_sd / week.baseline == pytest.approx(totals.std() / totals.mean(), rel=0.08)
    assert week.baseline == pytest.approx(totals.mean(), rel=0.2 if cap else 0.08)


def with_one_huge_order(rows, amount):
    rows.loc[rows[(rows.arm == "control") & (rows.day == 3)].index[0], "revenue"] = amount
    return rows


def test_one_huge_order_is_doubted_and_a_cap_undoes_it():
    plain, huge, metric = launched(), with_one_huge_order(launched(), 30_000), MetricDefinition("revenue")
    assert [codes(only(answer(rows, metric))) for rows in (plain, huge)] == [[], ["metric-outliers"]]
    capped = [only(answer(rows, MetricDefinition("revenue", cap="p99.9"))) for rows in (plain, huge)]
    assert capped[1].arms[0].target == pytest.approx(capped[0].arms[0].target, rel=0.1)
    assert codes(capped[1]) == []


def test_a_large_order_in_the_pilot_counts_once_beside_a_history():
    rows = with_one_huge_order(launched(), 3000)
    totals = rows[(rows.day <= 28) & (rows.arm == "control")].groupby("user_id").revenue.sum()
    week = week_4(rows, MetricDefinition("revenue"), history=visits().query("day <= 0"))
    assert (week.baseline, week.baseline_sd) == pytest.approx((totals.mean(), totals.std()), rel=0.1)


@pytest.mark.parametrize("refunded", [0.05, 1.0])
def test_amounts_may_be_negative(refunded):
    rows = launched()
    rows["revenue"] *= np.where(rows.luck < refunded, -1, 1)
    totals, week = rows[rows.day <= 28].groupby("user_id").revenue.sum(), week_4(rows, MetricDefinition("revenue"))
    assert (week.baseline, week.baseline_sd) == pytest.approx((totals.mean(), totals.std()), rel=0.12)


def test_the_test_ends_with_its_slowest_metric_in_any_order():
    rows, metrics = launched(), (MetricDefinition("bought"), MetricDefinition("revenue"))
    alone = {metric.column: only(answer(rows, metric)).arrival.day.estimate for metric in metrics}
    assert alone["revenue"] > alone["bought"] + 5
    for both in (only(answer(rows, *order)) for order in (metrics, metrics[::-1])):
        assert [(one.definition.label, one.arrival.day.estimate) for one in both.metrics] == sorted(alone.items())[::-1]
        assert both.baseline.column == "revenue"
        assert both.arrival.day.estimate == pytest.approx(alone["revenue"], abs=1)


def test_power_that_is_lost_by_the_deadline_is_not_reached():
    """Among regulars a total's deviation outgrows the root of the users, so an absolute effect gets harder to see."""
    rows = launched()
    rows = rows[rows.groupby("user_id").day.transform("size") >= 8]
    now, then = (rows[(rows.day <= day) & (rows.arm == "control")].groupby("user_id").revenue.sum() for day in (7, 35))
    effect = 1.05 * REACH * now.std() * (2 / len(now)) ** 0.5
    assert REACH * then.std() * (2 / len(then)) ** 0.5 > 1.1 * effect
    power, metric = Power(mde_absolute=effect), MetricDefinition("revenue")
    today, by_deadline = (only(answer(rows, metric, power=power, deadline=day)) for day in (None, 35))
    assert today.arrival.status == "already-reached"
    assert today.weeks[0].probability == 1 and today.weeks[-1].probability < 0.5
    assert by_deadline.arrival.status != "already-reached" and by_deadline.at_risk
    assert by_deadline.weeks[4].power < 0.8


def test_a_bot_that_buys_nothing_does_not_slow_the_growth_of_a_total():
    rows, metric = launched(), MetricDefinition("revenue")
    bot = rows[rows.day == 3].head(1).assign(user_id=-2, arm="control", revenue=0.0)
    with_bot = pd.concat([rows, bot.loc[bot.index.repeat(30_000)]])
    assert week_4(with_bot, metric).baseline == pytest.approx(week_4(rows, metric).baseline, rel=0.02)


def scored():
    rows = launched()
    return rows.assign(score=np.random.default_rng(1).integers(1, 6, len(rows)))


def closed(rows, column, window, aggregate="sum"):
    return rows[(rows.day - rows.age <= 21) & (rows.age < window)].groupby("user_id")[column].agg(aggregate)


def test_a_window_longer_than_the_pilot_keeps_the_users_spread():
    truth = closed(scored(), "score", 14)
    week = only(answer(scored(), MetricDefinition("score", window=14), days=3, deadline=45)).weeks[2]
    assert (week.baseline, week.baseline_sd) == pytest.approx((truth.mean(), truth.std()), rel=0.3)


@pytest.mark.parametrize("days", [1, 3])
def test_a_history_shows_the_days_of_a_window_that_no_one_has_reached(days):
    metric, history = MetricDefinition("bought", window=14), visits().query("day <= 0")
    week = only(answer(launched(), metric, days=days, history=history, deadline=45)).weeks[2]
    assert week.baseline == pytest.approx(closed(launched(), "bought", 14, "max").mean(), rel=0.1)


def ramped(step):
    rows = visits().query("day >= 1 and (day >= @step or luck < 0.1)")
    return rows.assign(age=rows.day - rows.groupby("user_id").day.transform("min"))


def test_a_ramp_up_does_not_pass_for_keener_users_in_a_window():
    rows, metric = ramped(5), MetricDefinition("bought", window=7)
    week = only(answer(rows, metric, allocation={1: 0.1, 5: 1.0}, deadline=45)).weeks[2]
    assert week.baseline == pytest.approx(closed(rows, "bought", 7, "max").mean(), rel=0.15)


def test_users_who_are_let_in_late_have_had_fewer_days_to_spend():
    history, options = visits().query("day <= 0")[["user_id", "date", "revenue"]], ReadOptions(metric_column="revenue")
    plan = abforecast.plan(history, options=options, power=Power(mde=0.1), allocation={1: 0.1, 15: 1.0}, deadline=45)
    truth = ramped(15).query("day <= 21").groupby("user_id").revenue.sum().mean()
    assert only(plan).weeks[2].baseline == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("settings", [{"aggregate": "max"}, {"cap": 5}], ids=["max", "cap"])
def test_values_that_level_off_do_not_pile_up(settings):
    users = scored().query("day <= 28").groupby("user_id").score
    truth = users.max() if "aggregate" in settings else users.sum().clip(upper=5)
    week = week_4(scored(), MetricDefinition("score", **settings))
    assert (week.baseline, week.baseline_sd) == pytest.approx((truth.mean(), truth.std()), rel=0.12)


def test_gains_and_losses_that_cancel_add_up_as_noise():
    rows = scored().assign(score=lambda rows: rows.score - 3)
    week = week_4(rows, MetricDefinition("score"), power=Power(mde_absolute=0.05))
    assert week.baseline_sd == pytest.approx(rows[rows.day <= 28].groupby("user_id").score.sum().std(), rel=0.05)


@pytest.mark.parametrize(("name", "status"), [("old", "unknown"), ("control", "not-within-horizon")])
def test_a_handful_of_users_is_set_aside_unless_it_is_the_control(name, status):
    rows = launched().query("day <= 7").replace({"arm": {"control": "blue"}})[["user_id", "date", "arm"]]
    rows.loc[rows.user_id.isin(rows.user_id.unique()[::2000]), "arm"] = name
    arms = only(forecast_duration(rows, target_users=6000)).arms
    assert [(arm.pilot.arm, arm.arrival.status) for arm in arms] == [
        ("blue", "expected"),
        (name, status),
        ("treatment", "expected"),
    ]


@pytest.mark.parametrize("denominator", [None, "visits"])
def test_values_that_vanish_as_windows_close_give_no_baseline(denominator):
    """Only the launch day brings losses, so a user's largest value becomes 0 with their next visit."""
    random = np.random.default_rng(0)
    user, day = np.nonzero(random.random((4000, 7)) < 0.3)
    rows = pd.DataFrame({"user_id": user, "day": day + 1}).assign(
        arm=np.where(user % 2, "treatment", "control"),
        date=pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"),
        loss=-random.gamma(2, 20, len(user)) * (day == 0),
        visits=1,
    )
    with pytest.raises(abforecast.InputError, match="shrink to nothing as their windows close"):
        answer(rows, MetricDefinition("loss", denominator, window=28, aggregate="max"))
