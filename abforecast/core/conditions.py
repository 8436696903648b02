"""What the experimenter knows and the data does not show: the share of users let in, and unusual days."""

import datetime as dt
from dataclasses import dataclass

Day = int | dt.date
"""A day number, counted from each experiment's own start, or a date."""


@dataclass(frozen=True)
class Conditions:
    allocation: tuple[tuple[Day, float], ...] = ()
    """From each day on, the share of users that is let in."""
    traffic: tuple[tuple[Day, float], ...] = ()
    """Each day's traffic, as a multiple of the usual."""
    keep_spikes: bool = False
    """Whether a spike in the pilot is ordinary traffic, which may recur."""
    keep_heavy_users: bool = False
    """Whether an id with a freak share of the triggers is an ordinary user."""
