"""Checks the types of the public API's arguments against their annotations.

It takes one value for a list of one, and ISO text for a date.
"""

import collections.abc as abc
import dataclasses
import datetime as dt
import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from abforecast.errors import InputError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_WORDS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    bool: "True or False",
    os.PathLike: "a path",
    dt.date: "a datetime.date, or a real date as YYYY-MM-DD",
}


def checked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make the function raise InputError for an argument of the wrong type."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*positional: Arguments.args, **named: Arguments.kwargs) -> Returned:
        bound = signature.bind(*positional, **named)
        for name, value in bound.arguments.items():
            bound.arguments[name] = _argument(name, value, signature.parameters[name].annotation)
        return function(*bound.args, **bound.kwargs)

    return call


def check_fields(record: Any) -> None:
    """The same for a frozen dataclass, from its `__post_init__`."""
    for field in dataclasses.fields(record):
        object.__setattr__(record, field.name, _argument(field.name, getattr(record, field.name), field.type))


def _argument(name: str, value: object, hint: Any) -> object:
    try:
        return _conformed(value, hint)
    except TypeError:
        raise InputError(f"{name}={repr(value)[:60]} has the wrong type. Give {_described(hint)}.") from None


def _conformed(value: Any, hint: Any) -> object:
    origin, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return _first_that_fits(value, inner)
    if origin in (abc.Sequence, tuple):
        several = isinstance(value, abc.Iterable) and not isinstance(value, str | bytes | abc.Mapping)
        return tuple(_conformed(item, inner[0]) for item in (value if several else () if value is None else [value]))
    if origin is abc.Mapping and hasattr(value, "items"):
        return {_conformed(key, inner[0]): _conformed(item, inner[1]) for key, item in value.items()}
    if origin in (int, float, bool) and hasattr(value, "__float__"):
        return _number(value, origin)
    if origin is dt.date and isinstance(value, str):
        return _date(value)
    if getattr(origin, "_is_protocol", False) or not isinstance(origin, type) or isinstance(value, origin):
        return value
    raise TypeError


def _first_that_fits(value: object, hints: tuple[Any, ...]) -> object:
    if value is None and type(None) in hints:
        return None
    for hint in hints:
        try:
            return _conformed(value, hint)
        except TypeError:
            continue
    raise TypeError


def _date(written: str) -> dt.date:
    try:
        return dt.date.fromisoformat(written)
    except ValueError:
        raise TypeError from None


def _number(value: Any, kind: type) -> object:
    if kind is bool:
        return bool(value)
    if isinstance(value, numbers.Integral) or (kind is int and float(value).is_integer()):
        return int(value)
    if kind is int:
        raise TypeError
    return float(value)


def _described(hint: Any) -> str:
    origin, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return ", or ".join(_described(one) for one in inner if one is not type(None))
    if origin in (abc.Sequence, tuple):
        return f"{_described(inner[0])}, or a list of such values"
    if origin is abc.Mapping:
        return f"a dict from {_described(inner[0])} to {_described(inner[1])}"
    return _WORDS.get(origin, "a function" if origin is abc.Callable else f"a {origin.__name__}")
