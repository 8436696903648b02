"""A file as people save it gives the same summaries as plain counting, or a refusal that names the cause."""

import csv
import datetime as dt
import decimal
import gzip
import io
import json
import os
import sys
import threading

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.ingest.logs import (
    DAILY,
    EVENTS,
    UserDay,
    daily_table,
    day,
    delimited,
    event_table,
    expected,
    intake,
    plain,
    refusal,
    saved,
    warnings_of,
)

CLEAN = delimited()
LINES = CLEAN.splitlines()
WANTED = plain(expected(DAILY))


def json_lines(rows=DAILY):
    records = [{"user_id": int(user), "date": str(date), "count": count, "arm": arm} for user, date, count, arm in rows]
    return "".join(json.dumps(record) + "\n" for record in records)


def zstd(text):
    return pa.compress(text.encode(), "zstd", asbytes=True)


def counts_as(write, **style):
    return delimited([row._replace(count=write(row.count)) for row in DAILY], **style)


TEXT_FORMS = {
    "clean": CLEAN,
    "BOM": CLEAN.encode("utf-8-sig"),
    "BOM and quotes": delimited(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "UTF-16 with tabs": delimited(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "semicolons": delimited(delimiter=";"),
    "pipes": delimited(delimiter="|"),
    "CRLF": delimited(lineterminator="\r\n"),
    "CR": delimited(lineterminator="\r"),
    "mixed line ends": "".join(line + ("\r\n", "\n", "\r")[index // 150 % 3] for index, line in enumerate(LINES)),
    "no last line end": CLEAN.rstrip(),
    "blank rows": "\n\n" + "\n\n,,,\n  \n".join(LINES),
    "title": "Exposures by user, date and arm\nsep=;\n\n" + delimited(delimiter=";"),
    "padded": "\n".join(" " + line.replace(",", " ,\t ") + "\u00a0" for line in LINES),
    "padded quotes": delimited(quoting=csv.QUOTE_ALL).replace(",", " , "),
    "trailing delimiters": LINES[0] + "\n" + ",\n".join(LINES[1:]),
    "joined files": "\n".join([*LINES[:200], "\ufeff" + LINES[0], *LINES[200:300], LINES[0], *LINES[300:]]),
    "other names": delimited(header=("User ID", " DS", "Count", "Variant")),
    "an index and notes": delimited(
        [(index, *row, 'a "long",\nnote') for index, row in enumerate(DAILY)],
        header=("", "uid", "dt", "count", "group", "note"),
    ),
    "counts as 3.0": counts_as(float),
    "counts as 3,0": counts_as("{},0".format, delimiter=";"),
    "counts as 3.000": counts_as("{}.000".format),
    "repeated user-days": delimited([row._replace(count=1) for row in DAILY for _ in range(row.count)]),
    "zero counts": delimited([("9", day(0), 0, "a"), *DAILY, ("1000", day(8), 0, "b")]),
    "gzip": gzip.compress(CLEAN.encode()),
    "zstd": zstd(CLEAN),
    "JSON Lines": json_lines(),
    "JSON Lines with a BOM": json_lines().encode("utf-8-sig"),
    "JSON Lines in gzip": gzip.compress(json_lines().replace("\n", "\r\n\r\n").encode()),
    "JSON array": json.dumps([json.loads(line) for line in json_lines().splitlines()], indent=1),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_form_gives_the_clean_result(form, tmp_path):
    result = intake(saved(tmp_path, TEXT_FORMS[form], "export"))
    assert plain(result.summaries) == WANTED
    assert result.reading.shape == "daily-counts"
    assert not warnings_of(result.summaries[0])


def with_type(name, kind, table=None):
    table = daily_table() if table is None else table
    return table.set_column(table.column_names.index(name), name, table[name].cast(kind))


def with_values(name, values):
    table = daily_table()
    return table.set_column(table.column_names.index(name), name, pa.array(values))


PARQUET_FORMS = {
    "unsigned ids": with_type("user_id", pa.uint64()),
    "float ids": with_type("user_id", pa.float64()),
    "binary ids": with_type("user_id", pa.binary()),
    "decimal ids": with_values("user_id", [decimal.Decimal(row.user) + 10**25 for row in DAILY]),
    "small counts": with_type("count", pa.uint8()),
    "decimal counts": with_type("count", pa.decimal128(25, 2)),
    "float counts": with_type("count", pa.float32()),
    "text dates": with_type("date", pa.string()),
    "integer dates": with_values("date", [int(f"{row.date:%Y%m%d}") for row in DAILY]),
    "dictionary arms": with_values("arm", daily_table()["arm"].combine_chunks().dictionary_encode()),
    "midnight timestamps": with_type("date", pa.timestamp("ms")),
    "nanoseconds": with_type("timestamp", pa.timestamp("ns"), event_table()),
    "another zone": with_type("timestamp", pa.timestamp("ns", "Asia/Tokyo"), event_table()),
}


@pytest.mark.parametrize("form", PARQUET_FORMS)
def test_parquet_type_gives_the_clean_result(form, tmp_path):
    pq.write_table(PARQUET_FORMS[form], tmp_path / "log.parquet")
    assert plain(intake(tmp_path / "log.parquet").summaries) == WANTED


@pytest.mark.parametrize("convert", [pl.from_arrow, pa.Table.to_reader, lambda table: table.to_pandas()])
def test_tables_in_memory(convert):
    assert plain(intake(convert(event_table())).summaries) == WANTED


def test_pandas_categories_and_index():
    frame = pd.DataFrame(EVENTS, columns=["user_id", "timestamp", "arm"]).astype({"arm": "category"})
    assert plain(intake(frame.set_index("user_id")).summaries) == WANTED


def test_hive_partitions_as_a_folder_or_a_glob(tmp_path):
    pq.write_to_dataset(daily_table(), tmp_path / "log", partition_cols=["date", "arm"])
    saved(tmp_path / "log", "", "_SUCCESS")
    saved(tmp_path / "log", "", "empty.parquet")
    saved(tmp_path / "log", "notes", "README.md")
    assert plain(intake(tmp_path / "log").summaries) == WANTED
    assert plain(intake(f"{tmp_path}/log/*/*/*.parquet").summaries) == WANTED


def test_a_folder_name_does_not_override_a_column(tmp_path):
    assert plain(intake(saved(tmp_path, CLEAN, "date=2030-01-01/log.csv")).summaries) == WANTED


def test_several_files_of_different_forms_and_one_of_them_twice(tmp_path):
    first = saved(tmp_path, delimited(DAILY[:100]), "a.csv")
    saved(tmp_path, delimited([row[::-1] for row in DAILY[100:200]], ("arm", "count", "date", "user_id")), "b.csv")
    saved(tmp_path, json_lines(DAILY[200:300]), "c.jsonl")
    pq.write_table(daily_table(DAILY[300:]), tmp_path / "d.parquet")
    assert plain(intake(first, tmp_path).summaries) == WANTED


@pytest.mark.parametrize("name", ['it\'s "mine" (2).csv', "log[1].csv", "log*.csv", "d\u00e9j\u00e0 {vu}\\.csv.gz"])
def test_file_names_are_not_patterns(name, tmp_path):
    saved(tmp_path, delimited(DAILY[:50]), "log1.csv")
    assert plain(intake(saved(tmp_path, CLEAN, name)).summaries) == WANTED


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode("utf-16")))))
    assert plain(intake("-").summaries) == WANTED


def test_a_named_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_text, args=[CLEAN], daemon=True)
    writer.start()
    assert plain(intake(tmp_path / "pipe").summaries) == WANTED


@pytest.mark.parametrize("filler", [0, 4000])
def test_windows_1252_wherever_its_first_accent_is(filler, tmp_path):
    rows = [UserDay("1", day(1), 1, "plain" * 3)] * filler + [
        row._replace(arm=row.arm + "\u00e9\u20ac") for row in DAILY
    ]
    result = intake(saved(tmp_path, delimited(rows).encode("cp1252")))
    assert plain(result.summaries) == plain(expected(rows))
    assert result.reading.encoding == "windows-1252"


def test_a_declared_encoding(tmp_path):
    rows = [row._replace(arm="\u0442\u0435\u0441\u0442") for row in DAILY]
    result = intake(saved(tmp_path, delimited(rows).encode("cp1251")), encoding="cp1251")
    assert plain(result.summaries) == plain(expected(rows))


def test_ids_and_arms_are_text(tmp_path):
    ids = ["007", "7", "7.0", str(2**63 + 1), str(2**63 + 2), "NA", "null", "1e5"]
    rows = [
        UserDay(user + tail, day(n), 1, arm)
        for arm, tail in (("NA", ""), ("01", "0"), ("1", "1"))
        for user in ids
        for n in (1, 2)
    ]
    assert plain(intake(saved(tmp_path, delimited(rows))).summaries) == plain(expected(rows, days=2))


def test_long_json_ids_stay_distinct(tmp_path):
    rows = [row._replace(user=str(10**25 + int(row.user))) for row in DAILY]
    assert plain(intake(saved(tmp_path, json_lines(rows))).summaries) == WANTED


@pytest.mark.parametrize(
    ("written", "values", "options"),
    [
        (["1,234", "5", "2,000"], [1234, 5, 2000], {}),
        (["1,234,567.0", "1 234", "1'234"], [1234567, 1234, 1234], {}),
        (["1.234,0", "5,0", "2.000"], [1234, 5, 2000], {}),
        (["2,000", "5"], [2000, 5], {}),
        (["2.000", "5"], [2000, 5], {"decimal_mark": ","}),
        (["1e+05", "+3", "04"], [100000, 3, 4], {}),
        ([str(2**53 + 1), f"{2**62 + 1}.0"], [2**53 + 1, 2**62 + 1], {}),
    ],
)
def test_written_counts(written, values, options, tmp_path):
    path = saved(tmp_path, delimited([("1", day(n), count, "a") for n, count in enumerate(written, 1)]))
    assert intake(path, **options).summaries[0].activity.triggers_per_day.tolist() == values


def test_a_line_just_within_the_limit_is_read(tmp_path):
    rows = [(*row, "x" * 9_900_000 if index in (150, len(DAILY) - 1) else "") for index, row in enumerate(DAILY)]
    assert plain(intake(saved(tmp_path, delimited(rows, (*LINES[0].split(","), "note")))).summaries) == WANTED


def with_last(**changes):
    return delimited([*DAILY, DAILY[0]._replace(**changes)])


REFUSALS = {
    "no bytes": ("", "is empty"),
    "blank lines": ("\n \n", "is empty"),
    "header only": (LINES[0], "no rows"),
    "no header": ("\n".join(LINES[1:]), "--user-column"),
    "no time column": (delimited(header=("user_id", "when", "count", "arm")), "'when'", "--time-column"),
    "two user columns": (delimited(header=("user_id", "date", "count", "customer_id")), "'user_id' and 'customer_id'"),
    "one name twice": (delimited(header=("user_id", "date", "count", "date")), "--time-column"),
    "spreadsheet ids": (with_last(user="1.03E+19"), "'1.03E+19'", "share an id"),
    "float ids in JSON": ('{"user_id": 1.03e19, "date": "2024-03-04"}', "share an id"),
    "no id": (with_last(user=" "), "1 row has no user id", "'user_id'", "--skip-bad-rows"),
    "no arm": (with_last(arm=""), "no arm", "--skip-bad-rows"),
    "no time": (with_last(date=""), "'date'", "--skip-bad-rows"),
    "no such date": (with_last(date="2024-02-30"), "'2024-02-30'"),
    "negative count": (with_last(count=-2), "'count'", "'-2'", "1 row"),
    "fractional count": (with_last(count=2.5), "'2.5'"),
    "hexadecimal count": (with_last(count="0x10"), "'0x10'"),
    "count past 63 bits": (with_last(count=2**63), str(2**63)),
    "points between thousands": (with_last(count="1.234"), "'1.234'", "--decimal-mark ','"),
    "two encodings": (
        CLEAN.replace(",a", ",\u00e9").encode() + b"1,2024-03-04,1,\xe9\n",
        "but for 1 byte",
        "--encoding",
    ),
    "doubtful count": (with_last(count="2.000"), "--decimal-mark"),
    "too many cells": (CLEAN + "1,2024-03-04,1,234,a\n", f"Line {len(LINES) + 1} ", "5 cells"),
    "open quotation": (CLEAN + '1,2024-03-04,1,"a\n2,2024-03-04,1,a\n', f"Line {len(LINES) + 1} ", "never closes"),
    "cut-off gzip": (gzip.compress(CLEAN.encode())[:-20], "Cannot read"),
    "cut-off zstd": (zstd(CLEAN)[:-20], "Cannot read"),
    "cut-off JSON": (json_lines()[:-9], "Cannot read", "export"),
    "cut-off Parquet": (b"PAR1" + bytes(100), "Cannot read", "export"),
    "workbook": (b"PK\x03\x04" + bytes(100), "Excel"),
    "binary": (bytes(range(1, 129)) + b"\0", "binary"),
}


@pytest.mark.parametrize("form", REFUSALS)
def test_refusal_names_the_cause(form, tmp_path):
    content, *words = REFUSALS[form]
    message = refusal(saved(tmp_path, content, "export"))
    assert [word for word in words if word not in message] == [], message


def test_refusals_of_typed_values():
    assert "share an id" in refusal(
        with_values("user_id", [float(row.user) * 1e16 for row in DAILY]), skip_bad_rows=True
    )
    assert "'nan'" in refusal(with_values("count", [float("nan"), *(row.count for row in DAILY[1:])]))
    assert "type list" in refusal(with_values("date", [[1]] * len(DAILY)))


@pytest.mark.parametrize(
    ("source", "options", "word"),
    [
        ("missing.csv", {}, "no file missing.csv"),
        ("s3://bucket/log.parquet", {}, "only local files"),
        ({"user_id": [1]}, {}, "dict is not data"),
        (daily_table(), {"user_column": "person"}, "'user_id'"),
        (daily_table(), {"arm": ("c",)}, "'a', 'b'"),
        (daily_table(), {"experiment": ("x",)}, "--experiment-column"),
        (daily_table(), {"timezone": "Mars/Olympus"}, "--timezone"),
        (daily_table(), {"memory_limit": "lots"}, "--memory-limit"),
        (daily_table(), {"start": day(3), "end": day(2)}, "before --start"),
        (daily_table(), {"start": dt.datetime(2024, 3, 4, tzinfo=dt.UTC)}, "without a time"),
    ],
)
def test_refusals_of_sources_and_options(source, options, word):
    assert word in refusal(source, **options)


def test_bad_rows_are_dropped_and_counted_on_request(tmp_path):
    bad = ",2024-03-04,1,a\n1,soon,1,a\n1,2024-03-04,-1,a\n1,2024-03-04,1,\n1,2024-03-04\n1,2024-03-04,1,234,a\n"
    result = intake(saved(tmp_path, CLEAN + bad), skip_bad_rows=True)
    assert plain(result.summaries) == WANTED
    assert (result.reading.rows, result.reading.left_out) == (len(DAILY) + 6, {"bad_rows": 6})
    assert all("6 bad row" in warnings_of(summary)["bad-rows"] for summary in result.summaries)
