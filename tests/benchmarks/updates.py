"""`Solver` on wide arrays and on operators, against the best rival for each kind of work."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice, product
from typing import Any

import daqp
import numpy as np
import pandas as pd

from sparsestream import Solver
from sparsestream._checks import Array

from .clock import in_turns, timed
from .operators import convolution, partial_dct, partial_hadamard
from .peers import ACCURACY, Problem

Shape = tuple[int, int, int]  # rows, columns and spikes
Change = tuple[Array, Array]  # the whole A and y after it

NOISE = 0.01
WEIGHT = 3.0  # deviations of a^T noise
_WEIGHT_IF_WIDE = 4.0  # or hundreds of an operator's columns would enter by chance
_DRIFT = 0.003  # of each spike's size, in one update
_TIGHTEST = 1e-9  # of the weight. FISTA need not follow us below this
WORK = ("y drifts", "fresh noise", "a row added and one removed")


def spikes(n: int, count: int, rng: np.random.Generator) -> Array:
    x = np.zeros(n)
    x[rng.choice(n, count, replace=False)] = rng.standard_normal(count)
    return x


def violation(A: Any, y: Array, weight: float, x: Array) -> float:
    """As a fraction of the weight."""
    return Problem(A, y, np.full(len(x), weight), x).violation(x)


def drifting(A: Any, x: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Each y of spikes whose sizes wander, under one draw of the noise."""
    noise = NOISE * rng.standard_normal(A.shape[0])
    while True:
        yield A @ x + noise
        x = x * (1 + _DRIFT * rng.standard_normal(len(x)))


def _changes(work: str, shape: Shape, count: int) -> list[Change]:
    """The first problem, and so many more. A new row comes last, and the first one goes."""
    (m, n, size), rng = shape, np.random.default_rng(0)
    rows, x = rng.standard_normal((m + count, n)) / np.sqrt(m), spikes(n, size, rng)
    A, noise = rows[:m], NOISE * rng.standard_normal((count + 1, m + count))
    if work == "y drifts":
        return [(A, y) for y in islice(drifting(A, x, rng), count + 1)]
    if work == "fresh noise":
        return [(A, A @ x + own[:m]) for own in noise]
    y = rows @ x + noise[0]
    return [(rows[t : t + m], y[t : t + m]) for t in range(count + 1)]


def _ours(changes: list[Change], weight: float, moves_rows: bool) -> Callable[[int], Array]:
    solver = Solver(*changes[0], weight)
    solver.solve()

    def update(t: int) -> Array:
        A, y = changes[t]
        if moves_rows:
            solver.remove_rows([0])
            solver.add_rows(A[-1:], y[-1:])
        else:
            solver.update(y)
        return solver.solve().x

    return update


def _daqp(changes: list[Change], weight: float, moves_rows: bool) -> Callable[[int], Array]:
    """The dual: the least ||r - y|| with |A^T r| <= w. Its multipliers are x.

    A new row takes the place of the one that goes, so that the workspace keeps its size.
    """
    (A, y), model = changes[0], daqp.Model()
    constraints, cost, bounds = A.T.copy(), -y, np.full(A.shape[1], weight)
    model.setup(np.eye(len(y)), cost, constraints, bounds, -bounds)
    model.solve()

    def update(t: int) -> Array:
        A, y = changes[t]
        if moves_rows:
            place = (t - 1) % len(y)
            constraints[:, place], cost[place] = A[-1], -y[-1]
            model.update(f=cost, A=constraints)
        else:
            model.update(f=-y)
        return model.solve()[3]["lam"]

    return update


def against_daqp(shapes: Iterable[Shape], count: int, repeats: int) -> pd.DataFrame:
    """The mean time of `count` updates of a Gaussian matrix's problem, after a first solve."""
    rows, weight = {}, WEIGHT * NOISE
    for work, shape in product(WORK, shapes):
        changes, moves_rows = _changes(work, shape, count), work == WORK[2]
        starts = [partial(start, changes, weight, moves_rows) for start in (_ours, _daqp)]
        runs = {start.func.__name__: partial(_update_times, start, count) for start in starts}
        times = [own.mean() for own in in_turns(runs, repeats).values()]
        answers = [list(map(start(), range(1, count + 1))) for start in starts]
        worst = [_worst(changes[1:], weight, own) for own in answers]
        rows[work, size_of(shape)] = _row(np.count_nonzero(answers[0]) / count, times, worst)
    return pd.DataFrame(rows).T


def _update_times(start: Callable[[], Callable[[int], Array]], count: int) -> Array:
    update = start()
    return np.array([timed(partial(update, t)) for t in range(1, count + 1)])


def _worst(problems: list[Change], weight: float, answers: Iterable[Array]) -> float:
    return max(violation(A, y, weight, x) for (A, y), x in zip(problems, answers, strict=True))


def size_of(shape: Shape) -> str:
    return f"{shape[0]} x {shape[1]}, {shape[2]} spikes"


def _row(support: float, times: Iterable[float], worst: Iterable[float]) -> dict[str, float]:
    """Ours comes first in both pairs, and then the rival's."""
    (ours, theirs), (our_worst, their_worst) = times, worst
    return {
        "support": support,
        "ours (ms)": ours,
        "rival (ms)": theirs,
        "speed-up": theirs / ours,
        "our violation": our_worst,
        "rival's violation": their_worst,
    }


def fista(A: Any, y: Array, weight: float, x: Array, lipschitz: float) -> Iterator[Array]:
    """Its iterates (Beck and Teboulle, 2009), with restarts (O'Donoghue and Candes, 2015)."""
    point, momentum = x, 1.0
    while True:
        moved = point - A.rmatvec(A.matvec(point) - y) / lipschitz
        new = moved - np.clip(moved, -weight / lipschitz, weight / lipschitz)
        step = new - x
        before = 1.0 if (point - new) @ step > 0 else momentum
        momentum = (1 + np.sqrt(1 + 4 * before**2)) / 2
        point, x = new + (before - 1) / momentum * step, new
        yield x


def _operators(n: int, rng: np.random.Generator) -> dict[str, tuple[Any, float, float]]:
    """Each with the length of a column, and the largest eigenvalue of A^T A."""
    decay = np.exp(-np.arange(20) / 4)
    return {
        "partial DCT": (partial_dct(n // 4, n, rng), 0.5, 1.0),
        "partial Hadamard": (partial_hadamard(n // 4, n, rng), 0.5, 1.0),
        "convolution": (convolution(decay, n), float(np.linalg.norm(decay)), decay.sum() ** 2),
    }


def against_fista(n: int, sizes: Iterable[int], count: int) -> pd.DataFrame:
    """The mean of `count` updates as y drifts. FISTA is told in advance when it may stop."""
    rows, rng = {}, np.random.default_rng(0)
    for (name, (A, length, lipschitz)), size in product(_operators(n, rng).items(), sizes):
        weight, ys = _WEIGHT_IF_WIDE * NOISE * length, drifting(A, spikes(n, size, rng), rng)
        solver, records = Solver(A, next(ys), weight), []
        set_up, x = timed(solver.solve), solver.solve().x
        for y in islice(ys, count):
            iterates = partial(fista, A, y, weight, x, lipschitz)
            check = partial(violation, A, y, weight)
            solver.update(y)
            ours, x = timed(solver.solve), solver.solve().x
            same = _until(iterates, check, max(check(x), _TIGHTEST))
            loose = _until(iterates, check, ACCURACY)
            records.append((1e3 * ours, check(x), *same, loose[0]))
        times, worst = np.mean(records, axis=0), np.max(records, axis=0)
        row = _row(int(np.count_nonzero(x)), times[[0, 2]], worst[[1, 3]])
        extra = {f"speed-up at {ACCURACY:g}": times[4] / times[0], "first solve (ms)": 1e3 * set_up}
        rows[name, f"{size} spikes"] = row | extra
    return pd.DataFrame(rows).T


def _until(
    iterates: Callable[[], Iterator[Array]], check: Callable[[Array], float], aim: float
) -> tuple[float, float]:
    """The milliseconds to the first iterate that reaches an aim, and its violation."""
    count, reached = next((k, own) for k, own in enumerate(map(check, iterates())) if own <= aim)
    return 1e3 * timed(lambda: next(islice(iterates(), count, None))), reached
