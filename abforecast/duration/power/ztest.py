"""The z-test of one treatment against the control: its power, the users it needs, and the effect it can detect.

With n control users, and `ratio` treatment users for each, a true difference d is found with the probability

    Phi((|d| * sqrt(n) - boundary * s0) / s1)

where s0**2 and s1**2 are n times the variance of the observed difference, without and with the effect. Everything here
takes arrays, so that one call answers for every day.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from abforecast.core.arrays import FloatArray, IntArray

Numbers = FloatArray | float
_LARGEST_EFFECT = 1e6
_MOST_STEPS, _TOLERANCE = 100, 1e-13


@dataclass(frozen=True, eq=False)
class Baseline:
    """The metric's mean in the control, and its standard deviation between users. A rate has no `sd` of its own."""

    mean: Numbers
    sd: Numbers | None = None

    def at(self, points: IntArray | slice | int) -> "Baseline":
        """Some entries of a baseline that has one for each day. A constant one is its own answer."""

        def chosen(values: Numbers) -> Numbers:
            return values[points] if isinstance(values, np.ndarray) else values

        return Baseline(chosen(self.mean), None if self.sd is None else chosen(self.sd))


@dataclass(frozen=True)
class ZTest:
    alpha: float
    """For this one comparison."""
    one_sided: bool = False
    sequential_tuning: float | None = None
    """None for a test that is read once."""
    variance_reduction: float = 0.0
    relative_lift: bool = False

    def boundary(self, users: Numbers) -> Numbers:
        """The z-score that is significant, with `users` in the two arms together."""
        two_sided_alpha = 2 * self.alpha if self.one_sided else self.alpha
        if self.sequential_tuning is None:
            return -float(ndtri(two_sided_alpha / 2))
        surprise = -2 * math.log(two_sided_alpha)
        x = users * (surprise + math.log1p(surprise)) / self.sequential_tuning
        evidence = np.sqrt(1 + x) / two_sided_alpha
        return np.sqrt(2 * (1 + x) / x * np.log(1 + evidence if self.one_sided else evidence))

    def power(self, baseline: Baseline, difference: Numbers, control_users: Numbers, ratio: Numbers) -> FloatArray:
        """The chance that the z-score is past the boundary, on the side of `difference`, with these users."""
        without_effect, with_effect = self._deviations(baseline, difference, ratio)
        margin = abs(difference) * np.sqrt(control_users) - self.boundary(control_users * (1 + ratio)) * without_effect
        return np.asarray(ndtr(margin / with_effect))

    def control_users(self, baseline: Baseline, difference: Numbers, ratio: float, power: float) -> FloatArray:
        """The control users with which `difference` is found with the probability `power`."""
        without_effect, with_effect = self._deviations(baseline, difference, ratio)

        def needed(users: Numbers) -> FloatArray:
            reach = self.boundary(users * (1 + ratio)) * without_effect + float(ndtri(power)) * with_effect
            return np.asarray((reach / difference) ** 2)

        if self.sequential_tuning is None:
            return needed(1.0)
        # The boundary is nowhere near a tenth of its height at the tuning, nor ten times the height that this gives.
        fewest = needed(self.sequential_tuning) / 100
        most = 100 * needed(fewest)
        return np.exp(_root(lambda log_users: log_users - np.log(needed(np.exp(log_users))), *np.log([fewest, most])))

    def detectable_difference(
        self, baseline: Baseline, sign: float, control_users: Numbers, ratio: Numbers, power: float
    ) -> FloatArray:
        """The smallest difference of this sign that is found with the probability `power`; NaN if none is."""
        boundary, score, root_users = self.boundary(control_users * (1 + ratio)), ndtri(power), np.sqrt(control_users)

        def noise(size: Numbers) -> FloatArray:
            without_effect, with_effect = self._deviations(baseline, sign * size, ratio)
            return np.asarray((boundary * without_effect + score * with_effect) / root_users)

        if baseline.sd is not None and not self.relative_lift:
            return sign * noise(0.0)
        if baseline.sd is None:
            largest = 1 - baseline.mean if sign > 0 else baseline.mean
        else:
            largest = _LARGEST_EFFECT * np.abs(baseline.mean)
        possible = noise(largest) <= largest
        size = _root(lambda size: np.where(possible, size - noise(size), size - largest), 0.0, largest)
        return np.where(possible, sign * size, np.nan)

    def _deviations(self, baseline: Baseline, difference: Numbers, ratio: Numbers) -> tuple[Numbers, Numbers]:
        """s0 and s1. A rate pools both arms for s0, and a mean has one standard deviation throughout."""
        before, after, kept = baseline.mean, baseline.mean + difference, 1 - self.variance_reduction
        if baseline.sd is not None:
            control = treatment = both = baseline.sd**2
        else:
            pooled = (before + ratio * after) / (1 + ratio)
            control, treatment, both = before * (1 - before), np.abs(after * (1 - after)), pooled * (1 - pooled)
        if self.relative_lift:
            # The delta method. The test estimates this variance from the data, so the effect is in s0 as well.
            deviation = np.sqrt(kept * (control * (after / before) ** 2 + treatment / ratio))
            return deviation, deviation
        return np.sqrt(kept * both * (1 + 1 / ratio)), np.sqrt(kept * (control + treatment / ratio))


def _root(function: Callable[[Numbers], FloatArray], low: Numbers, high: Numbers) -> FloatArray:
    """A zero of `function` between each `low` and `high`, by the Illinois method.

    SciPy 1.13 brackets one root at a time, and scipy.optimize is slow to import.
    """
    older, newer = np.asarray(low), np.asarray(high)
    at_older, at_newer = function(older), function(newer)
    for _ in range(_MOST_STEPS):
        rise = at_newer - at_older
        step = at_newer * (newer - older) / np.where(rise == 0, np.inf, rise)
        guess = newer - step
        if (abs(step) <= _TOLERANCE * abs(guess)).all():
            break
        at_guess = function(guess)
        crossed = at_guess * at_newer < 0
        older, at_older = np.where(crossed, newer, older), np.where(crossed, at_newer, at_older / 2)
        newer, at_newer = guess, at_guess
    return np.asarray(guess)
