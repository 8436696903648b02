"""The program: its commands, and how it starts and ends."""

import gc
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import Annotated

import typer

from abforecast.cli import benchmark, duration, fit, inspect, plan, predict, simulate, sql, status
from abforecast.cli.flags.help import Command, Group
from abforecast.errors import InputError

_OBJECTS_PER_COLLECTION = 200_000

app = typer.Typer(
    name="abforecast",
    cls=Group,
    rich_markup_mode=None,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: abforecast duration sample_data/two_arm_test.csv --target-users 10000",
)
app.command(cls=Command, epilog=plan.EXAMPLE)(plan.plan)
app.command(cls=Command, epilog=inspect.EXAMPLE)(inspect.inspect)
app.command(cls=Command, epilog=predict.EXAMPLE)(predict.predict)
app.command(cls=Command, epilog=duration.EXAMPLE)(duration.duration)
app.command(cls=Command, epilog=status.EXAMPLE)(status.status)
app.command(cls=Command, epilog=fit.EXAMPLE)(fit.fit)
app.command(cls=Command, epilog=benchmark.EXAMPLE)(benchmark.benchmark)
app.command(cls=Command, epilog=sql.EXAMPLE)(sql.sql)
app.add_typer(simulate.app, name="simulate")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"abforecast {version('abforecast')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Forecast the users, triggers and duration of an online A/B test from its first days.

    Exit codes: 0 done, 1 a bug of ours, 2 bad usage or input, 3 deadline at risk or test off track.
    """


def run(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and end with SystemExit."""
    try:
        app(args=arguments, prog_name="abforecast")
    except InputError as error:
        from abforecast.report.console.terminal import tell

        tell("Error", str(error))
        sys.exit(2)


def _unwind(number: int, _frame: FrameType | None) -> None:
    sys.exit(128 + number)


def main() -> None:
    # Ending by an exception lets temporary files and spill folders be removed.
    signal.signal(signal.SIGTERM, _unwind)
    # Searching the libraries' objects for cycles, as they load and again at exit, would take a tenth of a small run.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        run()
    finally:
        gc.freeze()
