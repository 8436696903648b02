"""Totals that are not simply each day's new users: sums, copies, running totals and unfinished days."""

import datetime as dt
import itertools

import pytest

from abforecast.errors import InputError
from abforecast.ingest.tidy.mislabelled import is_running_total
from abforecast.traffic.edges import unfinished_day
from tests.ingest.logs import DAILY, day, expected, plain
from tests.ingest.shapes.tables import HEADER, NEW, ROWS, arrivals, codes, read, said

BOTH = [sum(pair) for pair in zip(*NEW.values(), strict=True)]
SO_FAR = [(day(number), arm, users) for arm in NEW for number, users in enumerate(itertools.accumulate(NEW[arm]), 1)]
BY_COUNTRY = [
    (*key, part, name) for *key, users in ROWS for name, part in (("JP", users // 3), ("BR", users - users // 3))
]


def arm_of(name, users):
    return [(day(number), name, value) for number, value in enumerate(users, 1)]


@pytest.mark.parametrize(
    ("name", "users"), [("Ukupno", BOTH), ("All Users", [users - 9 for users in BOTH])], ids=["by its sum", "by name"]
)
def test_an_arm_that_totals_the_others_is_left_out(tmp_path, name, users):
    result = read(tmp_path, [*ROWS, *arm_of(name, users)])
    assert (arrivals(result), codes(result), result.skipped) == (NEW, [], ())
    assert (result.reading.rows, result.reading.left_out) == (21, {"total_rows": 7})
    assert name in said(result)


def test_a_row_after_the_pilot_does_not_hide_a_total_arm(tmp_path):
    result = read(tmp_path, [*ROWS, *arm_of("Ukupno", BOTH), (day(8), "control", 430)], pilot_days=7)
    assert arrivals(result) == NEW


@pytest.mark.parametrize(
    ("offsets", "warned"), [([40, -61, 12, 55, -30, -8, 27], []), ([1, -2, 0, 2, -1, 1, 1], ["total-arm"])]
)
def test_an_arm_with_half_the_users_stays(tmp_path, offsets, warned):
    half = [users + offset for users, offset in zip(BOTH, offsets, strict=True)]
    result = read(tmp_path, [*ROWS, *arm_of("big", half)])
    assert (arrivals(result), codes(result)) == (NEW | {"big": half}, warned)


@pytest.mark.parametrize(
    "closing",
    [[("Celkovo", "", sum(BOTH))], [("", "Grand total", 7)], [("", arm, sum(NEW[arm])) for arm in NEW]],
    ids=["by its sum", "by name", "for each arm"],
)
def test_closing_totals_are_left_out(tmp_path, closing):
    result = read(tmp_path, [*ROWS, *closing])
    assert (arrivals(result), codes(result), result.reading.left_out) == (NEW, [], {"total_rows": len(closing)})


def test_a_log_may_close_with_a_total_too(tmp_path):
    closing = ("Yekun", "", sum(row.count for row in DAILY), "")
    result = read(tmp_path, [*DAILY, closing], ("user_id", "date", "count", "arm"))
    assert plain(result.summaries) == plain(expected(DAILY))


def test_a_row_without_a_time_that_sums_nothing_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="unreadable time"):
        read(tmp_path, [*ROWS, ("soon", "control", 449)])


@pytest.mark.parametrize(
    ("rows", "extra"),
    [
        ([(*row, name, len(name)) for row in ROWS for name in ("klicks", "umsatz", "abbruch")], ("Kennzahl", "Wert")),
        ([*ROWS, *(row for row in ROWS if row[0] <= day(5))], ()),
        ([(*row, name) for row in BY_COUNTRY for name in ("clicks", "orders")], ("kraj", "measure")),
        (BY_COUNTRY, ("kraj",)),
        ([(*key, (users + odd) // 2, name) for *key, users in ROWS for odd, name in enumerate("xy")], ("país",)),
        ([*BY_COUNTRY, *((*row, "świat") for row in ROWS)], ("kraj",)),
    ],
    ids=["per metric", "overlap", "per metric and country", "by country", "even halves", "by country with a total"],
)
def test_copies_count_once_and_parts_add_up(tmp_path, rows, extra):
    result = read(tmp_path, rows, (*HEADER, *extra))
    assert (arrivals(result), codes(result)) == (NEW, [])


def test_an_older_export_with_an_unfinished_day_gives_way(tmp_path):
    older = [(date, arm, users // 2 if date == day(5) else users) for date, arm, users in ROWS if date <= day(5)]
    result = read(tmp_path, [*older, *ROWS])
    assert (arrivals(result), codes(result)) == (NEW, ["repeated-totals"])


def test_restated_copies_are_pointed_out(tmp_path):
    assert "repeated-totals" in codes(read(tmp_path, [*ROWS, *((*key, users - 4) for *key, users in ROWS)]))


@pytest.mark.parametrize(("rows", "column"), [(ROWS, "new_users"), (SO_FAR, "cumulative_users")])
def test_nearly_equal_rows_that_a_column_tells_apart_name_it(tmp_path, rows, column):
    twice = [(*key, users - less, name) for *key, users in rows for name, less in (("kliky", 0), ("trzby", 3))]
    result = read(tmp_path, twice, ("date", "arm", column, "ukazatel"))
    assert "repeated-totals" in codes(result) and "--where ukazatel=kliky" in said(result)


def test_two_equal_arms_are_no_total_and_its_part(tmp_path):
    rows = [*arm_of("a", BOTH), *arm_of("b", BOTH), *arm_of("c", [0] * 7)]
    assert arrivals(read(tmp_path, rows)) == {"a": BOTH, "b": BOTH}


def test_cumulative_users_by_country_add_up_even_if_one_skips_a_day(tmp_path):
    rows = [(date, arm, users - 50, "JP") for date, arm, users in SO_FAR]
    rows += [(date, arm, 50, "IS") for date, arm, _ in SO_FAR if date in (day(1), day(6))]
    assert arrivals(read(tmp_path, rows, ("date", "arm", "cumulative_users", "kraj"))) == NEW


def test_repeats_are_judged_after_where(tmp_path):
    rows = [(*row, name, site) for row in BY_COUNTRY for name in ("clicks", "orders") for site in "ab"]
    assert arrivals(read(tmp_path, rows, (*HEADER, "kraj", "measure", "site"), where=("site=a",))) == NEW


def test_a_running_total_given_as_new_users_names_its_cure(tmp_path):
    result = read(tmp_path, SO_FAR)
    assert codes(result) == ["running-total"]
    assert "--cumulative-users-column new_users" in said(result)
    cured = read(tmp_path, SO_FAR, cumulative_users_column=("new_users",))
    assert (arrivals(cured), codes(cured)) == (NEW, [])
    assert "running-total" not in codes(read(tmp_path, SO_FAR, new_users_column=("new_users",)))


@pytest.mark.parametrize("users", [[500] * 7, [100, 101, 103, 900, 901, 905, 910], [300, 310, 1000], [3, 4, 5, 6]])
def test_level_ramped_or_tiny_arrivals_are_no_running_total(users):
    assert not is_running_total([users])


def test_new_users_given_as_cumulative_are_refused_with_a_flag(tmp_path):
    with pytest.raises(InputError, match="--new-users-column cumulative_users"):
        read(tmp_path, header=("date", "arm", "cumulative_users"))


@pytest.mark.parametrize(
    ("name", "other", "warned"),
    [
        ("Aktive Nutzer", lambda arm, users: 3 * users, ["new-to-site"]),
        ("Active users", lambda arm, users: NEW[arm][0], []),
        ("Sessions", lambda arm, users: 3 * users, []),
    ],
)
def test_active_users_must_all_be_new_on_the_first_day(tmp_path, name, other, warned):
    assert codes(read(tmp_path, [(*row, other(*row[1:])) for row in ROWS], (*HEADER, name))) == warned


@pytest.mark.parametrize("cumulative", [False, True])
def test_an_unfinished_last_day_is_left_out_unless_an_option_keeps_it(tmp_path, cumulative):
    rows = [*(SO_FAR if cumulative else ROWS), *((day(8), arm, 110 + cumulative * sum(NEW[arm])) for arm in NEW)]
    header = ("date", "arm", "cumulative_users" if cumulative else "new_users")
    result = read(tmp_path, rows, header)
    assert (arrivals(result), codes(result)) == (NEW, ["partial-last-day"])
    assert "--end 2024-03-11" in said(result)
    kept = {arm: [*users, 110] for arm, users in NEW.items()}
    assert arrivals(read(tmp_path, rows, header, end=day(8))) == kept
    assert arrivals(read(tmp_path, rows, header, pilot_days=8)) == kept


@pytest.mark.parametrize(
    ("users", "first_weekday", "is_short"),
    [
        ([900, 700, 600, 550, 500, 130], 0, False),
        ([900, 700, 600, 550, 500, 130], 5, True),
        ([900, 700, 600, 550, 500, 480, 110], 0, True),
        ([900, 700, 600, 550, 500, 150, 130], 0, False),
        ([700, 200, 600, 550, 500, 480, 450, 430, 120], 3, False),
        ([900, 300, 90, 35], 0, False),
        ([9, 7, 6, 1], 0, False),
    ],
    ids=["first Saturday", "Thursday", "Sunday", "quiet weekend", "quiet Fridays", "steep curve", "chance"],
)
def test_the_weekday_and_the_curve_may_explain_a_low_day(users, first_weekday, is_short):
    assert (unfinished_day(users, dt.date(2024, 1, 1 + first_weekday)) is not None) == is_short


@pytest.mark.parametrize("layout", ["{:%Y%m%d}{:02}", "{:%Y%m%d}{:02}00", "{:%Y-%m-%d}T{:02}"])
def test_hourly_totals_add_up_to_days(tmp_path, layout):
    rows = [(layout.format(date, hour), arm, (users + hour) // 24) for date, arm, users in ROWS for hour in range(24)]
    result = read(tmp_path, rows, ("Date + hour", "arm", "new_users"))
    assert (arrivals(result), codes(result), result.summaries[0].start) == (NEW, [], day(1))


def test_hours_without_dates_are_refused(tmp_path):
    with pytest.raises(InputError, match="numbers hours"):
        read(tmp_path, [(hour, 50) for hour in range(24)], ("hour", "new_users"))


@pytest.mark.parametrize(("name", "layout", "first"), [("Nth day", "{:04}", 0), ("day", "Day {}", 1)])
def test_numbered_days(tmp_path, name, layout, first):
    rows = [(layout.format((date - day(1)).days + first), arm, users) for date, arm, users in ROWS]
    result = read(tmp_path, rows, (name, "arm", "new_users"))
    assert (arrivals(result), codes(result)) == (NEW, [])
