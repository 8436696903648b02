"""Summaries that carry a history: the arms of a pilot, or an arm before the launch."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from abforecast.core.experiment import Experiment
from abforecast.core.history import History
from abforecast.core.summary import Metric, Summary


def beside_pilots(arms: Sequence[Summary], history: History | None) -> list[Summary]:
    """All the arms of one experiment, each with this history and its own part of the users."""
    return list(Experiment(None, tuple(arms)).with_history(history).arms)


def empty_pilot(
    history: History, experiment: str | None, arm: str | None, share: float, launch: dt.date | None = None
) -> Summary:
    """One arm before the launch."""
    start = launch or (history.start and history.start + dt.timedelta(days=history.days_to_launch))
    nothing, metric = np.empty(0), None
    if (own := history.metric) is not None:
        converters = empty_pilot(own.converters, experiment, arm, share, start) if own.converters else None
        metric = Metric(own.column, own.is_rate, converters, nothing, nothing)
    arrivals = np.empty(0, np.int64)
    return Summary(nothing, arrivals, None, experiment, arm, start, metric=metric, history=history, arm_share=share)
