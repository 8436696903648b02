"""The way to define a document once. Its JSON, its schema and its table's columns all follow from its fields.

Writing needs only this module. pydantic, which is slow to import, is used to read and to make schemas (records.py).
"""

import dataclasses
import datetime as dt
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from abforecast.core.versions import Format

Json = dict[str, Any]
Subject = TypeVar("Subject")
Outer = TypeVar("Outer")
_Converter = Callable[[Any], Any]

_SCALARS = frozenset({str, int, float, bool, type(None)})


@dataclass(frozen=True)
class Field(Generic[Subject]):
    name: str
    kind: Any
    """A type such as `dt.date | None` or a dataclass; or a Document, Many, Nullable, Bounds or PerLevel."""
    get: Callable[[Subject], Any]
    about: str = ""
    added: bool = False
    """Whether the format's first release lacked it, so that the schema cannot require it."""


@dataclass(frozen=True, eq=False)
class Document(Generic[Subject]):
    """A JSON object that describes one subject."""

    title: str
    fields: Sequence[Field[Subject]]
    about: str = ""
    format: Format | None = None
    """Set for a whole file, which then starts with its format and version, and has a published schema."""

    def write(self, subject: Subject) -> Json:
        written: Json = {} if self.format is None else self.format.header
        for name, get, convert in self._writers:
            value = get(subject)
            if name is None:
                written |= value
            else:
                written[name] = value if convert is None or value is None else convert(value)
        return written

    @cached_property
    def _writers(self) -> list[tuple[str | None, Callable[[Subject], Any], _Converter | None]]:
        """Chosen once, since a portfolio writes a document for each day of each arm. PerLevel has no name."""
        return [
            (None if isinstance(field.kind, PerLevel) else field.name, field.get, _converter(field.kind))
            for field in self.fields
        ]

    def inline(self, part: Callable[[Outer], Subject | None], *, nullable: bool = False) -> list[Field[Outer]]:
        """These fields, for use in a document whose subject has this one's as a `part`, which may be `nullable`."""

        def moved(field: Field[Subject]) -> Field[Outer]:
            def get(outer: Outer) -> Any:
                return None if (subject := part(outer)) is None else field.get(subject)

            return Field(field.name, Nullable(field.kind) if nullable else field.kind, get, field.about, field.added)

        return [moved(field) for field in self.fields]

    def columns(self, levels: Sequence[float]) -> dict[str, type]:
        """The name and type of each table column that `flattened` gives of this document."""
        found: dict[str, type] = {}
        for field in self.fields:
            kind = field.kind.kind if isinstance(field.kind, Nullable) else field.kind
            if isinstance(kind, Bounds):
                found |= {f"{field.name}_{name}": _scalar(kind.kind) or float for name in bound_names(levels)}
            elif isinstance(kind, PerLevel):
                found |= dict.fromkeys(level_names(kind.prefixes, levels), float)
            elif scalar := _scalar(kind):
                found[field.name] = scalar
        return found


@dataclass(frozen=True)
class Many:
    kind: Any


@dataclass(frozen=True)
class Nullable:
    kind: Any


@dataclass(frozen=True)
class Bounds:
    """An object of `estimate`, `lower_80`, `upper_80` and so on. The field gives it as a dict."""

    kind: Any


@dataclass(frozen=True)
class PerLevel:
    """Numbers such as `coverage_80`, which stand among the document's own fields. The field gives them as a dict."""

    prefixes: tuple[str, ...]


def attribute(name: str, kind: Any, about: str = "", *, added: bool = False) -> Field[Any]:
    """A field that is the subject's attribute of the same name."""
    return Field(name, kind, attrgetter(name), about, added)


def attributes_of(record: type) -> list[Field[Any]]:
    """A field for each of a dataclass's own. One with a default counts as added."""
    hints = typing.get_type_hints(record)
    return [
        attribute(field.name, hints[field.name], added=field.default is not field.default_factory)
        for field in dataclasses.fields(record)
    ]


def level_names(prefixes: Sequence[str], levels: Sequence[float]) -> list[str]:
    return [f"{prefix}_{_percent(level)}" for level in levels for prefix in prefixes]


@cache
def _percent(level: float) -> str:
    return f"{round(100 * level, 4):g}"


def bound_names(levels: Sequence[float]) -> list[str]:
    """estimate, lower_80, upper_80, lower_95 ..."""
    return ["estimate", *level_names(("lower", "upper"), levels)]


def flattened(written: Json) -> Json:
    """A written document as a table's row, in which `day.estimate` is also `day_estimate`."""
    nested = {name: value for name, value in written.items() if isinstance(value, dict)}
    return written | {f"{name}_{key}": value for name, members in nested.items() for key, value in members.items()}


def _converter(kind: Any) -> _Converter | None:
    """What makes JSON of a value of this kind other than None. None if it is JSON as it stands."""
    if isinstance(kind, Nullable):
        return _converter(kind.kind)
    if isinstance(kind, Many):
        convert = _converter(kind.kind)
        return lambda items: [item if convert is None or item is None else convert(item) for item in items]
    if isinstance(kind, Bounds) and _scalar(kind.kind) is not dt.date:
        return None
    return kind.write if isinstance(kind, Document) else _plain


def _plain(value: Any) -> Any:
    if type(value) in _SCALARS:
        return value
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return value if isinstance(value, str) else [_plain(item) for item in value]


def _scalar(kind: Any) -> type | None:
    """The type of a value that fits in one cell."""
    if typing.get_origin(kind) is Literal:
        return type(typing.get_args(kind)[0])
    if type(None) in (members := typing.get_args(kind)):
        return _scalar(members[0])
    return kind if kind in (str, int, float, bool, dt.date) else None
