"""The test that will be run, and the effect that it should detect."""

import math
from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arguments import check_fields
from abforecast.duration.power.ztest import Baseline, Numbers, ZTest
from abforecast.errors import InputError
from abforecast.options.power import PowerOptions

DEFAULT_SEQUENTIAL_TUNING = 5000.0
_SMALLEST_EFFECT, _LARGEST_EFFECT = 1e-9, 1e6
_MOST_COMPARISONS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Power(PowerOptions):
    """A target of enough users to detect a change in a rate or a mean, by a z-test of each treatment and the control.

    Give one kind of effect and one kind of baseline. Leave the baseline out to take it from the data, which must then
    be read with `ReadOptions(metric_column=...)`. Leave the effect out to ask what can be detected by a deadline.

    Args:
        mde: The smallest change to detect, relative to the baseline: 0.05 is 5%. A negative one is a fall.
        mde_absolute: Or that change in the metric's own unit: 0.005 takes a rate of 0.1 to 0.105.
        baseline_rate: The share of the control's users who have converted by the end of the test.
        baseline_mean: Or the mean of a total per user. An absolute effect can do without it.
        baseline_sd: The standard deviation of that total between users.
        alpha: The chance of a false alarm. It is divided among the treatments (Bonferroni).
        power: The chance of detecting the change.
        control: The name of the control arm. The default is the arm named control, or else the first.
        one_sided: Whether only a change in the direction of the effect counts.
        sequential: Whether the test may be read at any time, against an always-valid boundary.
        sequential_tuning: The users, in the two arms compared, near which that boundary is lowest. 5,000 if not given.
        variance_reduction: The share of the metric's variance that an adjustment such as CUPED removes.
        relative_lift: Whether the test is of the ratio between the arms, as in GrowthBook, and not their difference.
        unpooled: Whether a rate's variance is taken from each arm by itself, as in Statsig, and not from both together.
        non_inferiority: Whether the effect is a margin to rule out, with no true change. Such a test is one-sided.
        comparisons: The number of metrics among which `alpha` is divided, besides the treatments.
        design_effect: What the variance is multiplied by because clusters of users, such as companies, are randomised.

    Raises:
        InputError: A value has the wrong type or is out of range, or two values contradict each other.

    Example:
        >>> round(abforecast.Power(baseline_rate=0.1, mde=0.12).control_users())
        10329
        >>> round(abforecast.Power(baseline_rate=0.1, mde=0.12, sequential=True).control_users())
        21744

    References:
        Howard, Ramdas, McAuliffe and Sekhon (2021), on time-uniform confidence sequences, and Waudby-Smith and
        others, arXiv 2103.06476, for the sequential boundary.
    """

    def __post_init__(self) -> None:
        check_fields(self)
        if self.non_inferiority:
            object.__setattr__(self, "one_sided", True)
        self._check_effect()
        self._check_test()
        self._check_baseline()
        if self.sequential and self.sequential_tuning is None:
            object.__setattr__(self, "sequential_tuning", DEFAULT_SEQUENTIAL_TUNING)

    def control_users(self, ratio: float = 1.0, treatments: int = 1) -> float:
        """The users that the control needs.

        Args:
            ratio: The treatment's users for each of the control's.
            treatments: How many treatments share `alpha`.

        Returns:
            A number of users, not rounded.

        Raises:
            InputError: No baseline or no effect was given.

        Example:
            >>> round(abforecast.Power(baseline_rate=0.1, mde=0.12, one_sided=True).control_users())
            8136
        """
        if not self.has_effect:
            raise InputError("A power calculation needs an effect. Give --mde or --mde-absolute.")
        baseline = self.stated_baseline()
        return float(self.test(treatments).control_users(baseline, self.difference(baseline), ratio, self.power))

    def detectable_effect(self, control_users: float, treatment_users: float, treatments: int = 1) -> float | None:
        """The smallest relative change, in the direction of the effect, that these users detect with the power asked.

        Args:
            control_users: The users in the control.
            treatment_users: The users in the treatment.
            treatments: How many treatments share `alpha`.

        Returns:
            The change as a share of the baseline. None if no change has the power, or there is no mean to compare with.

        Raises:
            InputError: No baseline was given.

        Example:
            >>> round(abforecast.Power(baseline_rate=0.1, mde=0.05).detectable_effect(10_330, 10_330), 3)
            0.12
        """
        baseline = self.stated_baseline()
        if min(control_users, treatment_users) < 1 or not baseline.mean:
            return None
        difference = self.test(treatments).detectable_difference(
            baseline, self.direction(baseline), control_users, treatment_users / control_users, self.power
        )
        return None if np.isnan(difference) else float(difference / baseline.mean)

    @property
    def has_baseline(self) -> bool:
        return self.baseline_rate is not None or self.baseline_sd is not None

    @property
    def has_effect(self) -> bool:
        return self.mde is not None or self.mde_absolute is not None

    @property
    def is_relative(self) -> bool:
        """Whether the effect is a share of the baseline. One that is left open is, wherever there is a mean."""
        return self.mde_absolute is None and (self.baseline_sd is None or bool(self.baseline_mean))

    def with_effect(self, size: float) -> "Power":
        """For an effect that was left open: a rise of this size, or a margin below the baseline."""
        effect = -size if self.non_inferiority else size
        return replace(self, mde=effect) if self.is_relative else replace(self, mde_absolute=effect)

    def stated_baseline(self) -> Baseline:
        if self.baseline_rate is not None:
            return Baseline(self.baseline_rate)
        if self.baseline_sd is None:
            raise InputError(
                f"{self._effect_flag} needs a metric. Give --baseline-rate, or both --baseline-mean and "
                "--baseline-sd, or take it from the data with --metric-column."
            )
        return Baseline(self.baseline_mean or 0.0, self.baseline_sd)

    def test(self, treatments: int) -> ZTest:
        return ZTest(
            self.alpha / treatments / self.comparisons,
            self.one_sided,
            self.sequential_tuning,
            (1 - self.variance_reduction) * self.design_effect,
            self.relative_lift,
            self.unpooled,
            self.non_inferiority,
        )

    def difference(self, baseline: Baseline) -> Numbers:
        """The effect in the metric's own unit."""
        return self._effect if self.mde is None else self.mde * baseline.mean

    def direction(self, baseline: Baseline) -> float:
        """1 if the effect raises the metric, and -1 if it lowers it."""
        return math.copysign(1.0, float(np.sum(self.difference(baseline))) or -self.non_inferiority)

    @property
    def possible_rates(self) -> tuple[float, float]:
        """The baseline rates between which the effect leaves a rate between 0 and 1."""
        if self.mde is None:
            return max(-self._effect, 0.0), min(1 - self._effect, 1.0)
        return 0.0, 1 / max(1 + self.mde, 1.0) if self.mde > -1 else 0.0

    def possible(self, baseline: Baseline) -> Baseline:
        """A forecast baseline, with any rate that has strayed outside `possible_rates` brought back."""
        if baseline.sd is not None:
            return baseline
        lowest, highest = self.possible_rates
        return Baseline(np.clip(baseline.mean, lowest + 1e-12, highest - 1e-12))

    def rate_fault(self, rate: float) -> str | None:
        """Why the effect is impossible at this baseline rate, if it is."""
        lowest, highest = self.possible_rates
        if lowest < rate < highest:
            return None
        cure = "a relative change: for 5%, give 0.05" if self.mde else "a change in the rate: for one point, give 0.01"
        return f"{self._effect_flag} {self._effect:g} takes the rate {rate:.6g} outside 0 to 1. It is {cure}."

    @property
    def _effect(self) -> float:
        return self.mde or self.mde_absolute or 0.0

    @property
    def _effect_flag(self) -> str:
        return "--mde" if self.mde is not None else "--mde-absolute" if self.has_effect else "A power calculation"

    def _check_effect(self) -> None:
        if self.mde is not None and self.mde_absolute is not None:
            raise InputError("The effect is relative or absolute. Give --mde or --mde-absolute, not both.")
        if self.mde is not None:
            if not _SMALLEST_EFFECT <= abs(self.mde) <= _LARGEST_EFFECT:
                raise InputError(f"--mde {self.mde:g} is not an effect. Give a relative change, such as 0.05 for 5%.")
        elif self.mde_absolute is not None and not 1e-30 < abs(self.mde_absolute) < 1e30:
            raise InputError(f"--mde-absolute {self.mde_absolute:g} is not an effect. Give a change other than 0.")

    def _check_test(self) -> None:
        if not 1e-12 <= self.alpha <= 0.5:
            raise InputError(f"--alpha {self.alpha:g} is out of range. Give a number up to 0.5, such as 0.05.")
        if self.one_sided and self.alpha == 0.5:
            raise InputError("With --one-sided, --alpha 0.5 is the toss of a coin. Give a smaller one, such as 0.05.")
        if not 0.5 <= self.power < 1:
            raise InputError(f"--power {self.power:g} is out of range. Give at least 0.5 and under 1, such as 0.8.")
        if not 0 <= self.variance_reduction < 1:
            raise InputError(
                f"--variance-reduction {self.variance_reduction:g} is out of range. "
                "Give the share of the variance that is removed, from 0 to under 1: for 30%, give 0.3."
            )
        if not 1 <= self.comparisons <= _MOST_COMPARISONS:
            raise InputError(f"--comparisons {self.comparisons} is out of range. Give the number of metrics, from 1.")
        if not 1 <= self.design_effect <= _LARGEST_EFFECT:
            raise InputError(
                f"--design-effect {self.design_effect:g} is out of range. Give 1 or more: 1 + (m - 1) * rho, for "
                "clusters of m users with the correlation rho. For less variance, give --variance-reduction."
            )
        if self.sequential_tuning is not None and not self.sequential:
            raise InputError("--sequential-tuning belongs to a sequential test. Give --sequential too.")
        if self.sequential_tuning is not None and not 1 <= self.sequential_tuning <= 1e15:
            raise InputError(
                f"--sequential-tuning {self.sequential_tuning:g} is out of range. Give a number of users, such as 5000."
            )

    def _check_baseline(self) -> None:
        has_mean = self.baseline_mean is not None or self.baseline_sd is not None
        if self.baseline_rate is None:
            if has_mean:
                self._check_mean()
        elif has_mean:
            raise InputError("The metric is a rate or a mean. Give --baseline-rate, or the mean and sd, not both.")
        elif not 1e-12 <= self.baseline_rate < 1:
            raise InputError(f"--baseline-rate {self.baseline_rate:g} is not between 0 and 1. For 4%, give 0.04.")
        elif fault := self.rate_fault(self.baseline_rate):
            raise InputError(fault)

    def _check_mean(self) -> None:
        relative = self.mde is not None or self.relative_lift
        if self.baseline_sd is None or (relative and self.baseline_mean is None):
            raise InputError(
                f"{self._effect_flag} needs a metric. Give --baseline-rate, or both --baseline-mean and --baseline-sd."
            )
        size = abs(self.baseline_mean or 0.0)
        if not (size < 1e30 and (size > 1e-30 or not relative)):
            raise InputError("--baseline-mean must be finite and, for a relative change, not 0.")
        if not 1e-30 < self.baseline_sd < 1e30:
            raise InputError("--baseline-sd must be finite and above 0. Give the metric's deviation between users.")
