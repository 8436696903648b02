"""Which of the pilot's options also describe its history, which is often another table with other columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.meaning.columns import role_by_name
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.options import ReadOptions, part_of


def plain_options(options: ReadOptions) -> ReadOptions:
    """Those that hold for any table. The pilot's dates, arms, sheets and platform are its own."""
    return ReadOptions(
        timezone=options.timezone, skip_bad_rows=options.skip_bad_rows, memory_limit=options.memory_limit
    )


def format_options(options: ReadOptions) -> ReadOptions:
    """Those, and how the pilot's text is written."""
    written = {name: getattr(options, name) for name in ("encoding", "decimal_mark", "date_format")}
    return replace(plain_options(options), **written)


def names_columns(options: ReadOptions) -> bool:
    return bool(part_of(options, MeaningOptions).flagged or options.where)


def with_columns(base: ReadOptions, options: ReadOptions, columns: Sequence[Column]) -> ReadOptions:
    """`base`, with each of the options that names a column, where the history has that column."""
    present = {squash(name) for column in columns for name in (column.name, column.name.rpartition(".")[2])}

    def kept(name: str | None) -> str | None:
        return name if not name or squash(name) in present else None

    has_ids = any(role_by_name(column.name) == "user" for column in columns)
    return replace(
        base,
        user_column=kept(options.user_column) or (None if has_ids else kept(options.user_column)),
        time_column=kept(options.time_column),
        count_column=kept(options.count_column),
        arm_column=kept(options.arm_column),
        experiment_column=kept(options.experiment_column),
        metric_column=kept(options.metric_column),
        new_users_column=tuple(filter(kept, options.new_users_column)),
        cumulative_users_column=tuple(filter(kept, options.cumulative_users_column)),
        where=tuple(condition for condition in options.where if kept(re.split("!?=", condition)[0].strip())),
    )
