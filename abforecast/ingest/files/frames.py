"""Data frames as tables of the engine. No column's type is a reason to refuse one, since it may never be used."""

import sys
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from abforecast.errors import InputError
from abforecast.ingest.files.delimited import distinct_names
from abforecast.ingest.sql.engine import Engine, UnreadableError


def copy_frame(engine: Engine, name: str, frame: Any) -> None:
    """What Arrow or DuckDB cannot hold becomes the text that a CSV file would have."""
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(
            f"A {type(frame).__name__} is not data. Give a path, or a pyarrow, pandas or polars data frame."
        )
    try:
        columns = list(_columns_of(frame))
    except (pa.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"The table does not convert to Arrow ({error}). Give a table of named columns.") from None
    if not columns:
        raise InputError("The table has no columns. Give one with a user and a time for each row.")
    plain = distinct_names([(label, _plain(column)) for label, column in columns])
    try:
        engine.copy_table(name, pa.table(plain))
    except UnreadableError:
        # Some values are past DuckDB's range, or a type is newer than it is.
        engine.copy_table(name, pa.table({label: _accepted(engine, name, column) for label, column in plain.items()}))


def _accepted(engine: Engine, name: str, column: Any) -> Any:
    try:
        engine.copy_table(name, pa.table({"probe": column}))
    except UnreadableError:
        return _arrow_as_text(column)
    return column


def _columns_of(frame: Any) -> Iterator[tuple[str, Any]]:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        for label, series in frame.items():
            yield str(label), _from_pandas(series)
        for level, label in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            if not isinstance(frame.index, pandas.RangeIndex) or label is not None:
                is_free = label is not None and label not in frame.columns
                yield str(label) if is_free else f"__index_level_{level}__", _from_pandas(values)
    elif polars is not None and isinstance(frame, polars.DataFrame):
        for series in frame.iter_columns():
            try:
                # An Object column would arrive as the addresses of its objects.
                yield series.name, _as_text(series) if series.dtype == polars.Object else series.to_arrow()
            except pa.ArrowException:
                yield series.name, _as_text(series)
    else:
        table = pa.table(frame)
        yield from zip(table.column_names, table.columns, strict=True)


def _from_pandas(values: Any) -> Any:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        return _as_text(None if missing else value for value, missing in zip(values, values.isna(), strict=True))


def _as_text(values: Any) -> Any:
    def text(value: Any) -> str:
        # 7 and 7.0 are one id. A larger float keeps its exponent, by which it is known to be rounded.
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            value = int(value)
        elif type(value).__name__ == "Period":
            value = value.start_time
        return str(value).encode(errors="replace").decode()

    return pa.array([None if value is None else text(value) for value in values], pa.string())


def _plain(column: Any) -> Any:
    """The column in a type that DuckDB either reads rightly or refuses."""
    kind = column.type
    if pa.types.is_dictionary(kind) and isinstance(kind.value_type, pa.BaseExtensionType):
        chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
        return _plain(pa.chunked_array([chunk.dictionary.take(chunk.indices) for chunk in chunks], kind.value_type))
    if pa.types.is_run_end_encoded(kind):
        from pyarrow.compute import run_end_decode

        return _plain(run_end_decode(column))
    if getattr(kind, "extension_name", None) == "pandas.period":
        return pa.array(kind.to_pandas_dtype().__from_arrow__(column).to_timestamp(how="start"), from_pandas=True)
    return column if _is_safe(kind) else _arrow_as_text(column)


def _arrow_as_text(column: Any) -> Any:
    try:
        return _as_text(column.to_pylist())
    except (pa.ArrowException, ValueError, OverflowError, KeyError):
        return pa.nulls(len(column), pa.string())


def _is_safe(kind: Any) -> bool:
    if pa.types.is_dictionary(kind) or isinstance(kind, pa.BaseExtensionType):
        return _is_safe(kind.value_type if pa.types.is_dictionary(kind) else kind.storage_type)
    if pa.types.is_decimal(kind):
        return bool(0 <= kind.scale <= kind.precision)
    if pa.types.is_struct(kind) and len({field.name.lower() for field in kind} - {""}) < max(kind.num_fields, 1):
        return False
    if pa.types.is_union(kind) or pa.types.is_run_end_encoded(kind):
        return False
    return all(_is_safe(kind.field(index).type) for index in range(kind.num_fields))
