"""The columns of the result of `abforecast sql`, in order. Many warehouses save a result without its header."""

from collections.abc import Sequence

from abforecast.core.versions import SUMMARY

_SETTINGS = ("format", "version", "start_date", "end_date", "pilot_days", "timezone", "skip_bad_rows")
_CELLS = ("part", "experiment", "arm", "key_1", "key_2", "amount")
# The number of rows comes last, so that a row that is cut short shows.
PLAIN_COLUMNS = (*_SETTINGS, *_CELLS, "summary_rows")
"""Those of version 1, and of version 2 without a metric."""
METRIC_COLUMNS = (*_SETTINGS, *_CELLS, "metric_column", "metric_sum", "metrics", "summary_rows")
_METRIC_COLUMNS_2 = tuple(name for name in METRIC_COLUMNS if name != "metrics")


def summary_columns(first_row: Sequence[str]) -> tuple[str, ...] | None:
    """The names for a table that starts with this row, or None unless it is a summary without its header.

    There is a name for each cell, even in a damaged or newer summary, whose reader then says what is wrong.
    """
    if len(first_row) < 2 or first_row[0] != SUMMARY.name:
        return None
    known = {len(names): names for names in (METRIC_COLUMNS, _METRIC_COLUMNS_2)}.get(len(first_row), PLAIN_COLUMNS)
    return (*known, *(f"column_{number}" for number in range(len(known), len(first_row))))[: len(first_row)]
