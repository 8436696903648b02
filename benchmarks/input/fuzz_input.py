"""Fuzzes the reading of files with atheris: any bytes must give a result or an InputError, and never hang.

    pip install atheris
    python benchmarks/input/fuzz_input.py text -max_total_time=60     encodings, headers, printed tables and reports
    python benchmarks/input/fuzz_input.py archive -max_total_time=60  zip archives and other compression
    python benchmarks/input/fuzz_input.py book -max_total_time=60     the XML of a workbook's sheet, and its conversion
    python benchmarks/input/fuzz_input.py delta -max_total_time=60    the log of a Delta table
    python benchmarks/input/fuzz_input.py read -max_total_time=300    whole files, through DuckDB
    python benchmarks/input/fuzz_input.py cells -max_total_time=300   tables of odd times, counts and options

Further arguments go to libFuzzer. An input that fails is saved as crash-* or timeout-* in the current folder.
"""

import bz2
import contextlib
import csv
import datetime as dt
import gzip
import io
import random
import shutil
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

import atheris
import openpyxl

with atheris.instrument_imports(include=["abforecast"]):
    from abforecast.errors import InputError
    from abforecast.ingest import read_cases, read_pilots
    from abforecast.ingest.files.findings import Finding
    from abforecast.ingest.files.inputs import Inputs
    from abforecast.ingest.files.options import FileOptions
    from abforecast.ingest.files.paths import sheet_export, table_formats
    from abforecast.ingest.files.paths.locate import locate
    from abforecast.ingest.files.texts import open_texts
    from abforecast.ingest.meaning.columns import count_roles
    from abforecast.ingest.meaning.options import MeaningOptions
    from abforecast.options import ReadOptions

DAILY = "user_id,date,count,arm\n1,2024-03-04,2,a\n1,2024-03-05,1,a\n2,2024-03-06,1,b\n"
SEEDS = [
    DAILY.encode(),
    DAILY.replace(",", "\t").encode("utf-16"),
    gzip.compress(DAILY.encode(), mtime=0),
    b'Title\r\n\r\nuid;ts;group\r\n"a";04/03/2024 1:05 PM;\xe9\r\nb;13/03/2024 10:00 +01:00;\xe9\r\n',
    b'day,cumulative_users\n0.5,"1,200"\n1.5,1900.0\n3,2400\n',
    b"date|new_users|experiment\n4 Mar 2024|12|x\n20240306|9|x\n",
    b'{"distinct_id": 1, "timestamp": 1709510400000, "properties": {"$feature_flag": "x"}}\n' * 2,
    (Path(__file__).parents[2] / "tests" / "fixtures" / "v1" / "summary.csv").read_bytes(),
    b"abforecast.summary,1,2024-03-04,2024-03-07,0,UTC,0,rows_by_hour,\\N,a,1,0,1,1\n",
    b'user_id,date,properties\n1,2024-03-04,"{\\"variant\\": \\"a\\\\\\"}"\n',
    DAILY.replace(",a", ",\u0442\u0435\u0441\u0442").encode("cp1251"),
    b"   User ID            timestamp  arm\n0        1  2024-03-04 10:00:00  a b\n1        2  2024-03-05 10:00:00\n",
    b"+--+--+\n| user_id | date |\n+--+--+\n| 1 | 2024-03-04 |\n+--+--+\n(1 row)\n",
    b"# All\n# Start date: 20240304\n# End date: 20240305\nNth day,New users\n0000,5\n0001,3\n"
    b"\n# B\nNth day,x\n0000,1\n",
    b"# 20240304-20240305\n\nDate,New users\n,8,Grand total\n20240304,5\n",
]
DELTA_LOG = b'{"add": {"path": "a.csv"}}\n{"remove": {"path": "b%20.csv", "deletionVector": null}}\n'
SHEET = "xl/worksheets/sheet1.xml"
TIMES = [
    *("2024-03-04", "2024-03-05T10:00:00Z", "2024-03-06 23:59:60.5+14:00", "0001-01-01", "9999-12-31 23:59:59-12:00"),
    *("03/04/2024", "13/4/24 12:00 AM", "4 Mar 2024", "Tue, March 5th, 2024", "20240304", "20240304120000"),
    *("1709510400", "1709596800000", "1709510400000000000", "9" * 30, "0", "1", "2", "2.5", "-1", "infinity", ""),
]
COUNTS = ["1", "2", "0", "-1", "3.0", "1,234", "2.000", "1e18", "9223372036854775807", "nan", ""]
HEADERS = [
    ("user_id", "date", "count", "arm", "experiment"),
    ("user_id", "timestamp", "note", "arm", "other"),
    ("note", "day", "new_users", "arm", "experiment"),
    ("note", "date", "cumulative_users", "group", "other"),
]
OPTIONS = {
    "start": [dt.date(2024, 3, 5), dt.date(1, 3, 1), dt.date(9899, 1, 1)],
    "end": [dt.date(2024, 3, 6), dt.date(9899, 12, 1)],
    "pilot_days": [1, 2, 1000],
    "timezone": ["Pacific/Kiritimati", "America/New_York"],
    "date_format": ["%d/%m/%Y", "%Y-%m-%d %H:%M:%S%z", "epoch-ms", "day", "%Y%", "%c"],
    "decimal_mark": [","],
    "arm": [("a",)],
    "experiment": [("x",)],
}


def zipped(members: dict[str, str | bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def workbook_members() -> dict[str, bytes]:
    made = openpyxl.Workbook()
    for row in (["user_id", "date", "arm"], [1, dt.date(2024, 3, 4), "a"], [1e15, 0.5], [], [True]):
        made.active.append(row)
    made.active.merge_cells("C2:C3")
    made.save(packed := io.BytesIO())
    with zipfile.ZipFile(packed) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


WORKBOOK = workbook_members()


def fresh_folder(beside: Path) -> Path:
    folder = beside.with_name("scratch")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def prepare(data: bytes, path: Path) -> None:
    """All that comes before DuckDB. What is rewritten for it must be regular."""
    path.write_bytes(data)
    folder = fresh_folder(path)
    findings: list[Finding] = []
    files = locate([str(path)], folder, findings.append)
    inputs = Inputs(files, (), folder, findings, rewrite_text=len(data) % 3 > 0)
    options = FileOptions(encoding=None, sheet=(), arm_per_file=False, skip_bad_rows=len(data) % 2 == 0)
    for text in open_texts(inputs, options, partial(count_roles, options=MeaningOptions()), findings.append):
        assert text.file.path == path or folder in text.file.path.parents
        if text.style is not None and text.file.path.name.startswith("regular-"):
            with text.file.path.open(encoding="utf-8", newline="") as file:
                widths = set(map(len, csv.reader(file, delimiter=text.style.delimiter, strict=True)))
            assert widths == {len(text.style.header)}


def book(data: bytes, path: Path) -> None:
    path.write_bytes(zipped(WORKBOOK | {SHEET: data}, zipfile.ZIP_STORED))
    sheet_export.export(path, fresh_folder(path), 10_000)


def delta(data: bytes, path: Path) -> None:
    log = fresh_folder(path) / "_delta_log"
    log.mkdir()
    (log / f"{0:020}.json").write_bytes(data)
    assert table_formats.current_files([log.parent / "a.csv", log.parent / "b .csv"], lambda _: None)


def whole_file(data: bytes, path: Path) -> None:
    path.write_bytes(data)
    check(path, ReadOptions(skip_bad_rows=len(data) % 2 == 0))


def cells(data: bytes, path: Path) -> None:
    draw = random.Random(data)

    def bent(text: str) -> str:
        at = draw.randrange(len(text) + 1)
        return text if draw.random() < 0.9 else text[:at] + draw.choice("0123456789/-:., TZ+e") + text[at + 1 :]

    first = draw.randrange(len(TIMES))
    times, counts = TIMES[first : first + draw.randint(1, 4)], ["1", "2", *draw.sample(COUNTS, draw.randrange(3))]
    with path.open("w", newline="") as file:
        csv.writer(file).writerow(draw.choice(HEADERS))
        for _ in range(draw.randint(1, 12)):
            names = draw.choices(["a", "b", ""], [9, 4, 1]) + draw.choices(["x", "y", ""], [9, 4, 1])
            csv.writer(file).writerow([draw.randrange(5), bent(draw.choice(times)), bent(draw.choice(counts)), *names])
    chosen = {name: draw.choice(values) for name, values in OPTIONS.items() if draw.random() < 0.12}
    options = ReadOptions(skip_bad_rows=draw.random() < 0.8, **chosen)
    if draw.random() < 0.25:
        read_cases([path], options, pilot_days=[1, 2], stride=draw.choice([None, 1]), follow_up_days=3)
    else:
        check(path, options)


def check(path: Path, options: ReadOptions) -> None:
    intake = read_pilots([path], options)
    assert intake.summaries or intake.skipped
    for summary in intake.summaries:
        assert summary.users > 0 and summary.times[0] > 0 and (summary.arrivals >= 0).all()
        assert (summary.times[1:] > summary.times[:-1]).all()


def main() -> None:
    archives = [
        zipped({"a=1/x.csv": DAILY, "../y.csv.gz": SEEDS[2], "z.txt": "hi"}, zipfile.ZIP_STORED),
        zipped({"x.csv": DAILY, "y.zip": zipped({"z.csv": DAILY})}),
        bz2.compress(DAILY.encode()),
    ]
    targets = {
        "text": (prepare, SEEDS),
        "archive": (prepare, archives),
        "book": (book, [WORKBOOK[SHEET]]),
        "delta": (delta, [DELTA_LOG]),
        "read": (whole_file, SEEDS + archives),
        "cells": (cells, SEEDS),
    }
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    # libFuzzer ends the process itself, so this folder outlives it and the next run starts from what it found.
    folder = Path(tempfile.gettempdir(), f"abforecast-fuzz-{sys.argv[1]}")
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    target, seeds = targets[sys.argv[1]]
    for number, seed in enumerate(seeds):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)

    def one_input(data: bytes) -> None:
        with contextlib.suppress(InputError):
            target(data, folder / "input")

    atheris.Setup([sys.argv[0], str(folder / "corpus"), "-seed=1", "-timeout=60", *sys.argv[2:]], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
