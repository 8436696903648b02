"""A pilot from the past, with what really followed it: the unit of a backtest."""

from dataclasses import dataclass

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Counts from the pilot's end up to each of `horizons`, in days. Models never receive this."""

    horizons: FloatArray
    new_users: FloatArray
    triggers: FloatArray | None = None
    returning_triggers: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class Case:
    pilot: Summary
    follow_up: FollowUp
    pilot_days: int
    """The length asked for. With irregular observations `pilot.days` may be less."""
    first_day: int = 1
    """Where a rolling window starts, in days of the whole log."""
    dataset: str = ""
