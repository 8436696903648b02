"""abforecast duration"""

from typing import TYPE_CHECKING

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.fitting import Data, ModelChoice, files_read, fit_from, model_choice
from abforecast.cli.flags.output import Output, output_options
from abforecast.cli.flags.targets import question_options, report
from abforecast.options import ReadOptions

if TYPE_CHECKING:
    from abforecast.duration.question import Question

EXAMPLE = "Example: abforecast duration sample_data/two_arm_test.csv --baseline-rate 0.1 --mde 0.12 --deadline 42"


@shared.expand(question=question_options, choice=model_choice, reading=shared.read_options, output=output_options)
def duration(
    data: Data,
    *,
    question: "Question",
    choice: ModelChoice,
    reading: ReadOptions,
    output: Output,
    config: Config = None,
) -> None:
    """Forecast the day on which an experiment reaches its target, and check a deadline."""
    from abforecast.duration.planning import plan_durations

    question = question.for_data(reading)
    output.check(files_read(data, choice, reading))
    fit = fit_from(data, choice, reading)
    report(plan_durations(fit, question, choice["jobs"]), fit, output)
