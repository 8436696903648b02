"""Waiting for a server in a way that shows progress, and that Ctrl-C ends."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_HALFWAY_SECONDS = 20
"""A server does not say how far it is, so the share that is shown only creeps towards 1."""
_CANCEL_SECONDS, _CANCELS = 1.0, 5
"""A query that had not yet arrived is cancelled again. A server that never answers is left."""


def awaited(work: Callable[[], Result], cancel: Callable[[], None], report: Callable[[float], None]) -> Future[Result]:
    """The work, once it is done. Any exception in this thread, as from a signal, cancels it."""
    running, began = started(work), time.monotonic()
    try:
        while not wait([running], _POLL_SECONDS).done:
            waited = time.monotonic() - began
            report(waited / (waited + _HALFWAY_SECONDS))
    finally:
        for _ in range(_CANCELS):
            if not running.done():
                started(cancel)
                wait([running], _CANCEL_SECONDS)
    return running


def started(work: Callable[[], Result]) -> Future[Result]:
    """In a daemon thread, since an executor's would hold up the exit until the server answers."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
