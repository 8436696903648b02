"""The options that make a reading explicit, so that a later export is read the same way or refused."""

import dataclasses
import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from abforecast.core.notices import Reading
from abforecast.core.versions import CONFIG
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import AGGREGATE, Layout
from abforecast.ingest.meaning.flags import flag
from abforecast.ingest.values.times import DAY_FIRST, EPOCH_UNITS, MONTH_FIRST
from abforecast.options import ReadOptions

Setting = bool | int | str | tuple[str, ...]
_NUMERIC_DATE = re.compile(r"\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?P<year>\d{4}|\d\d)\b")
_ONE_PER_ARM = ("new_users", "cumulative_users")


def settings_of(
    options: ReadOptions, found: Iterable[tuple[str, Setting]], open_questions: Sequence[str]
) -> dict[str, Setting]:
    """By flag, without its dashes: those that were given, and what was found without one.

    A flag that a warning names is left out, since pasting it would answer the question unasked.
    """
    asked = " ".join(open_questions)
    return {name: value for name, value in found if f"--{name}" not in asked} | dict(_given(options))


def _given(options: ReadOptions) -> Iterator[tuple[str, Setting]]:
    for field in dataclasses.fields(options):
        name, value = field.name.replace("_", "-"), getattr(options, field.name)
        if field.name == "assignments":
            # A table that was given in Python has no flag.
            paths = value if isinstance(value, list | tuple) else [value]
            if len(paths) == 1 and isinstance(paths[0], str | os.PathLike):
                yield name, os.fsdecode(paths[0])
        elif value != field.default and value != []:
            written = value.isoformat() if isinstance(value, dt.date) else str(value)
            yield (
                name,
                value if isinstance(value, int) else tuple(value) if isinstance(value, list | tuple) else written,
            )


def found_without_flags(
    options: ReadOptions, opened: Source, layout: Layout, reading: Reading, times: Sequence[str]
) -> Iterator[tuple[str, Setting]]:
    """`times` are some of the time column's values."""
    if layout.profile is not None:
        yield "profile", layout.profile
    else:
        yield from _columns(options, opened, layout)
    if reading.time_format in EPOCH_UNITS:
        yield "date-format", reading.time_format
    elif reading.time_format in (DAY_FIRST, MONTH_FIRST) and times and (date := _NUMERIC_DATE.match(times[0])):
        pattern = reading.time_format.replace("/", date["mark"])
        yield "date-format", pattern if len(date["year"]) == 4 else pattern.replace("%Y", "%y")
    if reading.encoding is not None and len(opened.encodings) == 1:
        yield "encoding", opened.encodings[0]


def _columns(options: ReadOptions, opened: Source, layout: Layout) -> Iterator[tuple[str, Setting]]:
    in_the_file = {column.name for column in opened.columns}
    # The columns of a table that was turned from wide to long are made up, and no flag can name them.
    if any(not column.is_derived and column.name not in in_the_file for column in layout.roles.values()):
        return
    for role in (*ReadOptions.ROLES, *_ONE_PER_ARM):
        name, column = f"{role.replace('_', '-')}-column", layout.roles.get(role)
        if options.assignments is not None and role in {"arm", "experiment"}:
            continue
        if column is not None and not column.is_derived:
            yield name, (column.name,) if role in _ONE_PER_ARM else column.name
        elif column is None and (role in {"arm", "experiment"} or (role == "count" and layout.shape != AGGREGATE)):
            yield name, ""


def as_flags(settings: Mapping[str, Setting]) -> str:
    words = []
    for name, value in settings.items():
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            words += [flag(name, one) for one in (value if isinstance(value, tuple) else (str(value),))]
    return " ".join(words)


def as_config(settings: Mapping[str, Setting]) -> str:
    # In version 1 a path means what it did on the command line, wherever the file is saved.
    lines = [f"format = {_toml(CONFIG.name)}", "version = 1"]
    return "".join(f"{line}\n" for line in lines + [f"{name} = {_toml(value)}" for name, value in settings.items()])


def _toml(value: Setting) -> str:
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    escaped = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(letter if letter.isprintable() else f"\\U{ord(letter):08X}" for letter in escaped) + '"'
