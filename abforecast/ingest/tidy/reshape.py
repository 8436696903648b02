"""Tables that are laid out for people, as one row for each day and arm."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.notices import Notice
from abforecast.errors import InputError
from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.relation import Source
from abforecast.ingest.meaning.columns import find_column, flag_of, plainly_named
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.sieve import commonest
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.mislabelled import is_running_total
from abforecast.ingest.tidy.repeats import SEGMENT_NAME
from abforecast.ingest.values.numbers import rough_count

CELLS = "cells"
"""What --new-users-column and --cumulative-users-column call the numbers under columns of dates."""
_NEW, _CUMULATIVE = "new_users", "cumulative_users"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_PERIOD = re.compile(
    r"([a-z]{3,9},? )?(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|20\d\d[01]\d[0-3]\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d\d(\d\d)?|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}})([T ]\d\d?:\d\d.*)?"
    r"|\d{4}-?W\d\d?|(day|tag|jour|d[ií]a|week|woche|semaine|semana)[ _]?\d{1,3}",
    re.IGNORECASE,
)
_FALLING = 0.8
"""New users fall after the first day, to this share of it or less. Active users do not."""


def reshape(engine: Engine, source: Source, options: MeaningOptions) -> tuple[Source, MeaningOptions]:
    """The source in long form, and the options that name its columns."""
    if options.new_users_column and options.cumulative_users_column:
        raise InputError("--new-users-column and --cumulative-users-column describe different tables. Give only one.")
    role = _CUMULATIVE if options.cumulative_users_column else _NEW
    names = options.cumulative_users_column or options.new_users_column
    if len(names) > 1:
        return _column_per_arm(source, options, role, names)
    periods = [column for column in source.columns if _PERIOD.fullmatch(column.name.strip())]
    others = [column for column in source.columns if column not in periods]
    if len(periods) < 2 or options.time_column or plainly_named(others, "time"):
        return source, options
    if options.user_column or (not names and plainly_named(others, "user")):
        long_form = _stacked(source, periods, *(pair := _free_names(others, "date", "count")))
        note = "Each column of dates is read as that day's triggers of each user."
        return long_form.reporting(note), replace(options, time_column=pair[0], count_column=pair[1])
    return _column_per_period(engine, source, options, periods, role if names else None)


def _column_per_arm(
    source: Source, options: MeaningOptions, role: str, names: Sequence[str]
) -> tuple[Source, MeaningOptions]:
    if options.arm_column or options.arm_per_file:
        other = "--arm-column" if options.arm_column else "--arm-per-file"
        raise InputError(f"{flag_of(role)} is repeated, so each of its columns is an arm. Leave out {other}.")
    columns = list(dict.fromkeys(find_column(source.columns, name, flag_of(role)) for name in names))
    if len(columns) < len(names):
        raise InputError(f"{flag_of(role)} names one column twice. Give each arm's column once.")
    arm, users = _free_names([column for column in source.columns if column not in columns], "arm", role)
    note = f"Each of the columns {quoting.listed([column.name for column in columns], 5)} is read as an arm."
    long_form = _stacked(source, columns, arm, users).reporting(note)
    return long_form, _naming(replace(options, arm_column=arm), role, users)


def _column_per_period(
    engine: Engine, source: Source, options: MeaningOptions, periods: Sequence[Column], role: str | None
) -> tuple[Source, MeaningOptions]:
    others = [column for column in source.columns if column not in periods]
    labels = _labels(engine, source, others)
    for column, values in labels.items():
        wanted = [squash(name) for name in options.cumulative_users_column or options.new_users_column]
        # A report may have a row for each of its measures, such as Sessions and New users.
        if measure := next((one for one in values if squash(one) in (wanted or ["newusers", "cumulativeusers"])), None):
            kept = f"{column.text()} = {quoting.text(measure)}"
            source = replace(source, relation=f"(SELECT * FROM {source.relation} WHERE {kept}) AS source")
            role = role or (_NEW if squash(measure) == "newusers" else _CUMULATIVE)
            source = source.reporting(f"Only the rows of {quoting.shown(measure)} are read.")
            del labels[column]
            break
    if role is None:
        role, source = _meaning_of_cells(engine, source, periods, [*itertools.chain(*labels.values())], others)
    free = [column for column in labels if column != plainly_named(others, "experiment")]
    free = [one for one in free if one.name != options.experiment_column and not SEGMENT_NAME.search(one.name)]
    if options.arm_column is None and not options.arm_per_file and not plainly_named(others, "arm") and len(free) == 1:
        options = replace(options, arm_column=free[0].name)
    time, users = _free_names(others, "date", CELLS)
    note = f"The columns from {quoting.shown(periods[0].name)} on are read as each period's {role.replace('_', ' ')}."
    long_form = _stacked(source, periods, time, users).reporting(note)
    return long_form, _naming(replace(options, time_column=time), role, users)


def _labels(engine: Engine, source: Source, columns: Sequence[Column]) -> dict[Column, list[str]]:
    """The columns that name the rows, with some of their values. A later one of numbers is a sum or a measure."""
    found = {}
    for column in columns:
        values = commonest(engine, source.relation, column.text(), 100)
        if values and (column == source.columns[0] or not all(re.fullmatch(r"[\d.,%\s-]+", one) for one in values)):
            found[column] = values
    return found


def _meaning_of_cells(
    engine: Engine, source: Source, periods: Sequence[Column], labels: Sequence[str], others: Sequence[Column]
) -> tuple[str, Source]:
    """Whether the numbers are new or cumulative users, from their course, since no header says."""
    sums = ", ".join(f"coalesce(sum({rough_count(column.text())}), 0)" for column in periods)
    [users] = engine.rows(f"SELECT {sums} FROM {source.relation}")
    names = [re.sub(r"\d+", lambda number: number[0].zfill(4), column.name) for column in periods]
    if all(earlier > later for earlier, later in itertools.pairwise(names)):
        users = users[::-1]
    if is_running_total([users]):
        return _CUMULATIVE, source
    says_active = any("active" in text.casefold() for text in (*labels, *(column.name for column in others)))
    if not says_active and max(users[1:5]) < users[0] and max(users[2:5] or users[1:]) <= _FALLING * users[0]:
        return _NEW, source
    message = (
        "No header says what the numbers under the dates are, and they do not fall as new users do. They are read as "
        f"users who entered the experiment on that day: confirm with --new-users-column {CELLS}, or give "
        f"--cumulative-users-column {CELLS}. Each day's active users cannot be turned into distinct users."
    )
    return _NEW, source.reporting(Notice("unnamed-totals", message))


def _stacked(source: Source, columns: Sequence[Column], header: str, value: str) -> Source:
    """A row for each filled cell of `columns`, with the column's name under `header` and the cell under `value`."""
    names = quoting.texts(column.name.strip() for column in columns)
    cells = ", ".join(column.text() for column in columns)
    relation = (
        f"(SELECT * FROM (SELECT *, unnest({names}) AS stacked_header, unnest([{cells}]) AS stacked_value "
        f"FROM {source.relation}) WHERE stacked_value IS NOT NULL) AS source"
    )
    kept = [column for column in source.columns if column not in columns]
    added = Column(header, "stacked_header", "varchar"), Column(value, "stacked_value", "varchar")
    return replace(source, relation=relation, columns=(*kept, *added))


def _free_names(columns: Sequence[Column], *names: str) -> list[str]:
    taken = {squash(column.name) for column in columns}
    return [
        next(new for new in (name + "*" * n for n in itertools.count()) if squash(new) not in taken) for name in names
    ]


def _naming(options: MeaningOptions, role: str, name: str) -> MeaningOptions:
    if role == _NEW:
        return replace(options, new_users_column=(name,))
    return replace(options, cumulative_users_column=(name,))
