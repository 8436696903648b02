"""The question without an effect: what can be detected by the deadline."""

import bisect
import dataclasses

from abforecast.duration.projection import project
from abforecast.duration.question import Question, Scope
from abforecast.errors import CannotForecastError, InputError
from abforecast.forecast.results import Fit

_SMALLEST_SAFE_EFFECT, _EFFECT_STEP, _EFFECT_STEPS = 1e-4, 1.004, 3500


def with_safe_effect(fit: Fit, scope: Scope, question: Question) -> Scope:
    """With the smallest effect, to three digits, that is likely enough to have its power by the deadline."""
    sizing, closing_day = scope.sizing, scope.closing_day
    assert sizing is not None and closing_day is not None
    if closing_day < 1:
        raise CannotForecastError(
            f"The results wait {question.observation_days} days for the last user, which leaves no day to enrol any "
            "by the deadline. Give a later one, or fewer --observation-days."
        )
    unit = 1.0 if sizing.power.is_relative else sizing.power.baseline_sd or 1.0

    def sized(step: int) -> Scope:
        power = sizing.power.with_effect(float(f"{unit * _SMALLEST_SAFE_EFFECT * _EFFECT_STEP**step:.3g}"))
        return dataclasses.replace(scope, sizing=dataclasses.replace(sizing, power=power))

    def verdict(step: int) -> int:
        """0 for too small an effect, 1 for a safe one, and 2 for one that the rate cannot have."""
        try:
            to_deadline = dataclasses.replace(sized(step), last_day=max(closing_day, scope.observed_days + 1))
            prospect = project(fit, to_deadline, question.target).prospects.overall
        except (InputError, CannotForecastError):
            return 2
        return int(prospect.chance_by(closing_day) >= question.probability)

    # Any fault that is not the effect's is raised here.
    project(fit, sized(0), question.target)
    step = bisect.bisect_left(range(_EFFECT_STEPS), 1, key=verdict)
    if verdict(step) != 1:
        raise CannotForecastError("There will be too few users by the deadline to detect any effect. Give a later one.")
    return sized(step)
