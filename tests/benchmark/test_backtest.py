import dataclasses
import math

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

from abforecast.benchmark import BenchmarkPlan, run_benchmark
from abforecast.benchmark.datasets import named
from abforecast.benchmark.scoring import interval_score
from abforecast.errors import InputError
from abforecast.models import MODELS
from abforecast.simulate import simulate_nbp
from tests.benchmark.logs import aggregate_of, log_of, steady_log
from tests.models.running import matrix_of, nbp_matrix


def backtest(data, **choices):
    return run_benchmark(data, BenchmarkPlan(**{"models": ["linear"], "pilot_days": [3], "horizons": [3]} | choices))


def score_of(result, model="linear", quantity="new_users", dataset=None, **more):
    wanted = {"model": model, "quantity": quantity, "dataset": dataset, **more}
    [score] = [score for score in result.scores if vars(score).items() >= wanted.items()]
    return score


def test_changing_the_follow_up_cannot_change_a_forecast():
    matrix = nbp_matrix(2, 0.5, 60, 2, 11, seed=0)
    changed = np.vstack([matrix, np.tile([0] * 7 + [9, 0, 1, 4], (3000, 1))])
    changed[: len(matrix), 7:] = 5 * matrix[::-1, 7:]
    first, second = (backtest(log_of(log), models=(), pilot_days=[7], horizons=[4]) for log in (matrix, changed))
    assert {outcome.model for outcome in first.outcomes} == set(MODELS)
    for one, other in zip(first.outcomes, second.outcomes, strict=True):
        assert one.estimate is not None
        assert one.actual != other.actual
        assert one == dataclasses.replace(other, actual=one.actual)
    for one, other in zip(first.duration_outcomes, second.duration_outcomes, strict=True):
        assert (one.estimate, one.intervals) == (other.estimate, other.intervals)


def test_the_headline_is_the_mean_of_the_datasets_medians():
    pilot = {1: 100, 2: 200, 3: 300}
    many = aggregate_of(a=pilot | {6: 600}, b=pilot | {6: 550}, c=pilot | {6: 400})
    result = backtest({"many": many, "one": aggregate_of(a=pilot | {6: 900}), "log": steady_log([20] * 6)})
    own = score_of(result, dataset="many")
    assert (own.lower_quartile, own.median_accuracy, own.upper_quartile) == pytest.approx((0.4, 0.8, 0.9))
    assert (own.share_accurate, own.bias, own.coverage) == (pytest.approx(2 / 3), pytest.approx(0.2), {})
    headline = score_of(result, kind="arrivals")
    assert (headline.cases, headline.median_accuracy) == (4, pytest.approx((0.8 + 0.5) / 2))
    assert score_of(result, kind="per-user").median_accuracy == 1
    assert score_of(result, quantity="triggers").median_accuracy == pytest.approx(120 / 300)


def test_a_failure_counts_against_its_model():
    data = aggregate_of(fine={1: 100, 2: 200, 3: 300, 4: 400, 7: 699}, flat={1: 100, 2: 100, 3: 100, 4: 100, 7: 200})
    result = backtest(data, models=["nbp-regression", "gt"], pilot_days=[4], levels=[0.999])
    some, every = score_of(result, "nbp-regression"), score_of(result, "gt")
    assert (some.cases, some.failures, some.coverage) == (2, 1, {0.999: 0.5})
    assert some.median_accuracy == pytest.approx(0.5, abs=0.01)
    assert some.interval_score[0.999] > 1000 * math.log(101)
    assert (every.failures, every.upper_quartile) == (2, 0)
    assert {o.error_days for o in result.duration_outcomes if o.model == "gt" and o.censored} == {3}


def test_the_interval_score_prices_width_and_misses():
    assert interval_score(50, 9, 99, 0.8) == pytest.approx(math.log(10))
    assert [interval_score(actual, 9, 99, 0.8) for actual in (0, 999)] == pytest.approx([11 * math.log(10)] * 2)


def test_windows_are_skipped_for_stated_reasons():
    def window(users, days, new_user=True):
        return np.array([[int(day in days) for day in range(5)]] * users + [[0, 0, 0, 0, 1]] * new_user)

    windows = [window(50, {0, 2}), window(49, {0, 2}), window(60, {0, 1}), window(60, {0, 2, 4}, False)]
    result = backtest(log_of(block_diag(*windows, window(60, {0, 2, 3}, False))), horizons=[2], stride=5)
    assert result.tallies[0].scored == 1
    assert result.tallies[0].skipped == {
        "under 50 pilot users": 1,
        "an empty first or last pilot day": 1,
        "no new user": 1,
        "the data ends before the horizon": 1,
    }
    assert [case.first_day for case in result.cases] == [1, 16, 21]


def test_irregular_arms_need_rows_in_the_right_places():
    data = aggregate_of(
        good={1: 90, 2.5: 150, 4: 200, 6.5: 260, 9.5: 320, 12: 350},
        gap={1: 90, 2: 150, 4: 200, 7: 260, 11: 320},
        sparse={1: 90, 4: 200, 7: 260, 10: 320},
        early={1: 90, 2: 150, 3: 180, 5: 260, 8: 320},
    )
    result = backtest(data, pilot_days=[7], longest=True)
    reasons = {"no row at the horizon", "too few rows in the pilot", "no row near the pilot's end"}
    assert set(result.tallies[0].skipped) == reasons
    assert [(o.origin.arm, o.horizon, o.days_ahead, o.actual, o.estimate) for o in result.outcomes] == [
        ("gap", None, 4, 60, pytest.approx(260 * 4 / 7)),
        ("good", 3, 3, 60, pytest.approx(120)),
        ("good", None, 5.5, 90, pytest.approx(220)),
    ]


def test_a_target_never_reached_is_censored_not_dropped():
    result = backtest(steady_log([20] * 3 + [10] * 9))
    assert [(o.multiple, o.actual, o.estimate, o.error_days, o.censored) for o in result.duration_outcomes] == [
        (1.5, 3, 2, 1, False),
        (2, 6, 3, 3, False),
        (3, 10, 6, 4, True),
    ]
    triple = next(score for score in result.duration_scores if score.multiple == 3)
    assert (triple.cases, triple.censored, triple.median_error_days_reached) == (1, 1, None)


@pytest.mark.parametrize(("per_day", "share_met"), [(1, 0), (10, 1)])
def test_days_and_deadlines_follow_the_models_distribution(per_day, share_met):
    days = np.arange(1, 41)
    chances = stats.poisson(np.cumsum(20 * 3 / (5 + days))).sf(59)
    fixed = {"sigma": 0, "b": 3, "mass": 20}
    result = backtest(steady_log([20] * 3 + [per_day] * 40), models=["ibp"], parameters=fixed, levels=[0.8])
    outcome = result.duration_outcomes[1]
    assert [outcome.estimate, *outcome.intervals[0.8]] == [days[chances >= p][0] for p in (0.5, 0.1, 0.9)]
    assert outcome.likely_deadlines == ((chances >= 0.75) & (chances <= 0.85)).sum() > 0
    assert result.duration_scores[1].share_of_likely_deadlines_met == share_met


def test_a_replicate_is_the_simulators_draw():
    traffic = "nbp beta=2 sigma=0.5 c=30 r=5"
    result = backtest((), simulations=[traffic], replicates=2, seed=4, frequencies=2, true_parameters=True)
    matrix = matrix_of(simulate_nbp(beta=2, sigma=0.5, c=30, r=5, days=6, seed=5), 6)
    new = matrix[~matrix[:, :3].any(axis=1)].sum(axis=1)
    assert {
        o.quantity: o.actual for o in result.outcomes if (o.model, o.origin.experiment) == ("nbp-true", "seed 5")
    } == {
        "new_users": len(new),
        "triggers": matrix[:, 3:].sum(),
        "returning_triggers": matrix[:, 3:].sum() - new.sum(),
        "new_user_triggers": new.sum(),
        "new_users_with_1": (new == 1).sum(),
        "new_users_with_2": (new == 2).sum(),
    }
    assert {o.quantity for o in result.outcomes if o.model == "linear"} == {"new_users", "triggers"}


def test_a_parameter_can_be_fixed_in_one_model():
    plan = BenchmarkPlan(models=["nbp", "ssp"], parameters={"sigma": 0.5, "nbp.r": 2})
    assert [entrant.settings.fixed for entrant in plan.entrants()] == [{"sigma": 0.5, "r": 2}, {"sigma": 0.5}]
    with pytest.raises(InputError, match=r"ssp: --param r: .* nbp\.sigma=0\.5"):
        dataclasses.replace(plan, parameters={"r": 2}).entrants()


def test_dataset_names_hold_no_path():
    assert list(named(["a/log.csv.gz", "b/log.parquet", "c/site/*.csv", "-"])) == ["log", "log (2)", "site", "stdin"]


def test_a_target_that_is_never_reached_is_no_hit():
    """linear expects 100 users a day, and so 900 on the sixth day after the pilot."""
    pilot = {1: 100, 2: 200, 3: 300}
    data = aggregate_of(
        late=pilot | {6: 400, 13: 900}, never=pilot | {6: 301, 7: 302}, stalled=pilot | {6: 301, 13: 302}
    )
    [reached] = [s for s in backtest(data).duration_scores if s.dataset is None and s.multiple == 3]
    assert (reached.censored, reached.median_error_days_reached) == (2, 10 - 6)
    assert (reached.share_of_never_foreseen, reached.share_wrongly_never) == (0.5, 0)
    [unreached] = [
        s for s in backtest(aggregate_of(a=pilot | {6: 400})).duration_scores if s.dataset is None and s.multiple == 3
    ]
    assert (unreached.median_error_days_reached, unreached.share_of_never_foreseen) == (None, 1)


def test_an_interval_misses_on_either_side():
    pilot = {1: 1000, 2: 1900, 3: 2700, 4: 3450}
    data = aggregate_of(above=pilot | {7: 900_000}, inside=pilot | {7: 5500}, below=pilot | {7: 3451})
    assert score_of(backtest(data, models=["auto"], pilot_days=[4]), "auto").coverage[0.8] == pytest.approx(1 / 3)


def test_a_plan_takes_one_value_for_a_list_and_refuses_other_types():
    assert BenchmarkPlan(models="auto", pilot_days=3, horizons=5, levels=0.9) == BenchmarkPlan(
        models=["auto"], pilot_days=[3], horizons=[5], levels=[0.9]
    )
    for wrong in ({"pilot_days": "7"}, {"models": 3}, {"stride": 2.5}, {"parameters": [1]}):
        with pytest.raises(InputError, match="wrong type"):
            BenchmarkPlan(**wrong)
