"""SQL that reads counts and metrics exactly, and otherwise gives a null count or a NaN. A blank metric is null."""

from abforecast.errors import InputError
from abforecast.ingest.files.columns import NUMBERS, SMALL_INTEGERS, Column
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown

_EXPONENT = r"([eE][-+]?\d+)?"
_UNREADABLE = "CAST('nan' AS DOUBLE)"
_TELLING = {
    "comma": r".*,(\d{1,2}|\d{4,})|\d{4,},\d+|0,\d+|.*\.\d{3}[.,].*",
    "point": r".*\.(\d{1,2}|\d{4,})|\d{4,}\.\d+|0\.\d+|.*,\d{3}[.,].*",
    "bare": r"[1-9]\d*",
    "zero": r"0\d*",
    "round comma": r"[1-9]\d{0,2},000",
    "other comma": r"[1-9]\d{0,2},([1-9]\d\d|\d[1-9]\d|\d\d[1-9])",
    "round point": r"[1-9]\d{0,2}\.000",
}
"""The numbers that bear on the decimal mark. Only the one mark explains each of the first two."""


def typed_count(column: Column) -> str:
    if column.type in SMALL_INTEGERS | {"boolean"}:
        return f"CAST({column.sql} AS BIGINT)"
    if column.type in NUMBERS:
        # The cast alone would round.
        return f"CASE WHEN {column.sql} = trunc({column.sql}) THEN TRY_CAST({column.sql} AS BIGINT) END"
    raise column.unfit_for("count")


def plain_count(value: str) -> str:
    """Digits only. The cast alone would take 2.5 for 3, and 0x10 for 16."""
    return f"CASE WHEN CAST(TRY_CAST({value} AS BIGINT) AS VARCHAR) = {value} THEN TRY_CAST({value} AS BIGINT) END"


def rough_count(value: str) -> str:
    """A count that only serves as evidence, read without a study of how its thousands are marked."""
    whole = rf"regexp_replace(CAST({value} AS VARCHAR), '[.,]\d\d?$', '')"
    return rf"TRY_CAST(regexp_replace({whole}, '\D', '', 'g') AS DOUBLE)"


def typed_metric(column: Column) -> str:
    if column.type not in NUMBERS | {"boolean"}:
        raise column.unfit_for("metric")
    return f"CAST({column.sql} AS DOUBLE)"


def plain_metric(value: str) -> str:
    """Numbers as programs write them, and words for yes and no."""
    return _metric(value, rf"-?\d+(\.\d+)?{_EXPONENT}", value)


def written_count(column: Column, mark: str) -> str:
    """Counts such as 3.0, 3,0, 1,234 and 1 234."""
    value, (digits, _) = column.text(), _grouped(mark)
    whole = rf"regexp_replace(split_part({value}, '{mark}', 1), '\D', '', 'g')"
    number = f"TRY_CAST(replace({value}, ',', '.') AS DOUBLE)"
    return (
        rf"CASE WHEN regexp_full_match({value}, '\+?{digits}([{mark}]0*)?') THEN TRY_CAST({whole} AS BIGINT) "
        rf"WHEN regexp_full_match({value}, '\d([{mark}]\d+)?[eE]\+?\d\d?') AND {number} = trunc({number}) "
        f"THEN TRY_CAST({number} AS BIGINT) END"
    )


def written_metric(column: Column, mark: str) -> str:
    """Numbers such as 3,5, 1,234.50, 1 234 and (12.50)."""
    value, (digits, separator) = _with_plain_minus(column), _grouped(mark)
    pattern = rf"[-+]?({digits}([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}"
    return _metric(value, pattern, f"replace(regexp_replace({value}, '{separator}', '', 'g'), ',', '.')")


def decimal_mark(engine: Engine, relation: str, column: Column, is_count: bool) -> str:
    """The mark that the whole column shows."""
    tests = ", ".join(f"min(value) FILTER (regexp_full_match(value, '{pattern}'))" for pattern in _TELLING.values())
    unsigned = column.text() if is_count else f"ltrim({_with_plain_minus(column)}, '-')"
    [row] = engine.rows(f"SELECT {tests} FROM (SELECT DISTINCT {unsigned} AS value FROM {relation})")
    comma, point, bare, zero, round_comma, other_comma, round_point = row
    # 1,234 is a whole number only if the comma marks thousands.
    if point or (is_count and other_comma):
        return "."
    if comma:
        return ","
    # Beside bare digits, 2,000 is two thousand. Nothing says what a count of 2.000 is there, or 2,000 among its like.
    doubtful = round_comma or other_comma
    if bare or (is_count and zero):
        doubtful = round_point if is_count and not round_comma else None
    if doubtful:
        as_decimal, as_grouped = doubtful.replace(",", ".").removesuffix(".000"), doubtful[:-4] + doubtful[-3:]
        raise InputError(
            f"The {'count' if is_count else 'value'} {shown(doubtful)} in the column {shown(column.name)} could be "
            f"{as_decimal} or {as_grouped}. Say which with --decimal-mark . or --decimal-mark ,"
        )
    return "."


def _with_plain_minus(column: Column) -> str:
    """Accounts write a negative amount in brackets, with a minus after it, or with Unicode's minus sign."""
    forms = "|".join((r"^\((.+)\)$", "^(.+)-$", "^\u2212(.+)$"))
    return rf"regexp_replace({column.text()}, '{forms}', '-\1\2\3')"


def _grouped(mark: str) -> tuple[str, str]:
    """Patterns, within an SQL literal, for digits that may be set apart in thousands, and for what sets them apart."""
    separator = "[ ''\u2019\u00a0\u202f" + ("," if mark == "." else ".") + "]"
    return rf"(\d+|[1-9]\d{{0,2}}({separator}\d{{3}})+)", separator


def _metric(value: str, pattern: str, number: str) -> str:
    return (
        f"CASE WHEN {value} IS NULL THEN NULL WHEN {value} = '0' THEN CAST(0 AS DOUBLE) "
        f"WHEN regexp_full_match({value}, '{pattern}') THEN coalesce(TRY_CAST({number} AS DOUBLE), {_UNREADABLE}) "
        f"WHEN lower({value}) IN ('true', 't', 'yes', 'y') THEN 1 "
        f"WHEN lower({value}) IN ('false', 'f', 'no', 'n') THEN 0 ELSE {_UNREADABLE} END"
    )
