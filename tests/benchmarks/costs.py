"""What our estimators cost in time and memory, as the task changes."""

import cProfile
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from types import CodeType
from typing import Any, cast
from unittest import mock

import numpy as np
import pandas as pd
import psutil
import pywt.data
import scipy.sparse
from sparsestream.experiments.trials.experiment import Experiment
from sparsestream.experiments.trials.sensing import Measurements, in_blocks, ser_db
from sparsestream.experiments.trials.signals import demo_signal
from threadpoolctl import threadpool_limits

from sparsestream import LOT, AdaptiveStream, BlockDCT, Dynamics, KalmanSmoother, Stream, recover
from sparsestream._checks import Array, Samples
from sparsestream._kernels.jit import as_python
from sparsestream.solvers import safeguards
from sparsestream.solvers.descent import descend
from sparsestream.solvers.homotopy import run_rounds
from sparsestream.solvers.matrices.blocks import Blocks
from sparsestream.solvers.path import follow_path
from sparsestream.streams.estimator import Estimator, engine_of, push_all
from sparsestream.streams.l1 import L1Engine

from .clock import in_turns, peak_megabytes, push_times, pushes, timed


def profile(signals: Iterable[str]) -> pd.DataFrame:
    """Where the default recipe's time goes at R = 4, in percent.

    The homotopy's rounds run as Python here, so that the profiler sees their parts. That adds to
    the rest, as does the profiler itself.
    """
    rows = {}
    for signal in signals:
        experiment = Experiment(signal, R=4)
        data, profiler = experiment.measurements(), cProfile.Profile()
        stream = experiment.stream("auto", data)
        with mock.patch.object(safeguards, "run_rounds", as_python(run_rounds)):
            experiment.run("auto")  # load the compiled code
            profiler.runcall(push_all, stream, list(data))
        seconds = {entry.code: entry.totaltime for entry in profiler.getstats()}
        shares = {
            part: sum(seconds.get(_code(one), 0) for one in functions) / seconds[_code(push_all)]
            for part, functions in _parts_of_a_push(stream).items()
        }
        rows[signal] = shares | {"the rest": 1 - sum(shares.values())}
    return 100 * pd.DataFrame(rows).T


def _parts_of_a_push(stream: Estimator) -> dict[str, list[Any]]:
    """The functions themselves, and not their names, so that one which is gone is an error."""
    basis = cast(L1Engine, engine_of(stream).inner).setting.basis
    return {
        "transforms": [basis.analyze_columns, basis.synthesize_columns],
        "gradients": [Blocks.gradient],
        "Gram entries": [Blocks.working_sets],
        "descent": [descend],
        "homotopy path": [follow_path],
    }


def _code(function: Any) -> CodeType:
    """What the profiler knows a function by, whether it is compiled or not."""
    return as_python(function).__code__


def recording(samples: Samples, rate: float) -> pd.DataFrame:
    """The default stream on all channels at R = 2 and 35 dB, against the recording's own clock."""
    rows, blocks = {}, in_blocks(samples, 256)
    for sensing in ("sign", "fixed"):
        pairs = Measurements(blocks, 2, 35, (0,), sensing)
        estimate = push_all(Stream(LOT(256)), pairs)[: len(samples)]
        times = sorted([push_times(Stream(LOT(256)), pairs) for _ in range(3)], key=np.sum)[1]
        rows[sensing] = {
            "SER (dB)": ser_db(samples, estimate),
            "times real time": len(samples) / rate / times.sum(),
            "median push (ms)": 1e3 * np.median(times),
            "99th percentile (ms)": 1e3 * np.quantile(times, 0.99),
        }
    return pd.DataFrame(rows).T


def same_phi(signals: Iterable[str], repeats: int) -> pd.DataFrame:
    """The default recipe's mean push at R = 4, with a new phi for each block or one for all."""
    rows = {}
    for signal in signals:
        experiment, runs = Experiment(signal, R=4), {}
        for sensing in ("sign", "fixed"):
            data = Measurements(experiment.measurements().blocks, 4, 35, (0,), sensing)
            runs[sensing] = pushes(partial(experiment.stream, "auto", data), list(data))
        new, same = (times.mean() for times in in_turns(runs, repeats).values())
        rows[signal] = {"new (ms)": new, "same (ms)": same, "speed-up": new / same}
    return pd.DataFrame(rows).T


def _mishmash(block_length: int, blocks: int, channels: int = 0) -> Measurements:
    """The start of a MishMash of 128 blocks. Each channel has it a little later."""
    x = demo_signal("MishMash", 128 * block_length)
    x = np.column_stack([np.roll(x, 7 * c) for c in range(channels)]) if channels else x
    return Measurements(in_blocks(x, block_length)[:blocks], 4, 35, (0,))


def estimators(repeats: int, blocks: int = 48) -> pd.DataFrame:
    """Each estimator's mean push at N = 256 and R = 4, under one BLAS thread and the default."""
    makers: dict[str, Callable[[], Estimator]] = {
        "Stream": partial(Stream, LOT(256)),
        "KalmanSmoother": partial(KalmanSmoother, Dynamics(scipy.sparse.eye_array(256))),
        "AdaptiveStream": partial(AdaptiveStream, 256),
    }

    def run(name: str, channels: int, threads: int | None) -> Array:
        with threadpool_limits(threads):
            return push_times(makers[name](), _mishmash(256, blocks, channels))

    cases = {"one thread": (0, 1), "all threads": (0, os.cpu_count()), "8 channels": (8, 1)}
    rows = {}
    for name in makers:
        times = in_turns({case: partial(run, name, *how) for case, how in cases.items()}, repeats)
        rows[name] = {f"{case} (ms)": values[8:].mean() for case, values in times.items()}
    return pd.DataFrame(rows).T


def adaptive(sizes: Iterable[tuple[int, int]]) -> pd.DataFrame:
    """Time and memory of `AdaptiveStream` for each (N, R), once its window is full."""
    rows = {}
    for N, R in sizes:
        pairs = list(replace(_mishmash(N, 13 if N > 512 else 49), R=R))
        times = in_turns({"": pushes(partial(AdaptiveStream, N), pairs)}, 1 if N > 512 else 3)[""]
        peak = peak_megabytes(partial(push_times, AdaptiveStream(N), pairs))
        rows[N, R] = {"push (ms)": times[7:].mean(), "peak (MB)": peak}
    return pd.DataFrame(rows).T.rename_axis(["N", "R"])


def workers(blocks: int, repeats: int) -> pd.DataFrame:
    """`recover` on a long MishMash at N = 256 and R = 4: the plain stream, and two workers."""
    data = Measurements(demo_signal("MishMash", 256 * blocks).reshape(-1, 256), 4, 35, (0,))
    estimates: dict[int, Samples] = {}

    def run(count: int) -> Array:
        return np.array([timed(lambda: estimates.update({count: recover(data, workers=count)}))])

    times = in_turns({"one": partial(run, 1), "two": partial(run, 2)}, repeats)
    table = pd.DataFrame({"seconds": np.ravel([*times.values()]) / 1e3}, pd.Index([1, 2]))
    table["speed-up"] = table.seconds[1] / table.seconds
    table["SER (dB)"] = [ser_db(data.blocks.ravel(), estimates[count]) for count in table.index]
    return table.rename_axis("workers")


def video(sides: Iterable[int]) -> pd.DataFrame:
    """A slow pan over a photograph, with F = I, R = 4, 45 dB and a window of 3."""
    rows, camera = {}, pywt.data.camera().astype(float)
    for side in sides:
        step, N = 256 // side, side * side
        crops = [camera[64:320, 128 + t : 384 + t] for t in range(8)]
        frames = np.reshape(crops, (8, side, step, side, step)).mean(axis=(2, 4)).reshape(8, N)
        pairs, still = list(Measurements(frames, 4, 45, (0,))), Dynamics(scipy.sparse.eye_array(N))
        makers: dict[str, Callable[[], Estimator]] = {
            "Stream": partial(Stream, BlockDCT((side, side)), 3, dynamics=still),
            "KalmanSmoother": partial(KalmanSmoother, still),
        }
        for name, make in makers.items():
            stream, times = make(), list[Array]()
            peak = peak_megabytes(lambda: times.append(push_times(stream, pairs)))  # noqa: B023
            rows[f"{side} x {side}", name] = {"frame (s)": times[0].mean(), "peak (MB)": peak}
    return pd.DataFrame(rows).T


def scaling(sizes: Iterable[tuple[int, int, int]]) -> pd.DataFrame:
    """Time and memory of the default stream for each (N, P, pushes), on a repeated MishMash."""
    rows = []
    push_all(Stream(LOT(64)), _mishmash(64, 8))  # load the compiled code
    for N, P, count in sizes:
        data = _mishmash(N, 128)

        def run(N: int = N, P: int = P, count: int = count, data: Measurements = data) -> Array:
            return push_times(Stream(LOT(N), P), islice(_forever(data), count))

        peak, times = peak_megabytes(run), run()
        rows.append((N, P, count, times.sum(), 1e3 * np.median(times[P:]), peak))
    return pd.DataFrame(rows, columns=["N", "P", "pushes", "total (s)", "push (ms)", "peak (MB)"])


def _forever(data: Measurements) -> Iterator[tuple[Array, Array]]:
    while True:
        yield from data


def endurance(count: int, parts: int = 5) -> pd.DataFrame:
    """One default stream through a repeated LinChirp at R = 4, reported in equal parts."""
    pairs, rows = cycle(Experiment("LinChirp").measurements()), []
    worst = [0.0]
    stream = Stream(LOT(256), on_window=lambda report: worst.append(max(worst.pop(), report.kkt)))
    for part in range(1, parts + 1):
        worst[0] = 0.0
        median = 1e3 * np.median(push_times(stream, islice(pairs, count // parts)))
        rows.append(
            (part * count // parts, median, psutil.Process().memory_info().rss / 1e6, *worst)
        )
    return pd.DataFrame(rows, columns=["pushes", "push (ms)", "process (MB)", "worst kkt"])


def first_calls(repeats: int) -> pd.DataFrame:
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
                "first (s)": timed(call),
                "later (s)": min(timed(call) for _ in range(repeats)),
            }
    return pd.DataFrame(rows).T
