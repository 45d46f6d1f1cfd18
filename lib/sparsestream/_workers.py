"""The one pool of processes, which is joblib's."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from ._checks import worker_number

Submit = Callable[..., Future[Any]]  # as an executor's `submit`
Function = Callable[[Any], Any]
Workers = int | Callable[..., Any] | Executor  # as in SciPy: a number, -1 for all cores, or a map

_FEEDER_SECONDS = 0.5  # it ends at once, unless it was sending a task to a worker that is killed
_SATURATED = 1.5  # times the quickest batch's time; a batch that takes longer had to queue


def worker_count(workers: Any) -> int:
    """The number of processes that a number of `workers` asks for. A pool's worker starts none."""
    count = worker_number(workers)
    process = multiprocessing.current_process()
    if process.daemon or type(process).__name__.startswith("Loky"):
        return 1
    return count


@contextmanager
def pool(count: int, environment: dict[str, str] | None = None) -> Iterator[Submit]:
    """Workers that end at once on an error, on Ctrl-C, or if this process is killed.

    Each is a new Python, which does not run the user's script again.
    """
    from joblib.externals import loky  # late, as that registers a way to start processes

    options = {"initializer": _serve, "initargs": (os.getpid(),), "env": environment}
    executor, others = loky.ProcessPoolExecutor(count, **options), set(threading.enumerate())
    try:
        # Ctrl-C never reaches another thread, so it cannot leave a task half submitted.
        with ThreadPoolExecutor(1, initializer=_block_interrupts) as thread:
            yield lambda *call: thread.submit(executor.submit, *call).result()
    except BaseException:
        executor._work_ids.queue.clear()  # or loky prints a KeyError for a task that has to wait
        executor.shutdown(kill_workers=True)
        raise
    finally:
        executor.shutdown()
        # This thread frees a semaphore as it ends. If Python exits meanwhile, loky warns of a leak.
        for late in set(threading.enumerate()) - others:
            if late.name == "QueueFeederThread":
                late.join(_FEEDER_SECONDS)


def _block_interrupts() -> None:
    """Workers inherit this, and so print no traceback if Ctrl-C comes while they start."""
    if os.name == "posix":
        resource_tracker.ensure_running()  # which would undo it later
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _serve(parent: int) -> None:
    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a parent's number does not change
        threading.Thread(target=end_with_parent, daemon=True).start()


def side_by_side(
    function: Function, tasks: Iterator[Any], workers: Workers, take: Function
) -> None:
    """Let `take` have the function's result for each task: in order, if a given map keeps that.

    Tasks may be large, so each is made only when a worker is free for it. `joblib.Parallel` would
    make them, and so read the user's pairs, in another thread.
    """
    mapper = getattr(workers, "map", workers)
    if callable(mapper):
        return _in_batches(function, tasks, mapper, take)
    first = list(islice(tasks, worker_count(workers)))
    if (count := len(first)) == 1:
        take(function(first.pop()))
        for task in tasks:
            take(function(task))
        return

    with pool(count) as submit:
        futures = deque(submit(function, first.pop(0)) for _ in range(count))
        while futures:
            wait([one for one in futures if not one.done()], return_when=FIRST_COMPLETED)
            while futures and futures[0].done():
                take(futures.popleft().result())
            idle = count - sum(not one.done() for one in futures)
            futures += [submit(function, task) for task in islice(tasks, idle)]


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
