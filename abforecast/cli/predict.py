"""abforecast predict"""

from typing import Annotated

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.fitting import Data, ModelChoice, files_read, fit_from, model_choice
from abforecast.cli.flags.output import Output, output_options
from abforecast.options import DEFAULT_LEVELS, ReadOptions

EXAMPLE = "Example: abforecast predict sample_data/two_arm_test.csv --horizon 28 --out forecast.csv"
_FORECAST = "Forecast"


@shared.expand(choice=model_choice, reading=shared.read_options, output=output_options)
def predict(
    data: Data,
    *,
    horizon: Annotated[int, shared.option("--horizon", "DAYS", "Days to forecast after the pilot.", _FORECAST)] = 21,
    frequencies: Annotated[
        int, shared.option("--frequencies", "N", "Count new users with 1 to N triggers.", _FORECAST)
    ] = 5,
    choice: ModelChoice,
    reading: ReadOptions,
    level: shared.Levels = None,
    output: Output,
    config: Config = None,
) -> None:
    """Forecast new users and triggers for each day ahead."""
    from abforecast.api import fitting
    from abforecast.api.results import save
    from abforecast.core.text import arm_label
    from abforecast.forecast.arms import check_request
    from abforecast.report.console.forecast import forecast_blocks
    from abforecast.report.outlook import arm_outlook
    from abforecast.report.plots.outlooks import plot_outlooks

    levels = check_request(horizon, level or DEFAULT_LEVELS, frequencies)
    output.check(files_read(data, choice, reading))
    forecast = fitting.predict(
        fit_from(data, choice, reading), horizon=horizon, levels=levels, frequencies=frequencies, jobs=choice["jobs"]
    )
    warned = output.warn(
        [(arm_label(arm.experiment, arm.arm), arm.warnings) for arm in forecast.arms], forecast.skipped
    )
    if output.plot is not None:
        plot_outlooks(map(arm_outlook, forecast.arms), len(forecast.arms), forecast.model, output.plot)
    if output.out is not None:
        save(forecast, output.out)
    output.print(forecast, lambda: forecast_blocks(forecast), warned)
