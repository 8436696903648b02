"""Fuzzes the reading of text with atheris: any bytes must give a result or an InputError, and never hang.

    pip install atheris
    python benchmarks/fuzz_input.py sniff -max_total_time=60    encodings, headers and rewriting, in Python alone
    python benchmarks/fuzz_input.py read -max_total_time=300    whole files, through DuckDB
    python benchmarks/fuzz_input.py cells -max_total_time=300   well-formed tables of odd times, counts and options

Further arguments go to libFuzzer. An input that fails is saved as crash-* or timeout-* in the current folder.
"""

import contextlib
import csv
import datetime as dt
import gzip
import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["abforecast"]):
    from abforecast.errors import InputError
    from abforecast.ingest import read_cases, read_pilots
    from abforecast.ingest.files import decoding, delimited
    from abforecast.ingest.meaning.columns import count_roles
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
    (Path(__file__).parents[1] / "tests" / "fixtures" / "v1" / "summary.csv").read_bytes(),
]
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


def sniff(data: bytes, path: Path) -> None:
    path.write_bytes(data)
    encoding = decoding.detect_encoding(path, "input", None, whole_file=True)
    lines = list(decoding.read_lines(path, encoding, "input"))
    dialect = delimited.sniff(delimited.head_of(lines), lambda cells: count_roles(cells, ReadOptions()), "input")
    delimited.rewrite(lines, dialect, path, "input", skip_bad_rows=len(data) % 2 == 0)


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
    targets = {"sniff": sniff, "read": whole_file, "cells": cells}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    # libFuzzer ends the process itself, so this folder outlives it and the next run starts from what it found.
    folder = Path(tempfile.gettempdir(), f"abforecast-fuzz-{sys.argv[1]}")
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (folder / "corpus" / f"seed-{number}").write_bytes(seed)

    def one_input(data: bytes) -> None:
        with contextlib.suppress(InputError):
            targets[sys.argv[1]](data, folder / "input")

    atheris.Setup([sys.argv[0], str(folder / "corpus"), "-seed=1", "-timeout=60", *sys.argv[2:]], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
