"""The fields of JSON records, and of cells that hold JSON, each as text, so that long ids stay exact."""

import json
from collections.abc import Iterator, Sequence

from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.delimited import MAX_COLUMNS
from abforecast.ingest.files.options import RolesIn
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine

PROPERTY_BAGS = {"properties", "eventproperties"}
Steps = tuple[str, ...]


def json_fields(engine: Engine, relation: str, value: str, roles_in: RolesIn) -> list[tuple[str, str]]:
    """The dotted name and SQL of each field of any record. Of too many, those that may have a role."""
    paths = paths_in(engine, relation, value)
    if len(paths) > MAX_COLUMNS:
        paths = [path for path in paths if roles_in([".".join(path), path[-1]])]
    return [(".".join(path), field_at(value, path)) for path in paths]


def inside_bags(engine: Engine, relation: str, columns: Sequence[Column], roles_in: RolesIn) -> list[Column]:
    """The fields of a column such as `properties`, where it holds JSON as text or a map, as in a flat export."""
    bags = [column for column in columns if squash(column.name) in PROPERTY_BAGS and column.type in {"varchar", "map"}]
    found = ((bag, json_fields(engine, relation, as_json(bag.sql, bag.type), roles_in)) for bag in bags)
    return [Column(f"{bag.name}.{name}", sql, "varchar") for bag, fields in found for name, sql in fields]


def as_json(cell: str, kind: str) -> str:
    return f"TRY_CAST({cell} AS JSON)" if kind == "varchar" else f"to_json({cell})"


def field_at(value: str, path: Steps) -> str:
    pointer = "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path)
    return f"json_extract_string({value}, {quoting.text(pointer)})"


def paths_in(engine: Engine, relation: str, value: str) -> list[Steps]:
    records = f"FROM {relation} WHERE json_valid({value})"
    shapes = engine.rows(f"SELECT DISTINCT json_structure({value}) {records} LIMIT {MAX_COLUMNS + 1}")
    if len(shapes) > MAX_COLUMNS:
        shapes = engine.rows(f"SELECT json_group_structure({value}) {records}")
    try:
        return sorted({path for (shape,) in shapes for path in _leaves(json.loads(shape), ())})
    except RecursionError:
        raise InputError("The JSON records are nested too deeply. Export only the fields needed.") from None


def _leaves(shape: object, path: Steps) -> Iterator[Steps]:
    if isinstance(shape, dict):
        for key, inner in shape.items():
            yield from _leaves(inner, (*path, key))
    elif path:
        yield path
