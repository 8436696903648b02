"""Measures each speed target beside its yardstick, on data generated in a temporary folder.

python benchmarks/speed/speed.py                             every case; needs about 15 GB of temporary disk
python benchmarks/speed/speed.py daily portfolio --scale 0.1
python benchmarks/speed/speed.py daily --earlier FOLDER      also against the abforecast checked out there
"""

import argparse
import os
import platform
import signal
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
from speed_data import DAYS, write_log
from speed_recipe import fit_by_recipe
from speed_runs import ABFORECAST, Run, best_of, interrupt_when_spilling, run, run_on_terminal

from abforecast.core.cores import core_count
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
        return ("predict", *arguments, "--model", self.model)

    def compare(self, arguments: Sequence[object], yardstick: Sequence[object]) -> str:
        """A whole command against another process, and against the same command of the earlier checkout."""
        commands = [(*ABFORECAST, *arguments), yardstick]
        if self.earlier is not None:
            commands.append((sys.executable, "-c", EARLIER, self.earlier, *arguments))
        ours, floor, *earlier = best_of(self.repeats, *commands)
        return against(ours, floor) + "".join(f"; {ours.seconds / run.seconds:.2f}x the earlier" for run in earlier)


def count_users(*paths: Path, column: str = "user_id") -> tuple[object, ...]:
    return (sys.executable, "-c", COUNT_DISTINCT, column, *paths)


def against(ours: Run, theirs: Run) -> str:
    return (
        f"{ours.seconds / theirs.seconds:.2f}x ({ours.seconds:.2f} s against {theirs.seconds:.2f} s; "
        f"{ours.cpu_seconds / theirs.cpu_seconds:.2f}x in CPU time)"
    )


def reading(label: str, suffix: str, share: float, target: str, setup: Setup, **form: bool) -> Iterator[Row]:
    """`predict` on a log with this `share` of the users."""
    path, users = setup.folder / f"log.{suffix}", round(share * setup.users)
    rows = write_log(path, users, **form)
    yardstick = count_users(path, column="user_pseudo_id" if form.get("ga4") else "user_id")
    yield f"predict: {label}, {rows:,} rows, {users:,} users", setup.compare(setup.predict(path), yardstick), target


def history(setup: Setup) -> Iterator[Row]:
    log, before = setup.folder / "log.parquet", setup.folder / "history.parquet"
    rows = write_log(log, setup.users // 10) + write_log(before, setup.users // 10, history_days=56)
    measured = setup.compare(setup.predict(log, "--history", before), count_users(log, before))
    yield f"predict --history of 56 days: {rows:,} rows in both files", measured, "at most 3x"


def metrics(setup: Setup) -> Iterator[Row]:
    log = setup.folder / "log.parquet"
    rows = write_log(log, setup.users // 2, metric=True)
    for column, effect, where in (("converted", 0.005, "5% of"), ("spend", 0.5, "all")):
        measured = setup.compare(("duration", log, "--metric-column", column, "--mde", effect), count_users(log))
        yield f"duration --metric-column: values on {where} {rows:,} rows", measured, "reported"


def portfolio(setup: Setup) -> Iterator[Row]:
    path, work = _write_portfolio(setup, 1)
    yield work, setup.compare(setup.predict(path, "--json"), count_users(path)), "at most 12x"


def more_experiments(setup: Setup) -> Iterator[Row]:
    (few, _), (many, work) = _write_portfolio(setup, 1), _write_portfolio(setup, 10)
    tenth = (*ABFORECAST, *setup.predict(few, "--json"))
    yield f"{work}, against a tenth", setup.compare(setup.predict(many, "--json"), tenth), "at most 12x"


def _write_portfolio(setup: Setup, times: int) -> tuple[Path, str]:
    path = setup.folder / f"experiments-{times}.parquet"
    number, users = times * round(2000 * setup.scale), times * setup.users // 2
    rows = write_log(path, users, experiments=number)
    return path, f"predict --json: {number:,} two-arm experiments, {rows:,} rows, {users:,} users"


def status(setup: Setup) -> Iterator[Row]:
    log, past, page = (setup.folder / name for name in ("tests.parquet", "before.parquet", "status.html"))
    rows = write_log(log, setup.users // 20, experiments=200, days=28)
    write_log(past, setup.users // 4000, history_days=56)
    for label, more in (("", ""), (", with a history", f"history = '{past.name}'")):
        config = setup.folder / "tests.toml"
        config.write_text(f"version = 2\ndata = '{log.name}'\ntarget-users = {setup.users // 6000}\n{more}\n")
        measured = setup.compare(("status", config, "--out", page), (*ABFORECAST, "duration", "--config", config))
        work = f"status with its page, against duration: 200 tests of 28 days, {rows:,} rows{label}"
        yield work, f"{measured}; the page has {page.stat().st_size / 1e6:.1f} MB", "at most 5x, and under 5 MB"


def unused_columns(setup: Setup) -> Iterator[Row]:
    for suffix, users in (("parquet", setup.users // 2), ("csv", setup.users // 4)):
        narrow, wide = setup.folder / f"narrow.{suffix}", setup.folder / f"wide.{suffix}"
        rows = write_log(narrow, users)
        write_log(wide, users, unused=20)
        measured = setup.compare(setup.predict(wide), (*ABFORECAST, *setup.predict(narrow)))
        yield f"predict: {rows:,} rows of {suffix} with 20 unused columns", measured, "at most 1.2x"


def more_rows(setup: Setup) -> Iterator[Row]:
    small, big, scratch = setup.folder / "small.parquet", setup.folder / "big.parquet", setup.folder / "scratch"
    scratch.mkdir()
    write_log(small, setup.users)
    rows = write_log(big, 10 * setup.users)
    limit = f"{max(round(2000 * setup.scale), 200)}MB"
    whole, base = best_of(setup.repeats, *((*ABFORECAST, *setup.predict(path)) for path in (big, small)))
    yield f"predict: {rows:,} rows, against a tenth", against(whole, base), "at most 12x"
    command = (*ABFORECAST, *setup.predict(big, "--memory-limit", limit))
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


def startup(setup: Setup) -> Iterator[Row]:
    imports = (sys.executable, "-c", "import duckdb, scipy.optimize, typer, rich")
    measured = replace(setup, repeats=5 * setup.repeats).compare(setup.predict(SAMPLE), imports)
    yield f"predict: {SAMPLE.name}", measured, "at most 1.5x the imports"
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


CASES: dict[str, Callable[[Setup], Iterator[Row]]] = {
    "daily": partial(reading, "Parquet daily counts", "parquet", 1, "at most 1.5x"),
    "daily-text": partial(reading, "Parquet daily counts, text ids", "parquet", 0.5, "reported", text_ids=True),
    "events": partial(reading, "Parquet events", "parquet", 1, "at most 3x", events=True),
    "daily-csv": partial(reading, "CSV daily counts", "csv", 0.5, "reported"),
    "events-csv": partial(reading, "CSV events, text ids", "csv", 0.5, "at most 2.3x", events=True, text_ids=True),
    "ga4": partial(reading, "a GA4 export in Parquet", "parquet", 0.25, "at most 3x", ga4=True),
    "history": history,
    "metrics": metrics,
    "portfolio": portfolio,
    "status": status,
    "more-experiments": more_experiments,
    "more-rows": more_rows,
    "unused": unused_columns,
    "fit": fitting,
    "startup": startup,
    "simulate": simulating,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)} (default: all)")
    parser.add_argument("--scale", type=float, default=1.0, help="of the data; 1 is 10M users (default: 1)")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which the quickest counts (default: 3)")
    parser.add_argument("--model", default="auto", help="for predict (default: auto)")
    parser.add_argument("--earlier", type=Path, metavar="FOLDER", help="a checkout to compare with")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)!r}")
    duckdb.execute("SET enable_progress_bar = false")
    print(
        f"{core_count()} cores, {platform.machine()}, Python {platform.python_version()}, DuckDB {duckdb.__version__}"
    )
    print("\n| work | measured | target |\n| --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory(prefix="abforecast-bytecode-") as cache:
        # An installed package has its bytecode, which a checkout may be set never to keep.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = cache
        run((*ABFORECAST, "predict", SAMPLE, "--model", arguments.model, "--out", Path(cache, "warm.parquet")))
        for case in arguments.cases or CASES:
            with tempfile.TemporaryDirectory(prefix="abforecast-bench-") as folder:
                setup = Setup(Path(folder), arguments.scale, arguments.repeats, arguments.model, arguments.earlier)
                for row in CASES[case](setup):
                    print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
