"""The parts of the query that hold the user's names and values, written straight in the warehouse's dialect."""

import re

from abforecast.ingest.meaning.profiles import PAIR_VALUES
from abforecast.ingest.meaning.where import RowFilter
from abforecast.ingest.sql.metric_steps import is_metric_role
from abforecast.ingest.warehouse import days
from abforecast.ingest.warehouse.request import Request

_UNREADABLE = "1e300"
"""Too large for a metric, and so a bad row. Null is a blank."""
_TRUTHS = ({"true", "1"}, {"false", "0"})


def given_sql(request: Request) -> dict[str, str]:
    """SQL for each role, and for "table", "seconds", "wanted" (a row's test) and "metric_column" (its name)."""
    dialect, columns = request.dialect, request.columns
    given = {role: _value(request, name) for role, name in columns.items()}
    given["table"] = dialect.path(request.table) + (" AS abforecast_log" if dialect.table_hides_column else "")
    given["seconds"] = days.seconds_of(given["time"], request.date_format, dialect)
    given["wanted"] = " AND ".join(_tests(request, given)) or "TRUE"
    for role in filter(is_metric_role, columns):
        # Through text, since some warehouses cast neither a boolean nor a bad text to a number.
        text = dialect.as_text(given[role])
        given[role] = (
            f"CASE LOWER(COALESCE({text}, '')) WHEN '' THEN NULL WHEN 'false' THEN 0 WHEN 'true' THEN 1 "
            f"ELSE COALESCE({dialect.number.format(text)}, {_UNREADABLE}) END"
        )
    if "metric" in columns:
        given["metric_column"] = dialect.literal(columns["metric"])
    return given


def _value(request: Request, name: str) -> str:
    dialect, (column, key) = request.dialect, request.split_pair(name)
    if key is None:
        return dialect.column(column)
    value = f"COALESCE({', '.join(map(dialect.pair_member.format, PAIR_VALUES))})"
    return dialect.pair.format(dialect.column(column), key=dialect.literal(key), value=value)


def _tests(request: Request, given: dict[str, str]) -> list[str]:
    dialect, options, span = request.dialect, request.options, (request.start, request.end)
    tests = []
    if "partition" in request.columns:
        tests.append(days.near_partitions(request.columns["partition"], request.partition_format, dialect, *span))
    if near := days.near_times(given["time"], request.date_format, dialect, *span):
        tests.append(near)
    filters = [RowFilter(one.column, _spellings(one.values), one.negated) for one in request.filters]
    for role, names, negated in (("experiment", options.experiment, False), ("arm", options.exclude_arm, True)):
        if names:
            filters.append(RowFilter(request.columns[role], tuple(names), negated))
    for one in filters:
        text = dialect.as_text(_value(request, one.column))
        test = f"{text} {'NOT IN' if one.negated else 'IN'} ({dialect.literals(one.values)})"
        keeps_empty = ("" in one.values) != one.negated
        tests.append(f"({test} OR {text} IS NULL)" if keeps_empty else test)
    return tests


def _spellings(values: tuple[str, ...]) -> tuple[str, ...]:
    """The values, and what a column of booleans or numbers that equals one of them would be as text."""
    more: set[str] = set()
    for value in values:
        more.update(*(truth for truth in _TRUTHS if value.lower() in truth))
        if number := re.fullmatch(r"(-?(?:0|[1-9][0-9]*))(\.0+)?", value):
            more.update(number[1] + zeros for zeros in ("", ".0", ".00"))
    return (*values, *sorted(more - set(values)))
