"""What a metric is, and the sums that stand for its users' values. They hold no user id."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from abforecast.core.limits import MAX_PILOT_DAYS
from abforecast.core.text import squash
from abforecast.errors import InputError

if TYPE_CHECKING:
    # The options import this module, and --help loads no numerical library.
    from abforecast.core.arrays import FloatArray

SETTINGS = ("denominator", "window", "cap", "aggregate")
"""Each has the flag --metric-SETTING."""
_PERCENTILE = re.compile(r"p([0-9]{1,2}(\.[0-9]{1,4})?)")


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

    Raises:
        InputError: If a setting is out of its range.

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

    def __post_init__(self) -> None:
        for name in (self.column, *(name for name in (self.denominator, self.name) if name is not None)):
            if not isinstance(name, str) or not name:
                raise InputError(f"{name!r} cannot name a metric or its column. Give the name as text.")
        if self.window is not None:
            if self.window not in range(1, MAX_PILOT_DAYS + 1):
                raise InputError(f"--metric-window {self.window!r} is no window. Give 1 to {MAX_PILOT_DAYS:,} days.")
            object.__setattr__(self, "window", int(self.window))
        if self.aggregate not in ("sum", "max"):
            raise InputError(f"--metric-aggregate {self.aggregate} is not known. Give sum or max.")
        if self.cap is not None:
            object.__setattr__(self, "cap", _read_cap(self.cap))

    @property
    def label(self) -> str:
        return self.name or (self.column if self.denominator is None else f"{self.column} / {self.denominator}")

    @property
    def percentile(self) -> Fraction | None:
        """The share of the users whom the cap leaves alone, if it is a percentile."""
        return Fraction(self.cap[1:]) / 100 if isinstance(self.cap, str) else None

    @property
    def settings(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {one.name: getattr(self, one.name) for one in fields(self) if getattr(self, one.name) != one.default}
        return {name: value for name, value in values.items() if name in SETTINGS}

    @property
    def key(self) -> tuple[object, ...]:
        """Equal for definitions that measure the same, whatever they are called and however columns are spelled."""
        return squash(self.column), squash(self.denominator or ""), self.window, self.cap, self.aggregate

    def with_settings(self, settings: Mapping[str, Any]) -> "MetricDefinition":
        return replace(self, **settings)


def _read_cap(cap: float | str) -> float | str:
    if (match := _PERCENTILE.fullmatch(str(cap).strip().lower())) and float(match[1]) >= 1:
        return f"p{float(match[1]):g}"
    try:
        amount = float(cap)
    except (ValueError, TypeError, OverflowError):
        amount = math.nan
    if not 0 < amount < math.inf:
        raise InputError(
            f"--metric-cap {cap} is no cap. Give an amount above 0, such as 500, or a percentile from p1 to p99.9999."
        )
    return amount


Term = Literal["any", "y", "yy", "yyyy", "x", "xx", "xy"]
"""What is summed over users: 1 for a user who has had a row with a value other than 0, and powers of the value y and of
the denominator x."""
POWERS: Mapping[Term, tuple[int, int]] = {
    "any": (0, 0),
    "y": (1, 0),
    "yy": (2, 0),
    "yyyy": (4, 0),
    "x": (0, 1),
    "xx": (0, 2),
    "xy": (1, 1),
}
"""Those of y and of x in each term."""


@dataclass(frozen=True, eq=False)
class Sums:
    """What each day of a test adds to the sum of each term, with a row for each day and a column for each age.

    A user's age is 0 on their day of entry. With a window, there is a column for each age in it that the days reach.
    Without one, the second column holds all later ages. Sums that cannot tell ages apart, as those of earlier
    releases, have a single column and no window.
    """

    added: Mapping[Term, "FloatArray"]
    """It has y and yy. A term that is not known, or that the metric lacks, is left out."""

    def so_far(self, term: Term) -> "FloatArray":
        """The sum over users by the end of each day."""
        sums: FloatArray = self.added[term].sum(axis=1).cumsum()
        return sums

    @classmethod
    def without_ages(cls, so_far: Mapping[Term, "FloatArray"]) -> "Sums":
        """From each term's sum by the end of each day."""
        added = {term: sums.astype(float) for term, sums in so_far.items()}
        for term, sums in so_far.items():
            added[term][1:] -= sums[:-1]
        return cls({term: sums[:, None] for term, sums in added.items()})

    def fits(self, definition: MetricDefinition, days: int) -> bool:
        """Whether stored sums have the terms and the shape of such a metric over so many days."""
        needed = {"y", "yy", *(("x", "xx", "xy") if definition.denominator else ())}
        ages = (1, 2) if definition.window is None else (min(definition.window, days),)
        shapes = {sums.shape for sums in self.added.values()}
        return needed <= self.added.keys() and any(shapes == {(days, columns)} for columns in ages)


class Measured:
    """The plainest views of a metric's sums, in a pilot or in a history."""

    definition: MetricDefinition
    sums: Sums

    @property
    def column(self) -> str:
        return self.definition.column

    @property
    def totals(self) -> "FloatArray":
        """The sum of the users' values by the end of each day."""
        return self.sums.so_far("y")

    @property
    def squares(self) -> "FloatArray":
        return self.sums.so_far("yy")
