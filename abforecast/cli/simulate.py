"""abforecast simulate"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from abforecast.api.config import Values
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.help import Command, Group
from abforecast.core.limits import MAX_SIMULATED_ROWS
from abforecast.options.flags import OUTPUT, REQUIRED, Options, flag

if TYPE_CHECKING:
    from abforecast.simulate.experiment import Population

NBP_EXAMPLE = "Example: abforecast simulate nbp --beta 0.1 --sigma 0.5 --c 50 --r 5 --days 20 --seed 1 --out log.csv"
ZIPF_EXAMPLE = "Example: abforecast simulate zipf --tau 0.7 --population 1000000 --days 60 --seed 1 --out log.parquet"
_TRAFFIC, _EXPERIMENT = "Traffic", "Experiment"

app = typer.Typer(
    cls=Group, rich_markup_mode=None, no_args_is_help=True, help="Write simulated daily counts.", epilog=NBP_EXAMPLE
)


@dataclass(frozen=True)
class _Nbp:
    beta: float = flag(REQUIRED, "B", "Above 0; traffic grows as (c + 1) / beta.", _TRAFFIC)
    sigma: float = flag(REQUIRED, "S", "Between 0 and 1; more means more rare users.", _TRAFFIC)
    c: float = flag(REQUIRED, "C", "From 0; more makes draws and arms alike in size.", _TRAFFIC)
    r: float = flag(REQUIRED, "R", "Above 0; less makes daily counts burstier.", _TRAFFIC)


@dataclass(frozen=True)
class _Zipf:
    tau: float = flag(REQUIRED, "T", "User i is active with probability i^-T.", _TRAFFIC)
    population: int = flag(1_000_000, "N", "Possible users per arm.", _TRAFFIC)


@dataclass(frozen=True)
class _Run:
    days: int = flag(REQUIRED, "N", "Days to simulate.", _EXPERIMENT)
    out: Path = flag(REQUIRED, "FILE", "A .parquet, .csv, .json or .jsonl.", OUTPUT)
    seed: int = flag(0, "N", "The same seed gives the same rows.", _EXPERIMENT)
    arm: Sequence[str] = flag((), "NAME", "Add an arm. Repeatable.", _EXPERIMENT, "none")
    start: dt.date | None = flag(None, "DATE", "The date of day 1.", _EXPERIMENT, "no dates")
    max_rows: int = flag(MAX_SIMULATED_ROWS, "N", "Refuse more rows.", OUTPUT)

    def write(self, traffic: "Population") -> None:
        from abforecast.core import text
        from abforecast.formats.writing.atomic import check_output
        from abforecast.formats.writing.simulation import SUFFIXES, write_experiment
        from abforecast.report.console import terminal
        from abforecast.simulate.experiment import Experiment

        check_output(self.out, SUFFIXES)
        experiment = Experiment(traffic, self.days, self.seed, self.arm, self.start, self.max_rows)
        with terminal.progress_bar("Simulating") as progress:
            rows = write_experiment(experiment, self.out, progress)
        name = text.printable(str(self.out))
        terminal.write(f"Wrote {text.plural(rows, 'simulated row')} over {text.days(self.days)} to {name}.\n")


@app.command(cls=Command, epilog=NBP_EXAMPLE)
@taking(Options.of(_Nbp) + Options.of(_Run))
def nbp(values: Values) -> None:
    """Draw exactly from the NBP model."""
    from abforecast.simulate.urn import NbpTraffic

    _Run(**values[_Run]).write(NbpTraffic(**values[_Nbp]))


@app.command(cls=Command, epilog=ZIPF_EXAMPLE)
@taking(Options.of(_Zipf) + Options.of(_Run))
def zipf(values: Values) -> None:
    """Draw Zipf-Poisson traffic, which follows none of the models."""
    from abforecast.simulate.zipf import ZipfTraffic

    traffic = _Zipf(**values[_Zipf])
    _Run(**values[_Run]).write(ZipfTraffic(traffic.tau, traffic.population))
