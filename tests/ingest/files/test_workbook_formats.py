"""One table in each format of workbook, with error cells and dates that count from 1904.

The .xls and .ods files in tests/fixtures/workbooks are `as_xlsx()` as LibreOffice 7.4 saves it, with the errors made by
the formulas =1/0 and =NA(). No free program writes .xlsb, so that is built here from the records of [MS-XLSB].
"""

import datetime as dt
import struct

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.conftest import ROOT
from tests.ingest.files.builders import workbook, zipped
from tests.ingest.logs import START, day, intake, refusal, saved

FIXTURES = ROOT / "tests" / "fixtures" / "workbooks"
HEADER = ("user_id", "date", "serial", "arm", "bought", "broken")
ERRORS = {5: "#DIV/0!", 8: "#N/A"}


def row_of(user):
    date, bought = day(1 + (user - 1) // 4), int(user % 3 == 0)
    return user, date, (date - dt.date(1904, 1, 1)).days, "ab"[user % 2], bought, ERRORS.get(user, bought)


TABLE = [HEADER, *map(row_of, range(1, 13))]


def as_xlsx(table=TABLE):
    return workbook({"log": table}, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))


def as_xlsb():
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        if value == "#DIV/0!":
            return record(3, place + b"\x07")
        if value == "#N/A":
            return record(11, place + b"\x2a" + struct.pack("<HI", 0, 2) + b"\x1c\x2a" + bytes(4))
        return (
            record(5, place + struct.pack("<d", value))
            if isinstance(value, int)
            else record(6, place + text(str(value)))
        )

    rows = b"".join(
        record(0, struct.pack("<I", number) + bytes(13)) + b"".join(cell(*pair) for pair in enumerate(row))
        for number, row in enumerate(TABLE)
    )
    extent = record(148, struct.pack("<4I", 0, len(TABLE) - 1, 0, len(HEADER) - 1))
    sheets = record(143) + record(156, struct.pack("<II", 0, 1) + text("rId1") + text("log")) + record(144)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def link(name, target):
        return f'<Relationships><Relationship Id="rId1" Type="{kind}/{name}" Target="{target}"/></Relationships>'

    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": link("officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": link("worksheet", "worksheets/sheet1.bin"),
            "xl/workbook.bin": record(131) + record(153, struct.pack("<II", 1, 0) + text("")) + sheets + record(132),
            "xl/worksheets/sheet1.bin": record(129) + extent + record(145) + rows + record(146) + record(130),
        }
    )


BOOKS = {"xlsx": as_xlsx, "xlsb": as_xlsb} | {kind: (FIXTURES / f"log.{kind}").read_bytes for kind in ("xls", "ods")}


@pytest.fixture(params=BOOKS)
def book(request, tmp_path):
    return saved(tmp_path, BOOKS[request.param](), f"log.{request.param}")


@pytest.mark.parametrize("time", ["date", "serial"])
def test_a_workbook_gives_its_table(book, time):
    arms = intake(book, time_column=time, metric_column="bought").summaries
    assert [(arm.arm, arm.start, arm.arrivals.tolist()) for arm in arms] == [(name, START, [2, 2, 2]) for name in "ab"]
    assert [arm.metric.totals.tolist() for arm in arms] == [[0, 1, 2], [1, 1, 2]]


def test_an_error_in_the_metric_is_a_bad_row(book):
    assert "2 rows have a metric that is" in refusal(book, metric_column="broken")
    assert [arm.users for arm in intake(book, metric_column="broken", skip_bad_rows=True).summaries] == [5, 5]


def test_an_error_elsewhere_is_a_missing_value(tmp_path):
    path = saved(tmp_path, as_xlsx([*TABLE, (13, day(3), 0, "#N/A", 0, 0), [None] * 4 + ["#N/A"] * 2]))
    assert "1 row has no arm" in refusal(path, metric_column="bought")


def test_serial_dates_otherwise_count_from_1900(tmp_path):
    assert intake(saved(tmp_path, workbook({"log": TABLE})), time_column="serial").summaries[0].start == day(1 - 1462)


@pytest.mark.parametrize("part", ["content.xml", "encrypted-package"])
def test_an_encrypted_open_document_asks_for_its_password(part, tmp_path):
    entry = f'<manifest:file-entry manifest:full-path="{part}"><manifest:encryption-data/></manifest:file-entry>'
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", part: bytes(range(256))}
    assert "password" in refusal(saved(tmp_path, zipped(members | {"META-INF/manifest.xml": entry}), "log.ods"))
