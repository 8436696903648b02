"""One column of a source, and the SQL that gives its cells as text."""

from collections.abc import Iterable
from dataclasses import dataclass

from abforecast.core.text import squash as squash
from abforecast.errors import InputError
from abforecast.ingest.sql.quoting import shown

SMALL_INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
INTEGERS = SMALL_INTEGERS | {"ubigint", "hugeint", "uhugeint"}
FLOATS = {"float", "double"}
NUMBERS = INTEGERS | FLOATS | {"decimal"}
TEXT = {"varchar", "enum", "null"}
CONTAINERS = {"list", "array", "map", "union"}
_PADDING = "' ' || chr(9) || chr(10) || chr(13) || chr(160)"


@dataclass(frozen=True)
class Column:
    name: str
    """Dotted, for a nested field."""
    sql: str
    type: str
    """DuckDB's name for the kind of type, such as varchar, bigint or decimal."""
    is_derived: bool = False
    """Whether it is no column of the data itself, but is made from several, or from a file's name."""
    from_1904: bool = False
    """Whether a spreadsheet's serial date in it counts from 1904."""

    def text(self, trim: bool = True) -> str:
        """SQL for the cell as text, null where blank."""
        value = self.sql if self.type == "varchar" else f"CAST({self.sql} AS VARCHAR)"
        if not trim:
            return f"NULLIF({value}, '')"
        if "json" in value or "lambda" in value:
            # Within a CASE each mention would take the field from its nest again.
            return f"list_transform([{value}], lambda cell: {_trimmed('cell')})[1]"
        return _trimmed(value)

    def label(self, role: str = "arm", trim: bool = True) -> str:
        """SQL for the cell as a name, such as an arm's."""
        if self.type in CONTAINERS:
            raise self.unfit_for(role)
        if self.type in FLOATS:
            # pandas turns integers into floats when one is missing.
            written = rf"regexp_replace(CAST({self.sql} AS VARCHAR), '\.0$', '')"
            return f"CASE WHEN isfinite({self.sql}) THEN {written} END"
        return self.text(trim and self.type in TEXT)

    def unfit_for(self, role: str) -> InputError:
        return InputError(
            f"The column {shown(self.name)} has the type {self.type}, so it cannot be the {role} column. Convert it, "
            f"or choose another with --{role}-column."
        )


def named(columns: Iterable[Column], name: str) -> Column | None:
    return next((column for column in columns if squash(column.name) == squash(name)), None)


def _trimmed(value: str) -> str:
    # trim() is slow, and hardly any cell needs it.
    padded = f"{value} < '!' OR suffix({value}, ' ') OR suffix({value}, chr(9)) OR contains({value}, chr(160))"
    return f"CASE WHEN {padded} THEN NULLIF(trim({value}, {_PADDING}), '') ELSE {value} END"
