import pyarrow as pa
import pyarrow.compute as pc
import pytest

import abforecast
from tests.status.shop import date, rows, site, status

QUESTIONS = {
    "count": ({"target-users": 4000}, {"target_users": 4000}),
    "metric": (
        {"metric-column": "revenue", "metric-cap": "p99", "mde": 0.1},
        {"power": abforecast.Power(mde=0.1)},
    ),
}


def trail_of(result):
    return {step.as_of_day: step.arrival for step in result.experiments[0].trail}


@pytest.mark.parametrize("kind", QUESTIONS)
def test_each_step_is_what_was_said_when_the_later_rows_did_not_exist(kind):
    table, question = QUESTIONS[kind]
    options = abforecast.ReadOptions(**({"metric_column": "revenue", "metric_cap": "p99"} if kind == "metric" else {}))
    log, history = rows("x", last=17), site(17)
    trail = trail_of(status({"x": table | {"deadline": 40}}, log, history=history))
    assert list(trail) == [0, 3, 7, 14, 16, 17]
    for day, arrival in trail.items():
        own, before = (one.filter(pc.field("date") <= date(day)) for one in (log, history))
        if day:
            said = abforecast.forecast_duration(own, history=before, deadline=40, options=options, **question)
        else:
            said = abforecast.plan(before, deadline=40, options=options, **question)
        then = said.experiments[0].arrival
        assert arrival.day == then.day
        assert arrival.probability_by_deadline == pytest.approx(then.probability_by_deadline)


@pytest.mark.parametrize("kind", QUESTIONS)
def test_later_rows_change_no_step(kind):
    """They hold users who change arm, a new arm, and far larger values."""
    log = rows("x", last=16)
    later = pa.concat_tables([log.slice(0, 300), log.slice(300, 50)])
    later = later.set_column(1, "arm", pa.array(["control"] * 300 + ["new"] * 50))
    later = later.set_column(3, "date", pa.repeat(date(16), 350)).set_column(5, "revenue", pa.repeat(1e4, 350))
    plain, upset = (
        trail_of(status({"x": QUESTIONS[kind][0]}, *data, history=site(16))) for data in ([log], [log, later])
    )
    assert {day: upset[day] for day in (0, 3, 7, 14, 15)} == {day: plain[day] for day in (0, 3, 7, 14, 15)}


def test_a_plan_does_not_see_a_history_beyond_the_end():
    table = {"x": {"target-users": 3000, "launch": date(14)}}
    seen, hidden = (status(table, history=history, end=date(0)) for history in (site(0), site(13)))
    assert trail_of(seen) == trail_of(hidden) and list(trail_of(seen)) == [0]


def test_without_a_history_there_is_no_plan():
    assert list(trail_of(status({"x": {"target-users": 3000}}, rows("x", last=8)))) == [3, 7, 8]
