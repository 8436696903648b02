"""SQL that reads a metric as a double. An empty cell is 0, and what cannot be read is null."""

from abforecast.errors import InputError
from abforecast.ingest.files.columns import NUMBERS, Column
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.values import fields

_EXPONENT = r"([eE][-+]?\d+)?"


def typed_metric(column: Column) -> str:
    if column.type not in NUMBERS | {"boolean"}:
        raise column.unfit_for("metric")
    return f"coalesce(CAST({column.sql} AS DOUBLE), 0)"


def plain_metric(value: str) -> str:
    """Numbers as programs write them, and words for yes and no."""
    return _metric(value, rf"\d+(\.\d+)?{_EXPONENT}", value)


def written_metric(engine: Engine, relation: str, column: Column, decimal_mark: str | None) -> str:
    """Numbers such as 3,5, 1,234.50 and 1 234, with the decimal mark that the whole column shows."""
    value = column.text()
    mark = decimal_mark or _decimal_mark(engine, relation, column, value)
    separators = fields.thousands_separators(mark)
    pattern = rf"\+?((\d+|[1-9]\d{{0,2}}([{separators}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    return _metric(value, pattern, f"replace(regexp_replace({value}, '[{separators}]', '', 'g'), ',', '.')")


def _metric(value: str, pattern: str, number: str) -> str:
    return (
        f"CASE WHEN {value} IS NULL OR {value} = '0' THEN CAST(0 AS DOUBLE) "
        f"WHEN regexp_full_match({value}, '{pattern}') THEN TRY_CAST({number} AS DOUBLE) "
        f"WHEN lower({value}) IN ('true', 't', 'yes', 'y') THEN 1 "
        f"WHEN lower({value}) IN ('false', 'f', 'no', 'n') THEN 0 END"
    )


def _decimal_mark(engine: Engine, relation: str, column: Column, value: str) -> str:
    patterns = (fields.DECIMAL_COMMA, fields.DECIMAL_POINT, r"[1-9]\d*", r"[1-9]\d{0,2},\d{3}")
    found = ", ".join(f"min(value) FILTER (regexp_full_match(value, '{pattern}'))" for pattern in patterns)
    [(comma, point, plain, either)] = engine.rows(f"SELECT {found} FROM (SELECT {value} AS value FROM {relation})")
    if comma and not point:
        return ","
    if either and not (point or plain):
        raise InputError(
            f"The value {shown(either)} in the column {shown(column.name)} could be {either.replace(',', '.')} or "
            f"{either.replace(',', '')}. Say which with --decimal-mark , or --decimal-mark ."
        )
    return "."
