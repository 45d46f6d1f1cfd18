"""Taking time and memory."""

import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from sparsestream._checks import Array, Samples
from sparsestream.streams.estimator import Estimator

Pairs = Iterable[tuple[Array, Samples]]


def timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def push_times(stream: Estimator, pairs: Pairs) -> Array:
    return np.array([timed(partial(stream.push, phi, y)) for phi, y in pairs])


def peak_megabytes(call: Callable[[], object]) -> float:
    """The most memory that NumPy, Numba and Python held at once for the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def in_turns(runs: Mapping[str, Callable[[], Array]], repeats: int) -> dict[str, Array]:
    """Each run's times in milliseconds, every one the best of some turns taken in rotation."""
    turns = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: 1e3 * np.min([turn[name] for turn in turns], axis=0) for name in runs}


def pushes(make: Callable[[], Estimator], pairs: Pairs) -> Callable[[], Array]:
    """A run for `in_turns`: the pushes of a new estimator."""
    return lambda: push_times(make(), pairs)
