"""The z-test of one treatment against the control: its power, the users it needs, and the effect it can detect.

With n control users, and `ratio` treatment users for each, a true difference d is found with the probability

    Phi((|d| * sqrt(n) - boundary * s0) / s1)

where s0 / sqrt(n) is the standard error that the test expects to estimate, and s1 / sqrt(n) is the deviation of the
observed difference's lead over the boundary. Everything here takes arrays, so that one call answers for every day.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from abforecast.core.arrays import FloatArray, IntArray

Numbers = FloatArray | float
_LARGEST_EFFECT, _MANY_USERS = 1e6, 1e30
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
    variance_factor: float = 1.0
    """What CUPED and clusters multiply each user's variance by."""
    relative_lift: bool = False
    unpooled: bool = False
    non_inferiority: bool = False
    """Whether a difference is a margin, and the arms are truly alike."""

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
        return np.asarray(ndtr(self._score(baseline, difference, control_users, ratio)))

    def control_users(self, baseline: Baseline, difference: Numbers, ratio: float, power: float) -> FloatArray:
        """The control users with which `difference` is found with the probability `power`."""

        def needed(users: Numbers) -> FloatArray:
            return np.asarray((self._reach(baseline, difference, users, ratio, power) / difference) ** 2)

        first = needed(self.sequential_tuning or _MANY_USERS)
        if self.sequential_tuning is None and not self._estimates_its_error(baseline):
            return first
        # What is needed varies with the users, but by nowhere near a factor of 100.
        fewest = first / 100
        most = 100 * needed(fewest)
        return np.exp(_root(lambda log_users: log_users - np.log(needed(np.exp(log_users))), *np.log([fewest, most])))

    def detectable_difference(
        self, baseline: Baseline, sign: float, control_users: Numbers, ratio: Numbers, power: float
    ) -> FloatArray:
        """The smallest difference of this sign that is found with the probability `power`; NaN if none is."""

        def noise(size: Numbers) -> FloatArray:
            return np.asarray(self._reach(baseline, sign * size, control_users, ratio, power) / np.sqrt(control_users))

        if baseline.sd is not None and not self._estimates_its_error(baseline):
            return sign * noise(0.0)
        if baseline.sd is None:
            largest = 1 - baseline.mean if sign > 0 else baseline.mean
        else:
            largest = _LARGEST_EFFECT * np.abs(baseline.mean)
        possible = noise(largest) <= largest
        size = _root(lambda size: np.where(possible, size - noise(size), size - largest), 0.0, largest)
        return np.where(possible, sign * size, np.nan)

    def _score(self, baseline: Baseline, difference: Numbers, control_users: Numbers, ratio: Numbers) -> Numbers:
        boundary = self.boundary(control_users * (1 + ratio))
        expected, lead = self._deviations(baseline, difference, ratio, boundary / np.sqrt(control_users))
        return np.asarray((abs(difference) * np.sqrt(control_users) - boundary * expected) / lead)

    def _reach(self, baseline: Baseline, difference: Numbers, users: Numbers, ratio: Numbers, power: float) -> Numbers:
        """What the difference times the root of the control's `users` must come to."""
        boundary = self.boundary(users * (1 + ratio))
        expected, lead = self._deviations(baseline, difference, ratio, boundary / np.sqrt(users))
        return boundary * expected + float(ndtri(power)) * lead

    def _estimates_its_error(self, baseline: Baseline) -> bool:
        """Whether the standard error rises and falls with each arm's observed mean."""
        return self.relative_lift or (baseline.sd is None and self.unpooled)

    def _deviations(
        self, baseline: Baseline, difference: Numbers, ratio: Numbers, height: Numbers
    ) -> tuple[Numbers, Numbers]:
        """s0 and s1, where `height` is the boundary over the root of n. A mean has one deviation in both arms."""
        before, factor = baseline.mean, self.variance_factor
        after = before if self.non_inferiority else before + difference

        def variance(mean: Numbers) -> Numbers:
            return factor * (np.abs(mean * (1 - mean)) if baseline.sd is None else baseline.sd**2)

        control, treatment = variance(before), variance(after) / ratio
        if not self._estimates_its_error(baseline):
            return np.sqrt(variance((before + ratio * after) / (1 + ratio)) * (1 + 1 / ratio)), np.sqrt(
                control + treatment
            )
        # The delta method, for the lift and again for its estimated error, which luck in either arm moves too.
        lift = after / before if self.relative_lift else 1.0
        error = np.sqrt(control * lift**2 + treatment)
        slopes = [factor * (1 - 2 * mean) if baseline.sd is None else 0.0 for mean in (before, after)]
        by_lift = 2 * control * lift / before if self.relative_lift else 0.0
        pull = np.sign(difference) * height / (2 * np.maximum(error, 1e-150))
        # The difference is judged against a margin that, for a lift, is a part of the observed control.
        weight = 1 + difference / before if self.relative_lift and self.non_inferiority else 1.0
        pull = -pull if self.non_inferiority else pull
        of_control = weight + pull * (slopes[0] * lift**2 - by_lift * lift)
        of_treatment = 1 - pull * (slopes[1] / ratio + by_lift)
        return error, np.sqrt(control * of_control**2 + treatment * of_treatment**2)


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
