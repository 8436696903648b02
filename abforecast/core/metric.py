"""What a metric is, and the sums that stand for its users' values. They hold no user id."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from abforecast.core.arrays import FloatArray


@dataclass(frozen=True)
class MetricDefinition:
    """How each user's rows become one value. The settings combine.

    Args:
        column: The column of the values. If every user's rows hold only 0 and 1, the metric is a rate.
        denominator: A second column. The metric is then the ratio of the two columns' totals.
        window: Only a user's first days in the test count, this many with the day of entry.
        cap: Each user's value is cut to this amount, or to a percentile of all users' values, written like "p99.9".
        aggregate: Whether a user's value is the sum of their rows, or the largest.
        name: What results call the metric. The default is made of its columns.

    Example:
        >>> abforecast.MetricDefinition("revenue", denominator="orders", cap="p99.9").label
        'revenue / orders'
    """

    column: str
    denominator: str | None = None
    window: int | None = None
    cap: float | str | None = None
    aggregate: Literal["sum", "max"] = "sum"
    name: str | None = None

    @property
    def label(self) -> str:
        return self.name or (self.column if self.denominator is None else f"{self.column} / {self.denominator}")


Term = Literal["any", "y", "yy", "yyyy", "x", "xx", "xy"]
"""What is summed over users: 1 for a user whose value has been other than 0, and powers of the value y and of the
denominator x."""


@dataclass(frozen=True, eq=False)
class Sums:
    """What each day of a test adds to the sum of each term, with a row for each day and a column for each age.

    A user's age is 0 on their day of entry. With a window, there is a column for each age in it that the days reach.
    Without one, the second column holds all later ages. Sums that cannot tell ages apart, as those of earlier
    releases, have a single column and no window.
    """

    added: Mapping[Term, FloatArray]
    """It has y and yy. A term that is not known, or that the metric lacks, is left out."""

    def so_far(self, term: Term) -> FloatArray:
        """The sum over users by the end of each day."""
        return np.cumsum(self.added[term].sum(axis=1), dtype=np.float64)
