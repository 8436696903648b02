"""The expected sizes are from statsmodels 0.15: samplesize_proportions_2indep_onetail, and NormalIndPower."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from abforecast import InputError, Power
from abforecast.duration.power.sizing import sizing_of
from abforecast.duration.power.ztest import ZTest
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


def sized(power, **users):
    sizing = sizing_of(power, arms(**users))
    return sizing.users(power.stated_baseline()), [notice.code for notice in sizing.warnings]


@pytest.mark.parametrize(("power", "ratio", "control_users"), RATES + MEANS)
def test_sizes_and_detectable_effects_match_statsmodels(power, ratio, control_users):
    assert power.control_users(ratio) == pytest.approx(control_users, rel=1e-5)
    assert power.detectable_effect(control_users, ratio * control_users) == pytest.approx(power.mde, rel=1e-5)


def test_a_chance_imbalance_is_an_even_split():
    assert sized(Power(baseline_rate=0.1, mde=0.1), a=5100, b=4900) == ((14751, 14751), [])


def test_two_treatments_halve_alpha():
    assert sized(Power(baseline_rate=0.1, mde=0.1), a=500, b=500, control=500) == ((17864,) * 3, [])


def test_unequal_arms_are_sized_against_the_control():
    power = Power(baseline_rate=0.4, mde=0.03)
    assert sized(power, beta=1000, Control=4000) == ((16412, 65646), [])
    assert sized(power, a=4000, b=1000) == ((65646, 16412), ["control-assumed"])
    assert sized(Power(baseline_rate=0.4, mde=0.03, control="old"), new=1000, old=4000) == ((16412, 65646), [])


@pytest.mark.parametrize(
    ("test", "users"),
    [
        ({}, 10_329.25),
        ({"one_sided": True}, 8_136.23),
        ({"sequential": True}, 21_744.48),
        ({"sequential": True, "sequential_tuning": 10_000}, 20_773.87),
        ({"variance_reduction": 0.3}, 0.7 * 10_329.25),
    ],
)
@pytest.mark.parametrize("effect", [{"mde": 0.12}, {"mde_absolute": 0.012}])
def test_each_rule_needs_its_reference_size(test, users, effect):
    assert Power(baseline_rate=0.1, **effect, **test).control_users() == pytest.approx(users, abs=0.01)


@pytest.mark.parametrize(
    ("users", "alpha", "tuning", "boundary"),
    [
        (200, 0.05, 5000, 5.099959969897444),
        (5000, 0.05, 5000, 3.035208990376253),
        (43_488, 0.05, 5000, 3.2231474761327763),
        (100_000, 0.01, 10_000, 3.753389204352456),
        (1_000_000, 0.025, 20_000, 3.6840236350768785),
    ],
)
def test_the_sequential_boundary_is_that_of_gbstats(users, alpha, tuning, boundary):
    """From gbstats 0.8.0: half the width of SequentialTwoSidedTTest's interval, over its standard error."""
    assert ZTest(alpha, sequential_tuning=tuning).boundary(users) == pytest.approx(boundary, rel=1e-12)


def test_the_one_sided_sequential_boundary_is_just_above_where_its_martingale_reaches_one_over_alpha():
    """The martingale mixes exp(lambda * S - lambda**2 * N / 2) over a half-normal lambda."""
    x = 20_000 * (-2 * np.log(0.1) + np.log(1 - 2 * np.log(0.1))) / 5000

    def martingale(z):
        return 2 / np.sqrt(1 + x) * np.exp(z**2 * x / (1 + x) / 2) * norm.cdf(z * np.sqrt(x / (1 + x)))

    exact = brentq(lambda z: martingale(z) - 1 / 0.05, 1, 6)
    assert exact < ZTest(0.05, one_sided=True, sequential_tuning=5000).boundary(20_000) < 1.005 * exact


@pytest.mark.parametrize(
    ("design", "ratio", "variance"),
    [
        ({"baseline_rate": 0.1, "mde": 0.12}, 1, 21.2352),
        ({"baseline_mean": 20, "baseline_sd": 35, "mde": -0.05}, 3, 3.784739583333333),
    ],
)
def test_the_relative_lift_has_the_variance_of_gbstats(design, ratio, variance):
    """From gbstats 0.8.0: frequentist_variance, with one control user. At 50% power only that counts."""
    users = norm.ppf(0.975) ** 2 * variance / design["mde"] ** 2
    assert Power(**design, relative_lift=True, power=0.5).control_users(ratio) == pytest.approx(users)


@pytest.mark.parametrize("ratio", [1, 1 / 9], ids=["50/50", "90/10"])
@pytest.mark.parametrize("mde", [0.3, -0.3])
@pytest.mark.parametrize("non_inferiority", [False, True])
@pytest.mark.parametrize("kind", ["pooled", "unpooled", "relative_lift"])
def test_each_test_of_a_rate_has_its_power_at_the_size_asked_for(kind, non_inferiority, mde, ratio):
    design = Power(
        baseline_rate=0.1, mde=mde, non_inferiority=non_inferiority, **{kind: True} if kind != "pooled" else {}
    )
    users = np.ceil(design.control_users(ratio) * np.array([[1], [ratio]])).astype(int)
    rates = [[0.1], [0.1 if non_inferiority else 0.1 * (1 + mde)]]
    (a, b), (n, m) = np.random.default_rng(0).binomial(users, rates, (2, 100_000)) / users, users
    both = (a * n + b * m) / (n + m)
    change, variance, margin = {
        "pooled": (b - a, both * (1 - both) * (1 / n + 1 / m), 0.1 * mde),
        "unpooled": (b - a, a * (1 - a) / n + b * (1 - b) / m, 0.1 * mde),
        "relative_lift": (b / a - 1, b * (1 - b) / m / a**2 + b**2 * (1 - a) / n / a**3, mde),
    }[kind]
    score = np.sign(mde) * (margin - change if non_inferiority else change) / np.sqrt(variance)
    assert np.mean(score > norm.isf(0.05 if non_inferiority else 0.025)) == pytest.approx(0.8, abs=0.01)


def test_non_inferiority_takes_the_variance_under_no_change():
    users = 2 * (norm.ppf(0.95) + norm.ppf(0.8)) ** 2 * 0.02 * 0.98 / 0.01**2
    assert Power(baseline_rate=0.02, mde_absolute=-0.01, non_inferiority=True).control_users() == pytest.approx(users)


def test_comparisons_divide_alpha_and_a_design_effect_multiplies_the_users():
    design = Power(baseline_mean=20, baseline_sd=35, mde=0.05, comparisons=5, design_effect=3)
    users = 3 * 2 * (norm.isf(0.05 / 5 / 2 / 2) + norm.ppf(0.8)) ** 2 * 35**2
    assert design.control_users(treatments=2) == pytest.approx(users)


def test_an_absolute_effect_needs_no_mean():
    assert Power(baseline_sd=35, mde_absolute=0.4).control_users() == pytest.approx(120185.677, rel=1e-5)


def test_sizes_effects_and_power_agree_for_any_mix_of_rules():
    random = np.random.default_rng(0)
    for _ in range(150):
        one_sided, sequential, relative_lift, is_rate, falls, unpooled, non_inferiority = random.random(7) < 0.5
        rate = random.choice([0.001, 0.1, 0.6, 0.97])
        power = Power(
            mde=-random.uniform(0.01, 0.2) if falls else random.uniform(0.01, 0.9) * min(1 / rate - 1, 0.5),
            **({"baseline_rate": rate} if is_rate else {"baseline_mean": random.normal(), "baseline_sd": 30}),
            one_sided=one_sided,
            sequential=sequential,
            relative_lift=relative_lift,
            unpooled=unpooled,
            non_inferiority=non_inferiority,
            variance_reduction=random.uniform(0, 0.6),
            power=random.uniform(0.5, 0.99),
        )
        ratio, treatments, baseline = 10 ** random.uniform(-1, 1), random.integers(1, 4), power.stated_baseline()
        users = power.control_users(ratio, treatments)
        reached = power.test(treatments).power(baseline, power.difference(baseline), users, ratio)
        assert reached == pytest.approx(power.power, abs=1e-9)
        assert power.detectable_effect(users, ratio * users, treatments) == pytest.approx(power.mde, rel=1e-8)


def test_the_smallest_treatment_sets_the_detectable_effect():
    power = Power(baseline_mean=20, baseline_sd=35, mde=0.02)
    sizing = sizing_of(power, arms(control=4000, large=9000, small=1000))
    found = sizing.detectable_difference(power.stated_baseline(), np.array([[4000.0], [9000.0], [1000.0]]))
    assert found == pytest.approx((norm.ppf(1 - 0.05 / 4) + norm.ppf(0.8)) * 35 * np.sqrt(1 / 4000 + 1 / 1000))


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
        ({"baseline_rate": 0.1, "mde": 0.1, "comparisons": 0}, "--comparisons"),
        ({"baseline_rate": 0.1, "mde": 0.1, "design_effect": 0.5}, "--design-effect"),
        ({"mde": 0.1, "mde_absolute": 0.01, "baseline_rate": 0.1}, "not both"),
        ({"mde_absolute": 0.5, "baseline_rate": 0.5}, "outside 0 to 1"),
        ({"mde_absolute": -0.2, "baseline_rate": 0.1}, "outside 0 to 1"),
        ({"mde": -1, "baseline_rate": 0.1}, "outside 0 to 1"),
        ({"mde_absolute": 0, "baseline_rate": 0.1}, "--mde-absolute"),
        ({"mde_absolute": 1, "baseline_sd": 5, "relative_lift": True}, "--baseline-mean"),
        ({"mde": 0.1, "variance_reduction": 1}, "--variance-reduction"),
        ({"mde": 0.1, "variance_reduction": -0.1}, "--variance-reduction"),
        ({"mde": 0.1, "sequential_tuning": 100}, "Give --sequential too"),
        ({"mde": 0.1, "sequential": True, "sequential_tuning": 0}, "--sequential-tuning"),
        ({"mde": "0.1"}, "wrong type"),
        ({"mde": 0.1, "sequential": "no"}, "wrong type"),
        ({"mde": 0.1, "control": 1}, "wrong type"),
    ],
)
def test_a_senseless_design_is_refused(fields, flag):
    with pytest.raises(InputError, match=flag):
        Power(**fields)
