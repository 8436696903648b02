"""The range of each parameter: what a user may fix it to, and where a fit looks for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, logit

from abforecast.core.arrays import FloatArray
from abforecast.errors import InputError
from abforecast.models.protocol import Parameters


@dataclass(frozen=True)
class Range:
    """The values, ends included, that a parameter can be held at."""

    name: str
    lowest: float
    highest: float


@dataclass(frozen=True)
class Axis:
    """A fitted parameter. It is searched on the logit scale if it is a share, and on the log scale if not."""

    name: str
    lowest: float = 1e-6
    highest: float = 1e6

    @property
    def is_share(self) -> bool:
        return self.highest < 1

    def position(self, value: float) -> float:
        value = min(max(value, self.lowest), self.highest)
        return float(logit(value) if self.is_share else np.log(value))

    def value(self, position: FloatArray) -> FloatArray:
        return expit(position) if self.is_share else np.exp(position)

    def log_prior(self, position: FloatArray) -> FloatArray:
        """Uniform for a share; otherwise a logistic law on the log, with 90% between 1/360 and 360."""
        scaled = position if self.is_share else position / 2
        return log_expit(scaled) + log_expit(-scaled)


def check_fixed(fixed: Parameters, ranges: Sequence[Range]) -> None:
    known = {allowed.name: allowed for allowed in ranges}
    for name, value in fixed.items():
        if name not in known:
            cure = f"Its parameters are {', '.join(known)}." if known else "It has none to fix: remove --param."
            raise InputError(f"--param {name}: this model has no such parameter. {cure}")
        allowed = known[name]
        if not allowed.lowest <= value <= allowed.highest:
            raise InputError(
                f"--param {name}={value:.10g} is out of range. "
                f"Give a value from {allowed.lowest:.10g} to {allowed.highest:.10g}."
            )
