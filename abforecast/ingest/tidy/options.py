"""The options that bound the rows which may be judged, or that keep some of them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TidyOptions:
    start: dt.date | None
    end: dt.date | None
    pilot_days: int | None
    experiment: Sequence[str]
    arm: Sequence[str]
    date_format: str | None
    timezone: str
