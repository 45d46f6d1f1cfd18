"""The solver on tall, sparse and small problems and on the whole path, each against its rival."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import daqp
import numpy as np
import pandas as pd
import scipy.sparse
import spams
from scipy.linalg.blas import dgemm
from scipy.signal import lfilter
from sklearn.linear_model import lars_path
from sklearn.linear_model._cd_fast import enet_coordinate_descent_gram

from sparsestream import Solver, solve, solve_path
from sparsestream._checks import Array

from . import peers
from .clock import in_turns, timed
from .updates import NOISE, WEIGHT, Shape, size_of, spikes, violation

Run = Callable[[], tuple[float, Array]]  # gives its seconds, and its last x

COLUMNS = {"Gaussian": 0.0, "correlated": 0.9}  # the correlation of neighbouring columns
_TOLERANCES = 10.0 ** np.arange(-2, -16.1, -0.5)
_SWEEPS = 100_000
_UNUSED = np.random.RandomState(0)  # the descent goes through the columns in order


def regression(shape: Shape, columns: str, signals: int = 0) -> tuple[Array, Array, float]:
    """A, whose columns have about unit length; y, of some spikes under noise; and a weight."""
    (m, n, size), rng, rho = shape, np.random.default_rng(0), COLUMNS[columns]
    A = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal((m, n))) / np.sqrt(m)
    X = np.column_stack([spikes(n, size, rng) for _ in range(signals or 1)])
    Y = A @ X + NOISE * rng.standard_normal((m, signals or 1))
    return A, np.asfortranarray(Y) if signals else Y[:, 0].copy(), WEIGHT * NOISE


def whole(call: Callable[..., Array], *arguments: Any) -> tuple[float, Array]:
    """A `Run` of which everything counts."""
    found = []
    return timed(lambda: found.append(call(*arguments))), found[0]


def _race(ours: Run, rivals: dict[str, Run], check: Callable[[Array], float], repeats: int) -> Any:
    """A row of a table. The fastest rival stands in it."""
    runs = {"ours": ours, **rivals}
    answers = {name: run()[1] for name, run in runs.items()}
    turns = {name: lambda run=run: np.array([run()[0]]) for name, run in runs.items()}
    times = {name: own.item() for name, own in in_turns(turns, repeats).items()}
    best = min(rivals, key=lambda name: times[name])
    return {
        "support": np.count_nonzero(answers["ours"]),
        "ours (ms)": times["ours"],
        "rival": best,
        "rival (ms)": times[best],
        "speed-up": times[best] / times["ours"],
        "our violation": check(answers["ours"]),
        "rival's violation": check(answers[best]),
    }


def _descents(run: Callable[..., Any], check: Callable[[Array], float]) -> dict[str, Run]:
    """With and without screening, each at the loosest tolerance that reaches `ACCURACY`."""
    runs: dict[str, Run] = {}
    for name, screens in {"descent": False, "screened descent": True}.items():
        tries = (partial(run, tolerance, screens) for tolerance in _TOLERANCES)
        runs[name] = next(one for one in tries if check(one()[1]) <= peers.ACCURACY)
    return runs


def _descend(gram: Array, weight: float, x: Array, tolerance: float, screens: bool) -> None:
    """scikit-learn's kernel itself. `gram` is A^T A, A^T y and ||y||; it needs no more of y."""
    settings = _SWEEPS, tolerance, _UNUSED, False, False, screens
    enet_coordinate_descent_gram(x, weight, 0.0, *gram, *settings)


def _gram(A: Array, y: Array) -> Any:
    return A.T @ A, y @ A, np.array([np.linalg.norm(y)])


@dataclass
class Updates:
    """After a solve on the first m rows, each later row comes. If it `slides`, the oldest goes."""

    A: Array
    y: Array
    weight: float
    m: int
    slides: bool

    def ours(self) -> tuple[float, Array]:
        solver = Solver(self.A[: self.m], self.y[: self.m], self.weight)
        solver.solve()

        def update(t: int) -> Array:
            if self.slides:
                solver.remove_rows([0])
            solver.add_rows(self.A[t], self.y[t])
            return solver.solve().x

        return self._mean(update)

    def theirs(self, tolerance: float, screens: bool) -> tuple[float, Array]:
        """The Gram matrix takes both rows in place, in one call of the BLAS."""
        A, y, m = self.A, self.y, self.m
        x, gram = solve(A[:m], y[:m], self.weight).x, _gram(A[:m], y[:m])
        (entries, correlations, length), signs = gram, np.array([[1.0], [-1.0]])[: 1 + self.slides]

        def update(t: int) -> Array:
            chosen = slice(t, None, -m) if self.slides else slice(t, t + 1)
            rows, values = A[chosen][:2], y[chosen][:2]
            signed = signs * rows
            dgemm(1.0, signed.T, rows.T, 1.0, entries.T, trans_b=True, overwrite_c=True)
            np.add(correlations, values @ signed, out=correlations)
            length[0] = (length[0] ** 2 + signs[:, 0] @ values**2) ** 0.5
            _descend(gram, self.weight, x, tolerance, screens)
            return x

        return self._mean(update)

    def _mean(self, update: Callable[[int], Array]) -> tuple[float, Array]:
        seconds, x = whole(lambda: [update(t) for t in range(self.m, len(self.y))][-1])
        return seconds / (len(self.y) - self.m), x

    def check(self, x: Array) -> float:
        first = len(self.y) - self.m if self.slides else 0
        return violation(self.A[first:], self.y[first:], self.weight, x)


def rows(shapes: Iterable[Shape], count: int, repeats: int) -> pd.DataFrame:
    """The mean of `count` updates of a tall problem, against a kept Gram matrix and descent."""
    table = {}
    for work, (m, n, size), columns in product(["sliding", "growing"], shapes, COLUMNS):
        one = Updates(*regression((m + count, n, size), columns), m, work == "sliding")
        rivals = _descents(one.theirs, one.check)
        table[work, size_of((m, n, size)), columns] = _race(one.ours, rivals, one.check, repeats)
    return pd.DataFrame(table).T


def _tall(A: Array, y: Array, weights: Array, repeats: int) -> Any:
    """Several weights are solved in falling order. Forming the Gram matrix counts for both."""

    def ours() -> Array:
        if len(weights) == 1:
            return solve(A, y, weights[0]).x
        return solve_path(A, y, smallest=weights[-1]).at(weights)[:, -1]

    def theirs(tolerance: float, screens: bool) -> Array:
        gram, x = _gram(A, y), np.zeros(A.shape[1])
        for weight in weights:
            _descend(gram, weight, x, tolerance, screens)
        return x

    check = partial(violation, A, y, weights[-1])
    return _race(partial(whole, ours), _descents(partial(whole, theirs), check), check, repeats)


def tall(shapes: Iterable[Shape], repeats: int) -> pd.DataFrame:
    """A tall problem from scratch, at one weight and at 100."""
    table = {}
    for count, shape, columns in product([1, 100], shapes, COLUMNS):
        A, y, weight = regression(shape, columns)
        weights = np.geomspace(weight, np.abs(y @ A).max(), count)[::-1]
        table[f"{count} weights", size_of(shape), columns] = _tall(A, y, weights, repeats)
    return pd.DataFrame(table).T


def _path(A: Array, y: Array, end: float, repeats: int) -> Any:
    (m, n), by_columns, column = A.shape, np.asfortranarray(A), np.asfortranarray(y[:, None])
    knots = len(solve_path(A, y, smallest=end).knots)
    lasso = partial(spams.lasso, column, return_reg_path=True, max_length_path=knots + 1)
    lasso = partial(lasso, lambda1=end, numThreads=1)
    # It stops within an absolute distance of alpha_min, so give it a problem in which that is 1000.
    scale = 1000 * m / end
    lars = partial(lars_path, by_columns, scale * y, method="lasso", max_iter=knots + 1)
    calls: dict[str, Callable[[], Array]] = {
        "lars_path": lambda: lars(alpha_min=1000)[2][:, -1] / scale,
        "SPAMS": lambda: lasso(D=by_columns)[0].toarray()[:, 0],
    }
    if n <= 5 * m:
        calls["lars_path, Gram"] = lambda: lars(alpha_min=1000, Gram=A.T @ A)[2][:, -1] / scale
        calls["SPAMS, Gram"] = lambda: lasso(Q=(A.T @ A).T, q=(y @ A)[:, None])[0].toarray()[:, 0]
    ours = partial(whole, lambda: solve_path(A, y, smallest=end).solution.x)
    rivals: dict[str, Run] = {name: partial(whole, call) for name, call in calls.items()}
    return {"knots": knots} | _race(ours, rivals, partial(violation, A, y, end), repeats)


def paths(shapes: Iterable[Shape], repeats: int) -> pd.DataFrame:
    """Every knot, down to a tenth of the usual weight."""
    table = {}
    for shape, columns in product(shapes, COLUMNS):
        A, y, weight = regression(shape, columns)
        table[size_of(shape), columns] = _path(A, y, weight / 10, repeats)
    return pd.DataFrame(table).T


def sparse_matrix(m: int, n: int, columns: str) -> Any:
    """About 20 entries in a column. As in text, a column's count may fall with its rank instead."""
    rng, ranks = np.random.default_rng(0), np.arange(n) + 10.0
    counts = 20 * n / ranks / np.sum(1 / ranks) if columns == "text-like" else np.full(n, 20)
    column = np.repeat(np.arange(n), np.ceil(counts).astype(int))
    row, values = rng.integers(m, size=len(column)), rng.standard_normal(len(column))
    A = scipy.sparse.csc_array(
        (np.abs(values) if columns == "text-like" else values, (row, column)), (m, n)
    )
    if columns == "correlated":  # each is the sum of four neighbours
        A = A @ scipy.sparse.diags_array(np.ones(4), offsets=range(4), shape=(n, n))
    A = scipy.sparse.csc_matrix(A).sorted_indices()
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A


def _sparse(A: Any, support: int, repeats: int) -> Any:
    rng, n = np.random.default_rng(0), A.shape[1]
    y = A @ spikes(n, support, rng) + 0.1 * rng.standard_normal(A.shape[0])
    weight = np.abs(y @ A).max()
    for step in (0.5, 0.85, 0.97):
        while len(solve(A, y, step * weight).support) <= support:
            weight *= step
    problem = peers.Problem(A, y, np.full(n, weight), np.zeros(n))
    rivals: dict[str, Run] = {}
    for first in {100, support}:  # the size of its first working set
        run = partial(_skglm, problem, first)
        tries = (partial(run, one) for one in _TOLERANCES if one <= 10 * peers.ACCURACY)
        reaches = (one for one in tries if problem.violation(one()[1]) <= peers.ACCURACY)
        rivals[f"skglm, p0={first}"] = next(reaches)
    return _race(partial(whole, lambda: solve(A, y, weight).x), rivals, problem.violation, repeats)


def _skglm(problem: peers.Problem, first: int, tolerance: float) -> tuple[float, Array]:
    return whole(peers.by_skglm(problem, tolerance, first))


def sparse(shapes: Iterable[Shape], repeats: int) -> pd.DataFrame:
    """A sparse matrix from scratch, at the weight that gives a support of the given size."""
    kinds = product(shapes, ["uniform", "text-like", "correlated"])
    table = {
        (f"{m} x {n}", size, columns): _sparse(sparse_matrix(m, n, columns), size, repeats)
        for (m, n, size), columns in kinds
    }
    return pd.DataFrame(table).T


def _small(A: Array, y: Array, weight: float, repeats: int) -> Any:
    """DAQP solves the dual, as in `updates`. Its arguments are ready."""
    bounds, inequalities = np.full(A.shape[1], weight), np.zeros(A.shape[1], np.intc)
    dual = np.eye(len(y)), -y, A.T.copy(), bounds, -bounds, inequalities
    rivals: dict[str, Run] = {"DAQP": partial(whole, lambda: daqp.solve(*dual)[3]["lam"])}
    ours = partial(whole, lambda: solve(A, y, weight).x)
    return _race(ours, rivals, partial(violation, A, y, weight), repeats)


def small(shapes: Iterable[Shape], repeats: int) -> pd.DataFrame:
    """A small wide problem from scratch."""
    kinds = product(shapes, COLUMNS)
    table = {(size_of(one), kind): _small(*regression(one, kind), repeats) for one, kind in kinds}
    return pd.DataFrame(table).T


def _many(A: Array, Y: Array, weight: float, threads: int, repeats: int) -> Any:
    by_columns = np.asfortranarray(A)
    lasso = partial(spams.lasso, Y, lambda1=weight, numThreads=threads)
    calls: dict[str, Callable[[], Any]] = {
        "SPAMS": lambda: lasso(D=by_columns),
        "SPAMS, Gram": lambda: lasso(Q=(A.T @ A).T, q=(Y.T @ A).T),
    }

    def run(call: Callable[[], Any]) -> tuple[float, Array]:
        seconds, X = whole(call)
        return seconds / Y.shape[1], scipy.sparse.csc_array(X[:, -1:]).toarray()[:, 0]

    ours = partial(run, lambda: solve(A, Y, weight, workers=threads).x)
    rivals: dict[str, Run] = {name: partial(run, call) for name, call in calls.items()}
    return _race(ours, rivals, partial(violation, A, Y[:, -1], weight), repeats)


def many(shapes: Iterable[Shape], count: int, repeats: int) -> pd.DataFrame:
    """The time for each of `count` signals, on one thread and on two. The last one is checked."""
    table = {
        (threads, size_of(shape), kind): _many(*regression(shape, kind, count), threads, repeats)
        for threads, shape, kind in product([1, 2], shapes, COLUMNS)
    }
    return pd.DataFrame(table).T
