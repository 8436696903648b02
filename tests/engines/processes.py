"""The command as a process of its own, for the tests that interrupt it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

_PATIENCE_SECONDS = 120


@contextmanager
def running(url, *arguments):
    command = [sys.executable, "-m", "abforecast", *map(str, arguments)]
    environment = os.environ | {"ABFORECAST_CONNECT": url}
    with subprocess.Popen(
        command,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "It never came about."
        time.sleep(0.05)
