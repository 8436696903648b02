"""JSON text in one fixed form."""

import json
from collections.abc import Mapping
from pathlib import Path

from abforecast.formats.writing.atomic import replacing

# The document, its list of arms, an arm, and the arm's list of days each get lines of their own.
_INDENTED_DEPTH = 4
_compact = json.JSONEncoder(allow_nan=False).encode


def json_text(document: Mapping[str, object]) -> str:
    """ASCII, with each day on one line: json's own `indent` is several times slower and longer."""
    return _indented(document, 0) + "\n"


def _indented(value: object, depth: int) -> str:
    inner = "\n" + "  " * (depth + 1)
    if depth < _INDENTED_DEPTH and isinstance(value, dict) and _has_containers(list(value.values())):
        members = (f"{_compact(key)}: {_indented(item, depth + 1)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(members) + inner[:-2] + "}"
    if depth < _INDENTED_DEPTH and isinstance(value, list) and _has_containers(value):
        return "[" + inner + f",{inner}".join(_indented(item, depth + 1) for item in value) + inner[:-2] + "]"
    return _compact(value)


def _has_containers(items: list[object]) -> bool:
    return any(isinstance(item, dict | list) for item in items)


def write_json(document: Mapping[str, object], path: Path) -> None:
    content = json_text(document).encode()
    with replacing(path) as stream:
        stream.write(content)
