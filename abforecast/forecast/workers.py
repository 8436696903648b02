"""Mapping a function over tasks on several cores, with the results in the tasks' order."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from abforecast.core.cores import core_count
from abforecast.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_FEWEST_ARMS = 400
"""Fewer than these are done sooner than another process can start."""
_BATCHES_PER_JOB = 16
_MOST_PER_CORE, _MOST_ON_WINDOWS = 4, 61
_inherited: list[Any] = []
"""In a forked worker, the function and its arms."""


def process_count(jobs: int) -> int:
    """Many more processes than cores would only take memory, and Windows refuses a pool of more than 61."""
    most = _MOST_PER_CORE * core_count()
    return min(jobs, most, _MOST_ON_WINDOWS if sys.platform == "win32" else most)


@dataclass(frozen=True)
class Workers:
    pool: ProcessPoolExecutor | None

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        return map(function, tasks) if self.pool is None or len(tasks) < 2 else self.pool.map(function, tasks)


@contextmanager
def workers(jobs: int) -> Iterator[Workers]:
    check_jobs(jobs)
    if jobs == 1:
        yield Workers(None)
        return
    # Workers start afresh, since DuckDB may be at work when they do, and read these limits as they import NumPy.
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    pool = ProcessPoolExecutor(process_count(jobs), multiprocessing.get_context("spawn"), _start_worker)
    try:
        with _stopping(pool):
            yield Workers(pool)
    finally:
        for name in _THREAD_LIMITS:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _stopping(pool: ProcessPoolExecutor) -> Iterator[None]:
    try:
        yield
    except BrokenProcessPool:
        raise InputError(
            "A worker process stopped, perhaps for lack of memory. Try --jobs 1. "
            'A script that asks for several jobs needs `if __name__ == "__main__":`.'
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def map_arms(function: Callable[[Task], Result], arms: Sequence[Task], jobs: int) -> list[Result]:
    """The function's result for each arm or experiment, from several processes if there are enough of them."""
    check_jobs(jobs)
    jobs = min(jobs, len(arms) // (_FEWEST_ARMS // 2))
    if jobs < 2:
        return list(map(function, arms))
    batch = math.ceil(len(arms) / jobs / _BATCHES_PER_JOB)
    if can_fork():
        return _map_in_forks(function, arms, jobs, batch)
    with workers(jobs) as started:
        assert started.pool is not None
        return list(started.pool.map(function, arms, chunksize=batch))


def can_fork() -> bool:
    return sys.platform == "linux" and threading.active_count() == 1


def _map_in_forks(function: Callable[[Task], Result], arms: Sequence[Task], jobs: int, batch: int) -> list[Result]:
    """A fork has the libraries and the arms already, which saves a fifth of a portfolio's time.

    It is safe here because the reading is over, and the models use nothing that another thread could hold.
    """
    context = multiprocessing.get_context("fork")
    pool = ProcessPoolExecutor(process_count(jobs), context, _inherit, (function, arms))
    with _stopping(pool), warnings.catch_warnings():
        # Python warns of the libraries' idle threads.
        warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
        return list(pool.map(_run_inherited, range(len(arms)), chunksize=batch))


def _inherit(function: Callable[[Any], Any], arms: Sequence[Any]) -> None:
    _start_worker()
    _inherited[:] = [function, arms]


def _run_inherited(index: int) -> Any:
    function, arms = _inherited
    return function(arms[index])


def check_jobs(jobs: int) -> None:
    if jobs < 1:
        raise InputError(f"--jobs {jobs} is out of range. Give 1 or more.")


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
