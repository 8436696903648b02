"""The rows of some windows of a log, as the `events` that the reduction takes."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from abforecast.ingest.pilot.cuts import Split
from abforecast.ingest.shapes.assembly import Cohort
from abforecast.ingest.sql import quoting
from abforecast.ingest.values.rows import Rows

_FEW_ARMS = 4
_ARM_TYPES = {"slot": "INTEGER", "arm": "VARCHAR"}


def with_arms_of(split: Split | None, rows: Rows) -> Rows:
    if split is None:
        return rows
    # DuckDB's own hash may change between its releases.
    draw = f"CAST('0x' || left(md5('{split.seed:d}:' || CAST(user_id AS VARCHAR)), 8) AS BIGINT) % {split.arms:d}"
    arm = "''" if split.arms == 1 else f"{quoting.texts(split.names)}[{draw} + 1]"
    return replace(rows, usable=f"(SELECT * REPLACE ({arm} AS arm) FROM {rows.usable})")


def events_in(cohorts: Sequence[Cohort], rows: Rows, more: str = "") -> str:
    """A query in which the arm is the slot, and a cohort has the number of its first. `more` names more columns."""
    most_arms = max(len(cohort.slots) for cohort in cohorts)
    if len(cohorts) == 1 and most_arms <= _FEW_ARMS:
        return _events_of_one(cohorts[0], rows, more)
    types = dict.fromkeys(("cohort", "first", "days"), "INTEGER") | {"experiment": "VARCHAR"}
    keys = [(min(one.slots), one.window.first, one.window.days, one.experiment or "") for one in cohorts]
    has_windows = len({cohort.experiment for cohort in cohorts}) < len(cohorts)
    if most_arms <= _FEW_ARMS and not has_windows:
        # A join on one text is quicker than on two, so each experiment's arms go in its one row.
        types |= {f"{key}_{at}": kind for at in range(most_arms) for key, kind in _ARM_TYPES.items()}
        arms = [([(slot, arm or "") for slot, arm in one.slots.items()] * most_arms)[:most_arms] for one in cohorts]
        places = [(*key, *itertools.chain(*own)) for key, own in zip(keys, arms, strict=True)]
        slot, using = _slot_of_arm([(f"slot_{at}", f"arm_{at}") for at in range(most_arms)]), "experiment"
    else:
        types |= _ARM_TYPES
        places = [
            (*key, at, arm or "") for key, one in zip(keys, cohorts, strict=True) for at, arm in one.slots.items()
        ]
        slot, using = "slot", "experiment, arm"
    table, same_day = quoting.table(types, places), "day_index - first BETWEEN 0 AND days - 1"
    if has_windows:
        # An arm with many windows would meet every one of them on each row, unless the day is a key of the join too.
        table, same_day = f"SELECT *, unnest(range(first, first + days)) AS day FROM ({table})", "day_index = day"
    return (
        f"SELECT cohort, {slot} AS arm, user_id, day_index - first + 1 AS day_number, triggers{more} "
        f"FROM {rows.usable} JOIN ({table}) AS places USING ({using}) WHERE {same_day}"
    )


def _events_of_one(cohort: Cohort, rows: Rows, more: str) -> str:
    """The usual case needs no join, and often no filter."""
    number, first, days = min(cohort.slots), cohort.window.first, cohort.window.days
    slot = _slot_of_arm([(str(slot), quoting.text(arm or "")) for slot, arm in cohort.slots.items()])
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


def _slot_of_arm(arms: Sequence[tuple[str, str]]) -> str:
    """From SQL for each slot and its arm's name. No other arm has rows on the days in question."""
    (usual, _), *others = arms
    return (
        f"CASE arm {' '.join(f'WHEN {arm} THEN {slot}' for slot, arm in others)} ELSE {usual} END" if others else usual
    )
