"""The options that settle a doubt, or that say which rows may raise one."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class DoubtOptions:
    user_column: str | None
    time_column: str | None
    count_column: str | None
    arm_column: str | None
    experiment_column: str | None
    experiment: Sequence[str]
    arm: Sequence[str]
    exclude_arm: Sequence[str]
    where: Sequence[str]
    assignments: object
    date_format: str | None
    start: dt.date | None
    end: dt.date | None
    pilot_days: int | None
