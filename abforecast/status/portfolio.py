"""What a portfolio asks about each of its tests."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.duration.question import Question
from abforecast.models.population.grouping import Planned
from abforecast.models.protocol import Settings
from abforecast.options import ReadOptions


@dataclass(frozen=True, eq=False)
class Entry:
    """One table of the file, over the defaults."""

    name: str | None
    experiment: str | None
    """What the data calls it."""
    data: Sequence[object]
    history: Sequence[object]
    options: ReadOptions
    """`start` is the launch, and `end` is set only if the test has ended or will."""
    question: Question | None
    """None if it has no target."""
    model: str
    settings: Settings
    planned: Planned
    inputs: Sequence[str] = ()
    allowed: frozenset[str] = frozenset()
    """The codes and kinds of warning that are accepted."""
    strict: bool = False
    """Whether a doubt about the setup or the model makes it unreadable, as one about the data does."""


@dataclass(frozen=True, eq=False)
class Portfolio:
    entries: Sequence[Entry]
    defaults: Entry | None
    """For the tests in the shared data that no table names. None if no data is shared."""
    end: dt.date | None = None
    jobs: int | None = None
    """What the top of the file asks of the command."""

    @property
    def allowed(self) -> list[str]:
        """The codes and kinds of warning that any test accepts."""
        return sorted({name for entry in (*self.entries, self.defaults) if entry for name in entry.allowed})

    @property
    def inputs(self) -> list[str]:
        """The files that are read, and so must not be overwritten."""
        return [name for entry in (*self.entries, self.defaults) if entry for name in entry.inputs]
