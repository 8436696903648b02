"""Values as SQL literals. Binding them as parameters instead would make DuckDB import pandas."""

import json
from collections.abc import Iterable, Mapping, Sequence


def name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def text(value: str | None) -> str:
    if value is None:
        return "NULL"
    # A NUL would end the statement early.
    pieces = ["'" + piece.replace("'", "''") + "'" for piece in value.split("\0")]
    return pieces[0] if len(pieces) == 1 else "(" + " || chr(0) || ".join(pieces) + ")"


def texts(values: Iterable[str | None]) -> str:
    return "[" + ", ".join(map(text, values)) + "]"


def table(types: Mapping[str, str], rows: Iterable[Sequence[object]]) -> str:
    """A query for these rows. One JSON literal is parsed far faster than a VALUES list of thousands."""
    records = json.dumps([dict(zip(types, row, strict=True)) for row in rows])
    return f"SELECT unnest(from_json({text(records)}, {text(json.dumps([types]))}), recursive := true)"


def shown(value: object) -> str:
    """A user's value for a message: quoted, and short."""
    written = str(value)
    return repr(written if len(written) <= 60 else written[:57] + "...")


def listed(values: Sequence[str], most: int = 12) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more
