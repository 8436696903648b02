"""The options that choose days, experiments and arms."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class PilotOptions:
    start: dt.date | None
    end: dt.date | None
    pilot_days: int | None
    experiment: Sequence[str]
    arm: Sequence[str]
    timezone: str
    skip_bad_rows: bool
