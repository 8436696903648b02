"""From the rows that the reduction returns to the summaries of one pilot, with their warnings."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.ingest.pilot import steadiness
from abforecast.ingest.pilot.windows import Window
from abforecast.ingest.shapes.parts import Parts
from abforecast.ingest.sql.quoting import shown

MAX_RETURNING_SHARE = 0.01
"""A log in which no more of the users than this return on another day holds first exposures only."""
MIN_CHANCES_TO_RETURN = 500
"""Where repeat triggers are logged, fewer later days than this, over all users, may pass without a return by chance."""


@dataclass(frozen=True, eq=False)
class Cohort:
    """The users of one experiment in one window."""

    experiment: str | None
    window: Window
    slots: Mapping[int, str | None]
    """The name of the arm in each slot."""


@dataclass(frozen=True, eq=False)
class Assembled:
    summaries: dict[int, Summary]
    """By slot, for the arms that have users."""
    users_in_two_arms: int


def assemble(cohort: Cohort, parts: Parts, dated: bool, first_exposures: bool | None) -> Assembled:
    window = cohort.window
    crossers = sum(int(parts.of(slot, "users_in_two_arms")[2].sum()) for slot in cohort.slots)
    activities = {slot: found for slot in cohort.slots if (found := parts.activity(slot, window.days)) is not None}
    if not activities:
        return Assembled({}, crossers)
    users = sum(activity.users_by_total.size for activity in activities.values())
    returning = users - sum(int(activity.spectrum[0]) for activity in activities.values())
    repeating = sum(int(one.users_by_total.counts[one.users_by_total.values > 1].sum()) for one in activities.values())
    active = {slot: activity.active_per_day for slot, activity in activities.items()}
    everyone: list[float] = np.sum(list(active.values()), axis=0).tolist()
    days = [day for day, number in enumerate(everyone, 1) if number]

    shared = list(window.warnings)
    chances_to_return = sum(later * everyone[day - 1] for later, day in enumerate(reversed(days)))
    hardly_any = MAX_RETURNING_SHARE * users
    is_telling = chances_to_return >= (MIN_CHANCES_TO_RETURN if repeating > hardly_any else 1)
    if first_exposures is None and returning <= hardly_any and is_telling:
        first_exposures = True
        shared.append(_first_exposures(returning, users))
    if crossers:
        shared.append(_two_arms(crossers, users))
    shared += similar_arms(cohort.slots[slot] for slot in activities)
    shared += steadiness.empty_days(everyone, window, dated) + steadiness.stop(everyone, window)
    whole_days = [day for day in days if day > 1 or window.first_day_share == 1]
    levels = [everyone[day - 1] for day in whole_days]
    shared += steadiness.changes(levels, whole_days, window, dated, arrivals_only=bool(first_exposures))

    times = np.arange(window.days, dtype=np.float64) + window.first_day_share
    summaries = {}
    for slot, activity in activities.items():
        visits = activity.visits
        arrivals = np.zeros(window.days, dtype=np.int64)
        arrivals[visits.day[visits.previous_day == 0] - 1] = visits.users[visits.previous_day == 0]
        summaries[slot] = Summary(
            times=times,
            arrivals=arrivals,
            activity=None if first_exposures else activity,
            experiment=cohort.experiment,
            arm=cohort.slots[slot],
            start=window.start,
            first_day_share=window.first_day_share,
            warnings=(*shared, *steadiness.arm_gaps(active[slot].tolist(), everyone, window, dated)),
        )
    return Assembled(summaries, crossers)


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


def _first_exposures(returning: int, users: int) -> Notice:
    return Notice(
        "first-exposures",
        f"Only {returning:,} of {users:,} users appear on a second day, so the log is read as first exposures and no "
        "triggers are forecast. Confirm this with --first-exposures, or overrule it with --no-first-exposures.",
    )


def _two_arms(crossers: int, users: int) -> Notice:
    return Notice(
        "users-in-two-arms",
        f"{crossers:,} user(s) ({crossers / (crossers + users):.1%}) appear in more than one arm and are left out. "
        "Check the assignment, and that --user-column is the unit that was randomised.",
    )
