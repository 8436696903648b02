"""From the courses of users and triggers to a whole Prediction, whose parts add up."""

import dataclasses

import numpy as np

from abforecast.core.arrays import FloatArray
from abforecast.models.auto.spread import LogSpread, count_noise
from abforecast.models.history import curves
from abforecast.models.history.curves import Course
from abforecast.models.protocol import Curve, Prediction

_FREQUENCY_SD = 0.15


def without_a_split(users: Course, triggers: Course | None, horizons: FloatArray, has_pilot: bool) -> Prediction:
    if triggers is None:
        return Prediction(users.curve(horizons))
    total = _at_least(triggers, users.expected).curve(horizons, users.spread(horizons))
    if has_pilot:
        return Prediction(users.curve(horizons), total)
    return Prediction(users.curve(horizons), total, Curve(np.zeros_like(horizons)), total)


def split_as(alone: Prediction, users: Course, triggers: Course, horizons: FloatArray) -> Prediction:
    """New users trigger as often as in the pilot's own forecast, and the pilot's users make the rest."""
    assert alone.triggers and alone.new_user_triggers and alone.returning_triggers
    own_users, own_total, own_new, own_returning = map(
        curves.course_from, (alone.new_users, alone.triggers, alone.new_user_triggers, alone.returning_triggers)
    )
    triggers = _at_least(triggers, users.expected)
    by_new = np.diff(own_new.expected) * (users.expected[1:] + 1e-9) / (own_users.expected[1:] + 1e-9)
    by_returning = np.diff(own_returning.expected) * (triggers.expected[1:] + 1e-9) / (own_total.expected[1:] + 1e-9)
    daily = np.diff(triggers.expected)
    daily_new = np.maximum(daily * by_new / np.maximum(by_new + by_returning, 1e-300), np.diff(users.expected))

    def part(daily: FloatArray, own: Course) -> Course:
        variance = triggers.variance + np.maximum(own.variance - own_total.variance, 0.0)
        return Course(np.append(0.0, np.cumsum(np.maximum(daily, 0.0))), variance, np.zeros_like(variance))

    new, returning = part(daily_new, own_new), part(daily - daily_new, own_returning)
    users_spread = users.spread(horizons)
    new_users = users.curve(horizons)
    return Prediction(
        new_users=new_users,
        triggers=triggers.curve(horizons, returning.spread(horizons), new.spread(horizons, users_spread)),
        returning_triggers=returning.curve(horizons),
        new_user_triggers=new.curve(horizons, users_spread),
        new_users_by_frequency=_by_frequency(alone, float(new_users.estimate[-1]), float(users.variance[-1])),
        warnings=alone.warnings,
    )


def _at_least(course: Course, floor: FloatArray) -> Course:
    daily = np.maximum(np.diff(course.expected), np.diff(floor))
    return dataclasses.replace(course, expected=np.append(0.0, np.cumsum(daily)))


def _by_frequency(alone: Prediction, users: float, variance: float) -> Curve | None:
    if alone.new_users_by_frequency is None:
        return None
    expected = alone.new_users_by_frequency.estimate * users / max(float(alone.new_users.estimate[-1]), 1e-300)
    counts = np.arange(1.0, len(expected) + 1)
    spread = LogSpread(
        counts, expected, variance + _FREQUENCY_SD**2 + 2 * count_noise(expected), counts, cumulative=False
    )
    return Curve(expected, spread)
