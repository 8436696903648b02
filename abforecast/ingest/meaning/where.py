"""The text of --where, as plain values that any dialect of SQL can be written from."""

from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.errors import InputError
from abforecast.ingest.files.columns import squash
from abforecast.ingest.sql.quoting import shown


@dataclass(frozen=True)
class RowFilter:
    """Keeps the rows whose column has one of the values or, if `negated`, none of them.

    The value "" stands for an empty cell, so a negated filter keeps empty cells unless it lists "".
    """

    column: str
    values: tuple[str, ...]
    negated: bool

    def written(self, value: str) -> str:
        return f"--where {shown(self.column + ('!=' if self.negated else '=') + value)}"


def parse_where(conditions: Sequence[str]) -> tuple[RowFilter, ...]:
    """One filter for each column and operator. A row is kept if it passes them all.

    Args:
        conditions: Each is COLUMN=VALUE or COLUMN!=VALUE. The first equals sign ends the column's name.

    Returns:
        The filters, in the order of their first mention.

    Raises:
        InputError: A condition has another form.

    Example:
        >>> parse_where(["country=DE", "country=FR"])
        (RowFilter(column='country', values=('DE', 'FR'), negated=False),)
    """
    values: dict[tuple[str, bool], list[str]] = {}
    for condition in conditions:
        left, equals, value = condition.partition("=")
        column = left.removesuffix("!").strip()
        if not equals or not column or column.endswith(("<", ">")):
            raise InputError(
                f"--where {shown(condition)} is not a condition. Write COLUMN=VALUE or COLUMN!=VALUE, such as "
                "--where event=saw_banner."
            )
        values.setdefault((column, left.endswith("!")), []).append(value.strip())
    return tuple(RowFilter(column, tuple(dict.fromkeys(given)), negated) for (column, negated), given in values.items())


def is_filtered(column: str, where: Sequence[str]) -> bool:
    """Whether --where already chooses rows by this column."""
    return any(squash(one.column) == squash(column) for one in parse_where(where))
