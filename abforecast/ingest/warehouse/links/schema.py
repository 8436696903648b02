"""A table's columns, each with the name that DuckDB has for its kind of type."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sqlglot
from sqlglot import exp

from abforecast.ingest.warehouse.dialects import Dialect

JSON = "json"
_KINDS = (
    ("boolean", ("BOOLEAN", "BIT")),
    ("date", ("DATE", "DATE32")),
    ("timestamp", tuple(kind.name for kind in exp.DataType.TEMPORAL_TYPES if kind.name not in ("TIME", "TIMETZ"))),
    ("double", ("FLOAT", "DOUBLE")),
    ("decimal", tuple(kind.name for kind in exp.DataType.REAL_TYPES)),
    ("bigint", tuple(kind.name for kind in exp.DataType.INTEGER_TYPES)),
    ("varchar", (*(kind.name for kind in exp.DataType.TEXT_TYPES), "BPCHAR", "FIXEDSTRING", "ENUM8", "ENUM16", "ENUM")),
    (JSON, ("JSON", "JSONB", "VARIANT", "OBJECT")),
    ("map", ("MAP", "STRUCT", "HSTORE")),
    ("list", ("ARRAY", "NESTED")),
)
OTHER = "other"


class Field(NamedTuple):
    path: tuple[str, ...]
    """A column's name, and then those of the structs' members."""
    kind: str


def described_fields(rows: Callable[[str], Sequence[Sequence[Any]]], dialect: Dialect, table: str) -> list[Field]:
    *dataset, name = table.split(".")
    described = dialect.describe.format(
        dialect.path(table),
        literal=dialect.literal(dialect.path(table)),
        catalogue=dialect.path(".".join([*dataset, "INFORMATION_SCHEMA", "COLUMNS"])),
        prefix=dialect.literal(name.removesuffix("*")),
        is_wildcard=str(name.endswith("*")).upper(),
    )
    fields: list[Field] = []
    for column, written, *_ in rows(described):
        kind = exp.DataType.build("UNKNOWN")
        # No type is a reason to refuse a table, since its column may never be used.
        with suppress(sqlglot.errors.SqlglotError, ValueError):
            kind = exp.DataType.build(written, dialect=dialect.name)
        fields += _flattened((column,), kind, dialect)
    return fields


def _flattened(path: tuple[str, ...], kind: exp.DataType, dialect: Dialect) -> Iterator[Field]:
    members = [member for member in kind.expressions if isinstance(member, exp.ColumnDef)]
    if kind.this.name == "LOWCARDINALITY":
        yield from _flattened(path, kind.expressions[0], dialect)
    elif kind.this.name == "STRUCT" and members and dialect.has_structs:
        for member in members:
            yield from _flattened((*path, member.name), member.args["kind"], dialect)
    else:
        yield Field(path, next((ours for ours, theirs in _KINDS if kind.this.name in theirs), OTHER))
