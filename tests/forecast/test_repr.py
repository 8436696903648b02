"""An arm's results are a few lines at a Python prompt, however long its pilot and its forecast are."""

import abforecast
from tests.conftest import SAMPLE
from tests.population.people import Trial, rates_of, visits_of


def test_a_summary_names_its_arm_its_users_and_its_last_day():
    trial = Trial.of(visits_of(rates_of(9000)))
    users = trial.arrivals("control")[:9].sum()
    assert repr(abforecast.fit(trial.log(9)).arms[0].pilot) == f"<Summary of control: {users:,} users by day 9>"


def test_an_arms_results_do_not_print_their_arrays():
    fit = abforecast.fit(SAMPLE)
    forecast = abforecast.predict(fit, horizon=300).arms[0]
    duration = abforecast.forecast_duration(fit, target_users=9000, deadline=30).experiments[0].arms[0]
    for arm in (fit.arms[0], forecast, duration):
        assert "control" in repr(arm) and len(repr(arm)) < 1000
    assert f"{forecast.new_users.estimate[-1]:.1f}" in repr(forecast.new_users)
