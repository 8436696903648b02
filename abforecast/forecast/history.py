"""Giving each arm its history: beside a pilot, or in place of one before the launch."""

import datetime as dt
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from abforecast.core.experiment import Experiment, Intake, empty_pilot
from abforecast.core.history import History
from abforecast.core.notices import Notice, Skipped
from abforecast.errors import InputError
from abforecast.models.history.replay import replayed_users
from abforecast.options import ReadOptions

if TYPE_CHECKING:
    # Reading is slow to import, and an answer from a fit file needs none.
    from abforecast.ingest.history.days import Launch
    from abforecast.ingest.history.read import Histories, Launches, Wanted

Progress = Callable[[float], None]

_UNDATED = Notice(
    "history-undated",
    "The pilot or the history numbers its days, so the history is taken to end on the day before the launch. "
    "Give both dates, or remove any days of the history from the launch on.",
)


def with_history(
    intake: Intake, sources: Sequence[object], options: ReadOptions, progress: Progress | None = None
) -> Intake:
    """Give every arm the history of its experiment, cut at the pilot's last day.

    Args:
        intake: The pilots.
        sources: The history, as paths or tables.
        options: Those that the pilots were read with. The history takes the ones that suit it.
        progress: Receives the share done, from 0 to 1.

    Returns:
        The same arms. One whose experiment the history lacks has a warning instead.

    Raises:
        InputError: The history cannot be read. The message says that the history is at fault.

    Example:
        >>> from abforecast.ingest import read_pilots
        >>> pilots = read_pilots(["sample_data/two_arm_test.csv"], ReadOptions())
        >>> with_history(pilots, ["sample_data/before_launch.parquet"], ReadOptions()).summaries[0].history.counts.days
        56
    """
    wanted = [(one.name, launch_of(one)) for one in intake.experiments if one.arms]
    if not wanted:
        return intake
    metrics = [metric.definition for metric in intake.summaries[0].metrics] if intake.summaries else []
    found = histories_for(wanted, sources, options.with_metrics(metrics), progress)
    return replace(intake, experiments=tuple(beside_history(one, found) for one in intake.experiments))


def launch_of(experiment: Experiment) -> "Launch":
    from abforecast.ingest.history.days import Launch

    return Launch(experiment.arms[0].start, max(math.ceil(arm.last_day) for arm in experiment.arms))


def histories_for(
    launches: "Launches", sources: Sequence[object], options: ReadOptions, progress: Progress | None = None
) -> "Histories":
    from abforecast.ingest.history.read import read_histories

    try:
        return read_histories(sources, options, launches, progress)
    except InputError as error:
        raise InputError(f"The history cannot be read. {error}") from None


def beside_history(experiment: Experiment, found: "Histories") -> Experiment:
    if not experiment.arms:
        return experiment
    wanted = experiment.name, launch_of(experiment)
    history = found.by_experiment.get(wanted)
    if history is None:
        cure = "The pilot is used alone. Give --history the weeks before this launch."
        notices: tuple[Notice, ...] = (Notice("history-missing", f"{found.refusals[wanted]} {cure}"),)
    else:
        doubts = (Notice(one.code, f"In the history: {one.message}") for one in found.warnings[wanted])
        notices = (*doubts, *([_UNDATED] if history.start is None or experiment.arms[0].start is None else []))
    arms = (
        replace(arm, warnings=(*(one for one in arm.warnings if not _is_about_a_history(one)), *notices))
        for arm in experiment.arms
    )
    return replace(experiment, arms=tuple(arms)).with_history(history)


def before_launch(
    sources: Sequence[object],
    options: ReadOptions,
    launch: dt.date | None,
    shares: Mapping[str, float],
    progress: Progress | None = None,
) -> Intake:
    """An empty pilot for each planned arm of each experiment in a history.

    Args:
        sources: The history, as paths or tables.
        options: How to read it.
        launch: The date of day 1. None is the day after each experiment's history ends.
        shares: Each arm's name and its part of the users.
        progress: Receives the share done, from 0 to 1.

    Returns:
        The arms, in the order of `shares`. Those of an experiment with no rows before the launch are skipped.

    Raises:
        InputError: The history cannot be read.

    Example:
        >>> arms = before_launch(["sample_data/before_launch.parquet"], ReadOptions(), None, {"a": 0.5, "b": 0.5})
        >>> arms.summaries[0].start
        datetime.date(2024, 3, 4)
    """
    from abforecast.ingest.history.days import Launch

    found = histories_for(Launch(launch), sources, options, progress)
    return planned_arms([*found.by_experiment, *found.refusals], found, shares)


def planned_arms(wanted: Iterable["Wanted"], found: "Histories", shares: Mapping[Any, float]) -> Intake:
    """The empty pilots of these experiments. `shares` has each arm's name, which is None if there are no arms."""
    total, arms, skipped = sum(shares.values()), [], []
    for name, launch in wanted:
        if (history := found.by_experiment.get((name, launch))) is None:
            reason = f"{found.refusals[name, launch]} Check the history and --launch."
            skipped += [Skipped(name, arm, reason) for arm in shares]
            continue
        undated = (_UNDATED,) if launch.date is not None and history.start is None else ()
        for arm, share in shares.items():
            pilot = empty_pilot(history, name, arm, share / total, launch.date)
            arms.append(replace(pilot, warnings=found.warnings[name, launch] + undated))
    return Intake.of(arms, skipped, found.reading)


def first_week_users(history: History) -> float:
    """The distinct users of the history's last seven days before the launch, over all arms."""
    return float(replayed_users(history, 7).sum())


def _is_about_a_history(notice: Notice) -> bool:
    """A stored fit may carry the warnings of the history that a new one replaces."""
    return notice.code.startswith("history-") or notice.message.startswith("In the history: ")
