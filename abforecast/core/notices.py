"""What a result says beside its numbers: warnings, skipped arms, and how the input was read."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

STOPPED = "stopped"
"""The code of the one warning that a deadline check cannot pass with."""


@dataclass(frozen=True)
class Notice:
    """A warning. Scripts match on `code`, which is stable; `message` says what to do."""

    code: str
    message: str
    days: tuple[int, ...] = field(default=(), compare=False)
    """The day numbers that it is about, where a stated allocation or a known busy day could explain it."""


@dataclass(frozen=True)
class Skipped:
    """An arm that has no forecast, and why."""

    experiment: str | None
    arm: str | None
    reason: str


@dataclass(frozen=True)
class Reading:
    """What was understood of the input. It holds no path, so that results do not depend on where a file lies."""

    shape: str
    """daily-counts, event-log, first-exposures, aggregate or summary."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The source's column for each role: user, time, count, arm, experiment, new_users, cumulative_users."""
    time_format: str | None = None
    timezone: str | None = None
    rows: int | None = None
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows or users were left out, by reason: rows_after_pilot, users_in_two_arms, and so on."""
    encoding: str | None = None
    """Set when text was not UTF-8."""
    profile: str | None = None
    """The platform whose export this was recognised as."""
    notes: tuple[str, ...] = ()
    """What the data itself decided about the way to read it, in sentences."""


@dataclass(frozen=True)
class Findings:
    """What one stage of reading has to report. Those of several stages are joined with `+`."""

    left_out: Mapping[str, int] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    """Those that concern the whole input."""
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Findings") -> "Findings":
        left_out = dict(sorted((Counter(self.left_out) + Counter(other.left_out)).items()))
        return Findings(left_out, self.warnings + other.warnings, self.notes + other.notes)
