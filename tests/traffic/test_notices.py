"""The warnings and notes about traffic, under the flags and the history of each answer."""

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import abforecast
from abforecast import InputError, ReadOptions, forecast_duration, predict
from tests.conftest import SAMPLE
from tests.pilots import summary_of
from tests.population.people import LAUNCH, Trial, codes, date_of, log_of, rates_of, visits_of
from tests.traffic.pilots import fitted

RATES = rates_of(4000)


def with_daily_users(users, **fields):
    """Those who come on a quiet day come on every busier one too."""
    return summary_of(np.arange(max(users))[:, None] < users, start=LAUNCH, **fields)


def warnings_for(*pilots):
    return [{notice.code: notice for notice in arm.warnings} for arm in fitted(*pilots, model="linear")]


@pytest.mark.parametrize(
    ("week", "is_stop"),
    [([90, 90, 0, 90, 90, 90, 90], False), ([90, 0, 90, 0, 90, 90, 90], True)],
    ids=["closed on Wednesdays", "closed on the days beside it"],
)
def test_a_closing_empty_day_is_judged_by_the_same_weekday_a_week_before(week, is_stop):
    (found,) = warnings_for(with_daily_users([*week, 90, 90, 0]))
    assert ("stopped" in found) == is_stop


def test_a_warning_knows_all_its_days():
    (stepped,) = warnings_for(with_daily_users([100] * 3 + [400] * 4 + [1600] * 3))
    assert stepped["traffic-jump"].days == (4, 8)
    (holed,) = warnings_for(with_daily_users([50, 0, 50, 0, 50]))
    assert holed["empty-day"].days == (2, 4)
    assert "--traffic 2024-03-05=0" in holed["empty-day"].message


def test_an_arm_that_has_ended_is_to_be_excluded():
    ended, other = warnings_for(with_daily_users([300] * 3 + [0, 0, 1], arm="a"), with_daily_users([300] * 6, arm="b"))
    assert "--exclude-arm" in ended["stopped"].message
    assert "stopped" not in other


@pytest.mark.parametrize("days", [4, 7], ids=["ends after it", "a whole week"])
def test_a_weekday_that_the_history_shows_to_be_closed_gives_no_warning(days):
    week = [1, 1, 0, 1, 1, 1, 1]
    log = Trial.of(visits_of(RATES, 7, traffic=week)).log(days)
    history = log_of(visits_of(RATES, 35, seed=5, traffic=np.resize(week, 35)), first_day=-34)
    alone, beside = predict(log), predict(log, history=history)
    assert (codes(*alone.arms), codes(*beside.arms)) == ({"empty-day"}, set())
    next_wednesday = np.diff(beside.arms[0].new_users.estimate, prepend=0)[10 - days - 1 : 10 - days + 1]
    assert next_wednesday[0] < 0.1 * next_wednesday[1]


@pytest.mark.parametrize(("factor", "expected"), [(0.95, {"empty-day"}), (0, set())], ids=["5% quieter", "closed"])
def test_days_without_rows_are_flagged_unless_they_are_stated_to_be_closed(factor, expected):
    log = Trial.of(visits_of(RATES, 7, traffic=[1, 1, 0, 0, 1, 1, 1])).log()
    assert codes(*predict(log, traffic={date_of(3): factor, date_of(4): factor}).arms) == expected


def test_last_days_without_rows_are_a_stop_though_they_are_stated_to_be_quieter():
    log = Trial.of(visits_of(RATES, 12, traffic=[1] * 8 + [0] * 3 + [1])).log(12)
    quieter = {"traffic": dict.fromkeys((9, 10, 11), 0.95), "options": ReadOptions(end=date_of(11))}
    assert "stopped" in codes(*predict(log, **quieter).arms)


@pytest.mark.parametrize("model", ["auto", "nbp"])
def test_a_long_closing_silence_is_still_a_stop(model):
    """One experiment has rows for a week, and then none for the six weeks in which another goes on."""
    trial = Trial.of(visits_of(RATES[:1000], 49))
    logs = {"ended": trial.log(7), "running": trial.log(49)}
    data = pa.concat_tables(log.append_column("experiment", [[name] * len(log)]) for name, log in logs.items())
    asked = {"model": model, "options": ReadOptions(end=date_of(49), experiment="ended")}
    assert all("stopped" in codes(arm) for arm in predict(data, **asked).arms)
    with pytest.raises(InputError, match=r"rows stop on .*2024-03-10"):
        forecast_duration(data, target_users=400, deadline=300, **asked)


@pytest.mark.parametrize("event", ["empty-day", "spike"])
@pytest.mark.parametrize(("days", "is_old"), [(9, False), (10, True)])
def test_an_event_that_a_week_has_followed_is_a_note_and_passes_strict(cli, event, days, is_old):
    on_day_3 = np.arange(1, days + 1) == 3
    visits = visits_of(RATES, days)
    visits = visits * ~on_day_3 if event == "empty-day" else np.vstack([visits, np.tile(on_day_3, (2000, 1))])
    parquet.write_table(Trial.of(visits).log(days), "log.parquet")
    arm = cli("predict", "log.parquet", "--json").document["forecasts"][0]
    told = [[notice["code"] for notice in arm[part]] for part in ("warnings", "notes")]
    assert told == ([[], [event]] if is_old else [[event], []])
    for command in (("predict",), ("duration", "--target-users", 2000)):
        ran = cli(*command, "log.parquet", "--strict")
        assert (ran.code == 0) == is_old
        assert "2024-03-06" in ran.words + ran.err


@pytest.mark.parametrize("model", ["auto", "linear"])
def test_a_ramp_up_on_the_third_day_is_warned_of_that_morning(model):
    """The sample went from 20% to 50% on its last day."""
    arms = abforecast.predict(SAMPLE.with_name("ramp_test.csv"), model=model).arms
    assert all("traffic-jump" in [notice.code for notice in arm.warnings] for arm in arms)
