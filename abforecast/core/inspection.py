"""What was understood of an input, before any model runs."""

import datetime as dt
from dataclasses import dataclass
from typing import ClassVar

from abforecast.core.notices import Notice, Reading, Skipped
from abforecast.core.versions import Result


@dataclass(frozen=True)
class InspectedColumn:
    """One column of the input, and what it is used for."""

    name: str
    role: str | None
    """user, time, count, arm and so on, or None if the column is not used."""
    reason: str | None
    """Why it has that role."""
    values: tuple[str, ...]
    """Its commonest values in a sample of the rows. The user column shows none."""


@dataclass(frozen=True)
class InspectedArm:
    """One arm's pilot."""

    experiment: str | None
    arm: str | None
    users: int
    share: float
    """Of its experiment's users."""
    days: float
    start: dt.date | None
    end: dt.date | None


@dataclass(frozen=True)
class InspectedDay:
    """A day with usable rows, in the pilot or not. It has a date, or else the number that the data gives it."""

    date: dt.date | None
    day: int | None
    rows: int


@dataclass(frozen=True, repr=False)
class Inspection(Result):
    """How an input is read. If it is refused, the fields hold as much as was understood until then."""

    defined_in: ClassVar[str] = "inspection"

    refusal: str | None
    """Why a forecast would refuse this input, or None if it would not."""
    reading: Reading | None
    """None if the refusal came before the columns had their roles."""
    columns: tuple[InspectedColumn, ...]
    arms: tuple[InspectedArm, ...]
    skipped: tuple[Skipped, ...]
    days: tuple[InspectedDay, ...]
    warnings: tuple[Notice, ...]
    flags: str
    """The flags that pin this reading, quoted for a shell. None of them settles one of the warnings."""
    config: str
    """The same as the text of a file for --config."""
