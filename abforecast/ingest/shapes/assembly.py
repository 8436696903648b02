"""From the rows that the reduction returns to the summaries of one pilot, with their warnings."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from abforecast.core.arrays import IntArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Activity, Histogram, Metric, Summary
from abforecast.ingest.pilot.returns import Repeats, as_first_exposures
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.shapes.metric import MetricSums
from abforecast.ingest.shapes.metric_doubts import metric_warnings
from abforecast.ingest.shapes.protocol import Counts
from abforecast.ingest.shapes.two_arms import Switch, two_arms
from abforecast.ingest.sql.parts import Parts
from abforecast.ingest.sql.quoting import shown
from abforecast.ingest.sql.summary_parts import CONVERTER


@dataclass(frozen=True, eq=False)
class Cohort:
    """The users of one experiment in one window."""

    experiment: str | None
    window: Window
    slots: Mapping[int, str | None]
    """The name of the arm in each slot."""


def assemble(
    cohort: Cohort,
    parts: Parts,
    metrics: Sequence[MetricSums],
    dated: bool,
    first_exposures: bool | None,
    switches: Sequence[Switch] = (),
) -> Counts:
    window, crossers = cohort.window, parts.total("users_in_two_arms", cohort.slots)
    why_missing = "It has no rows in the pilot. Choose other days with --start or --pilot-days."
    if crossers:
        why_missing = "It has no users of its own in the pilot. Check the assignment and --arm-column."
    activities = {slot: found for slot in cohort.slots if (found := parts.activity(slot, window.days)) is not None}
    if not activities:
        return Counts(window, {}, why_missing, crossers)
    if refusal := next(filter(None, (sums.refusal(activities) for sums in metrics)), None):
        return Counts(window, {}, refusal, crossers, lacks_a_metric=True)
    arrivals = {slot: _arrivals(activity) for slot, activity in activities.items()}
    users = parts.total("users_by_total", activities)

    shared, may_be_one_off_users = list(window.warnings), False
    if first_exposures is None:
        returning = users - sum(_ones(activity.users_by_active_days) for activity in activities.values())
        repeating = users - sum(_ones(activity.users_by_total) for activity in activities.values())
        new = np.add.reduce(list(arrivals.values())).tolist()
        everyone = np.add.reduce([activity.active_per_day for activity in activities.values()]).tolist()
        if judged := as_first_exposures(Repeats(new, everyone, returning, repeating), window):
            first_exposures, may_be_one_off_users = True, judged.may_be_one_off_users
            shared += judged.warnings
    if crossers:
        shared.append(two_arms(crossers, users, switches, window, dated))
    shared += similar_arms(cohort.slots[slot] for slot in activities)
    for sums in metrics:
        found_in_metric = metric_warnings(sums, activities, np.add.reduce(list(arrivals.values())), window)
        shared += [one for one in found_in_metric if one not in shared]

    summary = partial(
        Summary,
        times=np.arange(window.days, dtype=np.float64) + window.first_day_share,
        experiment=cohort.experiment,
        start=window.start,
        first_day_share=window.first_day_share,
        may_be_one_off_users=may_be_one_off_users,
    )

    def metric_of(sums: MetricSums, slot: int) -> Metric:
        converting, converters = sums.converters and sums.converters.activity(slot, window.days, CONVERTER), None
        if converting:
            converters = summary(arm=cohort.slots[slot], arrivals=_arrivals(converting), activity=converting)
        return sums.metric(slot, activities, window.days, converters)

    summaries = {}
    for slot, activity in activities.items():
        arm = cohort.slots[slot]
        summaries[arm] = summary(
            arm=arm,
            arrivals=arrivals[slot],
            activity=None if first_exposures else activity,
            warnings=tuple(shared),
            metrics=tuple(metric_of(sums, slot) for sums in metrics),
        )
    return Counts(window, summaries, why_missing, crossers)


def _arrivals(activity: Activity) -> IntArray:
    visits, arrivals = activity.visits, np.zeros(activity.calendar_days, np.int64)
    first = visits.previous_day == 0
    arrivals[visits.day[first] - 1] = visits.users[first]
    return arrivals


def _ones(histogram: Histogram) -> int:
    return int(histogram.counts[0]) if histogram.values[0] == 1 else 0


def similar_arms(names: Iterable[str | None]) -> list[Notice]:
    seen: dict[str, str] = {}
    for name in filter(None, names):
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (other := seen.setdefault(key, name)) != name:
            message = (
                f"The arms {shown(other)} and {shown(name)} differ only in case, spacing or encoding, and are forecast "
                "apart. If they are one arm, spell it one way."
            )
            return [Notice("similar-arms", message)]
    return []
