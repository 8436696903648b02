"""abforecast plan"""

import dataclasses
from typing import TYPE_CHECKING, Annotated

import typer

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.fitting import KNOWN, Allocation, BusyDays, files_read
from abforecast.cli.flags.output import Output, output_options
from abforecast.cli.flags.targets import question_options, report
from abforecast.options import ReadOptions

if TYPE_CHECKING:
    from abforecast.duration.question import Question

EXAMPLE = "Example: abforecast plan sample_data/before_launch.parquet --baseline-rate 0.1 --mde 0.12"
_DAYS = "The history's days"


@shared.expand(
    question=question_options,
    reading=shared.without(shared.read_options, "arm", "pilot_days", "first_exposures", "start", "end", "experiment"),
    output=output_options,
)
def plan(
    history: Annotated[
        list[str],
        typer.Argument(
            metavar="HISTORY", help="A log of the traffic that the test will see, in any form.", show_default=False
        ),
    ],
    *,
    question: "Question",
    launch: Annotated[
        str | None, shared.option("--launch", "DATE", "Day 1 of the test.", KNOWN, "the day after the history")
    ] = None,
    allocation: Allocation = None,
    traffic: BusyDays = None,
    calibration: shared.CalibrationFile = None,
    start: Annotated[str | None, shared.option("--start", "DATE", "The first day to use.", _DAYS, "all")] = None,
    end: Annotated[str | None, shared.option("--end", "DATE", "The last day to use.", _DAYS, "all")] = None,
    experiment: Annotated[
        list[str] | None, shared.option("--experiment", "NAME", "Keep this one. Repeatable.", shared.ROWS, "all")
    ] = None,
    reading: ReadOptions,
    output: Output,
    config: Config = None,
) -> None:
    """Forecast how long a test will take before it starts, from a log of earlier traffic."""
    from abforecast.api.duration import history_sources
    from abforecast.api.fitting import calibration_from
    from abforecast.duration.prelaunch import fit_before_launch, plan_before_launch
    from abforecast.forecast.conditions import conditions_from
    from abforecast.models.protocol import Settings
    from abforecast.report.console.terminal import progress_bar

    first, last = shared.parse_date(start, "--start"), shared.parse_date(end, "--end")
    reading = dataclasses.replace(reading, start=first, end=last, experiment=tuple(experiment or ()))
    question, launch_date = question.for_data(reading), shared.parse_date(launch, "--launch")
    settings = Settings(calibration=calibration_from(calibration), conditions=conditions_from(allocation, traffic))
    output.check(files_read(history, {"history": None, "traffic": traffic}, reading))
    with progress_bar("Reading") as progress:
        fit = fit_before_launch(history_sources(history), reading, launch_date, question, settings, progress)
    report(plan_before_launch(fit, question), fit, output)
