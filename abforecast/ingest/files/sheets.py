"""Which sheets of a workbook, or tables of a report, are the data."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.errors import InputError
from abforecast.ingest.files import delimited
from abforecast.ingest.files.decoding import UTF8, head_of
from abforecast.ingest.files.findings import Say
from abforecast.ingest.files.options import FileOptions, RolesIn
from abforecast.ingest.files.paths.locate import File
from abforecast.ingest.files.paths.workbooks import Sheet
from abforecast.ingest.sql.quoting import listed, shown

# A sheet of remarks or settings is seldom as long.
_MANY_ROWS = 30


def choose_sheets(book: File, options: FileOptions, roles_in: RolesIn, say: Say) -> list[File]:
    """Those that --sheet names, or the only one with data, or with --arm-per-file all that have data."""
    noun = "sheet" if book.kind == "workbook" else "table"
    if options.sheet:
        chosen = [sheet for sheet in book.sheets if any(is_named(sheet, book, name) for name in options.sheet)]
    else:
        chosen = _with_data([sheet for sheet in book.sheets if not sheet.hidden] or book.sheets, book, roles_in)
        if len(chosen) > 1 and not options.arm_per_file:
            raise InputError(
                f"{book.name} has {len(chosen)} {noun}s that could be the data: {listed(_names(chosen))}. Choose with "
                f"--sheet, repeated to read several as one, or give --arm-per-file if each {noun} is an arm."
            )
    if not chosen:
        raise no_such_sheet(options.sheet[0], book.sheets)
    if not options.sheet and (others := [sheet for sheet in book.sheets if sheet not in chosen]):
        say(f"The {noun} {listed(_names(chosen))} was read, and not {listed(_names(others))}. --sheet chooses another.")
    return [
        replace(
            book,
            name=f"the {noun} {shown(sheet.name)} of {book.name}",
            path=sheet.path,
            kind="sheet",
            sheets=(sheet,),
            # A lone sheet is mostly called Sheet1, and its file has the name that matters.
            trail=(*book.trail, sheet.name) if len(chosen) > 1 else book.trail,
        )
        for sheet in chosen
    ]


def is_named(sheet: Sheet, book: File, name: str) -> bool:
    if name in _names(book.sheets):
        return sheet.name == name
    return sheet.name.strip().casefold() == name.strip().casefold()


def no_such_sheet(name: str, sheets: Sequence[Sheet]) -> InputError:
    if not sheets:
        return InputError(f"--sheet {shown(name)} was given, but the data is not a workbook. Leave the option out.")
    return InputError(
        f"There is no sheet {shown(name)} with anything in it. Give --sheet one of {listed(_names(sheets), 30)}."
    )


def _names(sheets: Sequence[Sheet]) -> list[str]:
    return list(dict.fromkeys(sheet.name for sheet in sheets))


def _with_data(sheets: Sequence[Sheet], book: File, roles_in: RolesIn) -> list[Sheet]:
    headers = {sheet: _header_of(sheet, book, roles_in) for sheet in sheets}
    roles = {sheet: roles_in(header) for sheet, header in headers.items()}
    tables = [sheet for sheet in sheets if sheet.rows > 1 and len(headers[sheet]) > 1]
    known = [sheet for sheet in tables if roles[sheet] > 1]
    if not known:
        return [sheet for sheet in tables if roles[sheet]] or tables or list(sheets[:1])
    # A long sheet may be more of the data, under other names or none.
    widths = {len(headers[sheet]) for sheet in known}
    return [
        sheet
        for sheet in tables
        if sheet in known or (sheet.rows >= _MANY_ROWS and (roles[sheet] or len(headers[sheet]) in widths))
    ]


def _header_of(sheet: Sheet, book: File, roles_in: RolesIn) -> list[str]:
    if all(map(delimited.is_blank, head := head_of(sheet.path, UTF8, book.name))):
        return []
    return list(filter(None, delimited.sniff_sheet(head, roles_in, book.name).header))
