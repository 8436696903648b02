"""Printed tables, Spark's escapes, code pages, reports and summaries without a header."""

import csv
import gzip
import io
import json
from pathlib import Path

import pandas as pd
import pytest

from abforecast.ingest.sql.engine import open_engine
from tests.ingest.files.builders import HEADER, TABLE, WANTED, notes_in, warnings_in, workbook
from tests.ingest.files.test_origins import opened
from tests.ingest.logs import DAILY, EVENTS, day, delimited, expected, intake, plain, refusal, saved

TIMES = pd.DataFrame(
    [(user, f"{time:%F %T}", arm) for user, time, arm in EVENTS], columns=["User ID", "timestamp", "arm"]
)
NOTED = [(*HEADER, "note"), *((*row, ("", "a few words", "x")[row[0] % 3]) for row in TABLE[1:])]


def printed(pattern, rows=TABLE, rule=None, top="", bottom=""):
    lines = [pattern.format(*map(str, row)) for row in rows]
    return top + "\n".join([lines[0], *filter(None, [rule]), *lines[1:], bottom])


RECORD = '{{"user_id": {}, "date": "{}", "count": {}, "arm": "{}"}}'
PRINTED = {
    "to the right": printed("{:>12} {:>10} {:>6} {:>4}"),
    "to the left, under a title": printed("{:9}{:12}{:7}{}", top="Each user by date and arm\n\n"),
    "single spaces": printed('"{}" {} {} "{}"'),
    "empty cells and spaces in cells": printed("{0:8} {4:12} {1:10} {2:5} {3}", NOTED),
    "pandas": TIMES.to_string(),
    "pandas without an index": TIMES.to_string(index=False),
    "psql": printed(" {:7} | {:10} | {:>5} | {}", rule="---------+------------+-------+-----", bottom="(400 rows)\n"),
    "mysql": printed("| {} | {} | {} | {} |", rule="+---+---+", top="+---+---+\n", bottom="+---+---+\n9 rows in set"),
    "DuckDB": printed(
        "│ {} │ {} │ {} │ {} │",
        rule="│ int64 │ date │ int64 │ varchar │\n├──┼──┤",
        top="┌──┬──┐\n",
        bottom="│ 9 rows  4 columns │",
    ),
    "Markdown": printed("| {} | {} | {} | {} |", rule="|:--|--:|---|---|"),
    "Markdown in a fence": printed("| {} | {} | {} | {} |", rule="|--|--|--|--|", top="```\n", bottom="```"),
    "CSV in a fence": printed("{},{},{},{}", top="```csv\n", bottom="```\n"),
    "JSON Lines in a fence": printed(RECORD, TABLE[1:], top="```json\n", bottom="```\n"),
    "JSON Lines under remarks": printed(RECORD, TABLE[1:], top="# Exported on 2024-03-11\n// week 1\n"),
    "sqlcmd": printed("{:8} {:10} {:5} {}", rule="-------- ---------- ----- ---", bottom="\n(400 rows affected)"),
}


@pytest.mark.parametrize("form", PRINTED)
def test_printed_table_gives_the_clean_result(form, tmp_path):
    result = intake(saved(tmp_path, PRINTED[form]))
    assert plain(result.summaries) == WANTED
    assert not warnings_in(result)


def test_a_printed_row_that_does_not_fit_is_not_guessed_at(tmp_path):
    path = saved(tmp_path, printed("{} {} {} {}", bottom="1 2024-03-04 1"))
    assert f"Line {len(TABLE) + 1} " in refusal(path)
    assert plain(intake(path, skip_bad_rows=True).summaries) == WANTED


@pytest.mark.parametrize(
    "text",
    [printed("|{}|{}|{}|{}|", rule="+--+--+", bottom="only showing top 20 rows"), TIMES.to_string(max_rows=20)],
    ids=["Spark", "pandas"],
)
def test_a_table_printed_in_part_is_refused(text, tmp_path):
    assert "only some of the rows" in refusal(saved(tmp_path, text))


def as_spark_writes(rows):
    def cell(value):
        needs_quotes = value == "" or any(character in value for character in ',"\n')
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"' if needs_quotes else value

    return "".join(",".join(cell(str(value)) for value in row) + "\n" for row in rows)


@pytest.mark.parametrize("filler", [0, 500])
def test_spark_escapes_wherever_the_first_is(filler, tmp_path):
    names = {"a": 'the "a",\\', "b": "b\\c"}
    rows = [DAILY[0]._replace(user="1", arm="c")] * filler + [row._replace(arm=names[row.arm]) for row in DAILY]
    assert plain(intake(saved(tmp_path, as_spark_writes([HEADER, *rows]))).summaries) == plain(expected(rows))


def test_json_in_a_cell_from_spark(tmp_path):
    rows = [(*row[:3], json.dumps({"variant": row.arm, "page": 'say "hi"'})) for row in DAILY]
    assert plain(intake(saved(tmp_path, as_spark_writes([(*HEADER[:3], "properties"), *rows]))).summaries) == WANTED


def test_a_cell_that_ends_in_a_backslash_is_no_escape(tmp_path):
    rows = [row._replace(arm=row.arm + ":\\") for row in DAILY]
    assert plain(intake(saved(tmp_path, delimited(rows, quoting=csv.QUOTE_ALL))).summaries) == plain(expected(rows))


@pytest.mark.parametrize(
    ("encoding", "a", "b"),
    [
        ("cp1251", "контроль", "тест"),
        ("cp1253", "έλεγχος", "δοκιμή"),
        ("cp1250", "původní", "změna"),
        ("cp932", "コントロール", "テスト"),
        ("gbk", "对照组", "实验组"),
        ("cp1252", "blå", "grøn"),
        ("cp1252", "così", "più"),
        ("cp1252", "año", "€€€"),
        ("cp1252", "£5", "“à”"),
    ],
)
def test_code_pages(encoding, a, b, tmp_path):
    rows = [row._replace(arm={"a": a, "b": b}[row.arm]) for row in DAILY]
    result = intake(saved(tmp_path, delimited(rows).encode(encoding)))
    assert plain(result.summaries) == plain(expected(rows))
    assert not warnings_in(result) and result.reading.encoding
    assert ("is a guess" in notes_in(result)) == (encoding != "cp1252")


@pytest.mark.parametrize("write", [lambda rows: delimited(rows[1:], rows[0]), lambda rows: workbook({"a": rows})])
def test_a_row_whose_labels_are_names_of_roles_is_not_the_header(write, tmp_path):
    header = ("Segment", "Measure", *(str(day(number)) for number in range(1, 5)))
    rows = [(arm, "New users", 90, 70, 60, 55) for arm in ("control", "treatment")]
    with open_engine(None) as engine:
        source = opened(engine, saved(tmp_path, write([header, *rows])))
    assert tuple(column.name for column in source.columns) == header


NEW = [120, 90, 75, 60, 55, 50, 42]


def report_table(title, header, rows, dates="# Start date: 20240304\n# End date: 20240310"):
    return f"# {title}\n{dates}\n{delimited(rows, header)}\n"


def by_nth_day(title, header, values=NEW, **dates):
    return report_table(title, header, [(f"{number:04}", value) for number, value in enumerate(values)], **dates)


OPENING = "# ----------\n# Reports snapshot\n# Property: Shop\n# ----------\n#\n"
CHANNELS = report_table("Where from?", ("Channel", "New users"), [("Direct", 400), ("Email", 92)])
GERMAN = "# Startdatum: 20240304\n# Enddatum: 20240310"
REPORTS = {
    "stacked": OPENING
    + CHANNELS
    + by_nth_day("All", ("Nth day", "Revenue"))
    + by_nth_day("All", ("Nth day", "New users")),
    "translated": OPENING + by_nth_day("Alle", ("N-ter Tag", "New users"), dates=GERMAN) + CHANNELS,
    "an exploration": "# ---\n# Free form 1\n# 20240304-20240310\n# ---\n\n"
    + delimited(
        [("", sum(NEW), "Grand total"), *((f"{day(n):%Y%m%d}", x) for n, x in enumerate(NEW, 1))], ("Date", "New users")
    ),
}


@pytest.mark.parametrize("form", REPORTS)
def test_a_report_gives_its_table_by_date(form, tmp_path):
    result = intake(saved(tmp_path, REPORTS[form]))
    [summary] = result.summaries
    assert (summary.start, summary.arrivals.tolist()) == (day(1), NEW)
    assert "'Date', " in notes_in(result)


def test_a_report_with_a_table_for_each_segment_needs_a_choice(tmp_path):
    header = ("Nth day", "New users")
    path = saved(tmp_path, OPENING + by_nth_day("Old", header, [2 * n for n in NEW]) + by_nth_day("=1+1", header))
    assert "2 tables that could be the data: 'Old', '=1+1'" in refusal(path)
    assert intake(path, sheet=["=1+1"]).summaries[0].arrivals.tolist() == NEW
    with open_engine(None) as engine:
        assert opened(engine, path, arm_per_file=True).origins == ("Old", "=1+1")


def test_a_log_under_remarks_is_no_report(tmp_path):
    rows = [row._replace(user="# " + row.user) for row in DAILY]
    result = intake(saved(tmp_path, "# Exported: 2024-03-11\n" + delimited(rows)))
    assert plain(result.summaries) == WANTED


@pytest.mark.parametrize(
    "rest", [delimited(DAILY[-9:]), delimited(DAILY[-9:]).partition("\n")[2]], ids=["header", "none"]
)
def test_a_remark_within_a_log_loses_no_rows(rest, tmp_path):
    path = saved(tmp_path, "# Exported: 2024-03-11\n" + delimited(DAILY[:-9]) + "\n# Page 2\n" + rest)
    assert plain(intake(path, skip_bad_rows=True).summaries) == WANTED


SUMMARY = Path(__file__).parents[2] / "fixtures" / "v1" / "summary.csv"


def unloaded(rows, null="\\N", **style):
    csv.writer(text := io.StringIO(), **style).writerows([[cell or null for cell in row] for row in rows])
    return text.getvalue().encode()


@pytest.mark.parametrize(
    "parts",
    [
        lambda _, rows: {
            "part-0.csv": as_spark_writes(rows[:9]),
            "part-1.csv": "",
            "part-2.csv": as_spark_writes(rows[9:]),
        },
        lambda _, rows: {"result.csv": unloaded(rows, "", quoting=csv.QUOTE_ALL)},
        lambda _, rows: {
            f"data_0_{n}.csv.gz": gzip.compress(unloaded(part)) for n, part in enumerate([rows[:1], [], rows[1:]])
        },
        lambda header, rows: {"data.csv": unloaded([map(str.upper, header), *rows])},
    ],
    ids=["Spark", "Trino", "Snowflake", "Snowflake with a header"],
)
def test_a_summary_as_warehouses_save_it(parts, tmp_path):
    header, *rows = csv.reader(SUMMARY.read_text().splitlines())
    for name, content in parts(header, rows).items():
        saved(tmp_path, content, name)
    assert plain(intake(tmp_path).summaries) == plain(intake(SUMMARY).summaries)
