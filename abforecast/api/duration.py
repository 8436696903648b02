"""How long a test must run."""

import datetime as dt
import math
from collections.abc import Sequence

from abforecast.api.fitting import fit
from abforecast.core.arguments import checked
from abforecast.duration.planning import Question, plan_durations
from abforecast.duration.power import Power
from abforecast.duration.results import Duration
from abforecast.duration.targets import choose_target
from abforecast.forecast.arms import check_request
from abforecast.forecast.conditions import ByDay
from abforecast.forecast.results import Fit
from abforecast.options import DEFAULT_LEVELS, DEFAULT_PROBABILITY, Data, ReadOptions


@checked
def forecast_duration(
    data: Fit | Data,
    *,
    target_users: float | None = None,
    target_total_users: float | None = None,
    target_triggers: float | None = None,
    power: Power | None = None,
    deadline: int | dt.date | None = None,
    probability: float = DEFAULT_PROBABILITY,
    horizon: int = 365,
    levels: Sequence[float] = DEFAULT_LEVELS,
    model: str | None = None,
    options: ReadOptions | None = None,
    history: Data | None = None,
    allocation: ByDay | None = None,
    traffic: ByDay | None = None,
) -> Duration:
    """Forecast the day on which each experiment reaches its target. Give exactly one target.

    Args:
        data: A fit, a fit file, or data in any form that `fit` takes.
        target_users: The users needed in each arm.
        target_total_users: The users needed over all arms.
        target_triggers: The triggers needed in each arm.
        power: The effect to detect, and the test that will be run.
        deadline: A day number or a date by which the target should be reached.
        probability: The chance of making the deadline that passes.
        horizon: The days to search after the pilot. The search goes on to a later deadline.
        levels: The probability of each interval, or of the only one.
        model: The model's name. The default is the fit's own, or auto.
        options: How to read the data, and which days and arms to take.
        history: A log from before the launch.
        allocation: The share of users let in from each day on, as for `fit`.
        traffic: Days known to be busier or quieter than usual, as for `fit`.

    Returns:
        The median day and its intervals for each experiment and arm. `passes` says whether the deadline is safe.

    Raises:
        InputError: If the data, the target or another argument cannot be used.

    Example:
        >>> duration = abforecast.forecast_duration("sample_data/two_arm_test.csv", target_users=10_000, deadline=14)
        >>> duration.passes
        False
    """
    target = choose_target(_whole(target_users), _whole(target_total_users), _whole(target_triggers), power)
    question = Question(target, deadline, probability, check_request(horizon, levels), horizon)
    fitted = fit(data, model=model, options=options, history=history, allocation=allocation, traffic=traffic)
    return plan_durations(fitted, question)


def _whole(count: float | None) -> int | None:
    """A sample size from another tool is often fractional. One that is not finite is out of range, like 0."""
    return None if count is None else math.ceil(count) if math.isfinite(count) else 0
