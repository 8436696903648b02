"""The result of abforecast sql as input: whole, damaged, and with options that come after the query."""

import csv
import io
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pytest

from abforecast.errors import InputError
from abforecast.ingest import read_cases
from abforecast.ingest.sql.summary_columns import METRIC_COLUMNS, PLAIN_COLUMNS
from abforecast.ingest.warehouse.query import summary_query
from abforecast.options import ReadOptions
from tests.ingest.logs import (
    DAILY,
    UserDay,
    daily_table,
    day,
    delimited,
    expected,
    intake,
    plain,
    refusal,
    saved,
    warnings_of,
)
from tests.ingest.sql.warehouses import TABLE, result_of

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "v1" / "summary.csv"
VERSION_1_LOG = [
    UserDay(user, day(number), count, arm)
    for arm, visits in {"control": "p11 p22 p41 q21 r31 r43 s41", "new": "t12 t31 u21 v21 v31 v41 w45"}.items()
    for user, number, count in ((visit[0], int(visit[1]), int(visit[2])) for visit in visits.split())
]
WEEK = ReadOptions(start=day(1), end=day(7), arm_column="arm")


def summarised(log, folder, header=True, **options):
    query = summary_query("duckdb", TABLE, replace(WEEK, **options)).sql
    return result_of(query, log, folder / "summary.csv", header)


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


@pytest.fixture(scope="module")
def with_metric(tmp_path_factory):
    log = daily_table().append_column("spent", pa.array([index % 3 * 1.5 for index in range(len(DAILY))]))
    return summarised(log, tmp_path_factory.mktemp("metric"), metric_column="spent")


def test_version_1_still_opens():
    result = intake(VERSION_1, start=day(1), pilot_days=4)
    assert plain(result.summaries) == plain(expected(VERSION_1_LOG, days=4))
    assert result.reading.shape == "summary"


def edited(chosen, path=VERSION_1, **changes):
    rows = rows_of(path)
    for row in [row for row in rows if row["part"] == chosen][:1] if chosen else rows:
        row.update(changes)
    return delimited([row.values() for row in rows], rows[0])


def lines():
    return VERSION_1.read_text().splitlines(keepends=True)


DAMAGE = {
    "newer": (lambda: edited(None, version=4), "abforecast.summary version 4, from a newer"),
    "another format": (lambda: edited(None, format="other"), "'other'"),
    "no rows": (lambda: lines()[0], "no rows"),
    "a row short": (lambda: "".join(lines()[:-1]), "rows of"),
    "cut in a number": (lambda: "".join(lines())[:-2], "cut short"),
    "a row twice": (lambda: "".join(lines()[:-1] + lines()[1:2]), "repeated"),
    "a column short": (lambda: "".join(lines()).replace("key_2", "other"), "key_2"),
    "a bad date": (lambda: edited(None, end_date="soon"), "unreadable"),
    "an unknown part": (lambda: edited("visits", part="other"), "unknown part"),
    "a fraction": (lambda: edited("visits", amount="1.5"), "fractional"),
    "a day too late": (lambda: edited("visits", key_1=9), "contradict"),
    "a return before a visit": (lambda: edited("visits", key_2=1), "contradict"),
    "an hour too late": (lambda: edited("rows_by_hour", key_2=24), "out of range"),
} | {
    f"more {part}": (lambda part=part: edited(part, amount=77), "contradict")
    for part in ("visits", "triggers_per_day", "user_days_by_count", "users_by_total", "users_by_active_days")
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_summary_is_refused(damage, tmp_path):
    content, word = DAMAGE[damage]
    assert word in refusal(saved(tmp_path, content()))


def test_a_summary_cannot_be_cut_again_or_backtested():
    assert "made with --pilot-days 4" in refusal(VERSION_1, pilot_days=3)
    with pytest.raises(InputError, match="the log itself"):
        read_cases([VERSION_1], ReadOptions(), pilot_days=[2], stride=None, follow_up_days=2)


def test_a_result_with_nothing_new_is_what_release_1_wrote(tmp_path):
    ours = summarised(daily_table(VERSION_1_LOG), tmp_path, end=day(4))
    assert rows_of(ours) == rows_of(VERSION_1)
    assert tuple(rows_of(ours)[0]) == PLAIN_COLUMNS


def test_a_metric_needs_version_3_and_comes_with_or_without_the_flag(with_metric):
    first = rows_of(with_metric)[0]
    assert (tuple(first), first["version"]) == (METRIC_COLUMNS, "3")
    unasked, asked = intake(with_metric).summaries, intake(with_metric, metric_column="spent").summaries
    assert plain(unasked) == plain(asked)
    assert sum(arm.metric.totals[-1] for arm in asked) == sum(index % 3 * 1.5 for index in range(len(DAILY)))
    assert "holds the metric 'spent'" in refusal(with_metric, metric_column="other")
    assert "holds no metric" in refusal(VERSION_1, metric_column="spent")


@pytest.mark.parametrize(
    ("part", "changes", "word"),
    [
        ("converter_visits", {"amount": 999}, "contradict"),
        ("metric_totals", {"key_1": 30}, "contradict"),
        ("metric_squares", {"metric_sum": ""}, "out of range"),
        (None, {"metric_column": ""}, "lacks the column"),
    ],
)
def test_a_damaged_metric_is_refused(with_metric, part, changes, word, tmp_path):
    assert word in refusal(saved(tmp_path, edited(part, with_metric, **changes)))


def test_a_summary_opens_without_its_header(with_metric, tmp_path):
    for path in (VERSION_1, with_metric):
        headless = saved(tmp_path, path.read_text().partition("\n")[2])
        assert plain(intake(headless).summaries) == plain(intake(path).summaries)


def test_a_placeholder_id_warns_as_it_does_locally(tmp_path):
    log = daily_table(DAILY + [UserDay("null", day(1 + index % 7), 1, "ab"[index % 2]) for index in range(30)])
    summary = summarised(log, tmp_path)
    remote, local = (warnings_of(intake(source).summaries[0]) for source in (summary, log))
    assert remote["placeholder-id"] == local["placeholder-id"]
    assert "30 rows" in remote["placeholder-id"] and rows_of(summary)[0]["version"] == "2"


def test_a_lone_control_warns_as_it_does_locally(tmp_path):
    log = daily_table([row._replace(arm="control") for row in DAILY])
    remote, local = (warnings_of(intake(source).summaries[0]) for source in (summarised(log, tmp_path), log))
    assert remote["missing-arm"] == local["missing-arm"]


def test_an_arm_can_be_excluded_afterwards():
    result = intake(VERSION_1, exclude_arm=["new"])
    assert plain(result.summaries) == plain(expected(VERSION_1_LOG, days=4)[:1])
    assert not result.unshown and result.reading.left_out == {"rows_of_excluded_arms": 7}
    assert "no arm 'old'" in refusal(VERSION_1, exclude_arm=["old"])
    assert "leaves no arm" in refusal(VERSION_1, exclude_arm=["new", "control"])


def test_options_that_come_too_late():
    assert "Give it to abforecast sql" in refusal(VERSION_1, where=["country=DE"])
    assert "in a view" in refusal(VERSION_1, assignments=daily_table())
    assert "--arm-column" in intake(VERSION_1, arm_column="variant").reading.notes[0]


def test_a_file_that_is_not_read_beside_a_summary_is_warned_of(tmp_path):
    summary = summary_query("duckdb", TABLE, WEEK).sql
    result_of(summary, daily_table(), tmp_path / "summary.parquet")
    saved(tmp_path, "ORC", "more.orc")
    assert "unread-files" in warnings_of(intake(tmp_path).summaries[0])
