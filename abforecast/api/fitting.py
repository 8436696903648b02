"""Fitting a model, and forecasting from it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from abforecast.api.answers import fit_for, forecast_for
from abforecast.api.request import Request
from abforecast.core.arguments import checked
from abforecast.core.calibration import Calibration
from abforecast.forecast.conditions import ByDay
from abforecast.forecast.results import Fit, Forecast
from abforecast.formats.fit import read_fit
from abforecast.options import DEFAULT_LEVELS, Data, PathLike, ReadOptions
from abforecast.options.defaults import DEFAULT_DAYS_FORECAST, DEFAULT_FREQUENCIES


@checked
def fit(
    data: Fit | Data = (),
    *,
    model: str | None = None,
    options: ReadOptions | None = None,
    parameters: Mapping[str, float] | None = None,
    anchor_day: float | None = None,
    calibration: Calibration | PathLike | None = None,
    progress: Callable[[float], None] | None = None,
    history: Data | None = None,
    allocation: ByDay | None = None,
    traffic: ByDay | None = None,
    keep_spikes: bool = False,
    keep_heavy_users: bool = False,
    jobs: int = 1,
    connect: str | None = None,
    table: str | None = None,
    history_table: str | None = None,
    partition_column: str | None = None,
    partition_format: str | None = None,
) -> Fit:
    """Fit a model to every arm.

    Args:
        data: A path, a pandas, polars or pyarrow table, a list of them, or a Spark DataFrame. It may also be a fit
            or a fit file, which keeps its own model and settings unless others are given.
        model: The model's name. The default is auto.
        options: How to read the data, and which days and arms to take.
        parameters: Parameters of the model to hold fixed, by name.
        anchor_day: The day from which nbp-regression compares curves.
        calibration: The sizes of auto's intervals, or a file from `abforecast benchmark --save-calibration`.
        progress: A function that receives the share of the reading that is done, from 0 to 1.
        history: A log from before the launch, in any form that `data` takes.
        allocation: The share of users let in from each day on, such as `{1: 0.2, 4: 1.0}`. A day is a day number or
            a date.
        traffic: Days known to be busier or quieter than usual, as `{day: factor}`, or the path of a file of them.
        keep_spikes: Whether to take a spike in the pilot for ordinary traffic, which may recur.
        keep_heavy_users: Whether to take an id with a freak share of the triggers for an ordinary user.
        jobs: The processes that share the arms of a large portfolio. With more than 1, a script needs
            `if __name__ == "__main__":`.
        connect: A database's URL. The default is the environment's ABFORECAST_CONNECT.
        table: The table or view there to read in place of `data`. Only its summary leaves the database.
        history_table: The same in place of `history`.
        partition_column: A column of dates by which the database can skip other days.
        partition_format: How that column spells a date, such as "%Y%m%d".

    Returns:
        The parameters and the summary of each arm, with no user id. An arm that cannot be fitted is under `skipped`.

    Raises:
        InputError: If the data or an argument cannot be used, or if no arm can be fitted.

    Example:
        >>> fit = abforecast.fit("sample_data/two_arm_test.csv", options=abforecast.ReadOptions(pilot_days=5))
        >>> [(arm.pilot.arm, arm.pilot.days) for arm in fit.arms]
        [('control', 5.0), ('treatment', 5.0)]
    """
    return fit_for(Request(**locals()))


@checked
def load_fit(path: PathLike) -> Fit:
    """Open a fit file from this release or an earlier one.

    Args:
        path: A file written by `save` or by `abforecast fit --out`.

    Returns:
        The fit, which `predict` and `forecast_duration` take in place of data.

    Raises:
        InputError: If the file is missing, damaged, of another format, or from a newer release.

    Example:
        >>> abforecast.save(abforecast.fit("sample_data/two_arm_test.csv"), "fit.json")
        >>> abforecast.load_fit("fit.json").model
        'auto'
    """
    return read_fit(Path(path))


@checked
def predict(
    data: Fit | Data = (),
    *,
    horizon: int = DEFAULT_DAYS_FORECAST,
    levels: Sequence[float] = DEFAULT_LEVELS,
    frequencies: int = DEFAULT_FREQUENCIES,
    model: str | None = None,
    options: ReadOptions | None = None,
    history: Data | None = None,
    allocation: ByDay | None = None,
    traffic: ByDay | None = None,
    jobs: int = 1,
    connect: str | None = None,
    table: str | None = None,
    history_table: str | None = None,
    partition_column: str | None = None,
    partition_format: str | None = None,
) -> Forecast:
    """Forecast the new users and the triggers of every arm, for each day ahead.

    Args:
        data: A fit, a fit file, or data in any form that `fit` takes.
        horizon: The days to forecast after the pilot.
        levels: The probability of each interval, or of the only one.
        frequencies: New users are also counted by their number of triggers, from 1 up to this.
        model: The model's name. The default is the fit's own, or auto.
        options: How to read the data, and which days and arms to take.
        history: A log from before the launch.
        allocation: The share of users let in from each day on, as for `fit`.
        traffic: Days known to be busier or quieter than usual, as for `fit`.
        jobs: The processes that share the arms of a large portfolio, as for `fit`.
        connect: A database's URL, as for `fit`.
        table: The table there to read in place of `data`.
        history_table: The same in place of `history`.
        partition_column: A column of dates by which the database can skip other days.
        partition_format: How that column spells a date.

    Returns:
        For each arm, the counts from the pilot's end up to each day, with their intervals and warnings.

    Raises:
        InputError: If the data or an argument cannot be used, or if no arm can be forecast.

    Example:
        >>> control = abforecast.predict("sample_data/two_arm_test.csv", horizon=14, levels=0.9).arms[0]
        >>> users = control.new_users
        >>> bool(users.lower[0.9][-1] < users.estimate[-1] < users.upper[0.9][-1])
        True
    """
    return forecast_for(Request(**locals()))
