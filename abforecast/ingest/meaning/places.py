"""The columns that lie at a profile's places."""

import re
from collections.abc import Iterable, Sequence

from abforecast.ingest.files.columns import Column, squash


def all_at(columns: Sequence[Column], places: Sequence[str]) -> list[Column]:
    """Those at the first of the places that has any."""
    for place in places:
        pattern = re.compile(".*".join(map(re.escape, squash(place).split("*"))), re.DOTALL)
        if found := [column for column in columns if pattern.fullmatch(squash(column.name))]:
            return found
    return []


def at(columns: Sequence[Column], places: Sequence[str]) -> Column | None:
    """The column at the first of the places that has any. Versions of one field are taken together."""
    return first_filled(all_at(columns, places))


def first_filled(candidates: Iterable[Column | None]) -> Column | None:
    """In each row, the first of these columns that has a value."""
    columns = list(dict.fromkeys(filter(None, candidates)))
    if len(columns) < 2:
        return next(iter(columns), None)
    values = ", ".join(column.label("user") for column in columns)
    return Column(" or ".join(column.name for column in columns), f"coalesce({values})", "varchar", is_derived=True)
