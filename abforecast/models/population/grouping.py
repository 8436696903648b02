"""Which arms are shares of one population, and whose returns show how its new users thin out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import FloatArray, IntArray
from abforecast.core.pooling import daily_counts, pool
from abforecast.core.summary import Activity, Histogram, Summary, Visits
from abforecast.models.auto.triggers import without_freaks
from abforecast.models.population.shares import is_round, latest_change
from abforecast.traffic.level import PSEUDO_USERS
from abforecast.traffic.thinning import expected_arrivals

_DEVIATIONS = 3.0
_PERIODS_AROUND_A_CHANGE = 3
_REMNANT_SHARE, _HANDFUL, _HANDFUL_SHARE = 0.002, 10, 0.01


@dataclass(frozen=True)
class Planned:
    """What the experimenter says of the arms."""

    split: Mapping[str, float] | None = None
    control: str | None = None


UNPLANNED = Planned()


def populations(arms: Sequence[Summary], planned: Planned) -> list[list[Summary]]:
    """Of an experiment's arms on one calendar. Usually they are all one."""
    left_over = remnants(arms, planned)
    return _divided([arm for arm in arms if arm not in left_over]) + [[arm] for arm in left_over]


def remnants(arms: Sequence[Summary], planned: Planned) -> list[Summary]:
    """The arms that hold a mere handful of users beside a whole test, as the name of an old arm does."""
    users = sum(arm.users for arm in arms)
    fewest = max(_REMNANT_SHARE * users, min(_HANDFUL, _HANDFUL_SHARE * users))
    named = (*(planned.split or ()), planned.control)
    found = [arm for arm in arms if arm.users < fewest and arm.arm not in named and not is_named_control(arm)]
    return found if len(arms) - len(found) >= 2 else []


def is_named_control(arm: Summary) -> bool:
    return (arm.arm or "").casefold() == "control"


def arrivals_of(arms: Sequence[Summary]) -> FloatArray:
    return np.array([arm.arrivals for arm in arms], dtype=np.float64)


def _divided(arms: list[Summary]) -> list[list[Summary]]:
    arrivals = arrivals_of(arms)
    if len(arms) == 1 or not arrivals.any():
        return [arms]
    if not (change := latest_change(arrivals)):
        # Groups such as countries have shares that nobody would choose, and habits of their own.
        is_one = is_round(arrivals.sum(axis=1)) or all(_returns_agree(arm, arms[0]) for arm in arms[1:])
        return [arms] if is_one else [[arm] for arm in arms]
    if _weights_were_changed(arrivals, arms[0].times, change):
        return [arms]
    groups: list[list[Summary]] = []
    for arm in arms:
        alike = next((group for group in groups if not latest_change(arrivals_of([*group, arm]))), None)
        if alike is None:
            groups.append(alike := [])
        alike.append(arm)
    return groups


def _weights_were_changed(arrivals: FloatArray, times: FloatArray, change: int) -> bool:
    """Whether the same users were divided anew. An arm that brings or takes its own users moves the total instead."""
    spans = slice(max(change - _PERIODS_AROUND_A_CHANGE, 0), change), slice(change, change + _PERIODS_AROUND_A_CHANGE)
    first, latest = arrivals[:, np.argmax(arrivals.any(axis=0))], arrivals[:, change:].sum(axis=1)
    if not all(is_round(users[users > 0]) for users in (first, latest)):
        return False
    edges = np.append(0.0, times)

    def step(users: FloatArray) -> float:
        before, after = ((users[span].sum() + PSEUDO_USERS) / np.diff(edges)[span].sum() for span in spans)
        return math.log(after / before)

    # Left alone, arrivals stay level or thin out, by up to twice what is typical. The total must depart from that no
    # more than any arm does.
    thinning = 2 * step(1e6 * expected_arrivals(np.ones(1), edges[None, :]))
    total, *each = (max(step(users), thinning - step(users), 0.0) for users in (arrivals.sum(axis=0), *arrivals))
    return total <= min(each)


def like_the_control(arms: Sequence[Summary], control: Summary) -> list[Summary]:
    """The arms whose users come back as the control's do, each by itself and all together.

    A treatment cannot change who arrives for the first time, but it can change who returns.
    """
    alike = [arm for arm in arms if arm is not control and _returns_agree(arm, control)]
    if len(alike) > 1 and not _returns_agree(pool(alike), control):
        alike = []
    # Arms whose users entered at different times cannot be compared by their returns.
    return list(arms) if len(alike) + 1 == len(arms) or latest_change(arrivals_of(arms)) else [control, *alike]


def returning_as(part: Summary, everyone: Summary) -> Summary:
    """`everyone`, had they all come back as this part of them did."""
    assert part.activity is not None and everyone.activity is not None
    # Scaled up, one freak id would become a crowd, which passes for ordinary users.
    ordinary = without_freaks(part.activity)
    summary = replace(everyone, activity=_scaled(ordinary, everyone.users / part.users, everyone.activity.visits))
    # A history is compared with the whole experiment's days, which these stand for unless there are other populations.
    if everyone.history is None or everyone.arm_share < 1 - _HANDFUL_SHARE:
        return summary
    return replace(summary, history=replace(everyone.history, enrolled=daily_counts(summary)))


def _returns_agree(arm: Summary, control: Summary) -> bool:
    """Whether their users were active on as many days, but for chance."""
    if arm.activity is None or control.activity is None:
        return True
    own, other = arm.activity.users_by_active_days, control.activity.users_by_active_days
    users = own.size + other.size
    squares = sum(float(days.values**2 @ days.counts) for days in (own, other))
    variance = (squares / users - ((own.total + other.total) / users) ** 2) * (1 / own.size + 1 / other.size)
    return (own.total / own.size - other.total / other.size) ** 2 <= _DEVIATIONS**2 * variance + 1e-12


def _scaled(part: Activity, factor: float, all_visits: Visits) -> Activity:
    """A part's activity at the size of the whole, with the whole's own first visits."""

    def times(counts: IntArray) -> IntArray:
        return np.asarray(np.rint(np.minimum(factor * counts, 2.0**62)), dtype=np.int64)

    is_first, is_return = all_visits.previous_day == 0, part.visits.previous_day > 0
    day = np.append(all_visits.day[is_first], part.visits.day[is_return])
    previous = np.append(all_visits.previous_day[is_first], part.visits.previous_day[is_return])
    users = np.append(all_visits.users[is_first], times(part.visits.users[is_return]))
    order, active = np.lexsort((previous, day)), np.bincount(day - 1, users, part.calendar_days).astype(np.int64)
    histograms = part.user_days_by_count, part.users_by_total, part.users_by_active_days
    by_count, by_total, by_days = (Histogram(one.values, times(one.counts)) for one in histograms)
    visits = Visits(day[order], previous[order], users[order])
    return Activity(by_count, by_total, by_days, visits, np.maximum(times(part.triggers_per_day), active))
