"""The users that a two-sided z-test needs, and the smallest effect that given users can detect.

With k treatment users for each control user, a difference d needs

    n_control = (z(1 - alpha/2) * s0 + z(power) * s1)**2 / d**2

where s0**2 and s1**2 are n_control times the variance of the observed difference, without and with the effect.
A rate pools both arms for s0. A mean has one standard deviation throughout.
"""

import math
from dataclasses import dataclass

from scipy.special import ndtri

from abforecast.errors import InputError

_SMALLEST_EFFECT, _LARGEST_EFFECT = 1e-9, 1e6


@dataclass(frozen=True, kw_only=True)
class Power:
    """A target of enough users to detect a relative change `mde` in a rate or a mean.

    `alpha` is two-sided, and is divided among the treatments (Bonferroni).
    """

    mde: float
    baseline_rate: float | None = None
    baseline_mean: float | None = None
    baseline_sd: float | None = None
    alpha: float = 0.05
    power: float = 0.8
    control: str | None = None

    def __post_init__(self) -> None:
        if not _SMALLEST_EFFECT <= abs(self.mde) <= _LARGEST_EFFECT:
            raise InputError(f"--mde {self.mde:g} is not an effect. Give a relative change, such as 0.05 for 5%.")
        if not 1e-12 <= self.alpha <= 0.5:
            raise InputError(f"--alpha {self.alpha:g} is out of range. Give a number up to 0.5, such as 0.05.")
        if not 0.5 <= self.power < 1:
            raise InputError(f"--power {self.power:g} is out of range. Give at least 0.5 and under 1, such as 0.8.")
        if self.baseline_rate is None:
            self._check_mean()
        elif self.baseline_mean is not None or self.baseline_sd is not None:
            raise InputError("The metric is a rate or a mean. Give --baseline-rate, or the mean and sd, not both.")
        elif not 1e-12 <= self.baseline_rate < 1:
            raise InputError(f"--baseline-rate {self.baseline_rate:g} is not between 0 and 1. For 4%, give 0.04.")
        elif not 0 < self.baseline_rate * (1 + self.mde) < 1:
            raise InputError(
                f"--mde {self.mde:g} takes the rate {self.baseline_rate:g} outside 0 to 1. "
                "It is a relative change: for 5%, give 0.05."
            )

    def _check_mean(self) -> None:
        if self.baseline_mean is None or self.baseline_sd is None:
            raise InputError("--mde needs a metric. Give --baseline-rate, or both --baseline-mean and --baseline-sd.")
        if not 1e-30 < abs(self.baseline_mean) < 1e30:
            raise InputError("--baseline-mean must be finite and not 0, since --mde is relative to it.")
        if not 1e-30 < self.baseline_sd < 1e30:
            raise InputError("--baseline-sd must be finite and above 0. Give the metric's deviation between users.")

    def control_users(self, ratio: float = 1.0, treatments: int = 1) -> float:
        """The control users needed beside a treatment arm `ratio` times as large."""
        return self._control_users(self.mde, ratio, treatments)

    def detectable_effect(self, control_users: float, treatment_users: float, treatments: int = 1) -> float | None:
        """The smallest relative change in the direction of `mde` that has the power; None if none has."""
        from scipy.optimize import brentq

        if min(control_users, treatment_users) < 1:
            return None
        sign = math.copysign(1.0, self.mde)
        largest = _LARGEST_EFFECT
        if self.baseline_rate is not None:
            largest = 1 / self.baseline_rate - 1 if sign > 0 else 1.0

        def shortfall(log_effect: float) -> float:
            needed = self._control_users(sign * math.exp(log_effect), treatment_users / control_users, treatments)
            return math.log(needed / control_users)

        low, high = math.log(_SMALLEST_EFFECT), math.log(largest) - 1e-12
        if shortfall(high) > 0:
            return None
        return sign * math.exp(low if shortfall(low) < 0 else brentq(shortfall, low, high))

    def _control_users(self, effect: float, ratio: float, treatments: int) -> float:
        if self.baseline_rate is not None:
            before, after = self.baseline_rate, self.baseline_rate * (1 + effect)
            pooled = (before + ratio * after) / (1 + ratio)
            difference = before * effect
            without_effect = math.sqrt(pooled * (1 - pooled) * (1 + 1 / ratio))
            with_effect = math.sqrt(before * (1 - before) + after * (1 - after) / ratio)
        else:
            assert self.baseline_mean is not None and self.baseline_sd is not None
            difference = self.baseline_mean * effect
            without_effect = with_effect = self.baseline_sd * math.sqrt(1 + 1 / ratio)
        significance = -float(ndtri(self.alpha / treatments / 2))
        return ((significance * without_effect + float(ndtri(self.power)) * with_effect) / difference) ** 2
