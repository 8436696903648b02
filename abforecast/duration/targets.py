"""What an experiment must reach."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from abforecast.duration.power.effect import Power
from abforecast.errors import InputError

USERS_PER_ARM, TOTAL_USERS, TRIGGERS_PER_ARM, POWER = "users-per-arm", "total-users", "triggers-per-arm", "power"
LARGEST_TARGET = 10**15


@dataclass(frozen=True)
class Target:
    """`count` is None for a power target, whose counts depend on each experiment's arms."""

    kind: str
    count: int | None = None
    power: Power | None = None
    metric_powers: Mapping[str, Power] = field(default_factory=dict, hash=False)
    """By the metric's name, for those that have an effect of their own."""


def choose_target(users: int | None, total_users: int | None, triggers: int | None, power: Power | None) -> Target:
    counts = {USERS_PER_ARM: users, TOTAL_USERS: total_users, TRIGGERS_PER_ARM: triggers}
    given = [Target(kind, count) for kind, count in counts.items() if count is not None]
    given += [] if power is None else [Target(POWER, power=power)]
    if len(given) != 1:
        fault = "more than one target, counting any in --config" if given else "no target"
        raise InputError(
            f"There is {fault}. Give one of --target-users, --target-total-users, --target-triggers, or --mde with "
            "--baseline-rate or --metric-column."
        )
    count = given[0].count
    if count is not None and not 1 <= count <= LARGEST_TARGET:
        raise InputError(f"The target {count} is out of range. Give a count from 1 to {LARGEST_TARGET:,}.")
    return given[0]
