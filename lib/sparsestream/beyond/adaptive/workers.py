"""Tasks side by side. They may be large, so each is made only when a worker is free for it."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from itertools import islice
from typing import Any

import loky

from ..._checks import whole_number

Workers = int | Callable[..., Any] | Executor  # as in SciPy: a number, -1 for all cores, or a map

_SATURATED = 1.5  # times the quickest batch's time; a batch that takes longer had to queue


def worker_count(workers: Any) -> int:
    """The number of processes that a number of `workers` asks for."""
    return loky.cpu_count() if workers == -1 else whole_number("workers, unless -1,", workers)


def side_by_side(function: Callable[[Any], Any], tasks: Iterator[Any], workers: Workers) -> list:
    """The function's result for each task, in any order."""
    mapper = getattr(workers, "map", workers)
    if callable(mapper):
        return _in_batches(function, tasks, mapper)
    first = list(islice(tasks, worker_count(workers)))
    if len(first) == 1:
        return [function(first.pop()), *map(function, tasks)]

    pool = loky.ProcessPoolExecutor(len(first), context=_context(), initializer=_serve_parent)
    try:
        running, results = {pool.submit(function, first.pop(0)) for _ in range(len(first))}, []
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            results += [future.result() for future in done]
            running |= {pool.submit(function, task) for task in islice(tasks, len(done))}
        return results
    finally:
        pool.shutdown(kill_workers=True)


def _in_batches(function: Callable[[Any], Any], tasks: Iterator[Any], mapper: Any) -> list:
    """A map takes all its tasks at once. So it gets batches, which double until they fill it."""
    results, size, quickest = [], 2, math.inf
    while batch := list(islice(tasks, size)):
        started = time.perf_counter()
        results += [result for result, _ in zip(mapper(function, batch), batch, strict=True)]
        seconds = time.perf_counter() - started
        size *= 2 if seconds < _SATURATED * quickest else 1
        quickest = min(quickest, seconds)
        del batch
    return results


def _context() -> Any:
    """A fork saves a second of imports, but is safe only on Linux, and with no other thread.

    loky's own processes do not run the user's script again, so it needs no guard on ``__main__``.
    """
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    return multiprocessing.get_context("fork") if can_fork else None


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, which kills its workers. If it is killed itself, end too."""
    parent = os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
