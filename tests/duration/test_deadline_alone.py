"""A baseline and a deadline without an effect ask what can be detected by then."""

import pytest
from scipy.stats import norm

import abforecast
from abforecast import InputError, Power, forecast_duration
from tests.conftest import SAMPLE
from tests.duration.test_planning import only


@pytest.fixture(scope="module")
def sample():
    return abforecast.fit(SAMPLE)


@pytest.mark.parametrize(("baseline", "unit"), [({"baseline_mean": 20}, 20), ({}, 1)], ids=["relative", "absolute"])
def test_the_safe_effect_is_what_the_fewest_likely_users_detect(sample, baseline, unit):
    power = Power(baseline_sd=35, **baseline)
    answer = only(forecast_duration(sample, power=power, deadline=28, probability=0.9, levels=0.8))
    fewest = min(arm.users_by_deadline.lower[0.8][0] for arm in answer.arms)
    effect = (norm.ppf(0.975) + norm.ppf(0.8)) * 35 * (2 / fewest) ** 0.5 / unit
    assert answer.safe_effect == pytest.approx(effect, rel=0.01)
    assert answer.detectable_absolute_effect_by_deadline < unit * answer.safe_effect
    assert not answer.at_risk and 0.9 <= answer.arrival.probability_by_deadline < 0.92


def test_a_margin_is_below_the_baseline(sample):
    assert (
        only(forecast_duration(sample, power=Power(baseline_rate=0.1, non_inferiority=True), deadline=28)).safe_effect
        < 0
    )


def test_without_a_deadline_an_effect_is_needed(sample):
    with pytest.raises(InputError, match="or --deadline to ask"):
        forecast_duration(sample, power=Power(baseline_rate=0.1))
    with pytest.raises(InputError, match="needs an effect"):
        Power(baseline_rate=0.1).control_users()


def test_a_deadline_that_leaves_no_days_is_refused(sample):
    with pytest.raises(InputError, match="no day to enrol"):
        forecast_duration(sample, power=Power(baseline_rate=0.1), deadline=10, observation_days=14)
