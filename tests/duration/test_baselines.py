"""--metric-column, on simulated users whose later weeks are known."""

import numpy as np
import pyarrow as pa
import pytest

import abforecast
from abforecast import InputError, Power, ReadOptions, forecast_duration
from tests.duration.test_planning import only

OPTIONS = ReadOptions(metric_column="y")
NOT_FIRST = ReadOptions(metric_column="y", first_exposures=False)


def visits(seed, days=28, population=60_000):
    """Each user's triggers on each day, at a rate of the user's own."""
    random = np.random.default_rng(seed)
    return random.poisson(random.gamma(0.3, 0.2, (population, 1)), (population, days))


def log_of(counts, values, first_date="2024-03-04", arms=("control", "treatment")):
    user, day = np.nonzero(counts)
    columns = {"user_id": user, "date": np.datetime64(first_date) + day, "count": counts[user, day]}
    return pa.table(columns | {"y": values[user, day], "arm": np.array(arms)[user % len(arms)]})


def control_by(day, counts, values):
    """The totals of the control's users."""
    return values[::2, :day].sum(axis=1)[counts[::2, :day].any(axis=1)]


@pytest.fixture(scope="module")
def conversions():
    counts = visits(1)
    values = np.minimum(np.random.default_rng(2).binomial(counts, 0.08), 1)
    return counts, values, abforecast.fit(log_of(counts[:, :7], values), options=OPTIONS)


@pytest.mark.parametrize("test", [{}, {"sequential": True, "one_sided": True, "variance_reduction": 0.2}])
def test_a_growing_rate_gives_the_day_on_which_the_power_arrives(conversions, test):
    counts, values, fit = conversions
    first_week, at_last = (control_by(day, counts, values) > 0 for day in (7, 28))
    effect = Power(baseline_rate=at_last.mean(), mde=0.1, **test).detectable_effect(len(at_last), len(at_last))
    measured = only(forecast_duration(fit, power=Power(mde=effect, **test)))
    lower, upper = measured.arrival.day.intervals[0.8]
    assert measured.arrival.day.estimate == pytest.approx(28, abs=3)
    assert lower < 28 < upper
    assert (measured.baseline.arm, measured.baseline.now) == ("control", pytest.approx(first_week.mean()))
    assert measured.weeks[3].baseline == pytest.approx(at_last.mean(), rel=0.1)
    stated = Power(mde=effect, baseline_rate=measured.baseline.on_day, **test)
    assert measured.arms[0].target == np.ceil(stated.control_users())
    held = only(forecast_duration(fit, power=Power(mde=effect, baseline_rate=first_week.mean(), **test)))
    assert (held.baseline, (held.arrival.day.estimate or 999) > 56) == (None, True)


def test_a_fit_file_sizes_the_test_with_or_without_the_flag(conversions, tmp_path):
    abforecast.save(fit := conversions[2], tmp_path / "fit.json")
    expected = forecast_duration(fit, power=Power(mde=0.1)).to_dict()
    for options in (None, OPTIONS):
        assert forecast_duration(tmp_path / "fit.json", power=Power(mde=0.1), options=options).to_dict() == expected


def test_a_target_met_in_the_pilot_has_the_day_that_counting_gives(conversions):
    counts, values, fit = conversions

    def has_power(day):
        needed = Power(baseline_rate=np.mean(control_by(day, counts, values) > 0), mde=0.3).control_users()
        return min(counts[arm::2, :day].any(axis=1).sum() for arm in (0, 1)) >= needed

    arrival = only(forecast_duration(fit, power=Power(mde=0.3))).arrival
    assert (arrival.status, arrival.day.estimate) == ("already-reached", next(filter(has_power, range(1, 8))))


def test_users_who_always_or_never_convert_keep_their_rate():
    counts = visits(3, days=7)
    values = (counts > 0) * (np.random.default_rng(4).random((len(counts), 1)) < 0.2).astype(int)
    baseline = only(forecast_duration(log_of(counts, values), power=Power(mde=0.06), options=OPTIONS)).baseline
    assert baseline.day > 14
    assert baseline.on_day == pytest.approx(0.2, rel=0.1)


def test_a_treatment_that_converts_more_does_not_raise_the_baseline(conversions):
    counts, values, _ = conversions
    better = values.copy()
    better[1::2] = np.minimum(np.random.default_rng(3).binomial(counts[1::2], 0.3), 1)
    weeks = only(forecast_duration(log_of(counts[:, :7], better), power=Power(mde=0.1), options=OPTIONS)).weeks
    assert weeks[3].baseline == pytest.approx(np.mean(control_by(28, counts, values) > 0), rel=0.15)


def test_a_few_converters_among_one_off_users_do_not_thin_out():
    counts = np.eye(7, dtype=int)[np.arange(2800) // 400]
    values = counts * (np.arange(2800) % 200 < 2)[:, None]
    weeks = only(forecast_duration(log_of(counts, values), power=Power(mde=0.3), options=NOT_FIRST)).weeks
    assert weeks[7].baseline == pytest.approx(0.01, rel=0.03)


def test_a_closed_panel_runs_out_of_users_to_convert():
    """Each user converts 0.004 times a day, so by day t the rate is 1 - exp(-0.004 t). Few do so twice in a week."""
    random = np.random.default_rng(0)
    counts = random.poisson(0.8, (20_000, 7))
    values = np.minimum(random.binomial(counts, 0.005), 1)
    result = forecast_duration(log_of(counts, values), power=Power(mde=0.001), options=OPTIONS)
    assert only(result).baseline.on_day < 1.1 * (1 - np.exp(-0.004 * 372))


def test_first_exposures_hold_their_rate():
    counts = visits(3, days=7, population=20_000)
    first = ((counts > 0) & ((counts > 0).cumsum(axis=1) == 1)).astype(int)
    values = np.random.default_rng(4).binomial(first, 0.2)
    options = ReadOptions(metric_column="y", first_exposures=True)
    baseline = only(forecast_duration(log_of(first, values), power=Power(mde=0.12), options=options)).baseline
    assert (baseline.method, baseline.on_day) == ("held", pytest.approx(control_by(7, first, values).mean()))


@pytest.mark.parametrize(("method", "tolerance"), [("pilot", 0.2), ("history", 0.08)])
def test_a_total_per_user_is_carried_forward(method, tolerance):
    counts = visits(5, days=56, population=30_000)
    values = np.random.default_rng(6).gamma(4 * np.random.default_rng(7).binomial(counts, 0.3), 10)
    history = log_of(counts[:, :28], values, "2024-02-05") if method == "history" else None
    counts, values = counts[:, 28:], values[:, 28:]
    result = forecast_duration(log_of(counts[:, :7], values), power=Power(mde=0.05), options=OPTIONS, history=history)
    baseline, week = only(result).baseline, only(result).weeks[3]
    now, then = (control_by(day, counts, values) for day in (7, 28))
    assert (baseline.method, baseline.now, baseline.sd_now) == (method, *map(pytest.approx, (now.mean(), now.std())))
    assert (week.baseline, week.baseline_sd) == pytest.approx((then.mean(), then.std()), rel=tolerance)
    assert abs(week.baseline_sd - then.std()) < abs(now.std() - then.std()) / 2


@pytest.mark.parametrize(
    ("value", "power", "phrase"),
    [
        (0, Power(mde=0.1), "always 0 or blank"),
        (1, Power(mde=0.1), "outside 0 to 1"),
        (1, Power(mde=0.1, baseline_rate=0.1), "Remove one of them"),
    ],
)
def test_a_metric_that_cannot_size_a_test_is_refused(value, power, phrase):
    counts = visits(1, days=7, population=2000)
    with pytest.raises(InputError, match=phrase):
        forecast_duration(log_of(counts, np.full_like(counts, value)), power=power, options=OPTIONS)
