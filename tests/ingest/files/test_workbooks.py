"""A workbook gives what its table gives as CSV, and no sheet is chosen in silence."""

import re

import pytest

from abforecast.ingest.files.paths import workbooks
from abforecast.ingest.sql.engine import open_engine
from tests.ingest.files.builders import (
    CLEAN,
    HEADER,
    HOSTILE,
    TABLE,
    WANTED,
    notes_in,
    warnings_in,
    with_member,
    workbook,
    zipped,
)
from tests.ingest.files.test_origins import opened
from tests.ingest.logs import DAILY, EVENTS, intake, plain, refusal, saved

SHEET = "xl/worksheets/sheet1.xml"
BOOK = workbook({"data": TABLE})
REMARKS = [("Owner", "Growth"), ("Date", "March")]
BY_ARM = {name: [HEADER, *(row for row in TABLE if row[3] == arm)] for name, arm in ((HOSTILE, "a"), ("=1+1", "b"))}


def merged_by_arm():
    rows = sorted(TABLE[1:], key=lambda row: row[3])
    last_a = 1 + sum(row[3] == "a" for row in rows)
    ranges = (f"D2:D{last_a}", f"D{last_a + 1}:D{len(TABLE)}")
    return workbook({"data": [HEADER, *rows]}, lambda book: [book["data"].merge_cells(cells) for cells in ranges])


FORMS = {
    "titles, an offset, a footer and an empty sheet": lambda: workbook(
        {
            "empty": [],
            "data": [("Users by date,\narm",), (), *((None, None, *row) for row in TABLE), (), ("Source: x",)],
        }
    ),
    "times": lambda: workbook(
        {"log": [("user_id", "timestamp", "arm"), *((u, time.replace(tzinfo=None), arm) for u, time, arm in EVENTS)]}
    ),
    "15-digit ids": lambda: workbook({"data": [HEADER, *((10**14 + row[0], *row[1:]) for row in TABLE[1:])]}),
    "exact 16-digit ids": lambda: workbook({"data": [HEADER, *((10**15 + row[0], *row[1:]) for row in TABLE[1:])]}),
    "merged cells": merged_by_arm,
    "a false range": lambda: with_member(
        BOOK, SHEET, lambda xml: re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:XFD1048576"', xml)
    ),
    "in an archive": lambda: zipped({"out/log.xlsx": BOOK}),
}


@pytest.mark.parametrize("form", FORMS)
def test_workbook_gives_the_clean_result(form, tmp_path):
    result = intake(saved(tmp_path, FORMS[form](), "export [1]"))
    assert plain(result.summaries) == WANTED
    assert not warnings_in(result)


@pytest.mark.parametrize("first", [10**15, 10**18])
def test_ids_that_excel_has_rounded_are_refused(first, tmp_path):
    rows = [(float(f"{first + row[0]:.14e}"), *row[1:]) for row in TABLE[1:]]
    assert "share an id" in refusal(saved(tmp_path, workbook({"data": [HEADER, *rows]})))


def test_the_only_visible_sheet_with_data_is_read_and_named(tmp_path):
    sheets = {"About": REMARKS, "Old": TABLE[:50], "Log": TABLE}
    result = intake(saved(tmp_path, workbook(sheets, lambda book: setattr(book["Old"], "sheet_state", "hidden"))))
    assert plain(result.summaries) == WANTED
    assert "'Log' was read, and not 'About', 'Old'" in notes_in(result)


def test_several_sheets_with_data_need_a_choice(tmp_path):
    path = saved(tmp_path, workbook({"About": REMARKS} | BY_ARM))
    message = refusal(path)
    assert all(word in message for word in ("2 sheets", HOSTILE, "=1+1", "--sheet", "--arm-per-file"))
    assert plain(intake(path, sheet=["=1+1"]).summaries) == WANTED[1:]
    assert plain(intake(path, sheet=[HOSTILE.upper(), "=1+1"]).summaries) == WANTED
    assert "no sheet 'c'" in refusal(path, sheet=["=1+1", "c"])


def test_a_sheet_that_goes_on_without_a_header_is_not_passed_over(tmp_path):
    assert "2 sheets" in refusal(saved(tmp_path, workbook({"1": TABLE[:200], "2": TABLE[200:]})))


def test_sheet_needs_a_workbook(tmp_path):
    assert "not a workbook" in refusal(saved(tmp_path, CLEAN), sheet=["data"])


def test_an_origin_is_the_sheet_or_else_the_workbook(tmp_path):
    paths = saved(tmp_path, workbook(BY_ARM), "both.xlsx"), saved(tmp_path, BOOK, "whole.xlsx")
    with open_engine(None) as engine:
        source = opened(engine, *paths, arm_per_file=True)
        rows = dict(engine.rows(f"SELECT {source.origin}, count(*) FROM {source.relation} GROUP BY ALL"))
    assert rows == {name: len(table) - 1 for name, table in BY_ARM.items()} | {"whole": len(DAILY)}


def with_cell_at(place):
    return workbook({"data": TABLE[:5]}, lambda book: book["data"].__setitem__(place, "x"))


ENCRYPTED = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(1000) + "EncryptedPackage".encode("utf-16-le")
REFUSALS = {
    "cut short": (lambda: BOOK[:-300], "damaged"),
    "its start lost": (lambda: BOOK[100:], "damaged"),
    "broken XML": (lambda: with_member(BOOK, SHEET, lambda xml: xml[: len(xml) // 2]), "damaged"),
    "encrypted": (lambda: ENCRYPTED, "password"),
    "empty": (lambda: workbook({"a": [], "b": []}), "empty"),
    "a cell in the far corner": (lambda: with_cell_at("XFD1048576"), "20,000,000 cells"),
    "a bomb": (lambda: with_member(BOOK, SHEET, lambda xml: xml + b" " * 101_000_000), "more than 100 MB"),
}


@pytest.mark.parametrize(("limit", "value"), [("MAX_ARCHIVE_WORKBOOKS", 1), ("MAX_WORKBOOK_CELLS", 6 * len(TABLE))])
def test_the_workbooks_of_an_archive_share_its_limits(limit, value, tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, limit, value)
    assert plain(intake(saved(tmp_path, zipped({"1.xlsx": BOOK}))).summaries) == WANTED
    assert "more than the limit" in refusal(saved(tmp_path, zipped({"1.xlsx": BOOK, "2.xlsx": BOOK})))


@pytest.mark.parametrize("form", REFUSALS)
def test_refusal_names_the_workbook_and_the_cause(form, tmp_path, capfd):
    content, word = REFUSALS[form]
    message = refusal(saved(tmp_path, content(), "book.xlsx"))
    assert word in message.partition("book.xlsx")[2], message
    assert capfd.readouterr() == ("", "")
