"""What a power calculation asks of each arm of one experiment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abforecast.core.arrays import FloatArray
from abforecast.core.notices import Notice
from abforecast.core.summary import Summary
from abforecast.duration.power.clusters import cluster_warning
from abforecast.duration.power.effect import Power
from abforecast.duration.power.ztest import Baseline, ZTest
from abforecast.duration.targets import LARGEST_TARGET
from abforecast.errors import CannotForecastError, InputError
from abforecast.models.population.arms import control_among

# An even split strays this many standard deviations once in a thousand experiments.
_UNEVEN_SPLIT_DEVIATIONS = 3.29


@dataclass(frozen=True)
class Sizing:
    """A power calculation over one experiment's arms. Arrays of users have a row for each arm."""

    power: Power
    control: int
    """An index into the arms."""
    control_is_named: bool
    ratios: tuple[float, ...]
    """Each arm's users for one of the control's."""
    warnings: tuple[Notice, ...]

    @property
    def even_split(self) -> bool:
        return all(ratio == 1 for ratio in self.ratios)

    @property
    def treatments(self) -> list[int]:
        """A lone arm stands for both halves of an even test."""
        return [arm for arm in range(len(self.ratios)) if arm != self.control] or [self.control]

    @property
    def test(self) -> ZTest:
        return self.power.test(len(self.treatments))

    def users(self, baseline: Baseline) -> tuple[int, ...]:
        """The users that each arm needs at one baseline. The control serves the treatment that asks most of it."""
        difference = self.power.difference(baseline)
        beside = {
            ratio: float(self.test.control_users(baseline, difference, ratio, self.power.power))
            for ratio in {self.ratios[arm] for arm in self.treatments}
        }
        return tuple(
            _whole_users(max(beside.values()) if arm == self.control else ratio * beside[ratio])
            for arm, ratio in enumerate(self.ratios)
        )

    def has_enough(self, baseline: Baseline, users: Sequence[FloatArray]) -> list[NDArray[np.bool_]]:
        """Whether each arm has the users that it needs, where each entry has a baseline of its own."""
        difference = self.power.difference(baseline)

        def suffice(control_users: FloatArray, ratio: float) -> NDArray[np.bool_]:
            return self.test.power(baseline, difference, np.maximum(control_users, 1e-9), ratio) >= self.power.power

        ratios = {self.ratios[arm] for arm in self.treatments}
        return [
            np.all([suffice(users[arm], other) for other in ratios], axis=0)
            if arm == self.control
            else suffice(users[arm] / ratio, ratio)
            for arm, ratio in enumerate(self.ratios)
        ]

    def detectable_difference(self, baseline: Baseline, users: FloatArray) -> FloatArray:
        """The smallest difference that every treatment could show with these users; NaN if there is none."""
        control, ratio, usable = self._weakest_comparison(users)
        sign = self.power.direction(baseline)
        found = self.test.detectable_difference(baseline, sign, control, ratio, self.power.power)
        return np.where(usable, found, np.nan)

    def power_with(self, baseline: Baseline, users: FloatArray) -> FloatArray:
        """The power that every treatment has, for the effect asked, with these users; NaN if an arm has none."""
        control, ratio, usable = self._weakest_comparison(users)
        return np.where(usable, self.test.power(baseline, self.power.difference(baseline), control, ratio), np.nan)

    def _weakest_comparison(self, users: FloatArray) -> tuple[FloatArray, FloatArray, NDArray[np.bool_]]:
        """The control's users, the smallest treatment's for each of them, and whether both have any."""
        control, treated = users[self.control], users[self.treatments].min(axis=0)
        usable = np.minimum(control, treated) >= 1
        control, treated = np.maximum(control, 1.0), np.maximum(treated, 1.0)
        return control, treated / control, usable


def sizing_of(power: Power, pilots: Sequence[Summary], planned: Sequence[float] | None = None) -> Sizing:
    """Compare every treatment with the control, at the `planned` shares or else at the split seen in the pilot."""
    control, named = _find_control(power, pilots) if len(pilots) > 1 else (0, True)
    if planned is None:
        ratios = tuple(_split_ratio(pilots[control].users, pilot.users) for pilot in pilots)
    else:
        ratios = tuple(share / planned[control] for share in planned)
    warnings = []
    if power.mde is not None and power.mde >= 1:
        message = f"--mde {power.mde:g} is a change of {power.mde:.0%}. For {power.mde:g}%, give {power.mde / 100:g}."
        warnings.append(Notice("large-mde", message))
    if not named and any(ratio != 1 for ratio in ratios):
        message = f"The arms are unequal and none is named control, so {pilots[control].arm} was taken. Give --control."
        warnings.append(Notice("control-assumed", message))
    if power.design_effect == 1 and (clusters := pilots[control].clusters):
        warnings.append(cluster_warning(clusters))
    return Sizing(power, control, named, ratios, tuple(warnings))


def single_arm_warning(users: int) -> Notice:
    message = (
        "There is one arm, which is sized as half of an even two-arm test. If these users will be divided "
        f"between the arms, give --target-total-users {2 * users} instead."
    )
    return Notice("single-arm", message)


def _whole_users(users: float) -> int:
    if users > LARGEST_TARGET:
        raise InputError(f"That effect needs {users:.1g} users in an arm. Give a larger --mde or --mde-absolute.")
    return math.ceil(users)


def _find_control(power: Power, pilots: Sequence[Summary]) -> tuple[int, bool]:
    names = [pilot.arm or "" for pilot in pilots]
    if power.control is not None and power.control not in names:
        raise CannotForecastError(f"No arm is named {power.control}. Give --control one of: {', '.join(names)}.")
    control = control_among(pilots, power.control)
    return control or 0, control is not None


def _split_ratio(control_users: int, arm_users: int) -> float:
    """Chance differences between even arms must not move the target from one day's run to the next."""
    if abs(arm_users - control_users) <= _UNEVEN_SPLIT_DEVIATIONS * math.sqrt(arm_users + control_users):
        return 1.0
    return arm_users / control_users
