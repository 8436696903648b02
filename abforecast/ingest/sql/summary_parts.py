"""The parts of the result of `abforecast sql`. Stored summaries hold these names and positions, so none may change."""

from abforecast.ingest.sql.reduction import PARTS

BY_HOUR, BY_FAULT = "rows_by_hour", "rows_by_fault"

# The rest came with version 2.
BY_PLACEHOLDER = "rows_by_placeholder"
PLACEHOLDER_IDS = ("NULL", "null", r"\N", "None", "NA", "N/A", "NaN", "nan", "undefined", "(not set)")
"""Ids that probably mark a missing one. A summary numbers them from 1."""
CONVERTER = "converter_"
"""Before the name of a histogram, it means the same histogram of the rows whose metric is above zero."""
METRIC_TOTALS, METRIC_SQUARES, OTHER_VALUES = "metric_totals", "metric_squares", "user_days_with_other_values"

METRIC_PARTS = (*(CONVERTER + part for part in PARTS), METRIC_TOTALS, METRIC_SQUARES, OTHER_VALUES)
ALL_PARTS = (*PARTS, BY_HOUR, BY_FAULT, BY_PLACEHOLDER, *METRIC_PARTS)
