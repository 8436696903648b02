"""The numbers that size auto's intervals. docs/methods/auto.md gives the formula, and how they are fitted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Widths:
    """The three sources of error in the log of a count."""

    sampling: float
    """Multiplies the Poisson noise of the pilot, which fixed the parameters, and of the days ahead."""
    unsteadiness: float
    """Multiplies the pilot's variation from day to day."""
    drift: float
    """The error left with any number of users, 21 days after a 7-day pilot."""


@dataclass(frozen=True)
class Calibration:
    users: Widths
    """New users, from a per-user log."""
    arrivals: Widths
    """New users, from arrivals alone."""
    triggers: Widths
    split: float
    """The further error in dividing triggers between returning and new users."""
    experiments: int
    """The past experiments or windows that these numbers come from."""


DEFAULT_CALIBRATION = Calibration(
    users=Widths(sampling=1.5, unsteadiness=0.75, drift=0.14),
    arrivals=Widths(sampling=2.3, unsteadiness=0.85, drift=0.14),
    triggers=Widths(sampling=2.2, unsteadiness=0.66, drift=0.097),
    split=0.6,
    experiments=408,
)
