"""What the first rows of a large input suggest is still checked against every cell."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from abforecast.ingest.values import parsing, rows
from tests.ingest.logs import DAILY, EVENTS, delimited, expected, intake, plain, refusal, saved

HEADER = ("user_id", "timestamp", "arm")
IN_MILLISECONDS = [(user, int(time.timestamp()) * 1000, arm) for user, time, arm in EVENTS]


@pytest.fixture(autouse=True)
def every_input_is_large(monkeypatch):
    monkeypatch.setattr(parsing, "LARGE_BYTES", 0)
    monkeypatch.setattr(rows, "LARGE_BYTES", 0)
    monkeypatch.setattr(rows, "_FIRST_ROWS", 50)


@pytest.mark.parametrize("padded", [("{}", "{}", "{}"), ("{} ", "{}", "{}"), ("{}", " {}", "{}"), ("{}", "{}", "{}\t")])
def test_a_padded_cell_in_the_last_row(padded, tmp_path):
    last = [form.format(cell) for form, cell in zip(padded, IN_MILLISECONDS[-1], strict=True)]
    result = intake(saved(tmp_path, delimited([*IN_MILLISECONDS[:-1], HEADER, ("", "", ""), last], HEADER)))
    assert plain(result.summaries) == plain(expected(DAILY))
    assert (result.reading.time_format, result.reading.rows) == ("epoch-ms", len(EVENTS))


@pytest.mark.parametrize(
    ("last", "words"),
    [
        (("7", "1.7095104e+12", "a"), "unreadable time"),
        (("7", "0x18E0A4B0000", "a"), "unreadable time"),
        ((" ", 1709510400000, "a"), "no user id"),
        (("1.03E+19", 1709510400000, "a"), "rounded user id"),
        (("7", 1709510400000, " "), "no arm"),
    ],
)
def test_a_bad_cell_in_the_last_row(last, words, tmp_path):
    assert words in refusal(saved(tmp_path, delimited([*IN_MILLISECONDS, last], HEADER)))


def test_the_first_row_does_not_decide_the_unit(tmp_path):
    first = ("7", 1709510400, "a")
    pq.write_table(
        pa.table(dict(zip(HEADER, zip(first, *IN_MILLISECONDS, strict=True), strict=True))), tmp_path / "log"
    )
    assert plain(intake(tmp_path / "log", start=min(row.date for row in DAILY)).summaries) == plain(expected(DAILY))
