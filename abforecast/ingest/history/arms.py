"""Summaries that carry a history: the arms of a pilot, or an arm before the launch."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abforecast.core.history import History
from abforecast.core.summary import Metric, Summary
from abforecast.ingest.history.counts import joined_counts


def beside_pilots(arms: Sequence[Summary], history: History | None) -> list[Summary]:
    """All the arms of one experiment, each with this history and its own part of the users."""
    if history is None:
        return [replace(arm, history=None, arm_share=1.0) for arm in arms]
    users = sum(arm.users for arm in arms)
    has_visits = all(arm.activity is not None for arm in arms)
    own = replace(history, enrolled=joined_counts(arms) if has_visits else None)
    converters = [arm.metric.converters for arm in arms if arm.metric and arm.metric.converters]
    converting = history.metric.converters if history.metric else None
    joined = dict(zip(converters, beside_pilots(converters, converting), strict=True)) if converters else {}

    def metric_of(arm: Summary) -> Metric | None:
        if arm.metric is None or arm.metric.converters is None:
            return arm.metric
        return replace(arm.metric, converters=joined[arm.metric.converters])

    return [replace(arm, history=own, arm_share=arm.users / users, metric=metric_of(arm)) for arm in arms]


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
