"""What a model needs of a pilot, and what to tell the user when it is not there."""

from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Summary
from abforecast.errors import CannotForecastError


def need_observations(summary: Summary, needed: int) -> None:
    """Refuse a pilot with no users, with one day only, or with fewer than `needed` days or rows."""
    if summary.users == 0:
        raise CannotForecastError("The pilot has no users. Check --start and --end.")
    found = len(summary.times)
    if found == 1 and summary.last_day <= 1:
        raise CannotForecastError(
            f"The pilot has one day of data, and this model needs at least {max(needed, 2)}. Give more days."
        )
    if found < needed:
        unit = "days" if summary.activity is not None else "days or rows of arrivals"
        raise CannotForecastError(f"This model needs at least {needed} {unit}, and the pilot has {found}. Give more.")


@dataclass(frozen=True, eq=False)
class Occasions:
    """The pilot as whole days on which each user was or was not active."""

    spectrum: FloatArray
    """Users active on exactly 1, 2, ... days."""
    per_day: float
    """Occasions in a day of traffic: above 1 when the launch day was a part of a day."""

    @property
    def count(self) -> int:
        return len(self.spectrum)

    @property
    def active_days(self) -> FloatArray:
        return np.arange(1.0, self.count + 1)


def need_occasions(summary: Summary, needed: int) -> Occasions:
    if summary.activity is None:
        raise CannotForecastError(
            "This model needs each user's active days, and the data has only first arrivals. "
            "Give a per-user log with repeat visits, or use auto, nbp, ssp, ibp, bg or linear."
        )
    need_observations(summary, needed)
    return Occasions(summary.activity.spectrum, summary.activity.calendar_days / summary.days)


def intervals_of(times: FloatArray, start: float = 0.0) -> tuple[FloatArray, FloatArray]:
    """The start and the length of the stretch that ends at each time."""
    starts = np.concatenate([[start], times[:-1]])
    return starts, times - starts
