"""The clean log, and ways to pack it."""

import io
import zipfile

import openpyxl

from tests.ingest.logs import DAILY, delimited, expected, plain

HEADER = ("user_id", "date", "count", "arm")
TABLE = [HEADER, *((int(row.user), *row[1:]) for row in DAILY)]
CLEAN = delimited()
WANTED = plain(expected(DAILY))
HOSTILE = "a'); drop table t;--"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    edit(book)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def with_member(packed, name, change):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    return zipped(members | {name: change(members.get(name))})


def warnings_in(result):
    return {notice.code: notice.message for summary in result.summaries for notice in summary.warnings}


def notes_in(result):
    return " ".join(result.reading.notes)
