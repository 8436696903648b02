"""The rows of some windows of a log, as the `events` that the reduction takes."""

from collections.abc import Sequence
from dataclasses import replace

from abforecast.ingest.pilot.cuts import Split
from abforecast.ingest.shapes.assembly import Cohort
from abforecast.ingest.sql import quoting
from abforecast.ingest.values.rows import Rows

_FEW_ARMS = 4


def with_arms_of(split: Split | None, rows: Rows) -> Rows:
    if split is None:
        return rows
    # DuckDB's own hash may change between its releases.
    draw = f"CAST('0x' || left(md5('{split.seed:d}:' || CAST(user_id AS VARCHAR)), 8) AS BIGINT) % {split.arms:d}"
    arm = "''" if split.arms == 1 else f"{quoting.texts(split.names)}[{draw} + 1]"
    return replace(rows, usable=f"(SELECT * REPLACE ({arm} AS arm) FROM {rows.usable})")


def events_in(cohorts: Sequence[Cohort], rows: Rows, more: str = "") -> str:
    """A query in which the arm is the slot, and a cohort has the number of its first. `more` names more columns."""
    if len(cohorts) == 1 and len(cohorts[0].slots) <= _FEW_ARMS:
        return _events_of_one(cohorts[0], rows, more)
    types = dict.fromkeys(("cohort", "slot", "first", "days"), "INTEGER") | {"experiment": "VARCHAR", "arm": "VARCHAR"}
    places = [
        (min(one.slots), slot, one.window.first, one.window.days, one.experiment or "", arm or "")
        for one in cohorts
        for slot, arm in one.slots.items()
    ]
    table, same_day = quoting.table(types, places), "day_index - first BETWEEN 0 AND days - 1"
    if len({cohort.experiment for cohort in cohorts}) < len(cohorts):
        # An arm with many windows would meet every one of them on each row, unless the day is a key of the join too.
        table, same_day = f"SELECT *, unnest(range(first, first + days)) AS day FROM ({table})", "day_index = day"
    return (
        f"SELECT cohort, slot AS arm, user_id, day_index - first + 1 AS day_number, triggers{more} "
        f"FROM {rows.usable} JOIN ({table}) AS places USING (experiment, arm) WHERE {same_day}"
    )


def _events_of_one(cohort: Cohort, rows: Rows, more: str) -> str:
    """The usual case needs no join, and often no filter."""
    number, first, days = min(cohort.slots), cohort.window.first, cohort.window.days
    # No other arm has rows on these days, so the first needs no test.
    others = [f"WHEN {quoting.text(arm or '')} THEN {slot}" for slot, arm in cohort.slots.items() if slot != number]
    slot = f"CASE arm {' '.join(others)} ELSE {number} END" if others else number
    survey, wanted = rows.survey, "true"
    surveyed = survey.cells.traffic.days
    is_everything = not survey.findings.left_out and survey.experiment_numbers[-1] == 0
    if not (is_everything and first <= surveyed[0] and surveyed[-1] < first + days):
        wanted = f"experiment = {quoting.text(cohort.experiment or '')} "
        wanted += f"AND day_index BETWEEN {first} AND {first + days - 1}"
    return (
        f"SELECT {number} AS cohort, {slot} AS arm, user_id, day_index - {first - 1} AS day_number, triggers{more} "
        f"FROM {rows.usable} WHERE {wanted}"
    )
