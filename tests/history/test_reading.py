import datetime as dt

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

import abforecast
from abforecast.errors import InputError
from abforecast.forecast.history import before_launch, first_week_users, with_history
from abforecast.ingest import read_pilots
from abforecast.options import ReadOptions
from tests.history.populations import LAUNCH, RATES, codes, history_of, log_of, triggers

MATRIX = triggers(45, seed=1, rates=RATES[:600])
"""28 days before the launch, a pilot of 7, and 10 more."""
BEFORE, WEEK = MATRIX[:, :28], MATRIX[:, 28:35]
ARMS = np.resize(["a", "b"], len(MATRIX))
PLAIN = ReadOptions()


@pytest.fixture(scope="module")
def pilots():
    return read_pilots([log_of(WEEK, 0, arm=ARMS)], PLAIN)


def plain(history):
    counts = history.counts
    arrays = (counts.users, counts.triggers, *vars(counts.returns).values())
    return history.start, history.days_to_launch, [array.tolist() for array in arrays]


def history_from(pilots, source, options=PLAIN):
    return with_history(pilots, [source], options).summaries[0].history


def planned(source, launch=None, options=PLAIN):
    return before_launch([source], options, launch, {"a": 1, "b": 3})


def test_a_history_is_cut_at_the_pilots_last_day_and_shared_by_the_arms(pilots):
    first, second = with_history(pilots, [log_of(MATRIX, -28)], PLAIN).summaries
    assert plain(first.history) == plain(history_of(MATRIX[:, :35], 28))
    assert first.history is second.history
    assert first.history.enrolled.users.tolist() == (WEEK > 0).sum(axis=0).tolist()
    assert first.arm_share == WEEK[::2].any(axis=1).sum() / WEEK.any(axis=1).sum()
    assert not first.warnings


@pytest.mark.parametrize("history_days", [28, 35])
def test_rows_after_the_pilot_cannot_change_the_forecast(history_days):
    def forecast(later):
        def with_later(log, **constants):
            return pa.concat_tables([log, log_of(later, 7, **constants)]) if later is not None else log

        pilot = with_later(log_of(WEEK, 0, arm=ARMS), arm=ARMS[::-1])
        history = with_later(log_of(MATRIX[:, :history_days], -28))
        fit = abforecast.fit(pilot, history=history, options=ReadOptions(pilot_days=7))
        return abforecast.predict(fit).to_dict()["forecasts"]

    alone = forecast(None)
    assert "history_weight" in alone[0]["parameters"]
    assert alone == forecast(MATRIX[:, 35:]) == forecast(50 * (1 - np.sign(MATRIX[::-1, 35:])))


def test_a_bad_row_in_the_history_blames_the_history_unless_it_is_after_the_pilot(pilots):
    def with_bad_row(day):
        return pa.concat_tables([log_of(BEFORE, -28), log_of(np.array([[-3]]), day)])

    assert plain(history_from(pilots, with_bad_row(20))) == plain(history_of(BEFORE))
    with pytest.raises(InputError, match=r"^The history cannot be read.*1 row has"):
        history_from(pilots, with_bad_row(-3))
    with pytest.raises(InputError, match=r"^The history cannot be read.*nowhere"):
        history_from(pilots, "nowhere.csv")
    [notice] = with_history(pilots, [with_bad_row(-3)], ReadOptions(skip_bad_rows=True)).summaries[0].warnings
    assert (notice.code, notice.message[:15]) == ("bad-rows", "In the history:")


def test_the_arms_of_an_older_test_are_ignored(pilots):
    log = log_of(BEFORE, -28)
    log = log.append_column("arm", pa.array(np.resize(["old", "older", None], len(log)).tolist()))
    assert plain(history_from(pilots, log)) == plain(history_of(BEFORE))


def test_the_pilots_options_apply_only_where_they_suit(pilots, tmp_path):
    options = ReadOptions(
        start=LAUNCH, pilot_days=7, arm=("a",), user_column="who", where=["page=home"], date_format="%d.%m.%Y"
    )
    csv.write_csv(log_of(BEFORE, -28), tmp_path / "other.csv")
    assert plain(history_from(pilots, tmp_path / "other.csv", options)) == plain(history_of(BEFORE))
    pages = np.resize(["home", "cart", "cart"], len(BEFORE))
    alike = log_of(BEFORE, -28, page=pages).rename_columns(["who", "date", "count", "page"])
    assert plain(history_from(pilots, alike, options)) == plain(history_of(BEFORE[::3]))


def test_each_experiment_takes_its_own_history_or_one_serves_all():
    early, late = log_of(MATRIX[:, 21:26], -7, experiment="early"), log_of(WEEK, 0, experiment="late")
    pilots = read_pilots([pa.concat_tables([early, late])], ReadOptions(pilot_days=5))
    first, second = with_history(pilots, [log_of(MATRIX, -28)], PLAIN).summaries
    assert (first.history.days_to_launch, first.history.counts.days) == (21, 26)
    assert plain(second.history) == plain(history_of(MATRIX[:, :33], 28))
    own = pa.concat_tables([log_of(BEFORE[:300], -28, experiment="late"), log_of(BEFORE, -28, experiment="other")])
    lacking, served = with_history(pilots.of((first, second), (), pilots.reading), [own], PLAIN).summaries
    assert plain(served.history) == plain(history_of(BEFORE[:300]))
    assert lacking.history is None
    assert "history-missing" in codes(lacking)


def test_rows_that_name_no_experiment_before_the_launch_serve_it():
    pilot, before = log_of(WEEK, 0, experiment="new"), log_of(BEFORE, -28)
    export = pa.concat_tables([before.append_column("experiment", pa.nulls(len(before), pa.string())), pilot])
    assert plain(history_from(read_pilots([pilot], PLAIN), export)) == plain(history_of(MATRIX[:, :35], 28))


def test_the_result_of_a_warehouse_query_is_a_history(pilots, tmp_path, cli):
    end = str(LAUNCH + dt.timedelta(days=16))
    columns = ["--user-column", "user_id", "--time-column", "date", "--count-column", "count"]
    query = cli("sql", "--dialect", "duckdb", "--table", "log", "--start", "2024-02-05", "--end", end, *columns).out
    with duckdb.connect() as connection:
        connection.register("log", log_of(MATRIX, -28))
        parquet.write_table(pa.table(connection.sql(query)), tmp_path / "summary.parquet")
    assert plain(history_from(pilots, tmp_path / "summary.parquet")) == plain(history_of(MATRIX[:, :35], 28))
    assert plain(planned(tmp_path / "summary.parquet", LAUNCH).summaries[0].history) == plain(history_of(BEFORE))


@pytest.mark.parametrize("column", ["new_users", "visitors", "active_users", "sessions"])
def test_totals_give_daily_counts(pilots, column):
    users = (BEFORE > 0).sum(axis=0)
    dates = np.datetime64(LAUNCH) + np.arange(-28, 0).astype("timedelta64[D]")
    history = history_from(pilots, pa.table({"date": dates, column: users}))
    assert (history.counts.users.tolist(), history.counts.returns) == (users.tolist(), None)


def test_before_the_launch_each_arm_is_an_empty_pilot():
    first, second = planned(log_of(BEFORE, -28)).summaries
    assert (first.start, first.users, first.arm, first.arm_share, second.arm_share) == (LAUNCH, 0, "a", 0.25, 0.75)
    assert first_week_users(first.history) == BEFORE[:, -7:].any(axis=1).sum()
    assert plain(planned(log_of(MATRIX, -28), LAUNCH).summaries[0].history) == plain(history_of(BEFORE))
    assert planned(log_of(BEFORE, -28), LAUNCH + dt.timedelta(days=9)).summaries[0].history.days_missed == 9
    assert "no rows before the launch" in planned(log_of(WEEK, 0), LAUNCH).skipped[0].reason


def test_old_days_stray_dates_and_a_partial_last_day_are_left_out():
    assert planned(log_of(np.ones((3, 400), int), -400)).summaries[0].history.counts.days == 182
    stray = pa.concat_tables([log_of(np.ones((1, 1), int), -100), log_of(BEFORE, -28)])
    assert plain(planned(stray).summaries[0].history) == plain(history_of(BEFORE))
    minutes = np.arange(-14 * 1440, 600, 5)
    times = np.datetime64(LAUNCH, "s") + minutes.astype("timedelta64[m]")
    assert planned(pa.table({"user_id": minutes % 997, "timestamp": times})).summaries[0].start == LAUNCH


def test_a_metric_brings_its_converters_history():
    buyers = np.arange(len(MATRIX)) % 3 == 0
    options = ReadOptions(metric_column="bought")
    log = log_of(BEFORE, -28, bought=buyers.astype(int))
    arm = planned(log, options=options).summaries[0]
    assert arm.metric.is_rate
    assert plain(arm.metric.converters.history) == plain(history_of(BEFORE[buyers]))
    assert arm.history.metric.totals[-1] == (BEFORE[buyers] > 0).sum()
    pilots = read_pilots([log_of(WEEK, 0, bought=buyers.astype(int))], options)
    converters = with_history(pilots, [log], options).summaries[0].metric.converters
    assert converters.history.enrolled.users.tolist() == (WEEK[buyers] > 0).sum(axis=0).tolist()
    lacking = with_history(pilots, [log_of(BEFORE, -28)], options).summaries[0]
    assert (lacking.history.counts.days, lacking.metric.converters.history) == (28, None)
