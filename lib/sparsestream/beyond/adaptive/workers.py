"""Tasks side by side. They may be large, so each is made only when a worker is free for it."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, wait
from itertools import islice
from typing import Any

from ..._checks import worker_number

Function = Callable[[Any], Any]
Workers = int | Callable[..., Any] | Executor  # as in SciPy: a number, -1 for all cores, or a map

_SATURATED = 1.5  # times the quickest batch's time; a batch that takes longer had to queue


def worker_count(workers: Any) -> int:
    """The number of processes that a number of `workers` asks for. A pool's worker starts none."""
    count = worker_number(workers)
    process = multiprocessing.current_process()
    if process.daemon or type(process).__name__.startswith("Loky"):
        return 1
    return count


def side_by_side(
    function: Function, tasks: Iterator[Any], workers: Workers, take: Function
) -> None:
    """Let `take` have the function's result for each task: in order, if a given map keeps that."""
    mapper = getattr(workers, "map", workers)
    if callable(mapper):
        return _in_batches(function, tasks, mapper, take)
    first = list(islice(tasks, worker_count(workers)))
    if (count := len(first)) == 1:
        take(function(first.pop()))
        for task in tasks:
            take(function(task))
        return

    pool = _loky().ProcessPoolExecutor(count, context=_context(), initializer=_serve_parent)
    try:
        futures = deque(pool.submit(function, first.pop(0)) for _ in range(count))
        while futures:
            wait([one for one in futures if not one.done()], return_when=FIRST_COMPLETED)
            while futures and futures[0].done():
                take(futures.popleft().result())
            idle = count - sum(not one.done() for one in futures)
            futures += [pool.submit(function, task) for task in islice(tasks, idle)]
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _in_batches(function: Function, tasks: Iterator[Any], mapper: Any, take: Function) -> None:
    """A map takes all its tasks at once. So it gets batches, which double until they fill it."""
    size, quickest = 2, math.inf
    while batch := list(islice(tasks, size)):
        started = time.perf_counter()
        for result, _ in zip(mapper(function, batch), batch, strict=True):
            take(result)
        seconds = time.perf_counter() - started
        size *= 2 if seconds < _SATURATED * quickest else 1
        quickest = min(quickest, seconds)
        del batch


def _loky() -> Any:
    """joblib's own process pool. It is imported late, as that registers a start method.

    `joblib.Parallel` would read the tasks, and with them the user's pairs, in another thread.
    """
    from joblib.externals import loky

    return loky


def _context() -> Any:
    """A fork saves a second of imports, but is safe only on Linux, and with no other thread.

    It would also inherit a redirected stderr, where a worker needs a file.
    loky's own processes do not run the user's script again, so it needs no guard on ``__main__``.
    """
    is_plain = threading.active_count() == 1 and sys.stderr is sys.__stderr__
    return multiprocessing.get_context("fork") if sys.platform == "linux" and is_plain else None


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, which kills its workers. If it is killed itself, end too."""
    parent = os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
