"""Rows as Arrow tables, and those as Parquet or CSV files."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from abforecast.core.text import inert_cell
from abforecast.core.versions import Format
from abforecast.formats.writing.atomic import replacing

_ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_(), dt.date: pa.date32()}


def table_from(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, type], kind: Format) -> pa.Table:
    """Written documents as a table whose column types do not depend on the data."""

    def column(name: str) -> pa.Array:
        values = [row.get(name) for row in rows]
        if columns[name] is dt.date:
            values = [value and dt.date.fromisoformat(value) for value in values]
        elif columns[name] is float:
            values = [None if value is None else float(value) for value in values]
        return pa.array(values, _ARROW_TYPES[columns[name]])

    metadata = {key: str(value) for key, value in kind.header.items()}
    return pa.table({name: column(name) for name in columns}, metadata=metadata)


def write_table(table: pa.Table, path: Path) -> None:
    with replacing(path) as stream:
        if path.suffix.lower() == ".parquet":
            from pyarrow import parquet

            parquet.write_table(table, stream)
        else:
            from pyarrow import csv

            csv.write_csv(inert_table(table), stream)


def inert_table(table: pa.Table) -> pa.Table:
    """The table with no text cell that a spreadsheet would run."""
    return pa.table([_inert_column(column) for column in table.columns], names=table.column_names)


def _inert_column(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    if not pa.types.is_string(column.type):
        return column
    encoded = column.combine_chunks().dictionary_encode()
    return pa.array([inert_cell(text) for text in encoded.dictionary.to_pylist()], pa.string()).take(encoded.indices)
