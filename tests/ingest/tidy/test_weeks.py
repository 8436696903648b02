"""Weekly totals are periods of seven days."""

import itertools

import pytest

from abforecast.errors import InputError
from abforecast.ingest.values import zones
from tests.ingest.logs import day
from tests.ingest.shapes.tables import codes, read, said

USERS = [4200, 2700, 2200, 1900]
MONDAYS, SUNDAYS, ENDS = [day(1 + 7 * n) for n in range(4)], [day(7 + 7 * n) for n in range(4)], [7, 14, 21, 28]


def weeks(folder, labels, name="date", users=USERS, column="new_users", **options):
    result = read(folder, list(zip(labels, users, strict=True)), (name, column), **options)
    [summary] = result.summaries
    return summary.start, summary.times.tolist(), summary.arrivals.tolist(), codes(result)


@pytest.mark.parametrize(
    ("labels", "name", "options", "start"),
    [
        (MONDAYS, "date", {}, day(1)),
        (MONDAYS, "date", {"end": day(28)}, day(1)),
        (SUNDAYS, "Week ending", {}, day(1)),
        (SUNDAYS, "date", {"start": day(1)}, day(1)),
        ([f"2024-W{number}" for number in range(10, 14)], "date", {}, day(1)),
        (range(202410, 202414), "ISO year ISO week", {}, day(1)),
        ([f"{a}/{b}" for a, b in zip(MONDAYS, SUNDAYS, strict=True)], "period", {}, day(1)),
        ([f"{a:%b %d, %Y} - {b:%b %d, %Y}" for a, b in zip(MONDAYS, SUNDAYS, strict=True)], "week", {}, day(1)),
        (range(1, 5), "week", {}, None),
        ([51, 52, 1, 2], "KW", {"time_column": "KW"}, None),
        ([f"Week {number}" for number in range(4)], "period", {}, None),
        (range(1, 5), "tydzień", {"time_column": "tydzień", "date_format": "week"}, None),
        ([1, 8, 15, 22], "day", {}, None),
    ],
)
def test_ways_to_write_four_weeks(tmp_path, labels, name, options, start):
    assert weeks(tmp_path, labels, name, **options) == (start, ENDS, USERS, [])


def test_cumulative_weeks(tmp_path):
    totals = list(itertools.accumulate(USERS))
    assert weeks(tmp_path, MONDAYS, "week", totals, "cumulative_users") == (day(1), ENDS, USERS, [])
    assert weeks(tmp_path, SUNDAYS, "date", totals, "cumulative_users") == (day(1), ENDS, USERS, ["partial-week"])
    from_launch = [900, *totals[1:]]
    assert weeks(tmp_path, MONDAYS, "date", from_launch, "cumulative_users")[:2] == (day(1), [1, 8, 15, 22])


def test_a_part_week_at_the_start(tmp_path):
    users, right = [1700, *USERS[1:]], (day(5), [3, 10, 17, 24], [1700, *USERS[1:]], [])
    assert weeks(tmp_path, [day(5), *MONDAYS[1:]], users=users) == right
    assert weeks(tmp_path, MONDAYS, users=users, start=day(5)) == right
    assert weeks(tmp_path, MONDAYS, users=users)[3] == ["partial-week"]


def test_a_part_week_at_the_end(tmp_path):
    users, right = [*USERS[:3], 560], (day(1), [7, 14, 21, 23], [*USERS[:3], 560], [])
    assert weeks(tmp_path, [*SUNDAYS[:3], day(23)], users=users) == right
    assert weeks(tmp_path, MONDAYS, users=users, end=day(23)) == right
    assert weeks(tmp_path, MONDAYS, users=users) == (day(1), ENDS[:3], USERS[:3], ["partial-week"])
    result = read(
        tmp_path, zip(MONDAYS, [*SUNDAYS[:3], day(23)], users, strict=True), ("week_start", "week_end", "new_users")
    )
    assert (result.summaries[0].times.tolist(), codes(result)) == (right[1], [])


def test_a_stray_row_among_weeks(tmp_path):
    assert weeks(tmp_path, [*MONDAYS, day(33)], users=[*USERS, 1]) == (day(1), ENDS, USERS, [])


def test_the_current_week_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(zones, "today", lambda _zone: zones.day_of(day(27)))
    assert weeks(tmp_path, MONDAYS) == (day(1), ENDS[:3], USERS[:3], ["partial-week"])


@pytest.mark.parametrize("options", [{"pilot_days": 17}, {"end": day(17)}])
def test_a_week_that_runs_past_the_pilot_is_no_part_of_it(tmp_path, options):
    assert weeks(tmp_path, MONDAYS, **options) == (day(1), ENDS[:2], USERS[:2], [])


def test_start_cannot_cut_a_later_week(tmp_path):
    assert weeks(tmp_path, MONDAYS, start=day(8)) == (day(8), ENDS[:3], USERS[1:], [])
    with pytest.raises(InputError, match="--start 2024-03-11"):
        weeks(tmp_path, MONDAYS, start=day(10))


def test_each_experiment_has_its_own_weeks(tmp_path):
    rows = [
        (name, arm, date, users)
        for name, late in (("x", 0), ("y", 1))
        for arm in "ab"
        for date, users in zip(MONDAYS[late:], USERS, strict=False)
    ]
    result = read(tmp_path, rows, ("experiment", "arm", "date", "new_users"))
    assert [(one.start, one.times.tolist()) for one in result.summaries] == [(day(1), ENDS)] * 2 + [
        (day(8), ENDS[:3])
    ] * 2
    assert codes(result) == [] and "weekly" in said(result)
