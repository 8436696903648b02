"""The parts of the query that hold the user's names and values, written straight in the warehouse's dialect."""

import re
from collections.abc import Iterator
from decimal import Decimal

from abforecast.ingest.meaning.where import RowFilter
from abforecast.ingest.sql.metric_steps import is_metric_role
from abforecast.ingest.values.times import EPOCH_UNITS
from abforecast.ingest.warehouse import days
from abforecast.ingest.warehouse.dialects import Dialect
from abforecast.ingest.warehouse.request import Request, Span

_UNREADABLE = "1e300"
"""Too large for a metric, and so a bad row. Null is a blank."""
_TRUTHS = ({"true", "1"}, {"false", "0"})
_WORDS = " ".join(
    f"WHEN '{word}' THEN {value}"
    for value, words in enumerate(("false f no n", "true t yes y"))
    for word in words.split()
)
"""What a metric may say in place of 0 and 1, as in a file."""
_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


def given_sql(request: Request, span: Span | None) -> dict[str, str]:
    """SQL for each role, and for "table", "seconds", "wanted" (a row's test) and "metric_column" (its name)."""
    dialect, columns = request.dialect, request.columns
    given = {role: _as_read(request, role, name) for role, name in columns.items()}
    given["table"] = dialect.table(request.table)
    given["seconds"] = days.seconds_of(given["time"], request.date_format, dialect)
    tests = [*(_near(request, given["time"], span) if span else ()), *request.tests]
    tests += [_passes(request, one) for one in request.filters]
    tests += [_passes(request, one, is_name=True) for one in request.names]
    given["wanted"] = " AND ".join(tests) or "TRUE"
    for role in filter(is_metric_role, columns):
        # Through text, since some warehouses cast neither a boolean nor a bad text to a number.
        text = dialect.as_text(given[role])
        given[role] = (
            f"CASE LOWER(COALESCE({text}, '')) WHEN '' THEN NULL {_WORDS} "
            f"ELSE COALESCE({dialect.number.format(text)}, {_UNREADABLE}) END"
        )
    if "metric" in columns:
        given["metric_column"] = dialect.literal(columns["metric"])
    return given


def _value(request: Request, name: str) -> str:
    if name in request.known:
        return request.known[name].sql
    dialect, (column, key) = request.dialect, request.split_pair(name)
    return dialect.column(column) if key is None else dialect.value_of_pair(dialect.column(column), key)


def _as_read(request: Request, role: str, name: str) -> str:
    """A column of a known type may need turning into the type that its role has."""
    dialect, value = request.dialect, _value(request, name)
    kind = request.known[name].type if name in request.known else None
    if kind == "varchar" and (role == "count" or (role == "time" and request.date_format in EPOCH_UNITS)):
        return dialect.number.format(value)
    if kind == "double" and role in {"arm", "experiment"}:
        # pandas turns integers into floats when one is missing.
        whole = dialect.as_text(f"CAST({value} AS {dialect.whole_type})")
        return (
            f"CASE WHEN {value} = FLOOR({value}) AND ABS({value}) < 1e15 THEN {whole} ELSE {dialect.as_text(value)} END"
        )
    return value


def _near(request: Request, time: str, span: Span) -> Iterator[str]:
    if "partition" in request.columns:
        yield days.near_partitions(request.columns["partition"], request.partition_format, request.dialect, *span)
    if near := days.near_times(time, request.date_format, request.dialect, *span):
        yield near


def _passes(request: Request, wanted: RowFilter, is_name: bool = False) -> str:
    dialect, known = request.dialect, request.known.get(wanted.column)
    text, values = dialect.as_text(_value(request, wanted.column)), wanted.values
    if not is_name:
        values = _spellings(values, dialect, is_text=known is not None and known.type == "varchar")
    among = f"{text} IN ({dialect.literals(values)})"
    if known and known.type in {"double", "decimal"} and (numbers := [one for one in values if _NUMBER.fullmatch(one)]):
        among = f"({among} OR COALESCE({dialect.number.format(text)} IN ({', '.join(numbers)}), FALSE))"
    test = f"NOT ({among})" if wanted.negated else among
    keeps_empty = ("" in values) != wanted.negated
    return f"({test} OR {text} IS NULL)" if keeps_empty else f"({test} AND {text} IS NOT NULL)" if known else test


def _spellings(values: tuple[str, ...], dialect: Dialect, is_text: bool) -> tuple[str, ...]:
    """The values, and what a column of booleans or numbers that equals one of them would be as text."""
    more: set[str] = set()
    for value in values:
        if is_text:
            more.update(
                spell(value) for spell in (str.lower, str.upper, str.title) if value.lower() in ("true", "false")
            )
            continue
        more.update(*(truth for truth in _TRUTHS if value.lower() in truth))
        if number := re.fullmatch(r"(-?(?:0|[1-9][0-9]*))(\.0+)?", value):
            more.update(number[1] + zeros for zeros in ("", ".0", ".00"))
        if dialect.writes_exponents and _NUMBER.fullmatch(value):
            digits, _, power = f"{Decimal(value).normalize():E}".partition("E")
            more.add(f"{digits}{'' if '.' in digits or digits == '0' else '.0'}E{int(power)}")
    return (*values, *sorted(more - set(values)))
