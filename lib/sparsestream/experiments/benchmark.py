"""The measurements behind docs/speed.md. Each function gives a table; run them on one thread."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import cycle, islice
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import psutil

from .. import LOT, Stream, solve
from .._checks import Array
from ..solvers import homotopy
from ..streams.window import Window
from . import peers
from .sensing import Measurements, in_blocks, ser_db
from .signals import demo_signal
from .trials import Experiment

Pairs = Iterable[tuple[Array, Array]]


def _timed(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _push_times(stream: Stream, pairs: Pairs) -> Array:
    return np.array([_timed(partial(stream.push, phi, y)) for phi, y in pairs])


def _peak_megabytes(call: Callable[[], object]) -> float:
    """The most memory that NumPy, Numba and Python held at once for the call."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _stream(experiment: Experiment, data: Measurements) -> Stream:
    stream = experiment.estimator("homotopy", data)
    assert isinstance(stream, Stream)
    return stream


def window_problems(experiment: Experiment, blocks: Iterable[int]) -> list[peers.Problem]:
    """The dense problems, with their warm starts, that the pushes of the given blocks solve."""
    data, wanted, problems = experiment.measurements(), set(blocks), []
    stream = _stream(experiment, data)
    solve_window = stream._solve

    def capture(weights: Array) -> None:
        window = stream._window
        if stream._pushed - 1 in wanted:
            problems.append(peers.Problem(window.dense(), window.y, weights, window.x.copy()))
        solve_window(weights)

    stream._solve = capture  # type: ignore[method-assign]
    stream._run(data)
    return problems


def _race(
    ours: Callable[[], Array], problems: list[peers.Problem], repeats: int
) -> dict[str, float]:
    """Mean milliseconds per problem, each the best of `repeats` turns taken in rotation.

    A peer's mean is over the problems on which it reaches the accuracy.
    """
    tolerances = {
        name: [(p, tol) for p in problems if (tol := peers.loosest_tolerance(name, p)) is not None]
        for name in peers.PEERS
    }
    times: dict[str, list[Array]] = {name: [] for name in ("sparsestream", *peers.PEERS)}
    for _ in range(repeats):
        times["sparsestream"].append(ours())
        for name, solved in tolerances.items():
            times[name].append(np.array([peers.seconds(name, *job) for job in solved] or [np.nan]))
    row = {name: 1e3 * float(np.min(turns, axis=0).mean()) for name, turns in times.items()}
    row["speed-up"] = np.nanmin([row[name] for name in peers.PEERS]) / row["sparsestream"]
    row["peer misses"] = sum(len(problems) - len(solved) for solved in tolerances.values())
    return row


def windows(signals: Iterable[str], count: int, repeats: int) -> pd.DataFrame:
    """Our whole push against the peers' solves, on `count` evenly spaced windows at R = 4."""
    rows, blocks = {}, np.linspace(8, 124, count).astype(int)
    for signal in signals:
        experiment = Experiment(signal, R=4)
        data = experiment.measurements()
        pairs = list(data)

        def ours(e: Experiment = experiment, d: Measurements = data, p: Pairs = pairs) -> Array:
            return _push_times(_stream(e, d), p)[blocks]

        rows[signal] = _race(ours, window_problems(experiment, blocks), repeats)
    return pd.DataFrame(rows).T


def cold_solves(shapes: Iterable[tuple[int, int]], repeats: int) -> pd.DataFrame:
    """One dense `solve` from zero, with a support of about a fifth of the rows."""
    rows = {}
    for m, n in shapes:
        rng = np.random.default_rng(0)
        A, x = np.asfortranarray(rng.standard_normal((m, n))) / np.sqrt(m), np.zeros(n)
        x[: m // 6] = rng.standard_normal(m // 6)
        y = A @ x + 0.01 * rng.standard_normal(m)
        weight = np.abs(A.T @ y).max()
        while (support := len(solve(A, y, weight).support)) < m / 5:
            weight *= 0.9
        call, problem = partial(solve, A, y, weight), peers.Problem(A, y, np.full(n, weight), 0 * x)
        times = _race(lambda call=call: np.array([_timed(call)]), [problem], repeats)  # type: ignore[misc]
        rows[f"{m} x {n}"] = {**times, "support": support}
    return pd.DataFrame(rows).T


def profile(signals: Iterable[str]) -> pd.DataFrame:
    """Where a push's time goes, in percent, at R = 4 with the "authors" recipe."""
    parts: dict[str, tuple[Any, str]] = {
        "homotopy path": (homotopy, "follow_path"),
        "Gram entries": (Window, "gram"),
        "gradients": (Window, "gradient"),
        "sliding, predicting": (Stream, "_advance"),
    }
    rows = {}
    for signal in signals:
        experiment, spent = Experiment(signal, R=4), dict[str, float]()
        data = experiment.measurements()
        stream = _stream(experiment, data)
        with ExitStack() as stack:
            for name, (owner, attribute) in {
                **parts,
                "transforms": (stream._basis, "_analyze"),
            }.items():
                stack.enter_context(
                    patch.object(owner, attribute, _metered(getattr(owner, attribute), spent, name))
                )
            total = _push_times(stream, data).sum()
        spent["the rest"] = total - sum(spent.values())
        rows[signal] = {name: 100 * seconds / total for name, seconds in spent.items()}
    return pd.DataFrame(rows).T


def _metered(
    function: Callable[..., Any], spent: dict[str, float], name: str
) -> Callable[..., Any]:
    """`function`, adding to ``spent[name]`` the time that no metered call within it takes."""

    def call(*args: Any) -> Any:
        started = time.perf_counter() - sum(spent.values())
        result = function(*args)
        spent[name] = spent.get(name, 0.0) + time.perf_counter() - sum(spent.values()) - started
        return result

    return call


def recording(samples: Array, rate: float) -> pd.DataFrame:
    """The default stream on a recording at R = 2 and 35 dB, against the clock of the recording."""
    pairs, rows = Measurements(in_blocks(samples, 256), 2, 35, (0,)), {}
    for refine in (False, True):
        estimate = Stream(LOT(256), refine=refine)._run(pairs)[: len(samples)]
        turns = [_push_times(Stream(LOT(256), refine=refine), pairs) for _ in range(5)]
        times = sorted(turns, key=np.sum)[2]  # the median turn
        rows[f"refine={refine}"] = {
            "SER (dB)": ser_db(samples, estimate),
            "times real time": len(samples) / rate / times.sum(),
            "median push (ms)": 1e3 * np.median(times),
            "99th percentile (ms)": 1e3 * np.quantile(times, 0.99),
        }
    return pd.DataFrame(rows).T


def _mishmash(block_length: int, blocks: int) -> Measurements:
    return Measurements(
        demo_signal("MishMash", blocks * block_length).reshape(blocks, -1), 4, 35, (0,)
    )


def scaling(sizes: Iterable[tuple[int, int, int]]) -> pd.DataFrame:
    """Time and memory of the default stream for each (N, P, pushes), on a repeated MishMash."""
    rows = []
    Stream(LOT(64))._run(_mishmash(64, 8))  # load the compiled code
    for N, P, pushes in sizes:
        data = _mishmash(N, 128)

        def run(N: int = N, P: int = P, pushes: int = pushes, data: Measurements = data) -> Array:
            return _push_times(Stream(LOT(N), P), islice(_forever(data), pushes))

        peak, times = _peak_megabytes(run), run()
        rows.append((N, P, pushes, times.sum(), 1e3 * np.median(times[P:]), peak))
    return pd.DataFrame(rows, columns=["N", "P", "pushes", "total (s)", "push (ms)", "peak (MB)"])


def _forever(data: Measurements) -> Iterator[tuple[Array, Array]]:
    while True:
        yield from data


def endurance(pushes: int, parts: int = 5) -> pd.DataFrame:
    """One default stream through a repeated LinChirp at R = 4, reported in equal parts."""
    pairs, rows = cycle(Experiment("LinChirp").measurements()), []
    worst = [0.0]
    stream = Stream(LOT(256), on_window=lambda report: worst.append(max(worst.pop(), report.kkt)))
    for part in range(1, parts + 1):
        worst[0] = 0.0
        median = 1e3 * np.median(_push_times(stream, islice(pairs, pushes // parts)))
        rows.append(
            (part * pushes // parts, median, psutil.Process().memory_info().rss / 1e6, *worst)
        )
    return pd.DataFrame(rows, columns=["pushes", "push (ms)", "process (MB)", "worst kkt"])


def first_calls() -> pd.DataFrame:
    """Seconds for a new process to import and run, with an empty compile cache and a full one."""
    start = "import numpy as np, sparsestream as ss; A = np.eye(64); "
    programs = {
        "solve": start + "ss.solve(A, A[0], 0.1)",
        "stream": start + "ss.recover([(A[::2], A[0, ::2])] * 8, ss.LOT(64))",
    }
    rows = {}
    for name, program in programs.items():
        with tempfile.TemporaryDirectory() as cache:
            environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
            call = partial(
                subprocess.run, [sys.executable, "-c", program], env=environment, check=True
            )
            rows[name] = {
                "first (s)": _timed(call),
                "later (s)": min(_timed(call) for _ in range(3)),
            }
    return pd.DataFrame(rows).T
