import itertools

import pyarrow as pa
import pytest

from tests.ingest.logs import START, answered, day, delimited, intake, refusal, saved

NEW = [900, 700, 600, 550, 500, 480, 450]
TOTALS = list(itertools.accumulate(NEW))
DAYS = [1, 2, 3, 4, 5, 6, 7]
DATES = [day(number) for number in DAYS]


def only(table, **options):
    [summary] = (result := intake(pa.table(table), **options)).summaries
    return summary.times.tolist(), summary.arrivals.tolist(), list(answered(result)[0])


@pytest.mark.parametrize(
    "table",
    [
        {"date": DATES, "new_users": NEW},
        {"Date": DATES[::-1], "Cumulative Users": TOTALS[::-1]},
        {"day": DAYS, "new_users": NEW},
        {"day": [f"{number:.1E}" for number in DAYS], "new_users": NEW},
        {"day": range(7), "cumulative_users": TOTALS},
        {"day": range(8), "cumulative_users": [0, *TOTALS]},
        {"date": DATES * 2, "new_users": [users // 2 for users in NEW * 2], "country": ["fr"] * 7 + ["de"] * 7},
        {
            "ts": [f"{date} {hour}:00" for date in DATES for hour in (11, 23)],
            "cumulative_users": [total - less for total in TOTALS for less in (200, 0)],
        },
    ],
)
def test_ways_to_write_the_same_arrivals(table):
    assert only(table) == (DAYS, NEW, [])


def test_hourly_totals_show_a_late_launch_and_an_early_export():
    hours = [f"{date} {hour:02}:00" for date in DATES[:4] for hour in range(24)][18:-18]
    times, arrivals, codes = only({"timestamp": hours, "new_users": [10] * len(hours)})
    assert (times, arrivals, codes) == ([0.25, 1.25, 2.25], [60, 240, 240], ["partial-first-day", "partial-last-day"])


def test_thousands_in_a_spreadsheet(tmp_path):
    rows = [(f"{date:%m/%d/%Y}", f"{total:,}") for date, total in zip(DATES, TOTALS, strict=True)]
    result = intake(saved(tmp_path, delimited(rows, ("date", "cumulative_users"))))
    assert (result.reading.shape, result.summaries[0].start) == ("aggregate", START)
    assert (result.summaries[0].arrivals.tolist(), result.summaries[0].activity) == (NEW, None)


def test_irregular_days_are_kept_up_to_the_pilots_end():
    table = {"day": [1.5, 2.0, 4.5, 6.5, 7.5], "cumulative_users": [100, 130, 230, 290, 315]}
    assert only(table, pilot_days=7) == ([1.5, 2.0, 4.5, 6.5], [100, 30, 100, 60], [])
    assert only({"day": [7, 14, 21], "new_users": [70, 50, 40]}) == ([7, 14, 21], [70, 50, 40], [])


@pytest.mark.parametrize(("name", "times"), [("date", DATES), ("day", DAYS)])
def test_a_missing_day_of_new_users_is_empty_but_a_missing_total_is_unobserved(name, times):
    kept = times[:2] + times[3:]
    assert only({name: kept, "new_users": NEW[:2] + NEW[3:]}) == (DAYS, [900, 700, 0, *NEW[3:]], ["empty-day"])
    assert only({name: kept, "cumulative_users": TOTALS[:2] + TOTALS[3:]})[:2] == (
        [1, 2, 4, 5, 6, 7],
        [900, 700, 1150, *NEW[4:]],
    )


def test_start_counts_users_from_that_date():
    assert only({"date": DATES, "cumulative_users": TOTALS}, start=day(3), end=day(6)) == (DAYS[:4], NEW[2:6], [])


def test_a_small_dip_is_flattened_and_a_large_one_refused():
    _, arrivals, codes = only({"day": DAYS[:4], "cumulative_users": [1000, 1500, 1490, 1900]})
    assert (arrivals, "cumulative-dip" in codes) == ([1000, 500, 0, 400], True)
    large = {"day": DAYS[:4], "cumulative_users": [1000, 1500, 1800, 900]}
    assert "from 1,800 to 900 on day 4" in refusal(pa.table(large))
    assert only(large, pilot_days=3) == ([1, 2, 3], [1000, 500, 300], [])


def test_a_ramp_shows_in_arrivals():
    assert only({"date": DATES, "new_users": [90, 70, 60, 900, 700, 600, 550]})[2] == ["traffic-jump"]


def test_a_short_or_late_experiment_is_skipped_and_the_others_go_on():
    table = {
        "experiment": list("aaaabbcc"),
        "day": [2, 4, 6, 8, 1, 2.5, 15, 16],
        "cumulative_users": [5, 8, 9, 11, 1, 2, 3, 4],
    }
    result = intake(pa.table(table), pilot_days=7)
    assert [(summary.experiment, summary.users) for summary in result.summaries] == [("a", 9)]
    assert [arm.experiment for arm in result.skipped] == ["b", "c"]
    assert "beyond the data" in result.skipped[0].reason and "no users in the first 7" in result.skipped[1].reason


@pytest.mark.parametrize(
    ("table", "word"),
    [
        ({"day": [1, 2, 2], "cumulative_users": [5, 8, 9]}, "Two rows"),
        ({"day": [0, 0.5, 1], "cumulative_users": [5, 8, 9]}, "Day 0"),
        ({"day": [1, 2], "new_users": [5, -1]}, "'-1'"),
        ({"day": [1, None], "new_users": [5, 1]}, "time"),
        ({"day": [1, 2000], "new_users": [5, 1]}, "1,000"),
        ({"day": [1, 2], "new_users": [2**62, 2**62]}, "cannot be"),
    ],
)
def test_refusals(table, word):
    assert word in refusal(pa.table(table))
