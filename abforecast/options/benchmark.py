"""The options of a backtest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from abforecast.core.calibration import Calibration
from abforecast.core.limits import MAX_SIMULATED_ROWS
from abforecast.options.defaults import DEFAULT_LEVELS, MODEL_NAMES
from abforecast.options.flags import MODEL, OUTPUT, flag, switch
from abforecast.options.words import read_parameters

CASES, SIMULATED = "Cases", "Simulated data"


@dataclass(frozen=True)
class BenchmarkOptions:
    """The fields of `BenchmarkPlan`, which explains and checks them. They may be given in order, so add at the end."""

    models: Sequence[str] = flag(
        (), "NAME", f"Repeatable: {MODEL_NAMES}.", MODEL, "all, or auto with --mornings", key="model"
    )
    pilot_days: Sequence[int] = flag(
        (7,), "N", "The pilot's length. Repeatable. With --history-days, 0 scores `plan`.", CASES, "7"
    )
    horizons: Sequence[int] = flag((21,), "DAYS", "Days ahead to score. Repeatable.", CASES, "21", key="horizon")
    longest: bool = switch("Score at each case's last day.", CASES)
    stride: int | None = flag(
        None, "DAYS", "Days between windows; 0 for the first only.", CASES, "10, or 0 with experiments"
    )
    follow_up_days: int | None = flag(None, "N", "How long to follow each pilot.", CASES, "90, or all with --longest")
    min_users: int = flag(50, "N", "Skip pilots with fewer users.", CASES)
    levels: Sequence[float] = flag(
        DEFAULT_LEVELS, "P", "Score this interval. Repeatable.", OUTPUT, "0.8 and 0.95", key="level"
    )
    threshold: float = flag(0.8, "V", "Count the cases at least this accurate.", OUTPUT)
    durations: bool = switch("Score the days to a target too.", CASES, default=True)
    parameters: Mapping[str, float] = flag(
        {}, "NAME=VALUE", "Fix it in all, or as nbp.r=1 in one. Repeatable.", MODEL, key="param", read=read_parameters
    )
    anchor_day: float | None = flag(None, "DAY", "Where nbp-regression starts to compare.", MODEL, "the first")
    calibration: Calibration | None = flag(
        None, "FILE", "The intervals of auto to score.", MODEL, "built in", like=Path
    )
    simulations: Sequence[str] = flag(
        (), "TRAFFIC", 'A dataset like "zipf tau=0.7 population=10000". Repeatable.', SIMULATED, key="simulate"
    )
    replicates: int = flag(100, "N", "Draws of each simulated dataset.", SIMULATED)
    seed: int = flag(0, "N", "The seed of the first draw, and of --arms.", SIMULATED)
    max_rows: int = flag(MAX_SIMULATED_ROWS, "N", "Refuse a draw of more rows.", SIMULATED)
    frequencies: int = flag(0, "N", "Score new users with 1 to N triggers.", SIMULATED)
    true_parameters: bool = switch("Add nbp-true, which is told them.", SIMULATED)
    history_days: int | None = flag(None, "N", "Give auto the N days before each window as its history.", CASES, "none")
    arms: int | None = flag(None, "N", "Split each log's users at random into N even arms.", CASES, "the data's own")
    mornings: int | None = flag(
        None, "N", "Score the experiment's day on each of its first N mornings.", CASES, "none, or 21 with --arms"
    )
