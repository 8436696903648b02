"""A few rows days away from the traffic change nothing, and a thin log keeps its days."""

import datetime as dt

import duckdb
import pyarrow as pa
import pytest

from abforecast.ingest.values import zones
from abforecast.ingest.warehouse.query import summary_query
from abforecast.options import ReadOptions
from abforecast.traffic.edges import trickle_at_end
from tests.ingest.logs import UserDay, answered, daily_table, day, events, expected, intake, plain, refusal, user_days
from tests.ingest.shapes.tables import NEW, ROWS, arrivals, codes, read, said

BUSY = user_days(events(users=900))
CLEAN = plain(expected(BUSY))


def strays(*days, arm="a"):
    return [UserDay("tester", day(number), 1, arm) for number in days]


def in_experiments(**rows_of):
    return pa.concat_tables(
        daily_table(rows).append_column("experiment", [[name] * len(rows)]) for name, rows in rows_of.items()
    )


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (strays(9), {}),
        (strays(8, 10, 13, arm="qa"), {}),
        (strays(9, arm="qa"), {"pilot_days": 7}),
        (strays(-4, -2, 0), {}),
        (strays(-3, 11, arm="qa"), {"pilot_days": 7}),
    ],
)
def test_stray_rows_leave_the_clean_pilot(rows, options):
    result = intake(daily_table(BUSY + rows), **options)
    assert (plain(result.summaries), result.skipped, codes(result)) == (CLEAN, (), [])
    assert (result.reading.rows, result.reading.left_out) == (len(BUSY + rows), {"stray_rows": len(rows)})
    assert str(rows[0].date) in said(result)


@pytest.mark.parametrize(
    ("number", "option", "edge"), [(8, "end", 7), (0, "start", 1), (20_000, "end", 7), (-19_785, "start", 1)]
)
def test_an_adjacent_or_distant_row_is_left_out_with_a_warning(number, option, edge):
    table = daily_table(BUSY + strays(number))
    result = intake(table)
    assert (plain(result.summaries), codes(result)) == (CLEAN, ["stray-rows"])
    assert f"--{option} {day(edge)}" in said(result)
    assert codes(intake(table, **{option: day(edge)})) == []


@pytest.mark.parametrize("options", [{"end": day(9)}, {"pilot_days": 9}])
def test_a_stray_row_does_not_make_a_stale_export_fresh(options):
    assert refusal(daily_table(BUSY + strays(9)), **options) == refusal(daily_table(BUSY), **options)


def test_nor_does_one_on_the_very_next_day():
    assert "stopped" in answered(intake(daily_table(BUSY + strays(8)), end=day(8)))[0]


def test_start_keeps_early_rows():
    assert intake(daily_table(BUSY + strays(-2)), start=day(-2)).summaries[0].start == day(-2)


@pytest.mark.parametrize("options", [{"pilot_days": 5}, {"end": day(5)}])
def test_an_arm_that_begins_after_the_pilot_is_not_listed(options):
    later = [row._replace(user=f"new{row.user}", arm="c") for row in BUSY if row.date > day(5)]
    result = intake(daily_table(BUSY + later), **options)
    assert (plain(result.summaries), result.skipped) == (plain(expected(BUSY, days=5)), ())
    assert "'c' has no rows in the pilot" in refusal(daily_table(BUSY + later), arm=("c",), **options)


def test_nor_is_an_experiment_that_begins_after_the_end():
    result = intake(in_experiments(x=BUSY, y=[row for row in BUSY if row.date > day(5)]), end=day(5))
    assert ([summary.experiment for summary in result.summaries], result.skipped) == (["x", "x"], ())


def test_a_stray_experiment_neither_appears_nor_stops_the_others():
    result = intake(in_experiments(x=BUSY, qa=strays(10)))
    assert (plain(result.summaries), result.skipped, codes(result)) == (plain(expected(BUSY, experiment="x")), (), [])


def test_a_stray_row_does_not_hide_that_one_experiment_stopped():
    short = [row for row in BUSY if row.date <= day(3)]
    with_stray, without = (intake(in_experiments(x=BUSY, y=rows), end=day(7)) for rows in (short + strays(7), short))
    assert plain(with_stray.summaries, "nothing") == plain(without.summaries, "nothing")
    assert ["stopped" in arm for arm in answered(with_stray)] == [False, False, True, True]


def test_a_thin_experiment_keeps_its_days_beside_a_busy_one():
    result = intake(in_experiments(x=BUSY, y=strays(1, 3, 5, 7, 9, 11)))
    assert [summary.days for summary in result.summaries] == [7, 7, 11]


@pytest.mark.parametrize(
    "rows",
    [
        [4, 6, 3, 5, 0, 0, 0, 1],
        [900, 800, 850, 820, 810, 2, 1],
        [300, 0, 0, 0, 250, 0, 0, 0, 0, 2],
        [900, 800, 0, 0, 200],
    ],
    ids=["thin", "closed at weekends", "in bursts", "a restart"],
)
def test_real_days_are_no_trickle(rows):
    days = [zones.day_of(day(number)) for number, count in enumerate(rows, 1) if count]
    assert trickle_at_end(days, [count for count in rows if count], zones.date_of(1)) is None


@pytest.mark.parametrize("row", [(day(9), "control", 1), (day(10), "qa", 2), (day(-3), "variant", 1)])
def test_stray_totals(tmp_path, row):
    result = read(tmp_path, [*ROWS, row])
    assert (arrivals(result), result.skipped, codes(result)) == (NEW, (), [])


def test_a_stray_cumulative_total(tmp_path):
    rows = [(date, arm, sum(NEW[arm][: (date - day(0)).days])) for date, arm, _ in ROWS]
    assert arrivals(read(tmp_path, [*rows, (day(9), "control", 1)], ("date", "arm", "cumulative_users"))) == NEW


def test_a_cumulative_total_that_has_hardly_risen_is_no_stray(tmp_path):
    result = read(tmp_path, [(1, 100), (2, 200), (3, 300), (6, 301)], ("day", "cumulative_users"))
    assert result.summaries[0].times.tolist() == [1, 2, 3, 6]


def summary_of(table, **options):
    query = summary_query("duckdb", "log", ReadOptions(arm_column="arm", **options))
    with duckdb.connect() as connection:
        connection.register("log", table)
        return intake(pa.table(connection.sql(query.sql)))


def test_in_a_summary_a_stray_row_adds_no_arm_and_hides_no_stop():
    result = summary_of(daily_table(BUSY + strays(9) + [UserDay("other", day(9), 1, "qa")]), start=day(1), end=day(9))
    assert ([summary.arm for summary in result.summaries], result.skipped) == (["a", "b"], ())
    assert all("stopped" in arm for arm in answered(result))


def test_in_a_summary_an_early_row_is_pointed_out():
    start = day(1) - dt.timedelta(days=10)
    result = summary_of(in_experiments(x=BUSY + strays(-3)), start=start, end=day(7), experiment_column="experiment")
    assert "stray-rows" in codes(result) and f"again with --start {day(1)}" in said(result)
