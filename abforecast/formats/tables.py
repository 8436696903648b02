"""Arrow tables as Parquet or CSV files."""

from pathlib import Path

import pyarrow as pa

from abforecast.core.text import inert_cell
from abforecast.formats.atomic import replacing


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
