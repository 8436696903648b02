"""The choices that shape a forecast from a history.

benchmarks/accuracy/history_tuning.py scores them on logs left out.
"""

from dataclasses import dataclass, field

from abforecast.traffic.level import Memory


@dataclass(frozen=True)
class MatchDesign:
    """How the pilot corrects the history, and when the pilot's own forecast is trusted instead."""

    level_gain: float = 0.4
    """The part of a week's surprise that lasts, where the history has the same users and ends before the pilot."""
    scale_error: float = 0.04
    """The error that comes with a history of another size."""
    unproven_error: float = 0.18
    """The same while the pilot is half a week old. It is gone after a week."""
    gap_error: float = 0.3
    """Multiplies the fourth power of the log of the ratio between the two forecasts, to give a variance."""
    pilot_error: float = 0.15
    """What a forecast from a 7-day pilot alone errs by, apart from changes in traffic."""
    pilot_trigger_error: float = 0.1
    """The same for triggers."""
    history_error: float = 0.05
    """The same for a sound history."""


@dataclass(frozen=True)
class WidthDesign:
    drift: float = 0.11
    """The error in the log of the level over 21 days, where the history has no windows of its own."""
    drift_windows: float = 2.0
    """The number of separate windows that this default counts as."""
    own_drift: float = 0.7
    """Multiplies the error in the history's own windows, which is a root mean square, to give the scale of a t."""
    sampling: float = 1.2
    """Multiplies the Poisson noise."""
    trigger_drift: float = 0.135
    """The same default as `drift`, for triggers."""
    least_drifting_share: float = 0.2
    """Only the fresh users' level drifts, but they count as at least this part of the new users."""
    mismatch: float = 0.7
    """Multiplies the error from the history's faults and its mismatch with the pilot."""


@dataclass(frozen=True)
class HistoryDesign:
    level: Memory = field(default_factory=Memory)
    trigger_level: Memory = field(default_factory=lambda: Memory(10.0, 0.3, 3.0, 0.75, 10.0))
    """Triggers follow the last days more closely than fresh users do."""
    match: MatchDesign = MatchDesign()
    width: WidthDesign = WidthDesign()
