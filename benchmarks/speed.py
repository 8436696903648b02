"""Measures each speed target beside its yardstick, on data generated in a temporary folder.

python benchmarks/speed.py                      everything; needs about 15 GB of temporary disk
python benchmarks/speed.py read fit --scale 0.1
"""

import argparse
import os
import platform
import signal
import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
from speed_data import DAYS, write_log
from speed_recipe import fit_by_recipe
from speed_runs import ABFORECAST, Run, best_of, interrupt_when_spilling, run, run_on_terminal

from abforecast.core.summary import Summary
from abforecast.ingest import read_pilots
from abforecast.models import get_model
from abforecast.models.protocol import Settings
from abforecast.options import ReadOptions

SAMPLE = Path(__file__).parents[1] / "sample_data" / "two_arm_test.csv"
COUNT_DISTINCT = """
import sys, time, duckdb
duckdb.sql("SET enable_progress_bar = false")
started = time.perf_counter()
duckdb.sql(f"SELECT count(DISTINCT user_id) FROM '{sys.argv[1]}'").fetchall()
print(time.perf_counter() - started)
"""
NUMERICAL = ("numpy", "scipy", "duckdb", "pyarrow", "pandas", "sqlglot")
Row = tuple[str, str, str]
"""The work, what was measured, and the target."""


@dataclass(frozen=True)
class Setup:
    folder: Path
    scale: float
    repeats: int
    model: str

    @property
    def users(self) -> int:
        return round(10_000_000 * self.scale)

    def predict(self, *arguments: object) -> tuple[object, ...]:
        return (*ABFORECAST, "predict", *arguments, "--model", self.model)


def against(ours: Run, theirs: Run) -> str:
    return (
        f"{ours.seconds / theirs.seconds:.2f}x ({ours.seconds:.2f} s against {theirs.seconds:.2f} s; "
        f"{ours.cpu_seconds / theirs.cpu_seconds:.2f}x in CPU time)"
    )


def reading(setup: Setup) -> Iterator[Row]:
    for label, name, options in (
        ("Parquet", "log.parquet", {}),
        ("Parquet, text ids", "text.parquet", {"text_ids": True}),
        ("CSV", "log.csv", {}),
        ("Parquet, event log", "events.parquet", {"events": True}),
    ):
        path = setup.folder / name
        rows = write_log(path, setup.users, **options)
        ours, floor = best_of(setup.repeats, setup.predict(path), (sys.executable, "-c", COUNT_DISTINCT, path))
        yield (
            f"predict: {label}, {rows:,} rows, {setup.users:,} users",
            f"{against(ours, floor)}; {ours.seconds / float(floor.output):.2f}x the query without Python's start",
            "reported" if options or name.endswith("csv") else "at most 3x count(distinct user_id)",
        )
        path.unlink()


def large(setup: Setup) -> Iterator[Row]:
    small, big, scratch = setup.folder / "small.parquet", setup.folder / "big.parquet", setup.folder / "scratch"
    scratch.mkdir()
    write_log(small, setup.users)
    rows = write_log(big, 10 * setup.users)
    limit = f"{max(round(2000 * setup.scale), 200)}MB"
    [base] = best_of(setup.repeats, setup.predict(small))
    yield f"predict: {rows:,} rows, against a tenth", against(run(setup.predict(big)), base), "at most 13x"
    command = setup.predict(big, "--memory-limit", limit)
    limited, steps = run_on_terminal(command, scratch)
    yield f"the same with --memory-limit {limit}", against(limited, base), "finishes"
    yield "its peak memory", f"{limited.peak_gb:.2f} GB", "under 3 GB with a limit of 2 GB"
    yield "its progress bar and spill", f"{steps} steps shown, {len(list(scratch.rglob('*')))} files left", "none left"
    for number in (signal.SIGINT, signal.SIGTERM):
        yield f"{number.name} while spilling", interrupt_when_spilling(command, scratch, number), "none left"


def fitting(setup: Setup) -> Iterator[Row]:
    def fit(path: Path) -> tuple[Summary, float, dict[str, float]]:
        [summary] = read_pilots([path], ReadOptions(arm_column="")).summaries
        model = get_model("nbp")
        seconds = min(timeit.repeat(lambda: model.fit(summary, Settings()), number=1, repeat=30))
        return summary, seconds, dict(model.fit(summary, Settings()).parameters)

    def bins(summary: Summary) -> int:
        return len(summary.activity.user_days_by_count.values) + len(summary.activity.users_by_total.values)

    path = setup.folder / "fit.parquet"
    write_log(path, 13_000)
    summary, seconds, ours = fit(path)
    cells = duckdb.read_parquet(str(path)).project("user_id, date - DATE '2024-03-04' AS day, count").fetchnumpy()
    started = time.perf_counter()
    matrix = np.zeros((summary.users, DAYS))
    matrix[np.unique(cells["user_id"], return_inverse=True)[1], cells["day"]] = cells["count"]
    theirs = fit_by_recipe(matrix)
    recipe = time.perf_counter() - started
    yield (
        f"one NBP fit, {summary.users:,} users, against the paper's recipe",
        f"{recipe / seconds:,.0f}x faster ({1000 * seconds:.1f} ms against {recipe:.1f} s; "
        f"sigma {ours['sigma']:.3f} and {theirs['sigma']:.3f})",
        "at least 1,000x",
    )
    write_log(path, setup.users)
    many, longer, _ = fit(path)
    yield (
        f"one NBP fit, {many.users:,} users, against {summary.users:,}",
        f"{longer / seconds:.1f}x the time ({1000 * longer:.1f} ms) for {bins(many) / bins(summary):.1f}x the bins",
        "no more than the bins",
    )


def experiments(setup: Setup) -> Iterator[Row]:
    path, number = setup.folder / "experiments.parquet", round(2000 * setup.scale)
    rows = write_log(path, setup.users, experiments=number)
    started = time.perf_counter()
    read_pilots([path], ReadOptions())
    reduction = time.perf_counter() - started
    whole = run(setup.predict(path, "--out", setup.folder / "forecast.parquet"))
    yield (
        f"predict: {number:,} two-arm experiments, {rows:,} rows",
        f"{whole.seconds:.1f} s ({whole.cpu_seconds:.1f} s of CPU; reading alone takes {reduction:.1f} s)",
        "under 60 s for 2,000 on 2 cores",
    )


def startup(setup: Setup) -> Iterator[Row]:
    imports = (sys.executable, "-c", "import duckdb, scipy.optimize, typer, rich")
    ours, floor = best_of(5 * setup.repeats, setup.predict(SAMPLE), imports)
    yield f"predict: {SAMPLE.name}", against(ours, floor), "at most 1.5x the imports"
    with (setup.folder / "imports").open("w+") as log:
        run((sys.executable, "-X", "importtime", "-m", "abforecast", "--help"), stderr=log)
        log.seek(0)
        loaded = {line.split("|")[-1].strip() for line in log}
    yield "numerical libraries that --help imports", ", ".join(sorted(loaded & set(NUMERICAL))) or "none", "none"


def simulating(setup: Setup) -> Iterator[Row]:
    nbp = ("nbp", "--beta", 0.1, "--sigma", 0.5, "--c", 20_000 * setup.scale, "--r", 5, "--days", 20)
    zipf = ("zipf", "--tau", 0.2, "--population", setup.users, "--days", 20)
    for arguments, suffix in ((nbp, "parquet"), (nbp, "csv"), (zipf, "parquet")):
        path = setup.folder / f"simulated.{suffix}"
        done = run((*ABFORECAST, "simulate", *arguments, "--seed", 1, "--out", path))
        [(rows,)] = duckdb.execute("SELECT count(*) FROM query_table(?)", [str(path)]).fetchall()
        yield (
            f"simulate {arguments[0]}: {rows:,} rows of {suffix}",
            f"{rows / done.seconds / 1e6:.2f}M rows a second (peak memory {done.peak_gb:.2f} GB)",
            "at least 1M",
        )


WORKS = {
    "read": reading,
    "large": large,
    "fit": fitting,
    "experiments": experiments,
    "startup": startup,
    "simulate": simulating,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("works", nargs="*", metavar="WORK", help=f"any of {', '.join(WORKS)} (default: all)")
    parser.add_argument("--scale", type=float, default=1.0, help="of the data; 1 is 10M users (default: 1)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the quickest counts (default: 3)")
    parser.add_argument("--model", default="auto", help="for predict (default: auto)")
    arguments = parser.parse_args()
    if unknown := set(arguments.works) - set(WORKS):
        parser.error(f"there is no work {min(unknown)!r}")
    duckdb.execute("SET enable_progress_bar = false")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, DuckDB {duckdb.__version__}"
    )
    print("\n| work | measured | target |\n| --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory(prefix="abforecast-bytecode-") as cache:
        # An installed package has its bytecode, which a checkout may be set never to keep.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = cache
        run((*ABFORECAST, "predict", SAMPLE, "--model", arguments.model, "--out", Path(cache, "warm.parquet")))
        for work in arguments.works or WORKS:
            with tempfile.TemporaryDirectory(prefix="abforecast-bench-") as folder:
                for row in WORKS[work](Setup(Path(folder), arguments.scale, arguments.repeats, arguments.model)):
                    print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
