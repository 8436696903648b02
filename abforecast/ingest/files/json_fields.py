"""The fields of JSON records, and of columns that hold JSON, each as a column of text."""

import json
from collections.abc import Iterator, Sequence

from abforecast.errors import InputError
from abforecast.ingest.files import delimited
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.options import RolesIn
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

_PROPERTY_BAGS = {"properties", "eventproperties"}


def json_fields(engine: Engine, relation: str, value: str, roles_in: RolesIn) -> list[tuple[str, str]]:
    """The dotted name and SQL of each field of any record. All are read as text, so that long ids stay exact."""
    shapes = engine.rows(
        f"SELECT DISTINCT json_structure({value}) FROM {relation} WHERE json_valid({value}) "
        f"LIMIT {delimited.MAX_COLUMNS + 1}"
    )
    if len(shapes) > delimited.MAX_COLUMNS:
        shapes = engine.rows(f"SELECT json_group_structure({value}) FROM {relation} WHERE json_valid({value})")
    try:
        paths = sorted({path for (shape,) in shapes for path in _leaves(json.loads(shape), ())})
    except RecursionError:
        raise InputError("The JSON records are nested too deeply. Export only the fields needed.") from None
    if len(paths) > delimited.MAX_COLUMNS:
        paths = [path for path in paths if roles_in([".".join(path), path[-1]])]
    pointers = ["".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path) for path in paths]
    return [
        (".".join(path), f"json_extract_string({value}, {quoting.text(pointer)})")
        for path, pointer in zip(paths, pointers, strict=True)
    ]


def _leaves(shape: object, path: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    if isinstance(shape, dict):
        for key, inner in shape.items():
            yield from _leaves(inner, (*path, key))
    elif path:
        yield path


def inside_json_text(engine: Engine, relation: str, columns: Sequence[Column], roles_in: RolesIn) -> list[Column]:
    """The fields of a column that holds JSON as text, or a map, as `properties` does in a flat export."""
    inside = []
    for column in columns:
        if squash(column.name) in _PROPERTY_BAGS and column.type in {"varchar", "map"}:
            value = f"to_json({column.sql})" if column.type == "map" else f"TRY_CAST({column.sql} AS JSON)"
            fields = json_fields(engine, relation, value, roles_in)
            inside += [Column(f"{column.name}.{name}", sql, "varchar") for name, sql in fields]
    return inside
