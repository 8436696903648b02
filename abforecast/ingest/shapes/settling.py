"""The stage that sets aside the rows which are no part of the traffic: sums of other rows, and strays."""

from dataclasses import replace

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.ingest.meaning.columns import AGGREGATE
from abforecast.ingest.pilot import strays
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.values.rows import Rows
from abforecast.options import ReadOptions


def settle_rows(engine: Engine, rows: Rows, options: ReadOptions) -> Rows:
    """The rows as if the file had held only the experiment's traffic. The survey's findings say what was done."""
    if rows.layout.shape != AGGREGATE:
        return _without_strays(rows, rows.survey.cells.rows, options)
    return rows


def _without_strays(rows: Rows, amounts: FloatArray | IntArray, options: ReadOptions) -> Rows:
    survey = rows.survey
    if (real := strays.real_days(survey, amounts, options, rows.dated)) is None:
        return rows
    arms = np.unique(survey.cells.arm[real.strays_in(survey)]).tolist()
    numbers = {survey.names[arm][0] or "": survey.experiment_numbers[arm] for arm in arms}
    bounds = quoting.table(
        {"name": "VARCHAR", "first": "BIGINT", "last": "BIGINT"},
        [(name, int(real.first[number]), int(real.last[number])) for name, number in numbers.items()],
    )
    is_stray = "experiment = bounds.name AND day_index NOT BETWEEN bounds.first AND bounds.last"
    return replace(
        rows,
        survey=strays.without_strays(survey, real, rows.dated).renumbered(),
        usable=f"(FROM {rows.usable} ANTI JOIN ({bounds}) AS bounds ON {is_stray})",
    )
