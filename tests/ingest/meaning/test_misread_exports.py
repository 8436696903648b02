"""Exports that look whole, and are not what a forecast needs."""

import pyarrow as pa

from tests.conftest import SAMPLE
from tests.ingest.logs import intake

HEADER, *ROWS = SAMPLE.read_text().splitlines()
USERS = {arm: len({row.split(",")[0] for row in ROWS if row.endswith(arm)}) for arm in ("control", "treatment")}


def users(result):
    return {summary.arm: summary.users for summary in result.summaries}


def write(path, rows, header=HEADER):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows]))
    return path


def test_a_platform_export_without_exposures_is_doubted():
    ids, dates = zip(*(row.split(",")[:2] for row in ROWS), strict=True)
    table = pa.table({"user_pseudo_id": ids, "event_date": dates, "event_name": ["page_view"] * len(ids)})
    assert [notice.code for notice in intake(table).summaries[0].warnings] == ["no-exposures"]
    assert intake(table, arm_column="").summaries[0].warnings == ()


def test_unfinished_parts_are_left_out_when_the_shell_has_expanded_the_glob(tmp_path):
    stale = [f"x{row}" for row in ROWS]
    parts = write(tmp_path / "t/part-0.csv", ROWS), write(tmp_path / "t/_temporary/0/part-1.csv", stale)
    assert users(intake(*parts)) == USERS


def test_an_arm_may_have_a_file_for_each_day(tmp_path):
    for arm in USERS:
        for date in {row.split(",")[1] for row in ROWS}:
            rows = [row.rpartition(",")[0] for row in ROWS if row.endswith(arm) and date in row]
            write(tmp_path / "log" / arm / f"{date}.csv", rows, HEADER.rpartition(",")[0])
    assert users(intake(tmp_path / "log", arm_per_file=True)) == USERS
