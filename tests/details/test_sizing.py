"""What a power calculation asks of each arm, says about it, and refuses."""

import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

from abforecast import InputError, Power, ReadOptions, forecast_duration, plan
from abforecast.core.notices import Skipped
from abforecast.duration.power.sizing import sizing_of
from abforecast.duration.power.ztest import Baseline
from abforecast.duration.split import _users_on_a_common_day, checked_split, split_warnings
from abforecast.models.population.shares import is_round, shares_of
from tests.conftest import HISTORY
from tests.details.tracks import straight
from tests.duration.test_planning import only
from tests.pilots import arrivals_of

Z_SUM = norm.ppf(0.975) + norm.ppf(0.8)
MEAN = Power(baseline_mean=20, baseline_sd=35, mde=0.1)


def arms(**daily_users):
    return [arrivals_of([users] * 7, arm=arm) for arm, users in daily_users.items()]


def codes(warnings):
    return [warning.code for warning in warnings]


def test_each_arm_has_enough_at_its_own_size():
    """The control serves the smaller treatment, and each treatment is sized for its own comparison."""
    sizing = sizing_of(MEAN, arms(control=1, large=1, small=1), [0.3, 0.6, 0.1])
    unit = ((norm.ppf(1 - 0.05 / 4) + norm.ppf(0.8)) * 35 / 2) ** 2
    needed = np.ceil([unit * (1 + 3), 2 * unit * (1 + 1 / 2), unit * (1 + 3) / 3])
    assert sizing.users(MEAN.stated_baseline()) == tuple(needed)
    enough = sizing.has_enough(MEAN.stated_baseline(), needed[:, None] + [-1, 0])
    assert np.array(enough).tolist() == [[False, True]] * 3


def test_one_user_in_each_arm_counts_as_one():
    users = np.array([[1.0, 0.0, 4.0], [1.0, 4.0, 0.0]])
    found = sizing_of(MEAN, arms(a=1, b=1)).detectable_difference(MEAN.stated_baseline(), users)
    assert found == pytest.approx([Z_SUM * 35 * np.sqrt(2), np.nan, np.nan], nan_ok=True)
    assert MEAN.detectable_effect(1, 1) == pytest.approx(found[0] / 20)
    assert MEAN.detectable_effect(0, 4) is MEAN.detectable_effect(4, 0) is None


def test_a_planned_split_sizes_the_test():
    experiment = only(forecast_duration(straight(*arms(control=100, b=100)), power=MEAN, split={"control": 1, "b": 3}))
    control = (Z_SUM * 35 / 2) ** 2 * (1 + 1 / 3)
    assert {arm.pilot.arm: arm.target for arm in experiment.arms} == {
        "control": np.ceil(control),
        "b": np.ceil(3 * control),
    }
    assert (experiment.control, experiment.even_split) == ("control", False)
    assert "split 50/50, where --split plans 75/25" in experiment.warnings[0].message


def test_a_lone_arm_is_half_of_an_even_test_and_keeps_its_other_warnings():
    power = Power(baseline_mean=20, baseline_sd=35, mde=1.0, control="absent")
    experiment = only(forecast_duration(straight(*arms(a=5)), power=power))
    assert experiment.arms[0].target == np.ceil(2 * (Z_SUM * 35 / 20) ** 2)
    assert (experiment.control, experiment.even_split) == (None, True)
    assert codes(experiment.warnings) == ["large-mde", "single-arm"]


def test_a_week_leaves_out_what_the_target_does_not_define():
    def first_week(**fields):
        return only(forecast_duration(straight(*arms(a=100, b=100)), power=Power(**fields))).weeks[0]

    rate, mean = first_week(baseline_rate=0.1, mde=0.1), first_week(baseline_mean=1, baseline_sd=3, mde=0.1)
    assert (rate.baseline, rate.baseline_sd, mean.baseline, mean.baseline_sd) == (0.1, None, 1, 3)
    assert mean.detectable_effect == pytest.approx(Z_SUM * 3 * np.sqrt(2 / 700))
    no_mean = first_week(baseline_sd=3, mde_absolute=0.1)
    assert no_mean.baseline is no_mean.detectable_effect is None
    assert no_mean.detectable_absolute_effect == pytest.approx(Z_SUM * 3 * np.sqrt(2 / 700))


@pytest.mark.parametrize("effect", [{"mde": 0.25}, {"mde": -0.5}, {"mde_absolute": 0.2}, {"mde_absolute": -0.2}])
def test_a_forecast_rate_is_kept_where_the_effect_is_possible(effect):
    power = Power(**effect)
    kept = power.possible(Baseline(np.array([-0.1, 0.0, 0.5, 1.0, 1.1])))
    assert kept.mean[2] == 0.5
    for rates in (kept.mean, kept.mean + power.difference(kept)):
        assert ((rates > 0) & (rates < 1)).all()


@pytest.mark.parametrize(
    ("fields", "phrase"),
    [
        ({"mde": 0.1, "power": 1.0}, "--power"),
        ({"mde": 0.1, "alpha": 0.5, "one_sided": True}, "toss of a coin"),
        ({"mde": -0.1, "baseline_rate": 1.0}, "--baseline-rate"),
        ({"mde_absolute": -0.25, "baseline_rate": 0.25}, "outside 0 to 1"),
        ({"mde_absolute": 0.25, "baseline_rate": 0.75}, "outside 0 to 1"),
    ],
)
def test_a_design_on_the_edge_is_refused(fields, phrase):
    with pytest.raises(InputError, match=phrase):
        Power(**fields)


def test_only_the_ratios_of_a_split_matter():
    for unit in (1e-4, 1e4):
        assert checked_split({"a": 3 * unit, "b": unit}) == pytest.approx({"a": 0.75, "b": 0.25})


@pytest.mark.parametrize(
    "weights", [(7, 1), (50, 30, 20), (60, 39, 1), (55, 45, 1), (48.5, 48.5, 3), (2, 2, 96), (45, 27.5, 27.5)]
)
def test_a_round_plan_is_recognised_and_taken(weights):
    shares = np.array(weights) / sum(weights)
    users = np.round(1e6 * shares)
    assert is_round(users)
    assert shares_of(users[:, None], None).values == pytest.approx(shares, abs=2e-3)


def test_a_plan_in_steps_of_five_percent_is_no_mismatch():
    assert not split_warnings(arms(a=45_000, b=35_000, c=20_000), None)


def test_an_arm_without_users_is_not_called_a_mismatch():
    assert not split_warnings(arms(a=500, b=0), [0.5, 0.5])


def test_a_total_that_ends_later_is_read_on_a_straight_line_from_the_launch():
    assert _users_on_a_common_day([arrivals_of([300], [3]), arrivals_of([1000], [10])]).tolist() == [300, 300]


def test_a_mismatch_is_sought_over_the_whole_test_whichever_arms_are_shown():
    fit = straight(*arms(a=1000, b=870, control=1000))
    shown = dataclasses.replace(fit, arms=fit.arms[2:], unshown=fit.arms[:2])
    assert codes(only(forecast_duration(shown, target_users=9000)).warnings) == ["sample-ratio-mismatch"]


def test_the_first_arm_is_the_control_even_when_it_is_not_shown():
    fit = straight(*arms(a=100, b=100))
    shown = dataclasses.replace(fit, arms=fit.arms[1:], unshown=fit.arms[:1])
    assert only(forecast_duration(shown, power=MEAN)).control == "a"


def test_a_plan_is_sized_for_its_own_split():
    (experiment,) = plan(HISTORY, power=MEAN, split={"control": 1, "new": 3}, horizon=7).experiments
    control = (Z_SUM * 35 / 2) ** 2 * (1 + 1 / 3)
    assert {arm.pilot.arm: arm.target for arm in experiment.arms} == {
        "control": np.ceil(control),
        "new": np.ceil(3 * control),
    }
    assert len(experiment.total_users.estimate) == 7


def test_without_a_deadline_no_effect_is_given_for_one():
    experiment = only(forecast_duration(straight(*arms(a=100, b=100)), power=MEAN))
    assert experiment.detectable_effect_by_deadline is experiment.detectable_absolute_effect_by_deadline is None


@pytest.mark.parametrize("options", [ReadOptions(arm="control"), ReadOptions(pilot_days=7)])
def test_a_plan_refuses_each_option_of_a_pilot(options):
    with pytest.raises(InputError, match="no pilot"):
        plan(HISTORY, target_users=100, options=options)


def test_an_experiment_with_a_skipped_arm_has_an_empty_day_and_no_verdict_on_its_split():
    fit = dataclasses.replace(straight(*arms(a=1000, b=870)), skipped=(Skipped(None, "c", "It has no users."),))
    experiment = only(forecast_duration(fit, target_users=9000))
    assert (experiment.arrival.day.estimate, experiment.warnings) == (None, ())
