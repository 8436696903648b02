"""How to read data. Plain values only, so that `--help` can import this."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol


class ArrowTable(Protocol):
    """A pyarrow table, a pandas or polars frame, or anything else that offers Arrow data."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


PathLike = str | os.PathLike[str]
Data = PathLike | ArrowTable | Sequence[PathLike | ArrowTable]


@dataclass(frozen=True)
class ReadOptions:
    """The options of every command that reads data; each field is the flag of the same name."""

    start: dt.date | None = None
    end: dt.date | None = None
    pilot_days: int | None = None
    experiment: tuple[str, ...] = ()
    arm: tuple[str, ...] = ()
    user_column: str | None = None
    time_column: str | None = None
    count_column: str | None = None
    arm_column: str | None = None
    experiment_column: str | None = None
    date_format: str | None = None
    timezone: str = "UTC"
    skip_bad_rows: bool = False
    memory_limit: str | None = None
    encoding: str | None = None
    decimal_mark: str | None = None
    first_exposures: bool | None = None
    """Whether the log holds only each user's first trigger. None: see from the data."""
    where: Sequence[str] = ()
    """Conditions on rows, each COLUMN=VALUE or COLUMN!=VALUE."""
    exclude_arm: Sequence[str] = ()
    arm_per_file: bool = False
    assignments: Data | None = None
    new_users_column: Sequence[str] = ()
    cumulative_users_column: Sequence[str] = ()
    sheet: Sequence[str] = ()
    profile: str | None = None
    """The platform that made the export, or "none". None: see from the data."""
    metric_column: str | None = None

    ROLES: ClassVar = ("user", "time", "count", "arm", "experiment")

    def shows(self, arm: str | None) -> bool:
        return not self.arm or arm in self.arm

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns chosen by hand, by role. An empty name says that no column has the role."""
        names = {role: getattr(self, f"{role}_column") for role in self.ROLES}
        return {role: name for role, name in names.items() if name is not None}


DEFAULT_MODEL = "auto"
DEFAULT_LEVELS = (0.8, 0.95)
DEFAULT_PROBABILITY = 0.8
