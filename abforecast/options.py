"""How to read data. Plain values only, so that `--help` can import this."""

import datetime as dt
from dataclasses import dataclass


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


DEFAULT_MODEL = "auto"
DEFAULT_LEVELS = (0.8, 0.95)
