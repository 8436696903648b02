"""The options that say how values are written."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ValueOptions:
    date_format: str | None
    decimal_mark: str | None
    timezone: str
    skip_bad_rows: bool
