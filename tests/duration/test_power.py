"""The expected sizes are from statsmodels 0.15: samplesize_proportions_2indep_onetail, and NormalIndPower."""

import pytest

from abforecast import InputError, Power
from abforecast.duration.targets import plan_power
from tests.pilots import arrivals_of

RATES = [
    (Power(baseline_rate=0.1, mde=0.05), 1, 57762.651),
    (Power(baseline_rate=0.02, mde=-0.1, alpha=0.01, power=0.9), 1, 138665.977),
    (Power(baseline_rate=0.4, mde=0.03), 0.25, 65645.405),
    (Power(baseline_rate=0.1, mde=0.2, alpha=0.025), 3, 3155.475),
]
MEANS = [
    (Power(baseline_mean=20, baseline_sd=35, mde=0.02), 1, 120185.677),
    (Power(baseline_mean=-3, baseline_sd=1.5, mde=0.04, alpha=0.01, power=0.95), 2, 4175.195),
]


def arms(**users):
    return [arrivals_of([count], arm=name) for name, count in users.items()]


@pytest.mark.parametrize(("power", "ratio", "control_users"), RATES + MEANS)
def test_sizes_and_detectable_effects_match_statsmodels(power, ratio, control_users):
    assert power.control_users(ratio) == pytest.approx(control_users, rel=1e-5)
    assert power.detectable_effect(control_users, ratio * control_users) == pytest.approx(power.mde, rel=1e-5)


def test_a_chance_imbalance_is_an_even_split():
    plan = plan_power(Power(baseline_rate=0.1, mde=0.1), arms(a=5100, b=4900))
    assert (plan.users, plan.even_split, plan.warnings) == ((14751, 14751), True, ())


def test_two_treatments_halve_alpha():
    assert plan_power(Power(baseline_rate=0.1, mde=0.1), arms(a=500, b=500, control=500)).users == (17864,) * 3


def test_unequal_arms_are_sized_against_the_control():
    power = Power(baseline_rate=0.4, mde=0.03)
    assert plan_power(power, arms(beta=1000, Control=4000)).users == (16412, 65646)
    assert [notice.code for notice in plan_power(power, arms(a=4000, b=1000)).warnings] == ["control-assumed"]
    named = plan_power(Power(baseline_rate=0.4, mde=0.03, control="old"), arms(new=1000, old=4000))
    assert (named.users, named.warnings) == ((16412, 65646), ())


def test_too_few_users_detect_nothing():
    assert Power(baseline_rate=0.9, mde=0.01).detectable_effect(5, 5) is None


@pytest.mark.parametrize(
    ("fields", "flag"),
    [
        ({"mde": 0, "baseline_rate": 0.1}, "--mde"),
        ({"mde": float("nan"), "baseline_rate": 0.1}, "--mde"),
        ({"mde": 5, "baseline_rate": 0.3}, "relative change"),
        ({"mde": 0.1, "baseline_rate": 4}, "--baseline-rate"),
        ({"mde": 0.1, "baseline_mean": 4}, "--baseline-sd"),
        ({"mde": 0.1, "baseline_mean": 0, "baseline_sd": 1}, "--baseline-mean"),
        ({"mde": 0.1, "baseline_rate": 0.1, "baseline_sd": 1}, "not both"),
        ({"mde": 0.1, "baseline_rate": 0.1, "power": 80}, "--power"),
        ({"mde": 0.1, "baseline_rate": 0.1, "alpha": 0.95}, "--alpha"),
    ],
)
def test_a_senseless_design_is_refused(fields, flag):
    with pytest.raises(InputError, match=flag):
        Power(**fields)
