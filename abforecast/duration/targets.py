"""What an experiment must reach, and what that asks of each arm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.duration.power import Power
from abforecast.errors import CannotForecastError, InputError

USERS_PER_ARM, TOTAL_USERS, TRIGGERS_PER_ARM, POWER = "users-per-arm", "total-users", "triggers-per-arm", "power"
_LARGEST_TARGET = 10**15
# An even split strays this many standard deviations once in a thousand experiments.
_UNEVEN_SPLIT_DEVIATIONS = 3.29


@dataclass(frozen=True)
class Target:
    """`count` is None for a power target, whose counts depend on each experiment's arms."""

    kind: str
    count: int | None = None
    power: Power | None = None


@dataclass(frozen=True)
class PowerPlan:
    """The users that each arm needs. `control` indexes the arms."""

    users: tuple[int, ...]
    control: int
    even_split: bool
    warnings: tuple[Notice, ...]


def choose_target(users: int | None, total_users: int | None, triggers: int | None, power: Power | None) -> Target:
    counts = {USERS_PER_ARM: users, TOTAL_USERS: total_users, TRIGGERS_PER_ARM: triggers}
    given = [Target(kind, count) for kind, count in counts.items() if count is not None]
    given += [] if power is None else [Target(POWER, power=power)]
    if len(given) != 1:
        fault = "more than one target, counting any in --config" if given else "no target"
        raise InputError(
            f"There is {fault}. Give one of --target-users, --target-total-users, --target-triggers, or --mde with "
            "--baseline-rate."
        )
    count = given[0].count
    if count is not None and not 1 <= count <= _LARGEST_TARGET:
        raise InputError(f"The target {count} is out of range. Give a count from 1 to {_LARGEST_TARGET:,}.")
    return given[0]


def plan_power(power: Power, pilots: Sequence[Summary]) -> PowerPlan:
    """Size every treatment against the control, at the split seen in the pilot."""
    warnings = []
    if power.mde >= 1:
        message = f"--mde {power.mde:g} is a change of {power.mde:.0%}. For {power.mde:g}%, give {power.mde / 100:g}."
        warnings.append(Notice("large-mde", message))
    if len(pilots) == 1:
        users = _whole_users(power.control_users())
        message = (
            "There is one arm, which is sized as half of an even two-arm test. If these users will be divided "
            f"between the arms, give --target-total-users {2 * users} instead."
        )
        return PowerPlan((users,), 0, True, (*warnings, Notice("single-arm", message)))

    control, named = _find_control(power, pilots)
    ratios = [_split_ratio(pilots[control].users, pilot.users) for pilot in pilots]
    treatments = len(pilots) - 1
    needed = [power.control_users(ratio, treatments) for ratio in ratios]
    arm_users = [users * ratio for users, ratio in zip(needed, ratios, strict=True)]
    arm_users[control] = max(users for index, users in enumerate(needed) if index != control)
    even_split = all(ratio == 1 for ratio in ratios)
    if not (named or even_split):
        message = f"The arms are unequal and none is named control, so {pilots[control].arm} was taken. Give --control."
        warnings.append(Notice("control-assumed", message))
    return PowerPlan(tuple(map(_whole_users, arm_users)), control, even_split, tuple(warnings))


def detectable_effect(power: Power, plan: PowerPlan, users: Sequence[float]) -> float | None:
    """The smallest effect that every treatment could show with these users in each arm."""
    treated = [count for index, count in enumerate(users) if index != plan.control] or list(users)
    return power.detectable_effect(users[plan.control], min(treated), len(treated))


def _whole_users(users: float) -> int:
    if users > _LARGEST_TARGET:
        raise InputError(f"That effect needs {users:.1g} users in an arm. Give a larger --mde.")
    return math.ceil(users)


def _find_control(power: Power, pilots: Sequence[Summary]) -> tuple[int, bool]:
    names = [pilot.arm or "" for pilot in pilots]
    if power.control is not None:
        if power.control not in names:
            raise CannotForecastError(f"No arm is named {power.control}. Give --control one of: {', '.join(names)}.")
        return names.index(power.control), True
    folded = [name.casefold() for name in names]
    return (folded.index("control"), True) if "control" in folded else (0, False)


def _split_ratio(control_users: int, arm_users: int) -> float:
    """Chance differences between even arms must not move the target from one day's run to the next."""
    if abs(arm_users - control_users) <= _UNEVEN_SPLIT_DEVIATIONS * math.sqrt(arm_users + control_users):
        return 1.0
    return arm_users / control_users
