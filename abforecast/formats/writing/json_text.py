"""JSON text in one fixed form."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from abforecast.formats.writing.atomic import replacing

# The document, its list of arms, an arm, and the arm's list of days each get lines of their own.
_DEPTH_OF_ARMS, _INDENTED_DEPTH = 2, 4
_compact = json.JSONEncoder(allow_nan=False, check_circular=False).encode


class ArmText(str):
    """A member of one of a document's lists, as the text that it has there."""


def arm_text(arm: Mapping[str, object]) -> ArmText:
    pieces: list[str] = []
    _add_indented(arm, _DEPTH_OF_ARMS, pieces)
    return ArmText("".join(pieces))


def json_text(document: Mapping[str, object]) -> str:
    """ASCII, with each day on one line: json's own `indent` is several times slower and longer."""
    pieces: list[str] = []
    _add_indented(document, 0, pieces)
    return "".join([*pieces, "\n"])


def _add_indented(value: object, depth: int, pieces: list[str]) -> None:
    """Into one list, since joining at every depth would copy a portfolio's text many times."""
    members: Iterable[tuple[str, object]]
    if depth < _INDENTED_DEPTH and isinstance(value, dict) and _has_containers(value.values()):
        before, last, members = "{", "}", ((f"{_compact(key)}: ", item) for key, item in value.items())
    elif depth < _INDENTED_DEPTH and isinstance(value, list) and _has_containers(value):
        before, last, members = "[", "]", (("", item) for item in value)
    else:
        pieces.append(value if isinstance(value, ArmText) else _compact(value))
        return
    margin = "\n" + "  " * depth
    for label, item in members:
        pieces.append(f"{before}{margin}  {label}")
        _add_indented(item, depth + 1, pieces)
        before = ","
    pieces.append(margin + last)


def _has_containers(items: Iterable[object]) -> bool:
    return not {dict, list, ArmText}.isdisjoint(map(type, items))


def write_json(document: Mapping[str, object], path: Path) -> None:
    content = json_text(document).encode()
    with replacing(path) as stream:
        stream.write(content)
