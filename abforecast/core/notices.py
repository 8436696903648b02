"""What a result says beside its numbers: warnings, skipped arms, and how the input was read."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from abforecast.core.warning_codes import EXPLANATIONS, Kind

STOPPED = "stopped"
"""The code of the one warning that a deadline check cannot pass with."""
ABOUT_A_METRIC = ("late-blanks", "repeated-metric")
"""Such a warning starts by naming its column, and does not apply once other metrics are chosen."""

KIND_OF_CODE: Mapping[str, Kind] = {code: one.kind for code, one in EXPLANATIONS.items()}


@dataclass(frozen=True)
class Notice:
    """A warning. Scripts match on `code`, which is stable; `message` says what to do."""

    code: str
    message: str
    days: tuple[int, ...] = field(default=(), compare=False)
    """For an event in the traffic, the day numbers that it is about."""
    kind: Kind = field(default="data", init=False)
    """It follows from the code. One that this release does not know, from a later one's fit file, is about data."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", KIND_OF_CODE.get(self.code, self.kind))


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
    notes: tuple[str, ...] = ()
    only_for: Mapping[Notice, Collection[str | None]] = field(default_factory=dict)
    """The experiments that a warning concerns, unless it concerns the whole input."""

    def __add__(self, other: "Findings") -> "Findings":
        left_out = dict(sorted((Counter(self.left_out) + Counter(other.left_out)).items()))
        only_for = {**self.only_for, **other.only_for}
        return Findings(left_out, self.warnings + other.warnings, self.notes + other.notes, only_for)

    @classmethod
    def warning_each(cls, warnings: Iterable[tuple[str | None, Notice]]) -> "Findings":
        """From pairs of an experiment and a warning that concerns only it."""
        only_for: dict[Notice, set[str | None]] = {}
        for experiment, notice in warnings:
            only_for.setdefault(notice, set()).add(experiment)
        return cls(warnings=tuple(only_for), only_for=only_for)

    def warnings_for(self, experiment: str | None) -> tuple[Notice, ...]:
        return tuple(one for one in self.warnings if experiment in self.only_for.get(one, [experiment]))
