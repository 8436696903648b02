"""--metric-column, against plain counting in Python."""

import numpy as np
import pyarrow as pa
import pytest

from tests.ingest.logs import DAILY, EVENTS, START, UserDay, daily_table, day, event_table, expected, intake, plain
from tests.ingest.logs import refusal as refusal_of


def with_values(table, values):
    return table.append_column("value", pa.array(values, pa.float64()))


def drawn(rows, share, values):
    random = np.random.default_rng(0)
    return (random.choice(values, len(rows)) * (random.random(len(rows)) < share)).tolist()


def assert_measured(summaries, rows, values, is_rate):
    """`rows` are those of the users who count."""
    converters = {one.arm: one for one in expected([row for row, value in zip(rows, values, strict=True) if value])}
    assert summaries
    for summary in summaries:
        users = sorted({row.user for row in rows if row.arm == summary.arm})
        matrix = np.zeros((len(users), 7))
        for row, value in zip(rows, values, strict=True):
            if row.arm == summary.arm:
                matrix[users.index(row.user), (row.date - START).days] += value
        metric, so_far = summary.metric, matrix.cumsum(axis=1)
        assert (metric.column, metric.is_rate) == ("value", is_rate)
        assert metric.totals == pytest.approx(so_far.sum(axis=0))
        assert metric.squares == pytest.approx((so_far**2).sum(axis=0))
        assert plain([metric.converters], "nothing") == plain([converters[summary.arm]], "nothing")


@pytest.mark.parametrize(("choices", "is_rate"), [([1], True), ([0.5, 1, 19.99], False)])
def test_daily_counts(choices, is_rate):
    values = drawn(DAILY, 0.3, choices)
    result = intake(with_values(daily_table(), values), metric_column="value")
    assert_measured(result.summaries, DAILY, values, is_rate)
    assert plain(result.summaries, "metrics", "warnings") == plain(expected(DAILY), "metrics", "warnings")


def test_two_conversions_on_one_day_are_still_a_rate():
    values = drawn(EVENTS, 0.8, [1])
    rows = [UserDay(event.user, event.time.date(), 1, event.arm) for event in EVENTS]
    assert_measured(intake(with_values(event_table(), values), metric_column="value").summaries, rows, values, True)


def test_a_user_in_two_arms_and_rows_after_the_pilot_are_left_out():
    values = drawn(DAILY, 0.3, [1])
    strays = [UserDay("both", day(1), 1, "a"), UserDay("both", day(2), 1, "b"), UserDay("late", day(8), 1, "a")]
    table = with_values(daily_table(DAILY + strays), [*values, 7, 0, 7])
    assert_measured(intake(table, metric_column="value", pilot_days=7).summaries, DAILY, values, True)


def test_one_arm_decides_the_kind_for_all_and_another_may_have_no_converter():
    values = [2 * (row.arm == "a") * (row.date == day(3)) for row in DAILY]
    first, second = intake(with_values(daily_table(), values), metric_column="value").summaries
    assert not first.metric.is_rate and not second.metric.is_rate
    # Nobody converts twice, and nobody after day 3, which would be faults in the users' own traffic.
    assert first.metric.converters.activity is not None and not first.metric.converters.warnings
    assert second.metric.converters is None and second.metric.totals.tolist() == [0] * 7


def test_values_too_large_to_square_are_refused():
    assert "too large" in refusal_of(with_values(daily_table(), [1e200] * len(DAILY)), metric_column="value")


def test_without_the_flag_there_is_no_metric():
    assert [one.metric for one in intake(with_values(daily_table(), [1] * len(DAILY))).summaries] == [None, None]
