"""abforecast benchmark"""

from pathlib import Path
from typing import Annotated, Any

import typer

from abforecast.cli.flags import shared
from abforecast.cli.flags.config import Config
from abforecast.cli.flags.output import Markdown, Output
from abforecast.cli.flags.shared import MODEL, OUTPUT, option
from abforecast.core.limits import MAX_SIMULATED_ROWS
from abforecast.errors import InputError
from abforecast.options import DEFAULT_LEVELS, ReadOptions

EXAMPLE = "Example: abforecast benchmark sample_data/history.parquet --model auto --model nbp --model linear"
_CASES, _SIMULATED = "Cases", "Simulated data"

Data = Annotated[
    list[str] | None,
    typer.Argument(metavar="DATA", help="Past data. Each file, folder or glob is one dataset.", show_default=False),
]
Models = Annotated[list[str] | None, option("--model", "NAME", f"Repeatable: {shared.MODEL_NAMES}.", MODEL, "all")]
Parameters = Annotated[
    list[str] | None,
    option("--param", "NAME=VALUE", "Fix it in every model, or as nbp.r=1 in one. Repeatable.", MODEL, "fit all"),
]
PilotDays = Annotated[
    list[int] | None,
    option("--pilot-days", "N", "The pilot's length. Repeatable. With --history-days, 0 scores `plan`.", _CASES, "7"),
]
HistoryDays = Annotated[
    int | None, option("--history-days", "N", "Give auto the N days before each window as its history.", _CASES, "none")
]
Horizons = Annotated[list[int] | None, option("--horizon", "DAYS", "Days ahead to score. Repeatable.", _CASES, "21")]
Longest = Annotated[bool, option("--longest/--no-longest", None, "Score at each case's last day.", _CASES)]
Stride = Annotated[
    int | None,
    option("--stride", "DAYS", "Days between windows; 0 for the first only.", _CASES, "10, or 0 with experiments"),
]
FollowUp = Annotated[
    int | None, option("--follow-up-days", "N", "How long to follow each pilot.", _CASES, "90, or all with --longest")
]
MinUsers = Annotated[int, option("--min-users", "N", "Skip pilots with fewer users.", _CASES)]
Durations = Annotated[bool, option("--durations/--no-durations", None, "Score the days to a target too.", _CASES)]
Simulations = Annotated[
    list[str] | None,
    option("--simulate", "TRAFFIC", 'A dataset like "zipf tau=0.7 population=10000". Repeatable.', _SIMULATED, False),
]
Replicates = Annotated[int, option("--replicates", "N", "Draws of each simulated dataset.", _SIMULATED)]
Seed = Annotated[int, option("--seed", "N", "The first draw's seed.", _SIMULATED)]
MaxRows = Annotated[int, option("--max-rows", "N", "Refuse a draw of more rows.", _SIMULATED)]
Frequencies = Annotated[int, option("--frequencies", "N", "Score new users with 1 to N triggers.", _SIMULATED)]
TrueParameters = Annotated[
    bool, option("--true-parameters/--no-true-parameters", None, "Add nbp-true, which is told them.", _SIMULATED)
]
Threshold = Annotated[float, option("--threshold", "V", "Count the cases at least this accurate.", OUTPUT)]
Out = Annotated[Path | None, option("--out", "FILE", "Write each case to .json, .parquet or .csv.", OUTPUT, False)]
Timings = Annotated[bool, option("--timings/--no-timings", None, "Put times, which vary, in the JSON.", OUTPUT)]
SaveCalibration = Annotated[
    Path | None, option("--save-calibration", "FILE", "Size auto's intervals on this data, into a .json.", MODEL, False)
]
Jobs = Annotated[int | None, option("--jobs", "N", "Processes to use.", _CASES, "one for each core")]


def _choices(
    model: Models = None,
    param: Parameters = None,
    anchor_day: shared.AnchorDay = None,
    pilot_days: PilotDays = None,
    history_days: HistoryDays = None,
    horizon: Horizons = None,
    longest: Longest = False,
    stride: Stride = None,
    follow_up_days: FollowUp = None,
    min_users: MinUsers = 50,
    durations: Durations = True,
    simulate: Simulations = None,
    replicates: Replicates = 100,
    seed: Seed = 0,
    max_rows: MaxRows = MAX_SIMULATED_ROWS,
    frequencies: Frequencies = 0,
    true_parameters: TrueParameters = False,
    level: shared.Levels = None,
    threshold: Threshold = 0.8,
) -> dict[str, Any]:
    """The fields of a BenchmarkPlan."""
    return {
        "models": model or (),
        "parameters": shared.parse_parameters(param),
        "anchor_day": anchor_day,
        "pilot_days": pilot_days or (7,),
        "history_days": history_days,
        "horizons": horizon or (() if longest else (21,)),
        "longest": longest,
        "stride": stride,
        "follow_up_days": follow_up_days,
        "min_users": min_users,
        "durations": durations,
        "simulations": simulate or (),
        "replicates": replicates,
        "seed": seed,
        "max_rows": max_rows,
        "frequencies": frequencies,
        "true_parameters": true_parameters,
        "levels": level or DEFAULT_LEVELS,
        "threshold": threshold,
    }


def _output(json: shared.Json = False, markdown: Markdown = False, out: Out = None, plot: shared.Plot = None) -> Output:
    return Output(json, markdown, out, plot, strict=False)


def _check_calibration_file(path: Path, data: list[str], output: Output) -> None:
    from abforecast.formats.writing.atomic import check_not_input, check_output

    check_output(path, (".json",), "--save-calibration")
    check_not_input(path, data)
    if output.out is not None and output.out.resolve() == path.resolve():
        raise InputError(f"--out and --save-calibration both name {path}. Give each its own file.")


@shared.expand(choices=_choices, reading=shared.without(shared.read_options, "pilot_days"), output=_output)
def benchmark(
    data: Data = None,
    *,
    choices: dict[str, Any],
    calibration: shared.CalibrationFile = None,
    save_calibration: SaveCalibration = None,
    jobs: Jobs = None,
    reading: ReadOptions,
    output: Output,
    timings: Timings = False,
    config: Config = None,
) -> None:
    """Backtest the models on past data: fit on each pilot alone, and score on what followed."""
    from abforecast.benchmark import BenchmarkPlan, run_benchmark
    from abforecast.benchmark.calibrate import calibrate
    from abforecast.forecast.workers import core_count
    from abforecast.formats.benchmark import document_of, save_benchmark
    from abforecast.formats.calibration import read_calibration, write_calibration
    from abforecast.formats.writing.json_text import json_text
    from abforecast.report.console import layout, terminal
    from abforecast.report.console.benchmark import benchmark_blocks
    from abforecast.report.plots.benchmark import plot_benchmark

    plan = BenchmarkPlan(**choices, calibration=None if calibration is None else read_calibration(calibration))
    output.check(data or ())
    if save_calibration is not None:
        if not any(plan.pilot_days):
            raise InputError("--save-calibration sizes the intervals of a pilot. Give --pilot-days above 0 as well.")
        _check_calibration_file(save_calibration, data or [], output)
    with terminal.progress_bar("Backtesting") as progress:
        jobs = core_count() if jobs is None else jobs
        result = run_benchmark(data or (), plan, options=reading, jobs=jobs, progress=progress)
    if save_calibration is not None:
        write_calibration(calibrate(result.cases), save_calibration)
    if output.plot is not None:
        plot_benchmark(result, output.plot)
    if output.out is not None:
        save_benchmark(result, output.out, timings=timings)
    if output.json:
        terminal.write(json_text(document_of(result, timings=timings)))
    elif output.markdown:
        terminal.write(layout.for_markdown(benchmark_blocks(result)))
    else:
        terminal.show(*layout.for_console(benchmark_blocks(result), unicode=terminal.has_unicode()))
