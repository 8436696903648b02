"""An experiment as it was read: the value that passes from the readers to the models."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.history import History
from abforecast.core.metric import Sums
from abforecast.core.notices import Reading, Skipped
from abforecast.core.pooling import daily_counts, pool
from abforecast.core.summary import Metric, Summary


@dataclass(frozen=True, eq=False)
class Experiment:
    """One test. Its arms are on one calendar, and share its history."""

    name: str | None
    arms: tuple[Summary, ...]
    """Every arm that has a summary, in order of name. Before the launch they have no days."""
    skipped: tuple[Skipped, ...] = ()
    """The arms that have none, and why."""
    hidden: frozenset[str | None] = frozenset()
    """The arms that --arm did not choose. They are still a part of the test."""

    @property
    def history(self) -> History | None:
        return self.arms[0].history if self.arms else None

    def with_history(self, history: History | None) -> "Experiment":
        """The same test beside this history, which replaces any other."""
        return replace(self, arms=beside(self.arms, history))


def beside(arms: Sequence[Summary], history: History | None) -> tuple[Summary, ...]:
    """All the arms of one experiment, each with this history and its own part of the users."""
    if not arms:
        return ()
    everyone = pool(arms)
    joined: dict[Summary, Summary] = {}
    for alike in zip(*(arm.metrics for arm in arms), strict=False):
        converters = [metric.converters for metric in alike if metric.converters]
        earlier = history and history.metric_like(alike[0].definition)
        joined |= zip(converters, beside(converters, earlier.converters if earlier else None), strict=True)
    if history is not None:
        history = replace(history, enrolled=daily_counts(everyone) if everyone.activity else None)

    def metrics_of(arm: Summary) -> tuple[Metric, ...]:
        return tuple(replace(one, converters=one.converters and joined[one.converters]) for one in arm.metrics)

    def share_of(arm: Summary) -> float:
        # Before the launch there are no users, and an arm has the share that is planned for it.
        return 1.0 if history is None else arm.users / everyone.users if everyone.users else arm.arm_share

    return tuple(replace(arm, history=history, arm_share=share_of(arm), metrics=metrics_of(arm)) for arm in arms)


def empty_pilot(
    history: History, experiment: str | None, arm: str | None, share: float, launch: dt.date | None = None
) -> Summary:
    """One arm before the launch."""
    start = launch or (history.start and history.start + dt.timedelta(days=history.days_to_launch))
    metrics = tuple(
        Metric(
            own.definition,
            own.is_rate,
            empty_pilot(own.converters, experiment, arm, share, start) if own.converters else None,
            Sums({term: sums[:0] for term, sums in own.sums.added.items()}),
            own.cap,
        )
        for own in history.metrics
    )
    nothing = np.empty(0), np.empty(0, np.int64)
    return Summary(*nothing, None, experiment, arm, start, metrics=metrics, history=history, arm_share=share)


@dataclass(frozen=True, eq=False)
class Intake:
    """Everything read from one input."""

    experiments: tuple[Experiment, ...]
    """In order of name."""
    reading: Reading

    @classmethod
    def of(
        cls,
        summaries: Iterable[Summary],
        skipped: Iterable[Skipped],
        reading: Reading,
        shows: Callable[[str | None], bool] = lambda arm: True,
    ) -> "Intake":
        """Gather arms into their experiments. `shows` says whether --arm chose an arm of this name."""
        groups: dict[str | None, list[Summary | Skipped]] = defaultdict(list)
        every: list[Summary | Skipped] = [*summaries, *skipped]
        for arm in sorted(every, key=lambda arm: (arm.experiment or "", arm.arm or "")):
            groups[arm.experiment].append(arm)
        experiments = (
            Experiment(
                name,
                tuple(arm for arm in arms if isinstance(arm, Summary)),
                tuple(arm for arm in arms if isinstance(arm, Skipped)),
                frozenset(arm.arm for arm in arms if not shows(arm.arm)),
            )
            for name, arms in groups.items()
        )
        return cls(tuple(experiments), reading)

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """The arms that are shown, over all experiments."""
        return tuple(arm for one in self.experiments for arm in one.arms if arm.arm not in one.hidden)

    @property
    def unshown(self) -> tuple[Summary, ...]:
        return tuple(arm for one in self.experiments for arm in one.arms if arm.arm in one.hidden)

    @property
    def skipped(self) -> tuple[Skipped, ...]:
        return tuple(arm for one in self.experiments for arm in one.skipped if arm.arm not in one.hidden)

    @property
    def unshown_skipped(self) -> tuple[Skipped, ...]:
        return tuple(arm for one in self.experiments for arm in one.skipped if arm.arm in one.hidden)
