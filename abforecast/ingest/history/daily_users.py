"""A table of each day's active users. It is no use as a pilot, but as a history it gives the weekdays and the level."""

import re
from dataclasses import replace

from abforecast.ingest.files.columns import Column, squash
from abforecast.ingest.files.inputs import Inputs
from abforecast.ingest.loading import open_table
from abforecast.ingest.meaning.columns import role_by_name
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.options import ReadOptions

_DAILY_USERS = re.compile(r"dau|(daily|1day)?(active|unique|total)?(1day)?(users|visitors|actives|uniques)")
_DAILY_VISITS = re.compile(r"(daily|total)?(sessions|visits|(page)?views|events|orders|traffic|triggers|count)")


def as_totals(engine: Engine, inputs: Inputs, options: ReadOptions, has_pilot: bool) -> tuple[Inputs, str] | None:
    """The table with that column under the name of a daily total, and the column's own name. None if it has none."""
    source = open_table(engine, inputs, options)
    found = [column for column in source.columns if _DAILY_USERS.fullmatch(squash(column.name))]
    visits = [column for column in source.columns if _DAILY_VISITS.fullmatch(squash(column.name))]
    # Visits can stand for users only where a pilot sets the scale, and no other column might be a user's id.
    if has_pilot and not found and all(column in visits or role_by_name(column.name) for column in source.columns):
        found = visits
    if not found or options.user_column or any(role_by_name(column.name) == "user" for column in source.columns):
        return None

    def is_kept(column: Column) -> bool:
        return column not in found and role_by_name(column.name) not in ("count", "new_users", "cumulative_users")

    kept = [f"{column.sql} AS {quoting.name(column.name)}" for column in source.columns if is_kept(column)]
    table = f"{inputs.folder.name}_daily_users"
    selected = ", ".join([*kept, f"{found[0].sql} AS new_users"])
    engine.run(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT {selected} FROM {source.relation}")
    return replace(inputs, files=[], tables=[table]), found[0].name
