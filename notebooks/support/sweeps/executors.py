"""Workers for a sweep, which stop at once when it is interrupted."""

import multiprocessing
import os
import signal
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def open_executor(workers: int | None, dask_address: str | None) -> Iterator[Executor]:
    """Local processes, one for each core unless told otherwise, or a Dask cluster."""
    if dask_address:
        from distributed import Client

        with Client(dask_address) as client:  # closing it cancels its tasks
            yield client.get_executor(pure=False)
        return
    if workers is None and hasattr(os, "sched_getaffinity"):
        workers = len(os.sched_getaffinity(0))
    others, context = set(multiprocessing.active_children()), multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        ProcessPoolExecutor(workers, context, _work_in, (scratch,)) as pool,
    ):
        try:
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                _kill(worker.pid)
            raise


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C. Workers that start meanwhile never see it, and so print no tracebacks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _work_in(scratch: str) -> None:
    tempfile.tempdir = scratch  # so that a killed worker leaves no files


def _kill(pid: int | None) -> None:
    """A worker, and the notebook kernel that it runs."""
    with suppress(psutil.NoSuchProcess):
        worker = psutil.Process(pid)
        worker.suspend()
        for process in (*worker.children(recursive=True), worker):
            with suppress(psutil.NoSuchProcess):
                process.kill()
