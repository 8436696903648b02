"""The planned shares, and which arms belong to the test."""

import numpy as np
import pytest
from scipy.stats import chisquare

import abforecast
from abforecast import InputError, Power, ReadOptions, forecast_duration
from abforecast.duration.split import split_warnings
from tests.duration.test_planning import aggregate, only
from tests.pilots import arrivals_of

POWER = Power(baseline_rate=0.1, mde=0.12)


def is_warned(users, planned=None):
    return bool(split_warnings([arrivals_of([count], arm=str(arm)) for arm, count in enumerate(users)], planned))


def test_a_mismatch_is_where_scipy_puts_p_under_a_thousandth():
    found = [is_warned([5000 + gap, 3000, 2000 - gap], [0.5, 0.3, 0.2]) for gap in range(200)]
    expected = [chisquare([5000 + gap, 3000, 2000 - gap], [5000, 3000, 2000]).pvalue < 0.001 for gap in range(200)]
    assert found == expected
    assert 0 < sum(found) < 200


@pytest.mark.parametrize(
    "plan",
    [
        (1, 1),
        (90, 10),
        (2, 1),
        (60, 40),
        (99, 1),
        (7, 1),
        (34, 33, 33),
        (2, 1, 1),
        (19, 19, 2),
        (50, 30, 20),
        (1,) * 12,
    ],
)
def test_a_round_plan_stays_quiet_when_it_is_not_stated(plan):
    random = np.random.default_rng(0)
    for users in (300, 10_000, 10_000_000):
        assert not any(map(is_warned, random.multinomial(users, np.array(plan) / sum(plan), size=20)))


@pytest.mark.parametrize("users", [(3580, 2868), (52_000, 48_000), (10_000, 10_000, 8_400)])
def test_a_broken_even_split_is_warned_of(users):
    assert is_warned(users)


def test_totals_that_end_on_different_days_are_compared_on_one():
    assert not split_warnings([arrivals_of([900] * 7, arm="a"), arrivals_of([900] * 6, arm="b")], [0.5, 0.5])


def test_the_planned_shares_size_the_test_whatever_the_pilot_shows():
    data = aggregate(control=[512] * 7, treatment=[410] * 7)
    even = only(forecast_duration(data, model="linear", power=POWER, split={"control": 50, "treatment": 50}))
    assert [arm.target for arm in even.arms] == [10_330, 10_330]
    assert [notice.code for notice in even.warnings] == ["sample-ratio-mismatch"]
    # The sizes are those of statsmodels, as in test_power.py.
    power = Power(baseline_rate=0.4, mde=0.03)
    uneven = only(forecast_duration(data, model="linear", power=power, split={"treatment": 1, "control": 4}))
    assert [arm.target for arm in uneven.arms] == [65_646, 16_412]


@pytest.mark.parametrize(
    ("split", "phrase"),
    [
        ({"a": 1, "b": 1, "c": 1}, "names c, for which there are no rows"),
        ({"a": 1}, "no share for b"),
        ({"a": 1, "b": 0}, "above 0"),
        ({"a": 1, "b": float("nan")}, "above 0"),
        ({}, "no arm"),
    ],
)
def test_a_split_that_does_not_fit_the_arms_is_refused(split, phrase):
    with pytest.raises(InputError, match=phrase):
        forecast_duration(aggregate(a=[90] * 4, b=[90] * 4), model="linear", target_users=5, deadline=None, split=split)


@pytest.fixture(scope="module", params=["data", "fit file"])
def three_arms(request, tmp_path_factory):
    days = np.array([10, 8, 7, 6, 6, 5, 5])
    data = aggregate(control=(60 * days).tolist(), b=(60 * days).tolist(), c=(30 * days).tolist())
    if request.param == "data":
        return data
    abforecast.save(abforecast.fit(data), path := tmp_path_factory.mktemp("split") / "fit.json")
    return path


def test_choosing_what_to_show_changes_neither_the_test_nor_the_gate(three_arms):
    def asked(**options):
        return forecast_duration(three_arms, power=POWER, deadline=80, options=ReadOptions(**options))

    whole = asked().to_dict()["experiments"][0]
    for shown in (["b", "control"], ["b", "c"], ["control"]):
        part = asked(arm=shown).to_dict()["experiments"][0]
        assert part["arms"] == [arm for arm in whole["arms"] if arm["arm"] in shown]
        assert part | {"arms": [], "unshown_arms": []} == whole | {"arms": []}
    assert [arm.target for arm in only(asked(exclude_arm="c")).arms] == [10_330, 10_330]


def test_hiding_an_arm_without_users_does_not_pass_the_gate():
    data = aggregate(control=[900] * 7, b=[890] * 7, c=[0] * 7)
    with pytest.raises(InputError, match="c was skipped"):
        forecast_duration(data, power=POWER, deadline=90, options=ReadOptions(arm=["control", "b"]))
    assert forecast_duration(data, power=POWER, deadline=90, options=ReadOptions(exclude_arm="c")).passes


def test_an_excluded_arm_loses_its_share(three_arms):
    split, options = {"control": 40, "b": 40, "c": 20}, ReadOptions(exclude_arm="c")
    result = forecast_duration(three_arms, power=POWER, split=split, options=options)
    assert (result.split, only(result).warnings) == ({"control": 0.5, "b": 0.5}, ())
