"""The fields inside a column of JSON text, a map, or an array of {key, value} pairs, as columns of their own."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from duckdb.sqltypes import DuckDBPyType

from abforecast.ingest.files.columns import CONTAINERS, Column, named, squash
from abforecast.ingest.files.delimited import MAX_COLUMNS
from abforecast.ingest.files.json_fields import as_json, field_at, paths_in
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.profiles import PAIR_VALUES
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_SAMPLE_ROWS = 2_000
_JSON_PAIRS = quoting.text(json.dumps([{"key": "VARCHAR", "value": "JSON"}]))


def open_named(engine: Engine, source: Source, options: MeaningOptions) -> Source:
    """The source, with the fields of each column that a dotted name in the options reaches into."""
    # JSON in which some records have an empty object yields that object's fields twice.
    firsts = {column.name: column for column in reversed(source.columns)}
    source = replace(source, columns=tuple(column for column in source.columns if firsts[column.name] is column))
    for name in options.mentioned:
        for nest in source.columns:
            if squash(name).startswith(squash(nest.name) + ".") and not named(source.columns, name):
                source = open_nest(engine, source, nest, partial(named, name=name))
    return source


def open_nest(
    engine: Engine, source: Source, nest: Column, is_found: Callable[[Sequence[Column]], object], among: str = "true"
) -> Source:
    """The source with the fields that `nest` has in its first rows, or in all if those lack what is looked for."""
    if nest.type not in {"varchar", "map", "list"}:
        return source
    cells = f"SELECT {nest.sql} AS cell FROM {source.relation} WHERE {among} AND {nest.sql} IS NOT NULL"
    known = {column.name for column in source.columns}
    for limit in (f" LIMIT {_SAMPLE_ROWS}", ""):
        inside = [column for column in _fields(engine, f"({cells}{limit})", nest) if column.name not in known]
        if is_found([*source.columns, *inside]):
            break
    return replace(source, columns=(*source.columns, *inside))


def _fields(engine: Engine, cells: str, nest: Column) -> list[Column]:
    [(_, kind)] = engine.columns_of(cells)
    if (value_of := _value_of_typed_pair(kind)) is not None:
        keys = f"list_transform({nest.sql}, lambda pair: CAST(pair.key AS VARCHAR))"
        # Taking a pair by its place is quicker than filtering, but would parse JSON text again at each mention.
        return _pairs(engine, cells, nest, "cell", lambda key: value_of(f"({nest.sql})[list_position({keys}, {key})]"))

    paths = paths_in(engine, cells, as_json("cell", nest.type))
    # BigQuery's console wraps an array in an object that has the column's name as its one key.
    is_wrapped = [tuple(map(squash, path)) for path in paths] == [(squash(nest.name),)]
    if paths and not is_wrapped:
        value = as_json(nest.sql, nest.type)
        return [Column(".".join((nest.name, *path)), field_at(value, path), "varchar") for path in paths[:MAX_COLUMNS]]

    def as_pairs(cell: str) -> str:
        array = as_json(cell, nest.type)
        return f"from_json({field_at(array, paths[0]) if is_wrapped else array}, {_JSON_PAIRS})"

    members = ", ".join(f"json_extract_string(pair.value, '/{member}')" for member in PAIR_VALUES)
    whole = rf"regexp_replace(coalesce({members}), '^(\d+)\.0$', '\1')"
    value = f"CASE WHEN prefix(pair.value, '{{') THEN {whole} ELSE json_extract_string(pair.value, '$') END"

    def value_at(key: str) -> str:
        chosen = f"list_filter({as_pairs(nest.sql)}, lambda pair: pair.key = {key})"
        return f"list_transform({chosen}, lambda pair: {value})[1]"

    return _pairs(engine, cells, nest, as_pairs("cell"), value_at)


def _pairs(engine: Engine, cells: str, nest: Column, pairs: str, value_at: Callable[[str], str]) -> list[Column]:
    keys = engine.rows(
        f"SELECT DISTINCT CAST(pair.key AS VARCHAR) AS key FROM (SELECT unnest({pairs}) AS pair "
        f"FROM {cells}) WHERE pair.key IS NOT NULL ORDER BY ALL LIMIT {MAX_COLUMNS}"
    )
    return [Column(f"{nest.name}.{key}", value_at(quoting.text(key)), "varchar") for (key,) in keys]


def _value_of_typed_pair(kind: DuckDBPyType) -> Callable[[str], str] | None:
    """What gives SQL for a pair's value as text, if the type is a list of such pairs."""
    members = _members(_members(kind)["child"]) if kind.id == "list" else {}
    if not {"key", "value"} <= members.keys():
        return None
    inner = _members(members["value"]) if members["value"].id == "struct" else {}
    choices = {f"value.{name}": inner[name].id for name in PAIR_VALUES if name in inner}
    choices = choices or {"value": members["value"].id}
    if CONTAINERS.intersection(choices.values()):
        return None

    def value_of(pair: str) -> str:
        texts = (Column(path, f"({pair}).{path}", held).label(trim=False) for path, held in choices.items())
        return f"coalesce({', '.join(texts)})"

    return value_of


def _members(kind: DuckDBPyType) -> dict[str, DuckDBPyType]:
    children = kind.children if kind.id in {"list", "struct"} else []
    return {name.lower(): inner for name, inner in children if isinstance(inner, DuckDBPyType)}
