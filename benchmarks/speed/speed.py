"""Measures each speed target beside its yardstick, on data generated in a temporary folder.

python benchmarks/speed/speed.py                      everything; needs about 15 GB of temporary disk
python benchmarks/speed/speed.py read fit --scale 0.1
python benchmarks/speed/speed.py read --earlier FOLDER    also against the abforecast checked out there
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

SAMPLE = Path(__file__).parents[2] / "sample_data" / "two_arm_test.csv"
COUNT_DISTINCT = """
import sys, duckdb
duckdb.sql("SET enable_progress_bar = false")
for path in sys.argv[2:]:
    duckdb.sql(f"SELECT count(DISTINCT {sys.argv[1]}) FROM '{path}'").fetchall()
"""
EARLIER = "import sys; sys.path.insert(0, sys.argv.pop(1)); from abforecast.cli import main; main()"
NUMERICAL = ("numpy", "scipy", "duckdb", "pyarrow", "pandas", "sqlglot")
Row = tuple[str, str, str]
"""The work, what was measured, and the target."""


@dataclass(frozen=True)
class Setup:
    folder: Path
    scale: float
    repeats: int
    model: str
    earlier: Path | None

    @property
    def users(self) -> int:
        return round(10_000_000 * self.scale)

    def predict(self, *arguments: object) -> tuple[object, ...]:
        return (*ABFORECAST, "predict", *arguments, "--model", self.model)

    def compare(self, path: Path) -> str:
        """A whole `predict` against counting the file's users, and against the earlier checkout."""
        commands = [self.predict(path), count_users(path)]
        if self.earlier is not None:
            commands.append((sys.executable, "-c", EARLIER, self.earlier, "predict", path, "--model", self.model))
        ours, floor, *earlier = best_of(self.repeats, *commands)
        return against(ours, floor) + "".join(f"; {ours.seconds / run.seconds:.2f}x the earlier" for run in earlier)


def count_users(*paths: Path, column: str = "user_id") -> tuple[object, ...]:
    return (sys.executable, "-c", COUNT_DISTINCT, column, *paths)


def against(ours: Run, theirs: Run) -> str:
    return (
        f"{ours.seconds / theirs.seconds:.2f}x ({ours.seconds:.2f} s against {theirs.seconds:.2f} s; "
        f"{ours.cpu_seconds / theirs.cpu_seconds:.2f}x in CPU time)"
    )


def reading(setup: Setup) -> Iterator[Row]:
    half = setup.users // 2
    for label, name, users, options, target in (
        ("Parquet daily counts", "log.parquet", setup.users, {}, "at most 2x"),
        ("Parquet daily counts, text ids", "text.parquet", half, {"text_ids": True}, "reported"),
        ("Parquet events", "events.parquet", setup.users, {"events": True}, "at most 3x"),
        ("CSV daily counts", "log.csv", half, {}, "reported"),
        ("CSV events, text ids", "events.csv", half, {"events": True, "text_ids": True}, "at most 3x"),
    ):
        path = setup.folder / name
        rows = write_log(path, users, **options)
        yield f"predict: {label}, {rows:,} rows, {users:,} users", setup.compare(path), target
        path.unlink()


def features(setup: Setup) -> Iterator[Row]:
    log, history, ga4 = (setup.folder / f"{name}.parquet" for name in ("log", "history", "ga4"))
    rows = write_log(log, setup.users // 2, metric=True)
    sizing = (*ABFORECAST, "duration", log, "--metric-column", "converted", "--mde", 0.005)
    yield (
        f"duration --metric-column: {rows:,} rows",
        against(*best_of(setup.repeats, sizing, count_users(log))),
        "reported",
    )
    rows = write_log(log, setup.users // 10) + write_log(history, setup.users // 10, history_days=56)
    runs = best_of(setup.repeats, setup.predict(log, "--history", history), count_users(log, history))
    yield f"predict --history of 56 days: {rows:,} rows in both files", against(*runs), "reported"
    rows = write_log(ga4, setup.users // 4, ga4=True)
    runs = best_of(setup.repeats, setup.predict(ga4), count_users(ga4, column="user_pseudo_id"))
    yield f"predict: a GA4 export in Parquet, {rows:,} events", against(*runs), "reported"


def unused_columns(setup: Setup) -> Iterator[Row]:
    for suffix, users in (("parquet", setup.users // 2), ("csv", setup.users // 4)):
        narrow, wide = setup.folder / f"narrow.{suffix}", setup.folder / f"wide.{suffix}"
        rows = write_log(narrow, users)
        write_log(wide, users, unused=20)
        commands = [setup.predict(wide), setup.predict(narrow)]
        if setup.earlier is not None:
            commands.append((sys.executable, "-c", EARLIER, setup.earlier, "predict", wide))
        ours, without, *earlier = best_of(setup.repeats, *commands)
        before = "".join(f"; {ours.seconds / run.seconds:.2f}x the earlier on the same file" for run in earlier)
        yield (
            f"predict: {rows:,} rows of {suffix} with 20 unused columns",
            against(ours, without) + before,
            "at most 1.2x",
        )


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
    rows = write_log(path, setup.users // 2, experiments=number)
    work = f"predict: {number:,} two-arm experiments, {rows:,} rows, {setup.users // 2:,} users"
    yield work, setup.compare(path), "at most 16x"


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
    "features": features,
    "unused": unused_columns,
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
    parser.add_argument("--earlier", type=Path, metavar="FOLDER", help="a checkout to compare reading with")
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
                setup = Setup(Path(folder), arguments.scale, arguments.repeats, arguments.model, arguments.earlier)
                for row in WORKS[work](setup):
                    print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
