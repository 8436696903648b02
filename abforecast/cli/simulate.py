"""abforecast simulate"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.help import Command, Group
from abforecast.core.limits import MAX_SIMULATED_ROWS

if TYPE_CHECKING:
    from abforecast.simulate.experiment import Population

NBP_EXAMPLE = "Example: abforecast simulate nbp --beta 0.1 --sigma 0.5 --c 50 --r 5 --days 20 --seed 1 --out log.csv"
ZIPF_EXAMPLE = "Example: abforecast simulate zipf --tau 0.7 --population 1000000 --days 60 --seed 1 --out log.parquet"
_TRAFFIC, _EXPERIMENT = "Traffic", "Experiment"

app = typer.Typer(
    cls=Group, rich_markup_mode=None, no_args_is_help=True, help="Write simulated daily counts.", epilog=NBP_EXAMPLE
)


@dataclass(frozen=True)
class Run:
    days: Annotated[int, shared.option("--days", "N", "Days to simulate.", _EXPERIMENT, False)]
    out: Annotated[Path, shared.option("--out", "FILE", "A .parquet, .csv, .json or .jsonl.", shared.OUTPUT, False)]
    seed: Annotated[int, shared.option("--seed", "N", "The same seed gives the same rows.", _EXPERIMENT)] = 0
    arm: Annotated[list[str] | None, shared.option("--arm", "NAME", "Add an arm. Repeatable.", _EXPERIMENT, "none")] = (
        None
    )
    start: Annotated[str | None, shared.option("--start", "DATE", "The date of day 1.", _EXPERIMENT, "no dates")] = None
    max_rows: Annotated[int, shared.option("--max-rows", "N", "Refuse more rows.", shared.OUTPUT)] = MAX_SIMULATED_ROWS

    def write(self, traffic: "Population") -> None:
        from abforecast.core import text
        from abforecast.formats.writing.atomic import check_output
        from abforecast.formats.writing.simulation import SUFFIXES, write_experiment
        from abforecast.report.console import terminal
        from abforecast.simulate.experiment import Experiment

        check_output(self.out, SUFFIXES)
        start = shared.parse_date(self.start, "--start")
        experiment = Experiment(traffic, self.days, self.seed, self.arm or (), start, self.max_rows)
        with terminal.progress_bar("Simulating") as progress:
            rows = write_experiment(experiment, self.out, progress)
        name = text.printable(str(self.out))
        terminal.write(f"Wrote {text.plural(rows, 'simulated row')} over {text.days(self.days)} to {name}.\n")


@app.command(cls=Command, epilog=NBP_EXAMPLE)
@shared.expand(run=Run)
def nbp(
    *,
    beta: Annotated[float, shared.option("--beta", "B", "Above 0; traffic grows as (c + 1) / beta.", _TRAFFIC, False)],
    sigma: Annotated[
        float, shared.option("--sigma", "S", "Between 0 and 1; more means more rare users.", _TRAFFIC, False)
    ],
    c: Annotated[float, shared.option("--c", "C", "From 0; more makes draws and arms alike in size.", _TRAFFIC, False)],
    r: Annotated[float, shared.option("--r", "R", "Above 0; less makes daily counts burstier.", _TRAFFIC, False)],
    run: Run,
    config: Config = None,
) -> None:
    """Draw exactly from the NBP model."""
    from abforecast.simulate.urn import NbpTraffic

    run.write(NbpTraffic(beta, sigma, c, r))


@app.command(cls=Command, epilog=ZIPF_EXAMPLE)
@shared.expand(run=Run)
def zipf(
    *,
    tau: Annotated[float, shared.option("--tau", "T", "User i is active with probability i^-T.", _TRAFFIC, False)],
    population: Annotated[int, shared.option("--population", "N", "Possible users per arm.", _TRAFFIC)] = 1_000_000,
    run: Run,
    config: Config = None,
) -> None:
    """Draw Zipf-Poisson traffic, which follows none of the models."""
    from abforecast.simulate.zipf import ZipfTraffic

    run.write(ZipfTraffic(tau, population))
