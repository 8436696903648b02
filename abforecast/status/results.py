"""The morning's answer: the immutable results that the console, the documents and the page are drawn from."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, get_args

from abforecast.core.notices import Notice, Reading
from abforecast.core.summary import Summary
from abforecast.core.text import arm_label
from abforecast.core.versions import Result
from abforecast.duration.results import Arrival, Duration, ExperimentDuration

Verdict = Literal["unreadable", "off-track", "stopped", "uncertain", "on-track", "running", "planned", "reached"]
"""Those that need attention come first."""
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
PASSES, UNREADABLE, FAILS = 0, 2, 3
"""The exit codes."""


@dataclass(frozen=True, eq=False)
class Step:
    """What the forecast was when the data ended with day `as_of_day`. Day 0 is the plan."""

    as_of_day: int
    arrival: Arrival
    start: dt.date | None
    """The date of day 1."""

    def date_of(self, day: float | None) -> dt.date | None:
        if self.start is None or day is None or day > (dt.date.max - self.start).days:
            return None
        return self.start + dt.timedelta(days=day - 1)


@dataclass(frozen=True, eq=False)
class ExperimentStatus:
    """One test's verdict."""

    experiment: str | None
    verdict: Verdict
    reason: str
    advice: tuple[str, ...] = ()
    """What would help, in sentences."""
    exit_code: int = PASSES
    duration: Duration | None = field(default=None, repr=False)
    """The forecast of this test alone. None where there is none, as for a stopped test or one without a target."""
    arms: tuple[Summary, ...] = field(default=(), repr=False)
    """What was read, even where there is no forecast."""
    trail: tuple[Step, ...] = field(default=(), repr=False)
    """The oldest first. The last is today's, unless the test has stopped."""
    warnings: tuple[Notice, ...] = ()
    """Those of the test and of all its arms."""
    notes: tuple[str, ...] = ()
    reading: Reading | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        return arm_label(self.experiment, None)

    @property
    def forecast(self) -> ExperimentDuration | None:
        return None if self.duration is None else self.duration.experiments[0]

    @property
    def users(self) -> int:
        """So far, in all arms."""
        return sum(arm.users for arm in self.arms)

    @property
    def days(self) -> float:
        """So far."""
        return max((arm.last_day for arm in self.arms), default=0)

    @property
    def is_in_question(self) -> bool:
        """Whether it passes, though it is not yet likely enough to make its deadline."""
        return self.verdict == "uncertain" or (
            self.verdict == "planned" and bool(self.forecast and self.forecast.at_risk)
        )

    @property
    def urgency(self) -> tuple[bool, int, float, str]:
        """A key that puts those which need attention first."""
        chance = self.forecast and self.forecast.arrival.probability_by_deadline
        is_over = self.verdict == "stopped" and self.exit_code == PASSES
        place = len(VERDICTS) if is_over else VERDICTS.index("uncertain" if self.is_in_question else self.verdict)
        return self.exit_code == PASSES, place, chance or 0.0, self.experiment or ""


@dataclass(frozen=True, eq=False, repr=False)
class Status(Result):
    """The verdict on every test of a portfolio."""

    defined_in = "status"

    experiments: tuple[ExperimentStatus, ...]
    """Those that need attention first."""
    as_of: dt.date | None = None
    """The last day of the data that was used."""

    @property
    def counts(self) -> dict[Verdict, int]:
        """The tests with each verdict that any has."""
        found = Counter(one.verdict for one in self.experiments)
        return {verdict: found[verdict] for verdict in VERDICTS if found[verdict]}

    @property
    def unreadable(self) -> dict[str, list[str]]:
        """The labels of the tests that are, by reason."""
        found: dict[str, list[str]] = {}
        for one in (one for one in self.experiments if one.exit_code == UNREADABLE):
            found.setdefault(one.reason, []).append(one.label)
        return found

    @property
    def exit_code(self) -> int:
        """2 if any test is unreadable, 3 if any is off track or has stopped short, and otherwise 0."""
        return min((one.exit_code for one in self.experiments if one.exit_code), default=PASSES)

    @property
    def passes(self) -> bool:
        return self.exit_code == PASSES
