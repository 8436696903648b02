"""The way to declare an option once, as a dataclass's field. Its flag, its help and its config key follow from that."""

import collections.abc as abc
import dataclasses
import types
import typing
from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, replace
from typing import Any

from abforecast.options.words import Words, read_word

REQUIRED = MISSING
"""In place of a default."""

# The sections of --help. A command takes whole sections, so a new option reaches every command that it suits.
ARGUMENTS, OUTPUT = "Arguments", "Output"
COUNT, EFFECT, TEST = "Target: a count", "Target: a power calculation", "The test that will be run"
DEADLINE, FORECAST, KNOWN, MODEL = "Deadline", "Forecast", "What you already know", "Model"
PILOT, COLUMNS, ROWS = "Pilot", "Reading the data", "Choosing rows and arms"
DATABASE = "Reading from a database"


@dataclass(frozen=True)
class Option:
    metavar: str
    """What stands for its value in the help. A switch has none."""
    help: str
    section: str
    shown: str = ""
    """The default, as the help words it."""
    key: str = ""
    """The flag without its leading dashes. Unless given, it is the field's name with dashes for underscores."""
    like: Any = None
    """The type that its words are read as. Unless given, it is the field's own, or the first of a union."""
    read: Callable[[Any], object] | None = None
    """For words that have a form of their own."""
    negatable: bool = False
    """Whether a switch has a --no- form, with which to overrule a config."""
    required: bool = False
    unless: tuple[str, ...] = ()
    """The keys that stand in for a required one."""
    is_secret: bool = False
    owner: type = object
    name: str = ""
    """The dataclass and the field that take its value."""

    @property
    def flag(self) -> str:
        return self.metavar if self.section == ARGUMENTS else f"--{self.key}"

    @property
    def is_repeated(self) -> bool:
        return typing.get_origin(self.like) in (abc.Sequence, abc.Mapping)

    def value_of(self, words: Words) -> object:
        if self.read is not None:
            return self.read(words)
        if isinstance(words, list):
            return tuple(read_word(typing.get_args(self.like)[0], word, self.flag) for word in words)
        return read_word(self.like, words, self.flag)


def flag(default: object, metavar: str, text: str, section: str, shown: str = "", **details: Any) -> Any:
    """A dataclass's field that is also a flag and a config key. `details` are further fields of `Option`."""
    is_self_explaining = isinstance(default, str | int | float) and not isinstance(default, bool)
    shown = shown or (str(default) if is_self_explaining else "")
    option = Option(metavar, text, section, shown, required=default is REQUIRED, **details)
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata={Option: option})
    return dataclasses.field(default=default, repr=not option.is_secret, metadata={Option: option})


def switch(text: str, section: str, *, default: bool = False, negatable: bool = True) -> Any:
    return flag(default, "", text, section, negatable=negatable)


@dataclass(frozen=True)
class Options:
    """Those that one command takes, in the order of its help. Sets of them are joined with `+`."""

    members: tuple[Option, ...]

    @classmethod
    def of(cls, owner: type) -> "Options":
        return cls(tuple(_completed(field, owner) for field in dataclasses.fields(owner) if Option in field.metadata))

    def __iter__(self) -> Iterator[Option]:
        return iter(self.members)

    def __add__(self, other: "Options") -> "Options":
        return Options(self.members + other.members)

    @property
    def by_key(self) -> dict[str, Option]:
        return {option.key: option for option in self}

    def within(self, *sections: str) -> "Options":
        return Options(tuple(option for section in sections for option in self if option.section == section))

    def only(self, *keys: str) -> "Options":
        return Options(tuple(self.by_key[key] for key in keys))

    def without(self, *keys: str) -> "Options":
        dropped = self.only(*keys)
        return Options(tuple(option for option in self if option not in dropped))

    def reworded(self, key: str, **changes: Any) -> "Options":
        """For a command in which one of them has another help, or is required."""
        old = self.by_key[key]
        return Options(tuple(replace(old, **changes) if option is old else option for option in self))


def _completed(field: dataclasses.Field[Any], owner: type) -> Option:
    option: Option = field.metadata[Option]
    like = option.like or field.type
    if typing.get_origin(like) in (types.UnionType, typing.Union):
        like = typing.get_args(like)[0]
    return replace(option, key=option.key or field.name.replace("_", "-"), like=like, owner=owner, name=field.name)
