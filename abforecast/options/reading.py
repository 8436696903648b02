"""How to read data."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, ClassVar, Protocol, TypeVar, cast

from abforecast.core.arguments import check_fields
from abforecast.core.metric import SETTINGS, MetricDefinition
from abforecast.errors import InputError
from abforecast.options.flags import COLUMNS, PILOT, ROWS, flag, switch


class ArrowTable(Protocol):
    """A pyarrow table, a pandas, polars or Spark frame, or anything else that offers Arrow data."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


PathLike = str | os.PathLike[str]
Data = PathLike | ArrowTable | Sequence[PathLike | ArrowTable]


def sources_of(data: object) -> list[object]:
    return list(data) if isinstance(data, Sequence) and not isinstance(data, str | bytes) else [data]


_BY_NAME, _BY_VALUES = "found by name", "from the whole column"


@dataclass(frozen=True)
class ReadOptions:
    """How to read data, and which days and arms to take. Each argument is the flag of the same name.

    Where a list is expected, one value will do. For a column, an empty name says that no column has the role.

    Args:
        start: Day 1 of the pilot. The default is the first day in the data.
        end: The pilot's last day. The default is the last whole day.
        pilot_days: Use only this many days from the start.
        experiment: The experiments to keep.
        arm: The arms to show. The others are still a part of the test.
        user_column: The column of user ids, or "" if each row is another user.
        time_column: The column of dates or times.
        count_column: The column of trigger counts.
        arm_column: The column of arm names.
        experiment_column: The column of experiment names.
        date_format: A pattern such as "%d/%m/%Y", where the times do not show their own.
        timezone: Where days begin, such as "Europe/London".
        skip_bad_rows: Whether to drop and count unreadable rows, rather than refuse them.
        memory_limit: The memory past which work spills to disk, such as "2GB".
        encoding: The encoding of text files, such as "cp1251".
        decimal_mark: A point or a comma, in numbers.
        first_exposures: Whether the log holds only each user's first trigger. None decides from the data.
        where: Conditions on the rows to keep, each "COLUMN=VALUE" or "COLUMN!=VALUE".
        exclude_arm: Arms whose rows are no part of the test.
        arm_per_file: Whether each file's or sheet's name is its arm.
        assignments: A path or table of user and arm, for a log that has no arms.
        new_users_column: The column of new users in totals, or one such column for each arm.
        cumulative_users_column: The column of users so far in totals, or one such column for each arm.
        sheet: The sheets of a workbook to read.
        profile: The platform that made the export, or "none". None decides from the data.
        metric_column: The column of each metric: 0 or 1 for a rate, or an amount.
        metric_denominator: A second column. Each metric is then the ratio of two totals.
        metric_window: Only a user's first days in the test count, this many with the day of entry.
        metric_cap: Each user's value is cut to this amount, or to a percentile such as "p99.9".
        metric_aggregate: "sum" adds a user's rows, and "max" takes the largest. None is "sum".
        metrics: In place of the five above, metrics that each have their own settings. It has no flag.

    Raises:
        InputError: If an argument has the wrong type, or a metric's setting is out of its range.

    Example:
        >>> abforecast.ReadOptions(arm="control", pilot_days=7).arm
        ('control',)
    """

    start: dt.date | None = flag(None, "DATE", "Day 1 of the pilot.", PILOT, "the first day in the data")
    end: dt.date | None = flag(None, "DATE", "The pilot's last day.", PILOT, "the last whole day")
    pilot_days: int | None = flag(None, "N", "Use the first N days only.", PILOT, "all")
    experiment: Sequence[str] = flag((), "NAME", "Keep this one. Repeatable.", PILOT, "all")
    arm: Sequence[str] = flag((), "NAME", "Show only this one. Repeatable.", PILOT, "all")
    user_column: str | None = flag(None, "NAME", "The column of user ids.", COLUMNS, _BY_NAME)
    time_column: str | None = flag(None, "NAME", "The column of dates or times.", COLUMNS, _BY_NAME)
    count_column: str | None = flag(None, "NAME", "The column of trigger counts.", COLUMNS, _BY_NAME)
    arm_column: str | None = flag(None, "NAME", "The column of arm names.", COLUMNS, _BY_NAME)
    experiment_column: str | None = flag(None, "NAME", "The column of experiment names.", COLUMNS, _BY_NAME)
    date_format: str | None = flag(
        None, "FORMAT", "A pattern such as %d/%m/%Y, or day, week or epoch-ms.", COLUMNS, _BY_VALUES
    )
    timezone: str = flag("UTC", "ZONE", "Where days begin, such as Europe/London.", COLUMNS)
    skip_bad_rows: bool = switch("Drop and count unreadable rows.", COLUMNS, negatable=False)
    memory_limit: str | None = flag(None, "SIZE", "Spill to disk past this, such as 2GB.", COLUMNS, "80% of memory")
    encoding: str | None = flag(None, "NAME", "Of text files, such as cp1251.", COLUMNS, "detected")
    decimal_mark: str | None = flag(None, "MARK", "A point or a comma, in numbers.", COLUMNS, _BY_VALUES)
    first_exposures: bool | None = flag(None, "", "The log has no repeat visits.", COLUMNS, "detected", negatable=True)
    where: Sequence[str] = flag((), "COLUMN=VALUE", "Keep these rows; != drops them. Repeatable.", ROWS, "all")
    exclude_arm: Sequence[str] = flag((), "NAME", "Its rows are no part of the test. Repeatable.", ROWS)
    arm_per_file: bool = switch("Each file's or sheet's name is its arm.", ROWS, negatable=False)
    assignments: Data | None = flag(None, "FILE", "A table of user and arm, for a log without arms.", ROWS, like=str)
    new_users_column: Sequence[str] = flag(
        (), "NAME", "The column of new users. Repeat it for one per arm.", COLUMNS, _BY_NAME
    )
    cumulative_users_column: Sequence[str] = flag(
        (), "NAME", "The column of users so far. Repeatable too.", COLUMNS, _BY_NAME
    )
    sheet: Sequence[str] = flag((), "NAME", "Of a workbook. Repeatable.", ROWS, "detected")
    profile: str | None = flag(None, "NAME", "The platform that made the export, or none.", ROWS, "detected")
    metric_column: str | Sequence[str] | None = flag(
        None, "NAME", "A metric: 0 or 1, or an amount. Repeatable.", COLUMNS, like=Sequence[str]
    )
    metric_denominator: str | None = flag(None, "NAME", "Divide the metric's total by this column's.", COLUMNS)
    metric_window: int | None = flag(None, "DAYS", "Count only each user's first days.", COLUMNS, "all")
    metric_cap: float | str | None = flag(
        None, "AMOUNT|pNN", "Cut each user's value to this, such as 500 or p99.9.", COLUMNS, like=str
    )
    metric_aggregate: str | None = flag(None, "sum|max", "How a user's rows become one value.", COLUMNS, "sum")
    metrics: Sequence[MetricDefinition] = ()

    ROLES: ClassVar = ("user", "time", "count", "arm", "experiment")

    def __post_init__(self) -> None:
        check_fields(self)
        if self.metrics and (self._metric_columns or self.metric_settings):
            raise InputError("Both metrics and the metric_ options define the metrics. Give only one of the two.")
        # Settings that come without a column are checked too, since a fit may supply it.
        MetricDefinition("any", **self.metric_settings)
        labels = [one.label for one in self.metric_definitions]
        for label in (label for label in labels if labels.count(label) > 1):
            raise InputError(f"Two metrics are both called {label!r}. Give each a name of its own.")

    @property
    def _metric_columns(self) -> list[str]:
        """The field itself keeps one name as text, as it was given."""
        return list(
            filter(None, [self.metric_column] if isinstance(self.metric_column, str) else self.metric_column or ())
        )

    @property
    def metric_settings(self) -> dict[str, Any]:
        """The --metric- flags that are given, by the field of MetricDefinition that takes each."""
        values = {name: getattr(self, f"metric_{name}") for name in SETTINGS}
        return {name: value for name, value in values.items() if value not in (None, "")}

    @property
    def metric_definitions(self) -> tuple[MetricDefinition, ...]:
        """Every metric, whichever way it was given."""
        flagged = (MetricDefinition(column, **self.metric_settings) for column in self._metric_columns)
        return tuple(dict.fromkeys(self.metrics or flagged))

    def with_metrics(self, metrics: Sequence[MetricDefinition]) -> "ReadOptions":
        """These in place of its own."""
        unset: dict[str, Any] = {f"metric_{name}": None for name in SETTINGS}
        return replace(self, metrics=metrics, metric_column=None, **unset)

    def shows(self, arm: str | None) -> bool:
        return not self.arm or arm in self.arm

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns chosen by hand, by role. An empty name says that no column has the role."""
        names = {role: getattr(self, f"{role}_column") for role in self.ROLES}
        return {role: name for role, name in names.items() if name is not None}


Part = TypeVar("Part")


def part_of(options: object, kind: type[Part]) -> Part:
    """The options that one stage of reading takes. `kind` is a dataclass whose fields are named as the flags are."""
    assert is_dataclass(kind)
    return cast(Part, kind(**{field.name: getattr(options, field.name) for field in fields(kind)}))
