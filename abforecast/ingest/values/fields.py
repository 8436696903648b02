"""SQL that reads ids, names and counts exactly, and gives null for whatever it cannot."""

from abforecast.errors import InputError
from abforecast.ingest.files.columns import CONTAINERS, NUMBERS, SMALL_INTEGERS, TEXT, Column
from abforecast.ingest.sql.engine import Engine
from abforecast.ingest.sql.quoting import shown

# Past these a float no longer tells neighbouring integers apart.
_EXACT_UP_TO = {"float": 2**24, "double": 2**53}
# Numbers that only the one decimal mark explains.
DECIMAL_COMMA = r".*,(\d{1,2}|\d{4,})|\d{4,},\d+|0,\d+|.*\.\d{3}[.,].*"
DECIMAL_POINT = r".*\.(\d{1,2}|\d{4,})|\d{4,}\.\d+|0\.\d+|.*,\d{3}[.,].*"
# No program writes a float with more digits before its exponent.
_LONGEST_EXPONENT = 31


def is_padded(name: str) -> bool:
    return name != name.strip(" \t\n\r\u00a0")


def identifier(column: Column, trim: bool) -> str:
    """A user id in its own type, since integers group faster than text."""
    if column.type in CONTAINERS:
        raise column.unfit_for("user")
    if column.type in _EXACT_UP_TO:
        return f"CASE WHEN isfinite({column.sql}) THEN {column.sql} END"
    return column.text(trim) if column.type in TEXT else column.sql


def is_rounded_id(column: Column, value: str) -> str:
    if column.type in _EXACT_UP_TO:
        return f"abs({value}) >= {_EXACT_UP_TO[column.type]}"
    if column.type in TEXT:
        floating = r"\d([.,]\d+)?[eE]\+\d\d\d?|\d{17,}\.0"
        suspect = f"(strlen({value}) <= {_LONGEST_EXPONENT} AND contains({value}, '+')) OR suffix({value}, '.0')"
        return f"CASE WHEN {suspect} THEN regexp_full_match({value}, '{floating}') END"
    return "false"


def are_many(rounded: int, rows: int) -> bool:
    """Whether too many ids were rounded to leave them out. A few only looked like numbers, as 12345E67 does."""
    return rounded > 0.05 * rows


def is_true(column: Column) -> str:
    return f"lower({column.text()}) IN ('true', 't', 'yes', '1', '1.0')"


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


def thousands_separators(decimal_mark: str) -> str:
    """The inside of a character class, within an SQL literal."""
    return " ''\u2019\u00a0\u202f" + ("," if decimal_mark == "." else ".")


def written_count(engine: Engine, relation: str, column: Column, decimal_mark: str | None) -> str:
    """Counts such as 3.0, 3,0, 1,234 and 1 234, with the decimal mark that the whole column shows."""
    value = column.text()
    mark = decimal_mark or _decimal_mark(engine, relation, column, value)
    separators = thousands_separators(mark)
    whole = rf"\+?(\d+|[1-9]\d{{0,2}}([{separators}]\d{{3}})+)([{mark}]0*)?"
    digits = rf"regexp_replace(split_part({value}, '{mark}', 1), '\D', '', 'g')"
    exponent = rf"\d([{mark}]\d+)?[eE]\+?\d\d?"
    number = f"TRY_CAST(replace({value}, ',', '.') AS DOUBLE)"
    return (
        f"CASE WHEN regexp_full_match({value}, '{whole}') THEN TRY_CAST({digits} AS BIGINT) "
        f"WHEN regexp_full_match({value}, '{exponent}') AND {number} = trunc({number}) "
        f"THEN TRY_CAST({number} AS BIGINT) END"
    )


def _decimal_mark(engine: Engine, relation: str, column: Column, value: str) -> str:
    patterns = (
        DECIMAL_COMMA,
        DECIMAL_POINT,
        r"\d+",
        r"[1-9]\d{0,2},000",
        r"[1-9]\d{0,2}\.000",
        r"[1-9]\d{0,2},\d{3}",
    )
    found = ", ".join(f"min(value) FILTER (regexp_full_match(value, '{pattern}'))" for pattern in patterns)
    [(comma, point, plain, round_comma, round_point, any_comma, uneven_comma)] = engine.rows(
        f"SELECT {found}, min(value) FILTER (regexp_full_match(value, '{patterns[-1]}') AND NOT suffix(value, '000')) "
        f"FROM (SELECT DISTINCT {value} AS value FROM {relation})"
    )
    # 1,234 is a whole number only if the comma marks thousands.
    if point or uneven_comma:
        return "."
    if comma:
        return ","
    # Beside bare digits, 2,000 is two thousand. Nothing says what 2.000 is there, or 2,000 among its like.
    if doubtful := (round_point if plain and not any_comma else None if plain else round_comma):
        raise InputError(
            f"The count {shown(doubtful)} in the column {shown(column.name)} could be {doubtful[:-4]} or "
            f"{doubtful[:-4]}000. Say which with --decimal-mark . or --decimal-mark ,"
        )
    return "."
