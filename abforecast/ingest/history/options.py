"""Which of the pilot's options also describe its history, which is often another table with other columns."""

from dataclasses import replace

from abforecast.ingest.files.columns import squash
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.loading import open_table
from abforecast.ingest.meaning.columns import role_by_name
from abforecast.ingest.meaning.options import MeaningOptions
from abforecast.ingest.meaning.where import parse_where
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import metric_roles
from abforecast.options import ReadOptions, part_of

_FOR_ANY_TABLE = ("timezone", "skip_bad_rows", "memory_limit", "encoding", "decimal_mark", "date_format")
"""The pilot's dates, arms, sheets and platform are its own."""


def suited_options(engine: Engine, inputs: Inputs, options: ReadOptions) -> ReadOptions:
    """An option that names a column is kept where the history has that column."""
    base = ReadOptions(**{name: getattr(options, name) for name in _FOR_ANY_TABLE})
    if not (mentioned := part_of(options, MeaningOptions).mentioned):
        return base
    names = [column.name for column in open_table(engine, inputs, base, mentioned).columns]
    present = {squash(part) for name in names for part in (name, name.rpartition(".")[2])}

    def kept(name: str | None) -> str | None:
        return name if not name or squash(name) in present else None

    # A pilot may have a row for each user where its history has ids.
    has_own_ids = options.user_column == "" and "user" in map(role_by_name, names)
    return replace(
        base,
        user_column=None if has_own_ids else kept(options.user_column),
        time_column=kept(options.time_column),
        count_column=kept(options.count_column),
        arm_column=kept(options.arm_column),
        experiment_column=kept(options.experiment_column),
        metrics=[one for one in options.metric_definitions if all(map(kept, metric_roles([one])))],
        new_users_column=tuple(filter(kept, options.new_users_column)),
        cumulative_users_column=tuple(filter(kept, options.cumulative_users_column)),
        where=tuple(condition for condition in options.where if kept(parse_where([condition])[0].column)),
    )
