"""The counts ahead on each whole day, and the Prediction that they make, whose parts add up."""

from dataclasses import dataclass, replace

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.core.summary import Histogram
from abforecast.models.auto.spread import LogSpread, count_noise
from abforecast.models.auto.triggers import frequency_shares
from abforecast.models.protocol import Curve, Prediction

_FREQUENCY_SD = 0.1
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Course:
    """A count up to 0, 1, 2, ... days after the pilot, and the variance of its log."""

    expected: FloatArray
    variance: FloatArray
    shared: FloatArray
    """The part of `variance` that every arm has alike."""

    def spread(self, horizons: FloatArray, *floors: LogSpread) -> LogSpread:
        return LogSpread(np.arange(float(len(self.expected))), self.expected, self.variance, horizons, floors=floors)

    def curve(self, spread: LogSpread) -> Curve:
        shared = np.interp(spread.points, spread.grid, np.minimum(self.shared / self.variance, 1.0))
        return Curve(np.interp(spread.points, spread.grid, self.expected), spread, shared)

    def blended(self, other: "Course", weight: float) -> "Course":
        """A geometric mean, with this `weight` on this course.

        Precisions are averaged, and not variances: a vague forecast beside a sharp one should not blur it. That also
        has the better interval score on real logs.
        """
        expected = np.expm1(weight * np.log1p(self.expected) + (1 - weight) * np.log1p(other.expected))
        precision = weight / self.variance + (1 - weight) / other.variance
        shared = weight * self.shared / self.variance + (1 - weight) * other.shared / other.variance
        return Course(expected, 1 / precision, shared / precision)

    def at_least(self, floor: FloatArray) -> "Course":
        """With no day's gain below the floor's."""
        return replace(self, expected=running_total(np.maximum(np.diff(self.expected), np.diff(floor))))


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the data cannot give is None."""

    users: Course
    triggers: Course | None = None
    by_new_users: FloatArray | None = None
    """The part of the triggers that new users make."""
    users_by_total: Histogram | None = None
    """The pilot's, which shows how new users' triggers will be spread among them."""

    def prediction(self, horizons: FloatArray, frequencies: int, split: float) -> Prediction:
        """`split` is the calibration's error in dividing triggers between returning and new users."""
        users, triggers, by_new_users = self.users, self.triggers, self.by_new_users
        users_spread = users.spread(horizons)
        new_users = users.curve(users_spread)
        if triggers is None:
            return Prediction(new_users)
        if by_new_users is None:
            return Prediction(new_users, triggers.curve(triggers.spread(horizons, users_spread)))
        variances = part_variances(triggers.expected, by_new_users, users.variance, triggers.variance, split)
        by_returning_users = np.maximum.accumulate(np.maximum(triggers.expected - by_new_users, 0.0))
        returning, new = (
            Course(expected, variance, 0 * variance)
            for expected, variance in zip((by_returning_users, by_new_users), variances, strict=True)
        )
        spreads = returning.spread(horizons), new.spread(horizons, users_spread)
        new_user_triggers = new.curve(spreads[1])
        return Prediction(
            new_users=new_users,
            triggers=triggers.curve(triggers.spread(horizons, *spreads)),
            returning_triggers=returning.curve(spreads[0]),
            new_user_triggers=new_user_triggers,
            new_users_by_frequency=self._by_frequency(
                float(new_users.estimate[-1]), float(new_user_triggers.estimate[-1]), frequencies
            ),
        )

    def _by_frequency(self, users: float, triggers: float, frequencies: int) -> Curve | None:
        if not frequencies or self.users_by_total is None:
            return None
        expected = users * frequency_shares(self.users_by_total, max(triggers / max(users, _TINY), 1.0), frequencies)
        counts = np.arange(1.0, frequencies + 1)
        # The shares are those of a sample of about the same size, which doubles the noise.
        variance = self.users.variance[-1] + _FREQUENCY_SD**2 + 2 * count_noise(expected)
        return Curve(expected, LogSpread(counts, expected, variance, counts, cumulative=False))


def part_variances(
    total: FloatArray, by_new_users: FloatArray, users_variance: FloatArray, total_variance: FloatArray, split: float
) -> tuple[FloatArray, FloatArray]:
    """For triggers by returning and by new users. An error in the odds between them moves the smaller part most."""
    new_share = by_new_users / np.maximum(total, _TINY)
    returning = total_variance + count_noise(np.maximum(total - by_new_users, 0.0)) + (split * new_share) ** 2
    return returning, np.maximum(users_variance, total_variance) + (split * (1 - new_share)) ** 2


def running_total(daily: FloatArray) -> FloatArray:
    """From 0, before the first day."""
    return np.append(0.0, np.cumsum(daily))
