"""Tables with a column for each arm, or for each date."""

import itertools

import pytest

from abforecast.errors import InputError
from tests.ingest.logs import DAILY, day, expected, plain
from tests.ingest.shapes.tables import NEW, arrivals, codes, read

DATES = [day(number) for number in range(1, 8)]
SO_FAR = {arm: list(itertools.accumulate(users)) for arm, users in NEW.items()}


@pytest.mark.parametrize(("option", "table"), [("new_users_column", NEW), ("cumulative_users_column", SO_FAR)])
def test_a_column_per_arm(tmp_path, option, table):
    names = ("a'); drop table t;--", "=1+1")
    result = read(tmp_path, zip(DATES, *table.values(), strict=True), ("date", *names), **{option: names})
    assert (arrivals(result), codes(result)) == (dict(zip(names, NEW.values(), strict=True)), [])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"new_users_column": ("control", "nope")}, "matches no column"),
        ({"new_users_column": ("control", "Control")}, "twice"),
        ({"new_users_column": tuple(NEW), "arm_column": "date"}, "Leave out --arm-column"),
    ],
)
def test_columns_that_cannot_be_arms(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, zip(DATES, *NEW.values(), strict=True), ("date", *NEW), **options)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (("variant", *DATES), [(arm, *users) for arm, users in NEW.items()]),
        (("", *(f"{date:%d.%m.%Y}" for date in DATES)), [(arm, *users) for arm, users in SO_FAR.items()]),
        (("Wersja", *DATES[::-1], "Total"), [(arm, *users[::-1], sum(users)) for arm, users in NEW.items()]),
        (("arm", *(f"Day {number}" for number in range(1, 8))), [(arm, *users) for arm, users in NEW.items()]),
        (
            ("Segment", "Measure", *DATES),
            [(arm, "Sessions", *[2000] * 7) for arm in NEW] + [(arm, "New users", *NEW[arm]) for arm in NEW],
        ),
    ],
    ids=["new", "cumulative", "newest first", "day numbers", "a row per measure"],
)
def test_dates_as_columns(tmp_path, header, rows):
    result = read(tmp_path, rows, header)
    assert (arrivals(result), codes(result)) == (NEW, [])


def test_level_numbers_under_dates_may_be_active_users(tmp_path):
    rows = [("a", 900, 880, 910, 905, 890, 870, 915), ("b", 890, 905, 870, 915, 900, 880, 910)]
    assert codes(read(tmp_path, rows, ("arm", *DATES))) == ["unnamed-totals"]
    assert codes(read(tmp_path, rows, ("arm", *DATES), new_users_column=("cells",))) == []


def test_users_by_dates_are_a_log(tmp_path):
    counts = {(row.user, row.date): row.count for row in DAILY}
    users = sorted({(row.user, row.arm) for row in DAILY})
    rows = [(user, arm, *(counts.get((user, date), 0) for date in DATES)) for user, arm in users]
    assert plain(read(tmp_path, rows, ("user_id", "arm", *DATES)).summaries) == plain(expected(DAILY))
