"""A folder that is not simply the table is read rightly, or with a warning."""

import bz2
import json

import pytest

from tests.ingest.files.builders import CLEAN, WANTED, notes_in, warnings_in, zipped
from tests.ingest.logs import DAILY, delimited, intake, plain, refusal, saved

DELETED = delimited([row._replace(user="9" + row.user) for row in DAILY])


def delta_table(folder, first_version=0, **about_current):
    saved(folder, DELETED, "site=x y/old.csv")
    saved(folder, CLEAN, "site=x y/new.csv")
    commits = [
        [{"commitInfo": {}}, {"add": {"path": "site=x%20y/old.csv"}}],
        [{"add": {"path": "site=x%20y/new.csv", **about_current}}, {"remove": {"path": "site=x%20y/old.csv"}}],
    ]
    for version, actions in enumerate(commits, first_version):
        saved(folder, "\n".join(map(json.dumps, actions)), f"_delta_log/{version:020}.json")


@pytest.mark.parametrize("part", ["", "site=x y", "*/*.csv", "**/*", "site=x y/new.csv"])
def test_a_delta_table_is_read_without_its_deleted_files(part, tmp_path):
    delta_table(tmp_path)
    result = intake(tmp_path / part)
    assert plain(result.summaries) == WANTED
    assert "Delta" in notes_in(result) and not warnings_in(result)


@pytest.mark.parametrize("doubt", [{"first_version": 10}, {"deletionVector": {"cardinality": 3}}])
def test_a_delta_log_that_does_not_settle_it(doubt, tmp_path):
    delta_table(tmp_path, **doubt)
    assert "Delta" in warnings_in(intake(tmp_path / "site=x y"))["table-folder"]
    assert "Delta table" in refusal(tmp_path)


def test_a_deleted_file_that_is_named_is_read_with_a_warning(tmp_path):
    delta_table(tmp_path)
    assert "table-folder" in warnings_in(intake(tmp_path / "site=x y/old.csv"))


@pytest.mark.parametrize("part", ["", "data/p=1", "**/*", "data/p=1/a.csv"])
@pytest.mark.parametrize(("kind", "marker"), [("Iceberg", "metadata/v1.metadata.json"), ("Hudi", ".hoodie/1.commit")])
def test_other_table_formats_warn(kind, marker, part, tmp_path):
    saved(tmp_path, CLEAN, "data/p=1/a.csv")
    saved(tmp_path, '{"date": "today"}', marker)
    saved(tmp_path, "Obj\1", marker.partition("/")[0] + "/snapshot.avro")
    result = intake(tmp_path / part)
    assert plain(result.summaries) == WANTED
    assert [(code, kind in message) for code, message in warnings_in(result).items()] == [("table-folder", True)]


def test_a_glob_leaves_out_unfinished_work(tmp_path):
    saved(tmp_path, CLEAN, "part-0.csv")
    saved(tmp_path, DELETED, "_temporary/0/task/part-1.csv")
    for pattern in ("**/*.csv", "**/*"):
        result = intake(tmp_path / pattern)
        assert plain(result.summaries) == WANTED
        assert "_temporary" in notes_in(result) and not warnings_in(result)
    assert "unfinished-write" in warnings_in(intake(tmp_path / "*/*/*/*.csv"))
    assert not warnings_in(intake(tmp_path / "_temporary/*/*/*.csv"))


@pytest.mark.parametrize(
    ("name", "content"),
    [("b.csv.bz2", bz2.compress(DELETED.encode())), ("b.orc", "ORC"), ("b.txt", DELETED), ("000001_0", "1")],
    ids=["bzip2", "ORC", "text", "Hive"],
)
def test_a_part_that_is_not_read_is_named(name, content, tmp_path):
    saved(tmp_path, CLEAN, "a.csv")
    saved(tmp_path, content, name)
    result = intake(tmp_path)
    assert plain(result.summaries) == WANTED
    assert name in warnings_in(result)["unread-files"]


def test_remarks_and_copies_beside_the_data_raise_no_warning(tmp_path):
    saved(tmp_path, CLEAN, "export/log.csv")
    for name in (
        "export.zip",
        "export/log.xlsx",
        "export/log.csv.bz2",
        "notes.txt",
        "LICENSE",
        "q.sql",
        "metadata/a.md",
    ):
        saved(tmp_path, "something", name)
    result = intake(tmp_path)
    assert plain(result.summaries) == WANTED
    assert not warnings_in(result)


def test_a_folder_of_archives_only(tmp_path):
    saved(tmp_path, zipped({"log.csv": delimited(DAILY[:99])}), "a.zip")
    saved(tmp_path, bz2.compress(delimited(DAILY[99:]).encode()), "b.csv.bz2")
    assert plain(intake(tmp_path).summaries) == WANTED
