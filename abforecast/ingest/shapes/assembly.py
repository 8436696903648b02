"""From the rows that the reduction returns to the summaries of one pilot, with their warnings."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.core.summary import Activity, Histogram, Summary
from abforecast.ingest.pilot.returns import Repeats, as_first_exposures
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.shapes.metric import with_metric
from abforecast.ingest.shapes.protocol import Counts
from abforecast.ingest.shapes.two_arms import Switch, two_arms
from abforecast.ingest.sql.parts import MetricParts, Parts
from abforecast.ingest.sql.quoting import shown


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
    metric: MetricParts | None,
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
    # Lists, since NumPy costs more than it saves on a week of numbers, and a file may have thousands of arms.
    daily = {slot: _daily_users(activity) for slot, activity in activities.items()}
    arrivals, everyone = ([sum(day) for day in zip(*arms, strict=True)] for arms in zip(*daily.values(), strict=True))
    users = sum(arrivals)

    shared, may_be_one_off_users = list(window.warnings), False
    if first_exposures is None:
        returning = users - sum(_ones(activity.users_by_active_days) for activity in activities.values())
        repeating = users - sum(_ones(activity.users_by_total) for activity in activities.values())
        if judged := as_first_exposures(Repeats(arrivals, everyone, returning, repeating), window):
            first_exposures, may_be_one_off_users = True, judged.may_be_one_off_users
            shared.append(judged.warning)
    if crossers:
        shared.append(two_arms(crossers, users, switches, window, dated))
    shared += similar_arms(cohort.slots[slot] for slot in activities)

    times = np.arange(window.days, dtype=np.float64) + window.first_day_share
    summaries = {}
    for slot, activity in activities.items():
        new, _ = daily[slot]
        summaries[slot] = Summary(
            times=times,
            arrivals=np.array(new, dtype=np.int64),
            activity=None if first_exposures else activity,
            experiment=cohort.experiment,
            arm=cohort.slots[slot],
            start=window.start,
            first_day_share=window.first_day_share,
            may_be_one_off_users=may_be_one_off_users,
            warnings=tuple(shared),
        )
    summaries = summaries if metric is None else with_metric(summaries, metric)
    return Counts(window, {summary.arm: summary for summary in summaries.values()}, why_missing, crossers)


def _daily_users(activity: Activity) -> tuple[list[int], list[int]]:
    """The new users and the active users of each day."""
    new, active = [0] * activity.calendar_days, [0] * activity.calendar_days
    visits = activity.visits
    for day, previous, users in zip(
        visits.day.tolist(), visits.previous_day.tolist(), visits.users.tolist(), strict=True
    ):
        active[day - 1] += users
        if not previous:
            new[day - 1] = users
    return new, active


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
