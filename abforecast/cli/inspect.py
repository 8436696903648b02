"""abforecast inspect"""

import typer

from abforecast.api.config import Values
from abforecast.api.request import INSPECTION, Request
from abforecast.cli.flags.command import Table, taking
from abforecast.cli.flags.output import OUTPUTS, Output, first_skipped
from abforecast.errors import InputError

EXAMPLE = "Example: abforecast inspect sample_data/events.csv"
_OPTIONS = INSPECTION + OUTPUTS.without("plot", "markdown")


def _reading_part(config: Table, context: typer.Context) -> Table:
    """Another command's config says how to read the data too. Its output is left to that command."""
    siblings = getattr(context.find_root().command, "commands", {}).values()
    foreign = {parameter.name for command in siblings for parameter in command.params}
    foreign -= {parameter.name for parameter in context.command.params}
    kept = {key: value for key, value in config.items() if key.replace("-", "_") not in foreign}
    return config if kept == config else {key: value for key, value in kept.items() if key not in ("out", "json")}


@taking(_OPTIONS, _reading_part)
def inspect(values: Values) -> None:
    """Show how data is read, even if a forecast would refuse it."""
    from abforecast.api.inspection import inspection_for
    from abforecast.report.console import terminal
    from abforecast.report.console.inspection import inspection_blocks, pin_text

    output = Output(**values[Output])
    found = output.await_answer(inspection_for, Request.of(values))
    output.deliver(found, lambda: inspection_blocks(found))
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
