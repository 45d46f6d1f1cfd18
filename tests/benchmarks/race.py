"""Our estimators against other libraries, on the same problems."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import product
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from filterpy.kalman import FixedLagSmoother, KalmanFilter
from sparsestream.experiments.trials.experiment import Experiment
from sparsestream.experiments.trials.sensing import ser_db
from sparsestream.experiments.trials.signals import demo_signal, shift_matrix

from sparsestream import Dynamics, KalmanSmoother, solve
from sparsestream._checks import Array, Indices
from sparsestream.streams.channel import Channel
from sparsestream.streams.estimator import push_all

from . import peers
from .clock import in_turns, pushes, timed
from .dense import dense

RECIPES = {"default": "auto", '"authors"': "authors"}  # by their titles


def window_problems(
    experiment: Experiment, recipe: str, blocks: Iterable[int]
) -> list[peers.Problem]:
    """The dense problems, with their warm starts, that the pushes of some blocks solve first."""
    data, wanted, problems = experiment.measurements(), set(blocks), {}

    minimise = Channel.minimise

    def capture(channel: Channel, weights: Array, *rest: Any) -> None:
        block, window = channel.block, channel.window
        if block in wanted and block not in problems:
            given = dense(window), window.y, weights, window.x.copy()
            problems[block] = peers.Problem(*given, new_rows=data.count)
        minimise(channel, weights, *rest)

    with mock.patch.object(Channel, "minimise", capture):
        push_all(experiment.stream(recipe, data), data)
    return list(problems.values())


def _race(
    ours: Callable[[], Array], problems: list[peers.Problem], repeats: int, new: int
) -> dict[str, float]:
    """Mean milliseconds for a problem. A peer's mean is over those that it solves accurately."""
    names = peers.PEERS if new else peers.LIBRARIES
    jobs = {name: peers.prepared(name, problems, new) for name in names}
    runs = {name: partial(peers.seconds, name, solved) for name, solved in jobs.items()}
    times = in_turns({"sparsestream": ours, **runs}, repeats)
    row = {name: float(values.mean()) for name, values in times.items()}
    row["speed-up"] = np.nanmin([row[name] for name in peers.LIBRARIES]) / row["sparsestream"]
    if new:
        row["on streaming"] = (
            np.nanmin([row[name] for name in peers.STREAMING]) / row["sparsestream"]
        )
    row["peer misses"] = sum(len(problems) - len(solved) for solved in jobs.values())
    return row


def windows(signals: Iterable[str], count: int, repeats: int) -> pd.DataFrame:
    """Our whole push against the peers' solves, on `count` evenly spaced windows at R = 4."""
    rows, blocks = {}, np.linspace(8, 124, count).astype(int)
    for (title, recipe), signal in product(RECIPES.items(), signals):
        experiment = Experiment(signal, R=4)
        data = experiment.measurements()
        run = pushes(partial(experiment.stream, recipe, data), list(data))
        problems = window_problems(experiment, recipe, blocks)
        print(f"Racing on {signal}, {title} recipe", flush=True)
        rows[title, signal] = _race(partial(_picked, run, blocks), problems, repeats, 256)
    return pd.DataFrame(rows).T.rename_axis(["recipe", "signal"])


def _picked(run: Callable[[], Array], blocks: Indices) -> Array:
    return run()[blocks]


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
        times = _race(lambda call=call: np.array([timed(call)]), [problem], repeats, 0)  # type: ignore[misc]
        rows[f"{m} x {n}"] = {**times, "support": support}
    return pd.DataFrame(rows).T


def kalman(repeats: int) -> pd.DataFrame:
    """`KalmanSmoother` against filterpy on HeaviSine at N = 256 and R = 4, at lags 0 and 2."""
    data = Experiment("HeaviSine", R=4, length=32 * 256).measurements()
    pairs, first, F = list(data), demo_signal("HeaviSine", 256), shift_matrix(256)
    dynamics, estimates = Dynamics(F, 0.5, first), {}

    def theirs(window: int) -> Array:
        model = KalmanFilter(256, 64) if window == 1 else FixedLagSmoother(256, 64, window)
        model.F, model.x, model.R = F.toarray(), first.copy(), np.eye(64)
        model.P, model.Q, filtered = np.zeros((256, 256)), np.eye(256) / 0.5, []

        def step(phi: Array, y: Array) -> None:
            model.H = phi
            if window > 1:
                model.smooth(y)
            else:
                model.predict()
                model.update(y)
            filtered.append(model.x)

        times = np.array([timed(partial(step, phi, y)) for phi, y in pairs])
        estimates[window] = np.array(filtered if window == 1 else model.xSmooth)
        return times

    rows = {}
    for window in (1, 3):
        make = partial(KalmanSmoother, dynamics, window)
        times = in_turns({"ours": pushes(make, pairs), "theirs": partial(theirs, window)}, repeats)
        rows[f"window={window}"] = {
            "ours (ms)": np.median(times["ours"]),
            "filterpy (ms)": np.median(times["theirs"]),
            "our SER (dB)": ser_db(data.blocks.ravel(), push_all(make(), pairs)),
            "filterpy's SER (dB)": ser_db(data.blocks, estimates[window]),
        }
    return pd.DataFrame(rows).T
