"""abforecast fit"""

from abforecast.api.config import Values
from abforecast.api.request import FIT, Request
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS, Output

EXAMPLE = "Example: abforecast fit sample_data/two_arm_test.csv --model nbp --out fit.json"


@taking(
    FIT + OUTPUTS.without("markdown", "details", "plot").reworded("out", metavar="FIT.json", help="Write the fit file.")
)
def fit(values: Values) -> None:
    """Fit a model, and save it for predict and duration. The file holds no user id."""
    from abforecast.api.answers import fit_for
    from abforecast.core.text import arm_label
    from abforecast.formats.writing.atomic import check_output
    from abforecast.report.console.forecast import fit_blocks

    output = Output(**values[Output])
    if output.out is not None:
        check_output(output.out, (".json",))
    fitted = output.await_answer(fit_for, Request.of(values))
    warnings = [(arm_label(a.pilot.experiment, a.pilot.arm), a.pilot.warnings + a.warnings) for a in fitted.arms]
    output.deliver(fitted, lambda: fit_blocks(fitted), output.warn(warnings, fitted.skipped))
