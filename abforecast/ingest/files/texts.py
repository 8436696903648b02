"""Each text file in a form that DuckDB reads: where it lies if it is regular, and rewritten if not."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from abforecast.errors import InputError
from abforecast.ingest.files import aligned, delimited, reports
from abforecast.ingest.files.code_pages import WESTERN
from abforecast.ingest.files.decoding import UTF8, Encoding, check_line_lengths, detect_encoding, head_of, read_lines
from abforecast.ingest.files.delimited import CsvStyle
from abforecast.ingest.files.findings import Say
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.files.options import FileOptions, RolesIn
from abforecast.ingest.files.origins import numbered
from abforecast.ingest.files.paths.locate import File
from abforecast.ingest.files.paths.workbooks import Sheet
from abforecast.ingest.files.sheets import choose_sheets, is_named, no_such_sheet
from abforecast.ingest.sql.quoting import listed, shown

_SIDE_FILES = {"manifest", "metadata", "meta", "schema", "datapackage", "readme", "info"}
_JSON = re.compile(r'\s*\[?\s*\{|((#|//).*\n)+\s*\[?\s*\{\s*"')


@dataclass(frozen=True)
class Text:
    file: File
    """With the path at which DuckDB can read it."""
    style: CsvStyle | None
    """None for JSON."""
    encoding: Encoding
    ragged_rows: int = 0


def open_texts(inputs: Inputs, options: FileOptions, roles_in: RolesIn, say: Say) -> list[Text]:
    """One Text for each text file, and for each chosen sheet of a workbook or table of a report."""
    texts, books, rewrite = [], [], inputs.rewrite_text
    try:
        for index, file in enumerate(file for file in inputs.files if file.kind != "parquet"):
            copy, encoding = inputs.folder / f"regular-{index}", Encoding(UTF8)
            if file.kind == "text":
                encoding = detect_encoding(file.path, file.name, options.encoding, whole_file=rewrite)
                file, encoding = _as_report(file, copy, encoding, options, say) or (file, encoding)
            if not file.sheets:
                texts.append(_regular(file, encoding, copy, options, roles_in, rewrite))
                continue
            books.append(file)
            for number, sheet in enumerate(choose_sheets(file, options, roles_in, say)):
                text = _regular(sheet, Encoding(UTF8), copy.with_suffix(f".{number}"), options, roles_in, rewrite)
                texts.append(replace(text, encoding=encoding))
    except OSError as error:
        raise InputError(f"Cannot write a temporary file: {error.strerror}. Point TMPDIR at a larger disk.") from None
    for name in options.sheet:
        if not any(is_named(sheet, book, name) for book in books for sheet in book.sheets):
            raise no_such_sheet(name, [sheet for book in books for sheet in book.sheets])
    texts = _without_side_files(texts, inputs, roles_in, say)
    for name, example in {text.encoding.name: text.encoding.example for text in texts if text.encoding.example}.items():
        # A wrong guess garbles names but changes no count, so it is shown and is no warning.
        if name != WESTERN:
            say(
                f"The encoding {name} is a guess, under which the text has {shown(example)}. If that is garbled, give "
                "--encoding."
            )
    return texts


def _as_report(
    file: File, copy: Path, encoding: Encoding, options: FileOptions, say: Say
) -> tuple[File, Encoding] | None:
    """A report's tables are chosen among as sheets are."""
    is_small = file.path.stat().st_size <= reports.MAX_REPORT_BYTES
    if not (is_small and reports.may_be_report(head_of(file.path, encoding.name, file.name))):
        return None
    encoding = detect_encoding(file.path, file.name, options.encoding, whole_file=True)
    with closing(read_lines(file.path, encoding.name, file.name)) as lines:
        tables = reports.tables_in(lines, file.name)
    if not tables:
        return None
    # Exports that were joined, remarks and all, are one table to someone who has asked to skip the remarks.
    is_repeated = len(tables) > 1 and all(table.header == tables[0].header and not table.note for table in tables)
    if is_repeated and options.skip_bad_rows and not (options.sheet or options.arm_per_file):
        return None
    if len(tables) == 1:
        say(f"Of the report, the figures by date were read: {listed(tables[0].header)}.")
    sheets = []
    for number, (table, title) in enumerate(zip(tables, numbered([table.title for table in tables]), strict=True)):
        sheets.append(Sheet(title, copy.with_suffix(f".table-{number}"), len(table.rows) + 1))
        delimited.write_rows(table.header, enumerate(table.rows), sheets[-1].path, file.name, None)
        if table.note:
            say(table.note)
    return replace(file, kind="report", sheets=sheets), encoding


def _regular(
    file: File, encoding: Encoding, copy: Path, options: FileOptions, roles_in: RolesIn, rewrite: bool
) -> Text:
    head = head_of(file.path, encoding.name, file.name)
    check_line_lengths(file.path, file.name)
    printed = style = None
    if file.kind == "sheet":
        style = delimited.sniff_sheet(head, roles_in, file.name)
    elif not _JSON.match("".join(head)):
        style = delimited.summary_style(head) or delimited.sniff(head, roles_in, file.name)
    is_doubtful = file.kind == "text" and style is not None and roles_in(style.header) < 2
    ruled = aligned.ruled_style(head) if file.kind == "text" and style is not None else None
    if encoding.name == UTF8 and not rewrite and (style is None or (style.plain and not is_doubtful and not ruled)):
        return Text(file, style, encoding)

    if file.kind == "text" and not rewrite and encoding.name == UTF8:
        # The first lines may be all ASCII.
        encoding = detect_encoding(file.path, file.name, options.encoding, whole_file=True)

    def lines() -> Iterator[str]:
        return read_lines(file.path, encoding.name, file.name)

    if style is None:
        with copy.open("w", encoding=UTF8, errors="replace") as written:
            written.writelines(line.rstrip("\r\n") + "\n" for line in lines() if not line.startswith(("#", "//")))
        return Text(replace(file, path=copy), None, encoding)
    if ruled is not None and roles_in(ruled.header) >= roles_in(style.header):
        printed = ruled
    elif is_doubtful:
        printed = aligned.spaced_style(head, lines, roles_in)
        if printed is not None and len(style.header) > 1 and roles_in(printed.header) < 2:
            printed = None
    if printed is not None:
        header, rows, cure = printed.header, aligned.rows_of(lines(), printed, file.name), "Save the table as CSV"
    elif encoding.name == UTF8 and not rewrite and style.plain:
        return Text(file, style, encoding)
    else:
        if file.kind == "text":
            style = replace(style, escape=delimited.escape_of(lines, style.delimiter))
        header, rows = style.header, delimited.rows_of(lines(), style, file.name)
        cure = f"Quote values that hold {style.delimiter!r}"
    dropped = delimited.write_rows(header, rows, copy, file.name, None if options.skip_bad_rows else cure)
    return Text(replace(file, path=copy), CsvStyle(",", header, 0, plain=True), encoding, dropped)


def _without_side_files(texts: Sequence[Text], inputs: Inputs, roles_in: RolesIn, say: Say) -> list[Text]:
    """An archive may hold a manifest or a table of codes beside the data, and its owner cannot name only the rest."""

    def is_data(text: Text) -> bool:
        if text.style is not None:
            return roles_in(text.style.header) > 1
        return text.file.trail[-1].lower() not in _SIDE_FILES

    members = [text for text in texts if text.file.archive is not None]
    with_data = {text.file.archive for text in members if is_data(text)}
    with_data |= {file.archive for file in inputs.files if file.kind == "parquet"}
    widths = {len(text.style.header) for text in members if text.style is not None and is_data(text)}
    # A table as wide as the data may be a part of it that has lost its header, and then its rows are refused.
    aside = [
        text
        for text in members
        if text.file.archive in with_data
        and not is_data(text)
        and (text.style is None or len(text.style.header) not in widths)
    ]
    if names := [text.file.trail[-1] for text in aside]:
        say(f"In the archive, {listed(names, 5)} has no users by date, and was left out.")
    return [text for text in texts if text not in aside]
