"""Ramp-ups, spikes and freak ids that nobody states, and the ordinary traffic that must not be taken for them."""

import itertools
import re

import numpy as np
import pytest

from tests.models.auto.populations import (
    MONDAY,
    VIEWS,
    admitted,
    closed_panel,
    codes,
    mixed_rates,
    new_users,
    one_off_users,
    run,
)
from tests.models.running import quantiles
from tests.pilots import arrivals_of, summary_of


def ahead(pilot, count="new_users", **conditions):
    return getattr(run(pilot, **conditions)[1], count).estimate[-1]


@pytest.mark.parametrize(
    ("steps", "view"), [({1: 0.2, 3: 0.5, 5: 1.0}, "log"), ({1: 0.25, 4: 1.0}, "log"), ({1: 0.25, 4: 1.0}, "totals")]
)
def test_an_unstated_ramp_is_forecast_from_its_last_level(steps, view):
    matrix = admitted(mixed_rates(40_000, 28), steps)
    fit, prediction = run(VIEWS[view](summary_of(matrix[:, :7], start=MONDAY)))
    assert codes(fit) == ["traffic-jump", "ramp"]
    flags = re.findall(r"--allocation (\d+)=([\d.]+)", fit.warnings[1].message.partition("State")[0])
    assert {int(day): float(share) for day, share in flags} == pytest.approx(steps, rel=0.1 if view == "log" else 0.3)
    assert prediction.new_users.estimate[-1] == pytest.approx(new_users(matrix, 7)[-1], 0.2 if view == "log" else 0.4)
    if view == "log":
        stated = ahead(summary_of(matrix[:, :7], start=MONDAY), allocation=tuple(steps.items()))
        assert prediction.new_users.estimate[-1] == pytest.approx(stated, rel=0.03)


def test_a_stated_share_overrules_an_inferred_ramp():
    matrix = admitted(mixed_rates(20_000, 7), {1: 0.25, 4: 1.0})
    fit, prediction = run(summary_of(matrix), allocation=((1, 1.0),))
    assert codes(fit) == ["traffic-jump"]
    assert prediction.triggers.estimate[-1] == pytest.approx(3 * matrix.sum(), rel=0.05)


@pytest.mark.parametrize("day", range(1, 8))
def test_a_spike_is_not_forecast_to_recur(day):
    matrix = mixed_rates(10_000, 7, exposure=np.array([1, 1, 1, 1, 1, 0.5, 0.5]))
    clean, spiked = (summary_of(m, start=MONDAY) for m in (matrix, np.vstack([matrix, one_off_users(2000, day, 7)])))
    *others, notice = run(spiked)[0].warnings
    # On the last day, nothing tells a spike from a jump.
    assert [other.code for other in others] == ["traffic-jump"] * (day == 7)
    assert (notice.code, f"day {day} (" in notice.message) == ("spike", True)
    assert ahead(spiked) == pytest.approx(ahead(clean), rel=0.15)
    assert ahead(spiked, "triggers") == pytest.approx(ahead(clean, "triggers"), rel=0.06)
    assert ahead(spiked, "triggers", keep_spikes=True) == pytest.approx(3 * (matrix.sum() + 2000), rel=0.02)
    # Once a spike on day 1 is taken for the usual level, the days after it are a fall.
    assert codes(run(spiked, keep_spikes=True)[0]) == ["traffic-drop"] * (day == 1)


def test_a_spike_in_totals_is_not_forecast_to_recur():
    clean, spiked = ([9000, 7400, 6500 + more, 5900, 5500, 5200, 4900] for more in (0, 16_000))
    assert codes(run(arrivals_of(spiked))[0]) == ["spike"]
    assert ahead(arrivals_of(spiked)) == pytest.approx(ahead(arrivals_of(clean)), rel=0.1)


@pytest.mark.parametrize(("view", "days"), [("log", 7), ("log", 14), ("totals", 14)])
def test_a_weekly_peak_is_left_alone(view, days):
    matrix = mixed_rates(30_000, days, exposure=np.where(np.arange(days) % 7 == 2, 3.0, 1.0))
    fit, prediction = run(VIEWS[view](summary_of(matrix, start=MONDAY)))
    daily = np.diff(prediction.new_users.estimate, prepend=0)
    assert codes(fit) == []
    assert daily[2] > 2 * daily[3]


def test_a_busy_day_that_the_other_week_lacks_is_a_spike():
    matrix = mixed_rates(30_000, 35, exposure=np.where(np.arange(35) == 9, 4.0, 1.0))
    fit, prediction = run(summary_of(matrix[:, :14], start=MONDAY))
    assert codes(fit) == ["spike"]
    assert prediction.triggers.estimate[-1] == pytest.approx(matrix[:, 14:].sum(), rel=0.06)


@pytest.mark.parametrize("weekend", [1.0, 0.6, 0.1, 1.8])
def test_no_weekend_is_taken_for_an_upset(weekend):
    for first in range(7):
        exposure = np.where((first + np.arange(7)) % 7 >= 5, weekend, 1.0)
        pilot = summary_of(mixed_rates(4000, 7, first, exposure), start=MONDAY.replace(day=MONDAY.day + first))
        assert codes(run(pilot)[0]) == [], first


@pytest.mark.parametrize("days", [[2], [0, 1, 2, 3, 4, 5, 6]], ids=["on one day", "every day"])
@pytest.mark.parametrize("ids", [1, 3])
def test_freak_ids_do_not_set_the_triggers(days, ids):
    matrix = mixed_rates(3000, 7)
    bots = np.zeros((ids, 7), dtype=np.int64)
    bots[:, days] = matrix.sum() // len(days) // ids
    pilot = summary_of(np.vstack([matrix, bots]))
    fit, prediction = run(pilot)
    assert codes(fit) == ["heavy-user"]
    assert f"{'One id' if ids == 1 else '3 ids'} made 50%" in fit.warnings[0].message
    clean = run(summary_of(matrix))[1].triggers
    assert quantiles(prediction.triggers, 0.1, 0.9)[:, -1] == pytest.approx(quantiles(clean, 0.1, 0.9)[:, -1], rel=0.1)
    assert ahead(pilot, "triggers", keep_heavy_users=True) == pytest.approx(6 * matrix.sum(), rel=0.02)


def test_an_ordinary_heavy_tail_is_left_alone():
    random = np.random.default_rng(0)
    pilots = [summary_of(random.poisson(0.3 * random.lognormal(0, 1.4, (1000, 1)) * np.ones(7))) for _ in range(20)]
    assert [codes(run(pilot)[0]) for pilot in pilots] == [[]] * 20


def assert_no_cliff(pilots):
    forecasts = [run(pilot)[1] for pilot in pilots]
    for before, after in itertools.pairwise(forecasts):
        for count in ("new_users", "triggers"):
            if (curve := getattr(before, count)) is not None:
                lower, upper = quantiles(curve, 0.1, 0.9)[:, -1]
                assert lower <= getattr(after, count).estimate[-1] <= upper
    return [forecast.new_users.estimate[-1] for forecast in forecasts]


def test_a_stream_of_one_off_users_fades_in():
    panel = closed_panel(1000, 0.5, 7)
    estimates = assert_no_cliff(summary_of(np.vstack([panel, np.eye(7)[np.arange(n) % 7]])) for n in range(90))
    assert estimates[-1] > 5 * estimates[0]


def test_a_spike_fades_in():
    matrix = mixed_rates(1500, 7)
    pilots = [summary_of(np.vstack([matrix, one_off_users(users, 4, 7)])) for users in range(0, 240, 6)]
    assert_no_cliff(pilots)
    assert [codes(run(pilot)[0]) for pilot in (pilots[0], pilots[-1])] == [[], ["spike"]]


@pytest.mark.parametrize("seed", range(30))
def test_one_more_user_never_moves_the_estimate_outside_the_interval(seed):
    random = np.random.default_rng(seed)
    days = int(random.integers(3, 15))
    exposure = random.lognormal(0, random.choice([0.05, 0.3, 0.6]), days)
    matrix = [mixed_rates(6000, days, seed, exposure), closed_panel(900, np.minimum(0.4 * exposure, 1), days, seed)]
    matrix = np.vstack([matrix[seed % 2], one_off_users(random.integers(200), random.integers(days) + 1, days)])
    more = np.maximum(np.eye(days)[random.integers(days, size=3)], random.random((3, days)) < random.random())
    pilots = [summary_of(np.vstack([matrix, more[:number]])) for number in range(4)]
    assert pilots[0].users >= 500
    assert_no_cliff(map(VIEWS["totals" if seed % 3 == 0 else "log"], pilots))
