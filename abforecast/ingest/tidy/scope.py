"""What the steps that judge totals share: the rows that they may look at, and the columns that have no role."""

from abforecast.ingest.files.columns import NUMBERS, TEXT, Column
from abforecast.ingest.tidy.options import TidyOptions
from abforecast.ingest.values import zones
from abforecast.ingest.values.rows import Rows

_MAX_COLUMNS = 40


def is_cumulative(rows: Rows) -> bool:
    return "cumulative_users" in rows.layout.roles


def pilot_rows(rows: Rows, options: TidyOptions, relation: str | None = None) -> str:
    """`relation`, or else the usable rows, up to the pilot's end: later rows must not change how it is read."""
    tests, from_start = ["true"], ""
    if rows.dated and options.start is not None:
        from_start = f" FILTER (day_index >= {zones.day_of(options.start)})"
    if rows.dated and options.end is not None:
        tests.append(f"day_index <= {zones.day_of(options.end)}")
    if not rows.dated and options.start is not None and options.end is not None:
        tests.append(f"day_index <= {(options.end - options.start).days + 1}")
    if options.pilot_days is not None:
        tests.append(f"day_index < first_day + {options.pilot_days}")
    return (
        f"(SELECT * EXCLUDE (first_day) FROM (SELECT *, min(day_index){from_start} OVER (PARTITION BY experiment) AS "
        f"first_day FROM {relation or rows.usable}) WHERE {' AND '.join(tests)})"
    )


def unused_columns(rows: Rows) -> list[Column]:
    used = set(rows.layout.roles.values())
    plain = TEXT | NUMBERS | {"boolean", "date"}
    return [column for column in rows.source.columns if column not in used and column.type in plain][:_MAX_COLUMNS]


def with_columns(rows: Rows, columns: list[Column]) -> str:
    """The usable rows' experiment, arm, moment, day_index and triggers, with `columns` as the texts other_0 and on."""
    roles = rows.layout.roles
    keys = {role: roles[role] for role in ("experiment", "arm", "time") if role in roles}
    keys["count"] = roles.get("cumulative_users") or roles["new_users"]
    texts = ", ".join(f"{role}_text" for role in keys)
    selected = [f"{column.text()} AS {role}_text" for role, column in keys.items()]
    selected += [f"{column.text()} AS other_{index}" for index, column in enumerate(columns)]
    return (
        f"(SELECT * EXCLUDE ({texts}) FROM (SELECT DISTINCT experiment, arm, moment, day_index, triggers, {texts} "
        f"FROM {rows.originals} WHERE fault = 0) JOIN (SELECT {', '.join(selected)} FROM {rows.source.relation}) "
        f"USING ({texts}) SEMI JOIN {rows.usable} USING (experiment, arm, moment))"
    )
