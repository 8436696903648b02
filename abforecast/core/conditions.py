"""What the experimenter knows and the data does not show: the share of users let in, and unusual days."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.errors import InputError

Day = int | dt.date
"""A day number, counted from each experiment's own start, or a date."""


@dataclass(frozen=True)
class Conditions:
    """Every method takes `start`, the date of the experiment's day 1, or None if the data has no dates.

    Each raises InputError for a date when there is no `start`, and when a date and a day number give one day two
    values.

    Example:
        >>> Conditions(allocation=((1, 0.5), (3, 1.0))).shares(None, 4).tolist()
        [0.5, 0.5, 1.0, 1.0]
    """

    allocation: tuple[tuple[Day, float], ...] = ()
    """From each day on, the share of users that is let in. Before the first step, all of them are."""
    traffic: tuple[tuple[Day, float], ...] = ()
    """Each day's traffic, as a multiple of the usual. A day with 0 is closed."""
    keep_spikes: bool = False
    """Whether a spike in the pilot is ordinary traffic, which may recur."""
    keep_heavy_users: bool = False
    """Whether an id with a freak share of the triggers is an ordinary user."""

    def steps(self, start: dt.date | None) -> dict[int, float]:
        """The stated shares by day number, in order. The last one on or before the launch is day 1's."""
        return {max(day, 1): share for day, share in _by_day_number(self.allocation, start, "--allocation").items()}

    def shares(self, start: dt.date | None, days: int) -> FloatArray:
        """The share of users let in on each of days 1 to `days`."""
        return shares_by_day(self.steps(start), days)

    def factors_by_day(self, start: dt.date | None) -> dict[int, float]:
        """The stated traffic factors by day number, in order."""
        return _by_day_number(self.traffic, start, "--traffic")

    def factors(self, start: dt.date | None, days: int) -> FloatArray:
        """The traffic factor on each of `days` days from `start`. For a history, give the history's own start."""
        factors = np.ones(days)
        for day, factor in self.factors_by_day(start).items():
            if 1 <= day <= days:
                factors[day - 1] = factor
        return factors

    def warnings(self, start: dt.date | None) -> tuple[Notice, ...]:
        """A warning if the allocation is not stated from day 1, or if one of its steps has no effect."""
        early = [share for day, share in _by_day_number(self.allocation, start, "--allocation").items() if day <= 1]
        if len(early) > 1:
            message = (
                f"--allocation has {len(early)} steps on or before the launch on {start}, and only the last of them, "
                f"{early[-1]:g}, counts. Check their dates, or count the days from the launch, as in 1=0.2."
            )
            return (Notice("allocation-before-launch", message),)
        first = min(self.steps(start), default=1)
        if first == 1:
            return ()
        message = (
            f"--allocation gives no share before day {first:,}, so all users are taken to be let in until then. "
            "State the share at the launch, as in --allocation 1=0.5."
        )
        return (Notice("allocation-assumed", message),)


def shares_by_day(steps: dict[int, float], days: int) -> FloatArray:
    """The share on each of days 1 to `days`, from the share that begins on each step's day."""
    shares = np.ones(days)
    for day in sorted(steps):
        shares[day - 1 :] = steps[day]
    return shares


def bands(shares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Divide the population into bands, each of which is let in on the same days.

    A platform lets in the users whose hash is below the day's share, so each distinct share is the edge of a band.

    Args:
        shares: The share let in on each day.

    Returns:
        Each band's part of the population, and a row for each band with 1 on the days it is let in and 0 on others.

    Example:
        >>> [part.tolist() for part in bands(np.array([0.25, 1.0]))]
        [[0.25, 0.75], [[1.0, 1.0], [0.0, 1.0]]]
    """
    edges = np.unique(shares)
    return np.diff(edges, prepend=0.0), (shares >= edges[:, None]).astype(np.float64)


def enrolled_users(shares: FloatArray, reach: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """The users enrolled by the end of each day, as the share let in rises and falls.

    Each rise starts a fresh curve for the users it lets in. After a fall, those who are enrolled stay counted.

    Args:
        shares: The share let in on each day.
        reach: Takes 1 for each day that counts and 0 for each that does not. Returns the whole population's
            distinct users on the days that count, up to the end of each day.

    Returns:
        A running total, with an entry for each day.

    Example:
        >>> enrolled_users(np.array([0.5, 1.0]), lambda days: 100 * np.cumsum(days)).tolist()
        [50.0, 150.0]
    """
    parts, let_in = bands(shares)
    users: FloatArray = parts @ np.array([reach(days) for days in let_in])
    return users


def _by_day_number(values: tuple[tuple[Day, float], ...], start: dt.date | None, flag: str) -> dict[int, float]:
    numbered: dict[int, float] = {}
    for day, value in values:
        if not isinstance(day, dt.date):
            number = day
        elif start is None:
            raise InputError(
                f"{flag} {day}={value:g} names a date, and the data has no dates. "
                f"Give a day number instead, as in {flag} 3={value:g}."
            )
        else:
            number = (day - start).days + 1
        if numbered.setdefault(number, value) != value:
            raise InputError(
                f"{flag} gives day {number:,} two values, {numbered[number]:g} and {value:g}. Remove one of them."
            )
    return dict(sorted(numbered.items()))
