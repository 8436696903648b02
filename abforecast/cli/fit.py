"""abforecast fit"""

from pathlib import Path
from typing import Annotated

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.fitting import Data, ModelChoice, files_read, fit_from, model_choice
from abforecast.cli.flags.output import Output
from abforecast.options import ReadOptions

EXAMPLE = "Example: abforecast fit sample_data/two_arm_test.csv --model nbp --out fit.json"


@shared.expand(choice=model_choice, reading=shared.read_options)
def fit(
    data: Data,
    *,
    choice: ModelChoice,
    reading: ReadOptions,
    out: Annotated[Path | None, shared.option("--out", "FIT.json", "Write the fit file.", shared.OUTPUT, False)] = None,
    json: shared.Json = False,
    strict: shared.Strict = False,
    allow: shared.Allow = None,
    config: Config = None,
) -> None:
    """Fit a model, and save it for predict and duration. The file holds no user id."""
    from abforecast.api.results import save
    from abforecast.core.text import arm_label
    from abforecast.formats.writing.atomic import check_output
    from abforecast.report.console.forecast import fit_blocks

    if out is not None:
        check_output(out, (".json",))
    output = Output(json=json, markdown=False, out=out, plot=None, strict=strict, allow=tuple(allow or ()))
    output.check(files_read(data, choice, reading))
    fitted = fit_from(data, choice, reading)
    warnings = [(arm_label(a.pilot.experiment, a.pilot.arm), a.pilot.warnings + a.warnings) for a in fitted.arms]
    warned = output.warn(warnings, fitted.skipped)
    if out is not None:
        save(fitted, out)
    output.print(fitted, lambda: fit_blocks(fitted), warned)
