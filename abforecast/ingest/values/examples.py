"""Showing the user a bad row: its column, its value, and the option that may mend it."""

import re
from collections.abc import Callable

from abforecast.ingest.meaning.columns import flag_of
from abforecast.ingest.sql import quoting
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.metric_steps import is_metric_role
from abforecast.ingest.values.faults import Fault
from abforecast.ingest.values.parsing import parsed_columns
from abforecast.ingest.values.rows import Rows
from abforecast.ingest.values.survey import NO_DAY

Examples = Callable[[Fault, int, int], str]
"""Words that show where a fault lies, given an arm number and a day that have it."""


def example_of(engine: Engine, rows: Rows, fault: Fault, arm_number: int, day: int) -> str:
    experiment, arm = (quoting.text(name or "") for name in rows.survey.names[arm_number])
    suspects = {fault.role: "true"}
    if fault == Fault.METRIC:
        suspects = {role: f"NOT isfinite({role})" for role in filter(is_metric_role, rows.layout.roles)}
    [values] = engine.rows(
        f"SELECT {', '.join(f'min({role}_text) FILTER ({test})' for role, test in suspects.items())} "
        f"FROM {rows.originals} WHERE fault = {fault} AND coalesce(day_index, {NO_DAY}) = {day} "
        f"AND coalesce(experiment, '') = {experiment} AND coalesce(arm, '') = {arm}"
    )
    role, value = max(zip(suspects, values, strict=True), key=lambda found: found[1] is not None)
    column = parsed_columns(rows.layout)[role]
    if value is None:
        other = rows.layout.runners_up.get(role)
        hint = f"--{role}-column {other} may suit better" if other else ""
        hint = hint or (f"--{role}-column '' would ignore the column" if role in {"arm", "experiment"} else "")
    elif fault == Fault.METRIC:
        hint = f"{flag_of(role)} takes numbers, true and false, or yes and no"
    elif fault == Fault.COUNT:
        mark = "," if "." in value[-4:] else "."
        hint = f"for a mark of thousands, give --decimal-mark '{mark}'" if re.search(r"\d[.,]\d{3}$", value) else ""
    else:
        hint = f"times are read as {rows.form.name}; --date-format changes that" if fault == Fault.TIME else ""
    example = "" if value is None else f", such as {quoting.shown(value)}"
    return f" in the column {quoting.shown(column.name)}{example}" + (f" ({hint})" if hint else "")
