"""abforecast duration"""

from typing import TYPE_CHECKING

import typer

from abforecast.api.config import Values
from abforecast.api.request import DURATION, Request
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS_WITH_PAGE, Output, first_skipped
from abforecast.errors import InputError

if TYPE_CHECKING:
    from abforecast.duration.results import Duration

EXAMPLE = "Example: abforecast duration sample_data/two_arm_test.csv --baseline-rate 0.1 --mde 0.12 --deadline 42"
_AT_RISK = 3


@taking(DURATION + OUTPUTS_WITH_PAGE)
def duration(values: Values) -> None:
    """Forecast the day on which an experiment reaches its target, and check a deadline."""
    from abforecast.api.answers import duration_for

    output = Output(**values[Output])
    report(output.await_answer(duration_for, Request.of(values), has_page=True), output)


def report(result: "Duration", output: Output) -> None:
    """Warn, draw, save and print, and end with the deadline's exit code."""
    from abforecast.report.console import duration as summary
    from abforecast.report.outlook import status_outlook
    from abforecast.report.plots.outlooks import plot_outlooks
    from abforecast.status.verdicts import status_of

    has_deadline = result.required_probability is not None
    warned = output.warn(summary.labelled_warnings(result), result.skipped)
    if has_deadline and result.skipped:
        output.print(result.to_dict, lambda: summary.duration_blocks(result, details=output.details), warned)
        raise InputError(f"A deadline check needs every arm, and {first_skipped(result.skipped)}")
    if output.plot is not None:
        outlooks = filter(None, map(status_outlook, status_of(result).experiments))
        plot_outlooks(outlooks, len(result.experiments), result.model, output.plot)
    output.deliver(result, lambda: summary.duration_blocks(result, details=output.details), warned)
    if has_deadline and not result.passes:
        raise typer.Exit(_AT_RISK)
