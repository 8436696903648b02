"""The stage that lets the rows say what they are: sums of other rows, strays, copies or whole weeks."""

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.errors import InputError
from abforecast.ingest.files.columns import squash
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.tidy.mislabelled import new_to_the_site
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.tidy.repeats import one_row_each
from abforecast.ingest.tidy.scope import is_cumulative
from abforecast.ingest.tidy.strays import without_strays
from abforecast.ingest.tidy.sums import without_closing_rows, without_sum_arms
from abforecast.ingest.tidy.weeks import as_periods
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.rows import Rows


def settle_rows(engine: Engine, rows: Rows, options: TidyOptions) -> Rows:
    """The rows as if the file had held only the experiment's traffic. The survey's findings say what was done."""
    rows = without_closing_rows(engine, rows)
    if rows.layout.shape != AGGREGATE:
        return without_strays(rows, rows.survey.cells.rows, options)
    if not (rows.survey.cells.fault == Fault.NONE).any():
        return rows
    time = rows.layout.roles["time"].name
    if not rows.dated and squash(time) == "hour" and options.date_format is None:
        raise InputError(
            f"The column {quoting.shown(time)} numbers hours, and no column gives their dates. Export the date too, "
            "and name it with --time-column."
        )
    if (users := _new_users_by_cell(engine, rows)) is not None:
        rows = without_strays(rows, users, options)
    rows = without_sum_arms(engine, rows, options)
    rows = rows.noting(*new_to_the_site(engine, rows, options))
    rows = one_row_each(engine, rows, options)
    return as_periods(engine, rows, options)


def _new_users_by_cell(engine: Engine, rows: Rows) -> FloatArray | None:
    """Each arm's new users on a day, in the first of that day's cells. None for fractional day numbers."""
    survey, cells = rows.survey, rows.survey.cells
    per_day = "arg_max(users, moment)" if is_cumulative(rows) else "sum(users)"
    days = (
        f"SELECT experiment, arm, day_index, {per_day} AS users, bool_and(moment = floor(moment)) AS is_whole FROM ("
        f"SELECT experiment, arm, day_index, moment, sum(triggers::DOUBLE) AS users FROM {rows.usable} GROUP BY ALL) "
        "GROUP BY ALL"
    )
    if is_cumulative(rows):
        # A total that every arm reports is an observation even if it has not risen, so it stands at the mean rate.
        days = (
            "SELECT * EXCLUDE (arms) REPLACE (if(arms = max(arms) OVER (PARTITION BY experiment), "
            "users / row_number() OVER own, least(abs(users - lag(users, 1, 0) OVER own), users)) AS users) "
            f"FROM (SELECT *, count(*) OVER (PARTITION BY experiment, day_index) AS arms FROM ({days})) "
            "WINDOW own AS (PARTITION BY experiment, arm ORDER BY day_index)"
        )
    found = engine.rows(days)
    if not all(is_whole for *_, is_whole in found):
        return None
    users = {(experiment or None, arm or None, day): number for experiment, arm, day, number, _ in found}
    places = zip(cells.arm.tolist(), cells.day.tolist(), cells.fault.tolist(), strict=True)
    return np.array([0.0 if fault else users.pop((*survey.names[arm], day), 0.0) for arm, day, fault in places])
