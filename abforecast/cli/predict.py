"""abforecast predict"""

from abforecast.api.config import Values
from abforecast.api.request import FORECASTING, Request
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS, Output
from abforecast.options.defaults import DEFAULT_DAYS_FORECAST

EXAMPLE = "Example: abforecast predict sample_data/two_arm_test.csv --horizon 28 --out forecast.csv"


@taking(FORECASTING + OUTPUTS.reworded("details", help="Add the chart to the summary."))
def predict(values: Values) -> None:
    """Forecast new users and triggers for each day ahead."""
    from abforecast.api.answers import forecast_for, jobs_of
    from abforecast.core.text import arm_label
    from abforecast.formats.forecast import document_to_print
    from abforecast.report.console.forecast import forecast_blocks
    from abforecast.report.outlook import arm_outlook
    from abforecast.report.plots.outlooks import plot_outlooks

    output, request = Output(**values[Output]), Request.of(values, horizon=DEFAULT_DAYS_FORECAST)
    forecast = output.await_answer(forecast_for, request)
    warned = output.warn(
        [(arm_label(arm.experiment, arm.arm), arm.warnings) for arm in forecast.arms], forecast.skipped
    )
    if output.plot is not None:
        plot_outlooks(map(arm_outlook, forecast.arms), len(forecast.arms), forecast.model, output.plot)
    output.deliver(
        forecast,
        lambda: forecast_blocks(forecast, details=output.details),
        warned,
        lambda: document_to_print(forecast, jobs_of(request)),
    )
