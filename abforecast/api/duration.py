"""How long a test must run."""

import datetime as dt
from collections.abc import Mapping, Sequence

from abforecast.api.answers import duration_for, plan_for
from abforecast.api.request import Request
from abforecast.core.arguments import checked
from abforecast.core.calibration import Calibration
from abforecast.duration.power.effect import Power
from abforecast.duration.results import Duration, Plan
from abforecast.forecast.conditions import ByDay
from abforecast.forecast.results import Fit
from abforecast.options import DEFAULT_LEVELS, DEFAULT_PROBABILITY, Data, PathLike, ReadOptions
from abforecast.options.defaults import DEFAULT_DAYS_SEARCHED


@checked
def forecast_duration(
    data: Fit | Data = (),
    *,
    target_users: float | None = None,
    target_total_users: float | None = None,
    target_triggers: float | None = None,
    power: Power | None = None,
    deadline: int | dt.date | None = None,
    probability: float = DEFAULT_PROBABILITY,
    horizon: int = DEFAULT_DAYS_SEARCHED,
    levels: Sequence[float] = DEFAULT_LEVELS,
    model: str | None = None,
    options: ReadOptions | None = None,
    history: Data | None = None,
    allocation: ByDay | None = None,
    traffic: ByDay | None = None,
    split: Mapping[str, float] | None = None,
    observation_days: int | None = None,
    jobs: int = 1,
    connect: str | None = None,
    table: str | None = None,
    history_table: str | None = None,
    partition_column: str | None = None,
    partition_format: str | None = None,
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
        split: The planned share of every arm, such as `{"control": 50, "treatment": 50}`.
        observation_days: The days to wait after the last user enrols. The deadline is for the end of that wait.
            The default is to wait for that user's window, if a metric has one.
        jobs: The processes that share the experiments of a large portfolio, as for `fit`.
        connect: A database's URL, as for `fit`.
        table: The table there to read in place of `data`.
        history_table: The same in place of `history`.
        partition_column: A column of dates by which the database can skip other days.
        partition_format: How that column spells a date.

    Returns:
        The median day and its intervals for each experiment and arm. `passes` says whether the deadline is safe.

    Raises:
        InputError: If the data, the target or another argument cannot be used.

    Example:
        >>> duration = abforecast.forecast_duration("sample_data/two_arm_test.csv", target_users=10_000, deadline=14)
        >>> duration.passes
        False
    """
    return duration_for(Request(**locals()))


@checked
def plan(
    history: Data = (),
    *,
    target_users: float | None = None,
    target_total_users: float | None = None,
    target_triggers: float | None = None,
    power: Power | None = None,
    launch: dt.date | None = None,
    deadline: int | dt.date | None = None,
    probability: float = DEFAULT_PROBABILITY,
    horizon: int = DEFAULT_DAYS_SEARCHED,
    levels: Sequence[float] = DEFAULT_LEVELS,
    options: ReadOptions | None = None,
    allocation: ByDay | None = None,
    traffic: ByDay | None = None,
    split: Mapping[str, float] | None = None,
    observation_days: int | None = None,
    calibration: Calibration | PathLike | None = None,
    connect: str | None = None,
    table: str | None = None,
    history_table: str | None = None,
    partition_column: str | None = None,
    partition_format: str | None = None,
) -> Plan:
    """Forecast, before the launch, the day on which a test will reach its target. Give exactly one target.

    Args:
        history: A log of the traffic that the test will see: a path, a table, or a list of them.
        target_users: The users needed in each arm.
        target_total_users: The users needed over all arms.
        target_triggers: The triggers needed in each arm.
        power: The effect to detect, and the test that will be run.
        launch: The date of day 1. The default is the day after each experiment's history ends.
        deadline: A day number or a date by which the target should be reached.
        probability: The chance of making the deadline that passes.
        horizon: The days to forecast. The search for the target goes on to a later deadline.
        levels: The probability of each interval, or of the only one.
        options: How to read the history.
        allocation: The share of users let in from each day on, as for `fit`. The default is all of them.
        traffic: Days known to be busier or quieter than usual, as for `fit`.
        split: Every arm and its share. The default is an even control and treatment.
        observation_days: The days to wait after the last user enrols. The deadline is for the end of that wait.
            The default is to wait for that user's window, if a metric has one.
        calibration: The sizes of the intervals, or a file from `abforecast benchmark --save-calibration`.
        connect: A database's URL, as for `fit`.
        table: The table there to read in place of `history`.
        history_table: The same. It wins over `table`.
        partition_column: A column of dates by which the database can skip other days.
        partition_format: How that column spells a date.

    Returns:
        What `forecast_duration` returns, and each experiment's `total_users` on every day of the horizon.

    Raises:
        InputError: If the history, the target or another argument cannot be used.

    Example:
        >>> power = abforecast.Power(baseline_rate=0.1, mde=0.12)
        >>> plan = abforecast.plan("sample_data/before_launch.parquet", power=power, deadline=90)
        >>> plan.experiments[0].arms[0].target, plan.passes
        (10330, True)
    """
    history_table = history_table or table
    return plan_for(Request(**locals()))
