"""abforecast benchmark"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from abforecast.api.config import Values
from abforecast.api.request import READING
from abforecast.cli.flags.command import taking
from abforecast.cli.flags.output import OUTPUTS, Output
from abforecast.errors import InputError
from abforecast.options import ReadOptions
from abforecast.options.benchmark import CASES, SIMULATED, BenchmarkOptions
from abforecast.options.flags import ARGUMENTS, MODEL, OUTPUT, Options, flag, switch

EXAMPLE = "Example: abforecast benchmark sample_data/history.parquet --model auto --model nbp --model linear"


@dataclass(frozen=True)
class _Run:
    data: Sequence[str] = flag((), "DATA", "Past data. Each file, folder or glob is one dataset.", ARGUMENTS)
    save_calibration: Path | None = flag(None, "FILE", "Size auto's intervals on this data, into a .json.", MODEL)
    jobs: int | None = flag(None, "N", "Processes to use.", CASES, "one for each core")
    timings: bool = switch("Put times, which vary, in the JSON.", OUTPUT)


_OWN = Options.of(BenchmarkOptions) + Options.of(_Run)
_OUTPUTS = OUTPUTS.without("strict", "allow").reworded("out", help="Write each case to .json, .parquet or .csv.")


def _check_calibration_file(path: Path, data: Sequence[str], output: Output) -> None:
    from abforecast.formats.writing.atomic import check_not_input, check_output

    check_output(path, (".json",), "--save-calibration")
    check_not_input(path, data)
    if output.out is not None and output.out.resolve() == path.resolve():
        raise InputError(f"--out and --save-calibration both name {path}. Give each its own file.")


@taking(
    _OWN.within(ARGUMENTS, MODEL, CASES, SIMULATED) + READING.without("pilot-days") + _OUTPUTS + _OWN.within(OUTPUT)
)
def benchmark(values: Values) -> None:
    """Backtest the models on past data: fit on each pilot alone, and score on what followed."""
    from abforecast.benchmark import BenchmarkPlan, run_benchmark
    from abforecast.benchmark.calibrate import calibrate
    from abforecast.core.cores import core_count
    from abforecast.formats.benchmark import document_of, save_benchmark
    from abforecast.formats.calibration import read_calibration, write_calibration
    from abforecast.report.console.benchmark import benchmark_blocks
    from abforecast.report.console.terminal import progress_bar
    from abforecast.report.plots.benchmark import plot_benchmark

    run, output, choices = _Run(**values[_Run]), Output(**values[Output]), values[BenchmarkOptions]
    if choices.get("longest"):
        choices.setdefault("horizons", ())
    if "calibration" in choices:
        choices["calibration"] = read_calibration(choices["calibration"])
    plan = BenchmarkPlan(**choices)
    output.check(run.data)
    if run.save_calibration is not None:
        if not any(plan.pilot_days):
            raise InputError("--save-calibration sizes the intervals of a pilot. Give --pilot-days above 0 as well.")
        _check_calibration_file(run.save_calibration, run.data, output)
    with progress_bar("Backtesting") as progress:
        jobs = core_count() if run.jobs is None else run.jobs
        result = run_benchmark(run.data, plan, options=ReadOptions(**values[ReadOptions]), jobs=jobs, progress=progress)
    if run.save_calibration is not None:
        write_calibration(calibrate(result.cases), run.save_calibration)
    if output.plot is not None:
        plot_benchmark(result, output.plot)
    if output.out is not None:
        save_benchmark(result, output.out, timings=run.timings)
    output.print(lambda: document_of(result, timings=run.timings), lambda: benchmark_blocks(result))
