"""abforecast inspect"""

from typing import Annotated

import typer

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.output import Output, first_skipped, output_options
from abforecast.errors import InputError
from abforecast.options import ReadOptions

EXAMPLE = "Example: abforecast inspect sample_data/events.csv"
_Data = Annotated[
    list[str],
    typer.Argument(
        metavar="DATA",
        help="CSV, Parquet, JSON, Excel or zip files, folders or globs; - for standard input.",
        show_default=False,
    ),
]


@shared.expand(reading=shared.read_options, output=shared.without(output_options, "plot", "markdown"))
def inspect(data: _Data, *, reading: ReadOptions, output: Output, config: Config = None) -> None:
    """Show how data is read, even if a forecast would refuse it."""
    from abforecast.api import inspection
    from abforecast.api.results import save
    from abforecast.report.console import terminal
    from abforecast.report.console.inspection import inspection_blocks, pin_text

    output.check([*data, *([reading.assignments] if isinstance(reading.assignments, str) else [])])
    with terminal.progress_bar("Reading") as progress:
        found = inspection.inspect(data, options=reading, progress=progress)
    if output.out is not None:
        save(found, output.out)
    output.print(found, lambda: inspection_blocks(found), ())
    if not output.json:
        terminal.write(pin_text(found))
    # The report is the point, so --strict fails only once it is printed.
    if not output.strict:
        return
    if found.refusal is not None:
        raise InputError(found.refusal)
    if found.skipped:
        raise InputError(f"--strict allows no skipped arm, and {first_skipped(found.skipped)}")
    if flags := output.flags_to_allow(found.warnings):
        raise InputError(f"--strict allows no warning. Act on those in the report, or accept them with {flags}.")
