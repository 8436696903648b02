"""The choices that shape auto's estimate. benchmarks/auto_holdout.py scores them on data left out of the choice."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Prior:
    """Normal deviations on the logs of the decay's two parameters."""

    slope_sd: float
    """For the slope on log-log axes at mid-pilot, around 1/e."""
    offset_sd: float
    """For the offset b, around one day."""


@dataclass(frozen=True)
class Design:
    gap_weight: float = 2 / 3
    """The gap estimator's part in the blend, on the log scale. The rest is the active-days estimator's."""
    most_returns: float = 300.0
    """Return visits count as at most this many: beyond it the curve's misfit outweighs sampling noise."""
    returns_prior: Prior = Prior(1.5, 2.0)
    arrivals_prior: Prior = Prior(1.0, 1.5)
    """Tighter, because arrivals alone mistake a change in traffic for decay."""
    launch_noise: float = 0.15
    """The extra error of the first count of arrivals, whose true start is unknown."""
