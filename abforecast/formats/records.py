"""Documents as pydantic models, which check a stored file and give the published schemas."""

import collections.abc as abc
import dataclasses
import functools
import operator
import types
import typing
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pydantic

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.errors import InputError
from abforecast.formats.fields import Bounds, Document, Json, Many, Nullable, PerLevel, attributes_of

_WIDTH = {"ge": 1e-6, "le": 100}
_LIMITS: dict[str, dict[str, Any]] = {
    "Widths.sampling": _WIDTH,
    "Widths.unsteadiness": _WIDTH,
    "Widths.drift": _WIDTH,
    "Calibration.split": _WIDTH,
    "Calibration.experiments": {"ge": 0},
    "Summary.first_day_share": {"gt": 0, "le": 1},
    "Summary.arm_share": {"gt": 0, "le": 1},
    "Fit.fits": {"min_length": 1},
}
_COUNT = Annotated[int, pydantic.Field(ge=0, lt=2**63)]
_INTEGERS = Annotated[list[_COUNT], pydantic.AfterValidator(lambda values: np.array(values, dtype=np.int64))]
_FLOATS = Annotated[list[float], pydantic.AfterValidator(lambda values: np.array(values, dtype=np.float64))]


def validated(document: Document[Any], written: Json, path: Path) -> Any:
    """The file's fields as attributes, with arrays and dataclasses rebuilt. An added field that it lacks is None."""
    try:
        return _model(document).model_validate(written)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"{path} is damaged at {place}: {first['msg'].lower()}. Make it again.") from error
    except InputError as error:
        raise InputError(f"{path} is damaged, so make it again. {error}") from error


def given(record: pydantic.BaseModel) -> Json:
    """The fields that the file has, so that a dataclass gives the others its own defaults."""
    return {name: getattr(record, name) for name in record.model_fields_set - {"format", "version"}}


def schema_of(document: Document[Any]) -> Json:
    assert document.format is not None
    schema = _model(document).model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema | {"title": document.format.name}


@functools.cache
def _model(document: Document[Any]) -> type[pydantic.BaseModel]:
    members: dict[str, Any] = {}
    if document.format is not None:
        versions = tuple(range(1, document.format.version + 1))
        members = {"format": (Literal[document.format.name], ...), "version": (Literal[versions], ...)}
    patterns: Json = {}
    for field in document.fields:
        if isinstance(field.kind, PerLevel):
            patterns |= _pattern(field.kind.prefixes, float)
            continue
        limits = dict(_LIMITS.get(f"{document.title}.{field.name}", {}))
        if field.added:
            # A factory keeps a default of null out of the schema.
            limits["default_factory"] = lambda: None
        members[field.name] = (_annotation(field.kind), pydantic.Field(description=field.about or None, **limits))

    def finish(schema: Json) -> None:
        schema |= {"patternProperties": patterns} if patterns else {}
        for member in schema["properties"].values():
            member.pop("title", None)

    config = pydantic.ConfigDict(allow_inf_nan=False, json_schema_extra=finish, protected_namespaces=())
    return pydantic.create_model(document.title, __config__=config, __doc__=document.about or None, **members)


def _pattern(prefixes: tuple[str, ...], kind: Any) -> Json:
    return {f"^({'|'.join(prefixes)})_[0-9.]+$": pydantic.TypeAdapter(kind | None).json_schema()}


def _annotation(kind: Any) -> Any:
    if isinstance(kind, Document):
        return _model(kind)
    if isinstance(kind, Many):
        return types.GenericAlias(list, _annotation(kind.kind))
    if isinstance(kind, Nullable):
        return _annotation(kind.kind) | None
    if isinstance(kind, Bounds):
        estimate = {"estimate": pydantic.TypeAdapter(kind.kind).json_schema()}
        schema = {"type": "object", "properties": estimate, "required": ["estimate"]}
        bounds = {"patternProperties": _pattern(("lower", "upper"), kind.kind)}
        return Annotated[Json, pydantic.WithJsonSchema(schema | bounds)]
    if kind in (IntArray, FloatArray):
        return _INTEGERS if kind == IntArray else _FLOATS
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return _rebuilding(kind)
    return _generic(kind)


@functools.cache
def _rebuilding(record: type) -> Any:
    model = _model(Document(record.__name__, attributes_of(record)))
    derived = {field.name for field in dataclasses.fields(record) if not field.init}

    def rebuilt(read: pydantic.BaseModel) -> object:
        return record(**{name: value for name, value in given(read).items() if name not in derived})

    return Annotated[model, pydantic.AfterValidator(rebuilt)]


def _generic(kind: Any) -> Any:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return functools.reduce(operator.or_, map(_annotation, members))
    containers = {abc.Mapping: dict, dict: dict, abc.Sequence: list, list: list, tuple: tuple}
    return types.GenericAlias(containers[origin], tuple(map(_annotation, members))) if origin in containers else kind
