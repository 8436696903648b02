"""A log with its arms ignored, so that a user who was in two of them is one user like any other."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.core.summary import Summary
from abforecast.ingest.pilot.cuts import Cut
from abforecast.ingest.pilot.windows import Calendar
from abforecast.ingest.shapes import user_log
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.rows import Rows


def without_arms(rows: Rows) -> Rows:
    if "arm" not in rows.layout.roles:
        return rows
    return replace(rows, usable=f"(SELECT * REPLACE ('' AS arm) FROM {rows.usable})")


def summarise_as_one_arm(engine: Engine, rows: Rows, calendar: Calendar, cuts: Sequence[Cut]) -> list[Summary]:
    """One summary for each cut, with its returns however few they are."""
    calendar = replace(calendar, options=replace(calendar.options, first_exposures=False))
    cuts = [replace(cut, experiment=replace(cut.experiment, arms={min(cut.experiment.arms): None})) for cut in cuts]
    return list(user_log.summarise(engine, without_arms(rows), calendar, cuts).summaries)
