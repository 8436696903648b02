"""Every figure of a score, on outcomes few enough to work out on paper."""

import dataclasses
from math import log

import pytest

from abforecast.benchmark.plan import BenchmarkPlan
from abforecast.benchmark.results import DurationOutcome, Origin, Outcome
from abforecast.benchmark.scoring import attempted, interval_score, score_counts, score_durations

PLAN = BenchmarkPlan(levels=(0.8,), threshold=0.75)


def origin(dataset="shop", pilot_days=7):
    return Origin(dataset, "per-user", None, None, 1, None, pilot_days, 100)


def count(actual, estimate, bounds=None, dataset="shop", model="auto", quantity="new_users"):
    failure = "too few users" if estimate is None else None
    intervals = {0.8: bounds} if bounds else {}
    return Outcome(origin(dataset), model, quantity, 21, 21.0, actual, estimate, intervals, (), failure)


def days(actual, estimate, bounds=None, likely=0, met=0, dataset="shop", model="auto"):
    """Followed for 30 days, so 31 is never."""
    failure = "too few users" if estimate is None else None
    intervals = {0.8: bounds} if bounds else {}
    return DurationOutcome(origin(dataset), model, 2.0, 30, actual, estimate, intervals, likely, met, failure)


@pytest.mark.parametrize(("actual", "miss"), [(19, 0), (4, log(2)), (119, log(3))], ids=["inside", "below", "above"])
def test_the_interval_score_is_the_width_and_ten_times_the_miss_at_80_percent(actual, miss):
    assert interval_score(actual, 9, 39, 0.8) == pytest.approx(log(4) + 10 * miss)


def test_a_count_score():
    outcomes = [
        count(100, 100, (100, 201)),  # Accuracy 1, on the lower bound.
        count(100, 125, (24, 100)),  # 0.75, on the threshold and the upper bound.
        count(100, 50, (9, 59)),  # 0.5, above the interval.
        count(100, 10, (201, 605)),  # 0.1, below it.
        count(100, None),  # 0, and an interval from 0 to 0.
    ]
    headline, score = score_counts(outcomes, PLAN)
    assert (score.dataset, score.kind, score.pilot_days, score.horizon) == ("shop", "per-user", 7, 21)
    assert (score.quantity, score.model, score.cases, score.failures) == ("new_users", "auto", 5, 1)
    assert (score.lower_quartile, score.median_accuracy, score.upper_quartile) == pytest.approx((0.1, 0.5, 0.75))
    assert (score.share_accurate, score.bias) == pytest.approx((2 / 5, -0.5))
    assert score.coverage == pytest.approx({0.8: 2 / 5})
    widths, misses = [2, 101 / 25, 6, 3, 1], [101 / 60, 2, 101]
    assert score.width == pytest.approx({0.8: 3})
    assert score.interval_score == pytest.approx({0.8: (sum(map(log, widths)) + 10 * sum(map(log, misses))) / 5})
    assert headline == dataclasses.replace(score, dataset=None)


def test_a_failure_is_a_forecast_of_nothing():
    assert score_counts([count(4, None)], PLAN)[0].bias == -1


def test_a_headline_adds_the_counts_and_gives_each_dataset_one_vote():
    outcomes = [*[count(100, 90, (80, 120))] * 3, count(100, 50, (40, 60), "blog"), count(100, None, dataset="blog")]
    headline, shop, blog = score_counts(outcomes, PLAN)
    assert (headline.dataset, shop.dataset, blog.dataset) == (None, "shop", "blog")
    assert (headline.cases, headline.failures, headline.pilot_days) == (5, 1, 7)
    assert (headline.median_accuracy, headline.coverage[0.8]) == pytest.approx(((0.9 + 0.25) / 2, 0.5))


def test_each_setting_has_its_own_headline():
    one = count(100, 90)
    changes = [{}, {"model": "j4"}, {"quantity": "triggers"}, {"horizon": 7}, {"origin": origin(pilot_days=3)}]
    scores = score_counts([dataclasses.replace(one, **change) for change in changes], PLAN)
    assert [score.cases for score in scores if score.dataset is None] == [1] * 5


def test_only_a_model_with_intervals_is_scored_on_them():
    counts = score_counts([count(100, 90, (80, 120)), count(100, 90, model="j4")], PLAN)
    durations = score_durations([days(10, 9, (8, 12)), days(10, 9, model="j4")], PLAN)
    for scores in (counts, durations):
        assert [(score.model, score.coverage) for score in scores] == [("auto", {0.8: 1}), ("j4", {})] * 2


def test_a_quantity_that_a_model_never_forecasts_is_no_failure():
    sometimes = [count(9, 8, quantity="triggers"), count(9, None, quantity="triggers")]
    users, never = count(9, None, model="j4"), count(9, None, model="j4", quantity="triggers")
    assert attempted([*sometimes, users, never]) == [*sometimes, users]


def test_a_duration_score():
    outcomes = [
        days(10, 12, (10, 15), likely=3, met=3),  # 2 days off.
        days(20, 31, (25, 31), likely=1),  # 11, and wrongly never.
        days(5, None),  # 26, the most that it could have been.
        days(8, 9, (6, 12), likely=4, met=2),  # 1.
        days(31, 31, (28, 31)),  # 0, a never foreseen.
        days(31, 31, (30, 31)),
        days(31, 28, (20, 30)),  # 3.
    ]
    headline, score = score_durations(outcomes, PLAN)
    assert (score.dataset, score.kind, score.pilot_days, score.multiple) == ("shop", "per-user", 7, 2)
    assert (score.model, score.cases, score.failures, score.censored) == ("auto", 7, 1, 3)
    assert (score.median_error_days, score.median_error_days_reached) == (2, 6.5)
    assert (score.likely_deadlines, score.share_of_likely_deadlines_met) == (8, 5 / 8)
    assert (score.share_of_never_foreseen, score.share_wrongly_never) == pytest.approx((2 / 3, 1 / 4))
    assert score.coverage == pytest.approx({0.8: 4 / 7})
    assert headline == dataclasses.replace(score, dataset=None)


def test_a_headline_leaves_out_the_datasets_that_lack_a_figure():
    headline, shop, blog = score_durations([days(10, 14, likely=2, met=1), days(31, 31, dataset="blog")], PLAN)
    assert shop.share_of_never_foreseen is None
    assert blog.median_error_days_reached is blog.share_wrongly_never is blog.share_of_likely_deadlines_met is None
    assert (headline.median_error_days, headline.median_error_days_reached) == (2, 4)
    assert (headline.share_of_never_foreseen, headline.share_of_likely_deadlines_met) == (1, 0.5)
