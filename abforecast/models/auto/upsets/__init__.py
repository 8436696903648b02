"""What a pilot shows and nobody stated: a ramp-up, a spike, an id with a freak share of the triggers."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from abforecast.core.arrays import FloatArray
from abforecast.core.conditions import Conditions, shares_by_day

_SHARE, _SPIKE, _BUSY = "share_from_day_", "spike_users_day_", "traffic_day_"
_FREAK, _VARIANCE = "freak_triggers", "upset_variance"


@dataclass(frozen=True)
class Upsets:
    """Each size has been multiplied by how sure the pilot makes it, so it grows from nothing without a jump."""

    steps: Mapping[int, float] = field(default_factory=dict)
    """The share of users that seems to be let in from each day on. The last is 1."""
    spikes: Mapping[int, float] = field(default_factory=dict)
    """The one-off users who came on top of a day's usual ones."""
    busy_days: Mapping[int, float] = field(default_factory=dict)
    """The traffic factor of a day on which regulars too came more, and which the other weeks do not repeat."""
    freak_triggers: float = 0.0
    """The triggers that freak ids made beyond those of an ordinary heavy user."""
    variance: float = 0.0
    """What doubt about the ramp-up and the spikes adds to the variance of a forecast's log."""

    def __post_init__(self) -> None:
        sizes = (*self.spikes.values(), self.freak_triggers, self.variance)
        days = (*self.steps, *self.spikes, *self.busy_days)
        if min(sizes) < 0 or min((*self.steps.values(), *self.busy_days.values(), *days), default=1) <= 0:
            raise ValueError(f"{self} is out of range.")

    @classmethod
    def of(cls, parameters: Mapping[str, float]) -> "Upsets":
        """The upsets in a fit's parameters. Those written by release 1.0 have none."""

        def by_day(prefix: str) -> dict[int, float]:
            return {int(key[len(prefix) :]): value for key, value in parameters.items() if key.startswith(prefix)}

        freak, variance = parameters.get(_FREAK, 0.0), parameters.get(_VARIANCE, 0.0)
        return cls(by_day(_SHARE), by_day(_SPIKE), by_day(_BUSY), freak, variance)

    @staticmethod
    def were_sought(parameters: Mapping[str, float]) -> bool:
        """False for parameters written by release 1.0."""
        return _VARIANCE in parameters

    def parameters(self) -> dict[str, float]:
        by_day = {_SHARE: self.steps, _SPIKE: self.spikes, _BUSY: self.busy_days}
        named = {f"{prefix}{day}": values[day] for prefix, values in by_day.items() for day in sorted(values)}
        return {_VARIANCE: self.variance} | named | ({_FREAK: self.freak_triggers} if self.freak_triggers else {})

    def shares(self, conditions: Conditions, start: dt.date | None, days: int) -> FloatArray:
        """The share let in on each of days 1 to `days`: as inferred, until the first stated step."""
        stated = conditions.steps(start)
        first = min(stated, default=days + 1)
        return shares_by_day({day: share for day, share in self.steps.items() if day < first} | stated, days)

    def factors(self, conditions: Conditions, start: dt.date | None, days: int) -> FloatArray:
        """The traffic factor on each of days 1 to `days`, stated and inferred."""
        factors = conditions.factors(start, days)
        for day, factor in self.busy_days.items():
            factors[day - 1 : day] *= factor
        return factors
