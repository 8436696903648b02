"""Times whole processes, and watches one that spills to disk."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ABFORECAST = (sys.executable, "-m", "abforecast")
# A process inherits the peak memory of the one that starts it, so a small one does the starting.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
peak_gb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
with open(sys.argv[1], "w") as figures:
    print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, peak_gb, file=figures)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_gb: float
    output: str


def run(command: Sequence[object], **options: object) -> Run:
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        with tempfile.NamedTemporaryFile("r") as figures:
            launch = [sys.executable, "-S", "-c", _LAUNCHER, figures.name, *map(str, command)]
            code = subprocess.run(launch, **{"stdout": output, "stderr": errors} | options).returncode
            measured = figures.read().split()
        errors.seek(0)
        if code:
            sys.exit(f"{' '.join(map(str, command))} ended with {code}:\n{errors.read()}")
        output.seek(0)
        return Run(*map(float, measured), output.read(1000))


def best_of(repeats: int, *commands: Sequence[object]) -> list[Run]:
    """The quickest run of each command. They take turns, so that a busy moment hinders them alike."""
    rounds = [[run(command) for command in commands] for _ in range(repeats)]
    return [min(runs, key=lambda one: one.seconds) for runs in zip(*rounds, strict=True)]


def run_on_terminal(command: Sequence[object], scratch: Path) -> tuple[Run, int]:
    """The run, and how many different percentages its progress bar showed."""
    ours, theirs = pty.openpty()
    shown = bytearray()

    def watch() -> None:
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown.extend(chunk)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        result = run(command, stderr=theirs, env=os.environ | {"TMPDIR": str(scratch), "TERM": "xterm"})
    finally:
        os.close(theirs)
        watcher.join()
        os.close(ours)
    return result, len(set(re.findall(rb"\d+%", shown)))


def interrupt_when_spilling(command: Sequence[object], scratch: Path, number: signal.Signals) -> str:
    """Send a signal once a spill file exists, and say what was left behind."""
    process = subprocess.Popen(
        list(map(str, command)),
        stdout=subprocess.DEVNULL,
        env=os.environ | {"TMPDIR": str(scratch)},
        # A job in the background inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any(files for _, _, files in os.walk(scratch)):
        if process.poll() is not None:
            return "never spilled"
        time.sleep(0.05)
    started = time.perf_counter()
    process.send_signal(number)
    code = process.wait()
    return f"exit {code} after {time.perf_counter() - started:.1f} s, {len(list(scratch.rglob('*')))} files left"
