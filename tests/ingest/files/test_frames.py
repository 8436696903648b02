"""The type of a column that is not used never stops a frame from being read."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.ingest.files.builders import WANTED
from tests.ingest.logs import DAILY, daily_table, intake, plain, refusal

ROWS = len(DAILY)
MIXED = ([1, "x", None, {"a": 1}, object(), 2**70, "\ud800"] * ROWS)[:ROWS]


def test_odd_pandas_columns():
    frame = daily_table().to_pandas()
    frame["mixed"] = pd.Series(MIXED, dtype=object)
    frame["complex"] = np.arange(ROWS) * 1j
    frame["sparse"] = pd.arrays.SparseArray([0] * ROWS)
    frame["bins"] = pd.cut(np.arange(ROWS), 3)
    frame["half"] = np.ones(ROWS, np.float16)
    frame["empty"] = [{}] * ROWS
    frame[7] = 1
    frame = pd.concat([frame, frame[["half"]]], axis=1)
    assert plain(intake(frame).summaries) == WANTED


def test_odd_polars_columns():
    frame = pl.from_arrow(daily_table()).with_columns(
        pl.Series("objects", [object()] * ROWS, dtype=pl.Object),
        pl.Series("wide", [1] * ROWS, dtype=getattr(pl, "Int128", pl.Int64)),
    )
    assert plain(intake(frame).summaries) == WANTED


def test_odd_arrow_columns():
    odd = {
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((ROWS, 2, 2))),
        "opaque": pa.ExtensionArray.from_storage(pa.opaque(pa.binary(), "geometry", "x"), pa.array([b"\xff"] * ROWS)),
        "wide": pa.array([decimal.Decimal(10) ** 50] * ROWS),
        "union": pa.UnionArray.from_dense(
            pa.array([0] * ROWS, pa.int8()), pa.array([0] * ROWS, pa.int32()), [pa.array([1])]
        ),
        "hundreds": pa.array([100] * ROWS, pa.decimal128(5, -2)),
        "twins": pa.array([{"a": 1, "A": 2}] * ROWS),
        "nameless": pa.array([{"": 1}] * ROWS),
        "halves": pa.array([[np.float16(1)]] * ROWS, pa.list_(pa.float16())),
        "runs": pa.RunEndEncodedArray.from_arrays([ROWS], ["x"]),
        "aeons": pa.array([2**62] * ROWS, pa.duration("s")),
    }
    table = daily_table()
    for name, column in odd.items():
        table = table.append_column(name, column)
    assert plain(intake(table).summaries) == WANTED


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("date"),
        lambda frame: frame.astype({"date": "category"}),
        lambda frame: frame.astype({"date": object}),
        pa.Table.from_pandas,
    ],
)
def test_periods_are_dates(change):
    frame = daily_table().to_pandas().assign(date=[pd.Period(row.date, "D") for row in DAILY])
    assert plain(intake(change(frame)).summaries) == WANTED


def test_periods_in_parquet_are_dates(tmp_path):
    daily_table().to_pandas().assign(date=[pd.Period(row.date, "D") for row in DAILY]).to_parquet(tmp_path / "log")
    assert plain(intake(tmp_path / "log").summaries) == WANTED


def test_a_used_column_of_mixed_types_is_read_as_its_text():
    frame = daily_table().to_pandas()
    frame["user_id"] = [(int, str, float)[number % 3](row.user) for number, row in enumerate(DAILY)]
    assert plain(intake(frame).summaries) == WANTED
    assert "'1j'" in refusal(frame.assign(count=1j))
