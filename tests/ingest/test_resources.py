"""Limits, memory, temporary files and imports: what shows only in a process of its own."""

import gzip
import os
import signal
import subprocess
import sys
import time

import duckdb
import pytest

from abforecast.ingest.sql.engine import open_engine
from tests.ingest.logs import delimited, saved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")


def parquet_of(query, folder):
    with duckdb.connect() as connection:
        connection.execute(f"COPY ({query}) TO '{folder}/log.parquet'")
    return folder / "log.parquet"


PAST_A_LIMIT = {
    "a line": (lambda folder: saved(folder, delimited() + "1,2024-03-04,1," + "x" * 11_000_000 + "\n"), "10 MB"),
    "a line of 2 GB in gzip": (lambda folder: saved(folder, gzip.compress(b"x" * 2**20) * 2000), "10 MB"),
    "arms": (
        lambda folder: parquet_of("SELECT range AS user_id, 1 AS day, range AS arm FROM range(1000000)", folder),
        "100,000",
    ),
    "days": (lambda folder: parquet_of("SELECT 1 AS user_id, range AS day FROM range(90000)", folder), "1,000"),
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_within_1_gb(limit, tmp_path):
    write, word = PAST_A_LIMIT[limit]
    command = ["sh", "-c", 'ulimit -v 1000000; exec "$@"', "-", sys.executable, "-m", "abforecast", "predict"]
    # OpenBLAS sets addresses aside for each core as it loads, which on a large machine alone would pass the cap.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([*command, write(tmp_path)], capture_output=True, text=True, env=environment)
    assert (done.returncode, word in done.stderr, done.stderr.count("\n")) == (2, True, 1), done.stderr


ENDLESS_SPILL = """
import signal, sys
from abforecast.ingest.sql.engine import open_engine
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
with open_engine("40MB") as engine:
    engine.run("CREATE TEMP TABLE endless AS SELECT hash(range) FROM range(100000000000)")
"""


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, -signal.SIGINT), (signal.SIGTERM, 143)])
def test_a_signal_stops_the_query_and_removes_its_spill(number, code, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", ENDLESS_SPILL], env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            while process.poll() is None and not any(tmp_path.glob("*/spill/*")):
                time.sleep(0.02)
            process.send_signal(number)
            assert process.wait(60) == code
        finally:
            process.kill()
    assert not any(tmp_path.iterdir())


def test_reading_a_file_imports_no_heavy_library(tmp_path):
    script = (
        "import sys; from abforecast.ingest import read_pilots; from abforecast.options import ReadOptions\n"
        "read_pilots(sys.argv[1:], ReadOptions()); print(*{'pandas', 'pyarrow', 'sqlglot', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, saved(tmp_path, delimited())]).split() == []


def test_duckdb_may_fetch_no_extension():
    with open_engine(None) as engine:
        settings = "current_setting('autoinstall_known_extensions'), current_setting('autoload_known_extensions')"
        assert engine.rows(f"SELECT {settings}") == [(False, False)]
