"""What needs a real process: signals, limits, pipes, locales and imports."""

import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import SAMPLE

COMMAND = [sys.executable, "-m", "abforecast"]
PREDICT = [*COMMAND, "predict", str(SAMPLE)]
# Runs the command line, but stops for good where it would make the written file durable.
STALLED = """
import os, time
from abforecast.cli import main
os.fsync = lambda descriptor: (print("writing", flush=True), time.sleep(60))
main()
"""


def run(arguments, **options):
    return subprocess.run(arguments, **({"capture_output": True} | options), text=True, timeout=120, check=False)


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "forecast.json"
    path.write_text("earlier")
    return path


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_kill_during_a_write_leaves_the_earlier_output(earlier, number):
    with subprocess.Popen(
        [sys.executable, "-c", STALLED, *PREDICT[3:], "--out", earlier],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline() == "writing\n"
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert earlier.read_text() == "earlier"
    if number != signal.SIGKILL:
        assert (process.returncode, list(earlier.parent.iterdir())) == (128 + number, [earlier])


@pytest.mark.parametrize("suffix", [".json", ".parquet"])
def test_a_disk_that_fills_leaves_the_earlier_output(earlier, suffix):
    out = earlier.rename(earlier.with_suffix(suffix))
    ran = run([*PREDICT, "--out", out], preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)))
    assert (ran.returncode, len(ran.stderr.splitlines())) == (2, 1)
    assert "Cannot write" in ran.stderr
    assert (out.read_text(), list(out.parent.iterdir())) == ("earlier", [out])


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_standard_output_is_an_error():
    with Path("/dev/full").open("w") as full:
        ran = run([*PREDICT, "--json"], capture_output=False, stdout=full, stderr=subprocess.PIPE)
    assert (ran.returncode, len(ran.stderr.splitlines())) == (2, 1)


@pytest.mark.parametrize(
    ("arguments", "code"), [(["predict", "--json"], 0), (["duration", "--target-users=99999", "--deadline=9"], 3)]
)
def test_a_closed_pipe_is_quiet_and_keeps_the_exit_code(arguments, code):
    reader, writer = os.pipe()
    os.close(reader)
    ran = run([*COMMAND, *arguments, SAMPLE], capture_output=False, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (code, "")


def test_two_jobs_on_one_output_leave_one_whole_file(earlier):
    jobs = [
        subprocess.Popen([*PREDICT, "--horizon", days, "--out", earlier], stdout=subprocess.DEVNULL)
        for days in ("900", "1000")
    ]
    assert [job.wait(timeout=120) for job in jobs] == [0, 0]
    assert len(json.loads(earlier.read_text())["forecasts"][1]["days"]) in (900, 1000)
    assert list(earlier.parent.iterdir()) == [earlier]


def test_an_ascii_locale_gets_ascii(tmp_path):
    data = tmp_path / "log.csv"
    data.write_text(SAMPLE.read_text().replace("control", "contrôle"), encoding="utf-8")
    ran = run(
        [*COMMAND, "duration", data, "--target-users=9000", "--deadline=60", "--details"],
        env=os.environ | {"LC_ALL": "C"},
    )
    assert (ran.returncode, ran.stdout.isascii()) == (0, True)
    assert "# pilot  * forecast" in ran.stdout


def printed_in(encoding, *arguments):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    return subprocess.run([*COMMAND, *arguments], capture_output=True, env=environment, timeout=120, check=True)


QUERY = ("sql", "--dialect=duckdb", "--table=log", "--start=2024-03-04", "--pilot-days=7", "--arm-column=arm")


@pytest.mark.parametrize(("arm", "written_in"), [("除外", "utf-8"), ("contrôle", "cp1252")])
def test_a_query_keeps_every_character_in_a_windows_redirect(arm, written_in):
    ran = printed_in("cp1252", *QUERY, "--exclude-arm", arm)
    assert f"'{arm}'" in ran.stdout.decode(written_in)
    assert (b"the output is in UTF-8" in ran.stderr) == (written_in == "utf-8")


def test_json_markdown_and_pinned_flags_keep_every_character_in_a_windows_redirect(tmp_path):
    data = tmp_path / "log.csv"
    data.write_text(SAMPLE.read_text().replace("control", "除外"), encoding="utf-8")
    assert json.loads(printed_in("cp1252", "predict", data, "--json").stdout)["forecasts"][1]["arm"] == "除外"
    assert "除外" in printed_in("cp1252", "predict", data, "--markdown").stdout.decode()
    assert 'arm = ["除外"]' in printed_in("cp1252", "inspect", data, "--arm", "除外").stdout.decode()


def imported_by(*arguments):
    ran = run([sys.executable, "-X", "importtime", *COMMAND[1:], *arguments])
    assert ran.returncode == 0
    return {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}


def test_help_imports_no_numerical_library():
    modules = imported_by("duration", "--help")
    assert "typer" in modules
    assert not modules & {"numpy", "scipy", "duckdb", "pyarrow", "sqlglot", "matplotlib"}


def test_predict_imports_no_slow_library():
    modules = imported_by("predict", SAMPLE)
    assert "duckdb" in modules
    assert not modules & {"pandas", "scipy.stats", "sqlglot", "matplotlib"}


def test_a_forecast_from_a_file_loads_no_library_that_it_does_not_need():
    ran = run([sys.executable, "-X", "importtime", "-m", "abforecast", "predict", SAMPLE])
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "duckdb" in loaded and loaded.isdisjoint({"pydantic", "jinja2", "sqlalchemy", "sqlglot", "scipy.optimize"})
