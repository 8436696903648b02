"""A table of each day's active users. It is no use as a pilot, but as a history it gives the weekdays and the level."""

import re
from dataclasses import replace

from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.files.relation import open_source
from abforecast.ingest.meaning.columns import Column, role_by_name, squash
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.options import ReadOptions

_DAILY_USERS = re.compile(r"dau|(daily|1day)?(active|unique|total)?(1day)?(users|visitors|actives|uniques)")


def as_totals(engine: Engine, inputs: Inputs, options: ReadOptions) -> tuple[Inputs, str] | None:
    """The table with that column under the name of a daily total, and the column's own name. None if it has none."""
    source = open_source(engine, inputs, options)
    found = [column for column in source.columns if _DAILY_USERS.fullmatch(squash(column.name))]
    if not found or options.user_column or any(role_by_name(column.name) == "user" for column in source.columns):
        return None

    def is_kept(column: Column) -> bool:
        return column not in found and role_by_name(column.name) not in ("count", "new_users", "cumulative_users")

    kept = [f"{column.sql} AS {quoting.name(column.name)}" for column in source.columns if is_kept(column)]
    table = f"{inputs.folder.name}_daily_users"
    selected = ", ".join([*kept, f"{found[0].sql} AS new_users"])
    engine.run(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT {selected} FROM {source.relation}")
    return replace(inputs, files=[], tables=[table]), found[0].name
