"""The options that say how values are written, and which of them count as entering a test."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class ValueOptions:
    date_format: str | None
    decimal_mark: str | None
    timezone: str
    skip_bad_rows: bool
    first_exposures: bool | None
    end: dt.date | None
