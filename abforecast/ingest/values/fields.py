"""SQL that reads ids exactly, and gives null for whatever it cannot."""

from abforecast.ingest.files.columns import CONTAINERS, TEXT, Column

# Past these a float no longer tells neighbouring integers apart.
_EXACT_UP_TO = {"float": 2**24, "double": 2**53}
# No program writes a float with more digits before its exponent.
_LONGEST_EXPONENT = 31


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
