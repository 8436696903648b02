"""abforecast status"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import typer

from abforecast.api.config import Values
from abforecast.api.request import DURATION, Request
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS, Output
from abforecast.options.flags import ARGUMENTS, OUTPUT, REQUIRED, Options, flag

EXAMPLE = "Example: abforecast status configs/portfolio.toml --out status.html"
_SUFFIXES = (".html", ".json", ".parquet", ".csv")


@dataclass(frozen=True)
class Flags:
    file: Path = flag(REQUIRED, "FILE.toml", "The portfolio: its data, and each test's target and deadline.", ARGUMENTS)
    end: dt.date | None = flag(
        None,
        "DATE",
        "The last day that the data should have. It tells a stale export.",
        "Options",
        "its last whole day",
    )
    out: Sequence[Path] = flag((), "FILE", "Also write .html, .json, .parquet or .csv. Repeatable.", OUTPUT)


@taking(
    Options.of(Flags)
    + OUTPUTS.only("json", "markdown", "details", "allow")
    .reworded("details", help="Add every test's reason and notes.")
    .reworded("allow", help="Such warnings leave a test readable. Repeatable.")
    + DURATION.only("jobs").reworded("jobs", section="Options"),
    has_config=False,
)
def status(values: Values) -> None:
    """Give a verdict on every test of a portfolio, and write its page."""
    from abforecast.api.answers import jobs_of
    from abforecast.api.results import save
    from abforecast.api.status import load_portfolio
    from abforecast.formats.writing.atomic import check_not_input, check_output
    from abforecast.report.console.status import status_blocks
    from abforecast.report.console.terminal import progress_bar, tell
    from abforecast.status.morning import status_now

    flags, output = Flags(**values[Flags]), Output(**values[Output])
    portfolio = load_portfolio(flags.file, flags.end, {}, output.allow)
    replace(output, allow=portfolio.allowed).check(())
    jobs = jobs_of(Request(jobs=values[Request].get("jobs", portfolio.jobs)))
    for path in flags.out:
        check_output(path, _SUFFIXES)
        check_not_input(path, portfolio.inputs)
    with progress_bar("Reading") as progress:
        result = status_now(portfolio, jobs, progress)
    try:
        for path in flags.out:
            save(result, path)
    finally:
        output.print(result.to_dict, lambda: status_blocks(result, details=output.details))
    if output.json:
        for reason, names in result.unreadable.items():
            tell("Error", f"{', '.join(names)}: {reason}")
    raise typer.Exit(result.exit_code)
