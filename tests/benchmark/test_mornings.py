"""--arms and --mornings: the experiment's day, as it would have been forecast on each morning."""

import json
import math
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
from pyarrow import parquet

from abforecast import BenchmarkPlan, forecast_duration, run_benchmark
from tests.benchmark.logs import aggregate_of, log_of, steady_log
from tests.conftest import ARRIVALS, HISTORY
from tests.population.people import rates_of, visits_of

SLOWING = [40] * 4 + [20] * 24
"""640 users by day 28. A line from the first four days has them on day 16."""
VISITS = visits_of(rates_of(3000))


def followed(data, *models, **plan):
    return run_benchmark(data, BenchmarkPlan(models, stride=0, durations=False, **plan))


def test_the_linear_model_scores_as_by_hand():
    """It needs two days, so the first morning is a failure."""
    result = followed(steady_log(SLOWING), "linear", mornings=8)
    days = [math.ceil(640 / (sum(SLOWING[:morning]) / morning)) for morning in range(2, 9)]
    assert [(one.target, one.actual) for one in result.morning_outcomes] == [(640, 28)] * 8
    assert [one.estimate for one in result.morning_outcomes] == [None, *days]
    assert [one.moved for one in result.morning_outcomes] == [None, None, 0, 0, 2, 2, 1, 1]
    first, *later = (score for score in result.morning_scores if score.dataset is None)
    assert (first.cases, first.failures, first.bias_days) == (1, 1, None)
    assert [(one.bias_days, one.median_error_days, one.linear_error_days) for one in later] == [
        (day - 28, 28 - day, 28 - day) for day in days
    ]


def test_a_date_that_moves_by_over_a_week_is_counted():
    """The target is 1,640, and from the second morning on a line gives days 28, 36, 41 and 7."""
    result = followed(steady_log([100, 20, 20, 20, 1020, *[20] * 23]), "linear", mornings=5)
    assert [one.share_moved for one in result.morning_scores if one.dataset is None] == [None, None, 1, 0, 1]


def test_the_target_is_the_smallest_arms_and_no_morning_after_it_is_scored():
    days = range(1, 29)
    totals = aggregate_of(a={day: 50 * day for day in days}, b={day: 30 * min(day, 10) for day in days})
    outcomes = followed(totals, "linear", mornings=21).morning_outcomes
    assert [one.origin.pilot_days for one in outcomes] == list(range(1, 10))
    assert {(one.arms, one.target, one.actual, one.estimate) for one in outcomes[1:]} == {(2, 300, 10, 10)}


def test_a_morning_is_forecast_as_duration_would_from_the_rows_until_then():
    for outcome in followed(log_of(VISITS), mornings=5).morning_outcomes[1:]:
        log = log_of(VISITS[:, : outcome.origin.pilot_days])
        day = forecast_duration(log, target_users=outcome.target).experiments[0].arrival.day
        assert outcome.estimate == day.estimate
        assert outcome.intervals == {level: tuple(end or 366 for end in ends) for level, ends in day.intervals.items()}


@pytest.mark.parametrize("arms", [1, 3])
def test_no_follow_up_leaks_into_a_forecast(arms):
    """After day 5 the other log has the same users in the end, on other days and with other triggers."""
    other = np.hstack([VISITS[:, :5], 3 * VISITS[:, :4:-1]])
    first, second = (followed(log_of(visits), arms=arms, mornings=7).morning_outcomes for visits in (VISITS, other))
    same = [
        (one.estimate, one.intervals, one.warnings) == (two.estimate, two.intervals, two.warnings)
        for one, two in zip(first, second, strict=True)
    ]
    assert same[:5] == [True] * 5
    assert not all(same[5:])
    assert first[4].estimate is not None


def test_arms_divide_the_same_users_evenly_and_by_the_seed():
    def pilots(**plan):
        outcomes = followed(log_of(VISITS), "linear", arms=4, mornings=0, **plan).outcomes
        return {one.origin.arm: one.origin.pilot_users for one in outcomes}

    users, everyone = pilots(), VISITS[:, :7].any(axis=1).sum()
    assert (len(users), sum(users.values())) == (4, everyone)
    assert list(users.values()) == pytest.approx([everyone / 4] * 4, rel=0.2)
    assert users == pilots() != pilots(seed=1)


def test_the_json_follows_its_schema_and_the_table_holds_its_mornings(cli):
    asked = ("--arms", 2, "--mornings", 3, "--history-days", 21, "--stride", 0, "--jobs", 1)
    document = cli("benchmark", HISTORY, *asked, "--json", "--out", "cases.parquet").document
    jsonschema.validate(document, json.loads((files("abforecast") / "schemas/benchmark.schema.json").read_text()))
    assert (document["settings"]["arms"], document["settings"]["mornings"]) == (2, 3)
    assert [one["pilot_days"] for one in document["morning_headline"] if one["model"] == "auto"] == [0, 1, 2, 3]
    rows = [row for row in parquet.read_table("cases.parquet").to_pylist() if row["quantity"] == "end_day"]
    for column in ("model", "arms", "target", "actual", "estimate", "upper_80"):
        assert [row[column] for row in rows] == [case[column] for case in document["morning_cases"]]


def test_the_console_has_a_row_for_each_morning(cli):
    parquet.write_table(steady_log(SLOWING), "log.parquet")
    lines = cli("benchmark", "log.parquet", "--mornings", 6, "--model", "linear", "--jobs", 1).out.splitlines()
    header = next(at for at, line in enumerate(lines) if "Days off" in line and "Moved" in line)
    rows = [line.split()[:5] for line in lines[header + 1 :] if line.strip()[:1].isdigit()][1:6]
    assert rows == [
        [str(morning), "1", f"{off:.1f}", f"{-off:.1f}", f"{off:.1f}"]
        for morning, off in enumerate([12, 12, 12, 10, 8], 2)
    ]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ((HISTORY, "--arms", 0), "--arms 0 is out of range"),
        ((HISTORY, "--arms", 10**6), "--arms 1000000 is out of range"),
        ((HISTORY, "--mornings", -1), "--mornings -1 is out of range"),
        ((HISTORY, "--mornings", 28), "Give 0 to 27"),
        ((HISTORY, "--mornings", 3, "--follow-up-days", 21), "Raise --follow-up-days"),
        ((HISTORY, "--mornings", 3, "--stride", 0, "--min-users", 10**6), "--min-users"),
        ((ARRIVALS, "--arms", 2), "needs a log with user ids"),
        (("--simulate", "zipf users=100 exponent=1", "--arms", 2, "--frequencies", 2), "Remove them, or --arms"),
    ],
)
def test_bad_values_are_refused(cli, arguments, phrase):
    cli("benchmark", *arguments, "--jobs", 1).refused(phrase)
