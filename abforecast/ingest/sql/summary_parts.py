"""The parts of the result of `abforecast sql`. Stored summaries hold these names and positions, so none may change."""

from collections.abc import Mapping

from abforecast.core.metric import Term
from abforecast.ingest.sql.reduction import PARTS

BY_HOUR, BY_FAULT = "rows_by_hour", "rows_by_fault"

# These came with version 2.
BY_PLACEHOLDER = "rows_by_placeholder"
PLACEHOLDER_IDS = ("NULL", "null", r"\N", "None", "NA", "N/A", "NaN", "nan", "undefined", "(not set)")
"""Ids that probably mark a missing one. A summary numbers them from 1."""
CONVERTER = "converter_"
"""Before the name of a histogram, it means the same histogram of the rows whose metric is not zero."""
OTHER_VALUES = "user_days_with_other_values"
"""Than 0 and 1."""

# Version 2 has the totals and the squares, by day alone. From version 3 a metric's sums are by day and age.
PART_OF_TERM: Mapping[Term, str] = {
    "y": "metric_totals",
    "yy": "metric_squares",
    "any": "metric_converters",
    "yyyy": "metric_fourth_powers",
    "x": "denominator_totals",
    "xx": "denominator_squares",
    "xy": "metric_products",
}
DAY_VALUES, CAPS, KNOWN_ON_ENTRY = "metric_day_values", "metric_caps", "metric_known_on_entry"
REPEATERS, STEADY = "metric_repeaters", "metric_steady"
"""The users who have a value and several rows, and those of them whose rows all have the same value."""
STEADY_LOGS, STEADY_LOG_SQUARES = "metric_steady_logs", "metric_steady_log_squares"

SUM_PARTS = (
    *PART_OF_TERM.values(),
    *(OTHER_VALUES, DAY_VALUES, CAPS, KNOWN_ON_ENTRY, REPEATERS, STEADY, STEADY_LOGS, STEADY_LOG_SQUARES),
)
METRIC_PARTS = (*(CONVERTER + part for part in PARTS), *SUM_PARTS)
ALL_PARTS = (*PARTS, BY_HOUR, BY_FAULT, BY_PLACEHOLDER, *METRIC_PARTS)


def suffix(place: int) -> str:
    """What ends the names of a metric's parts: nothing for the first metric, then _2, _3 ..."""
    return f"_{place + 1}" if place else ""
