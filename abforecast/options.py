"""How to read data. Plain values only, so that `--help` can import this."""

import datetime as dt
from dataclasses import dataclass
from typing import ClassVar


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

    ROLES: ClassVar = ("user", "time", "count", "arm", "experiment")

    @property
    def named_columns(self) -> dict[str, str]:
        """The columns chosen by hand, by role. An empty name says that no column has the role."""
        names = {role: getattr(self, f"{role}_column") for role in self.ROLES}
        return {role: name for role, name in names.items() if name is not None}


DEFAULT_MODEL = "auto"
DEFAULT_LEVELS = (0.8, 0.95)
DEFAULT_PROBABILITY = 0.8
