"""What a log shows of an experiment that randomised groups of users, such as companies."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Clusters:
    """A column within whose values the arm does not vary. It holds no user id, and none of those values."""

    column: str
    count: int
    mean_size: float
    """Users in a cluster."""
    weighted_size: float
    """The size of the average user's cluster, where a user outside them all is a cluster of one."""
    design_effect: float | None = None
    """The variance of a mean by clusters over that by users. It is the largest among the metrics that vary."""
    metric: str | None = None
    """The metric that has it."""
