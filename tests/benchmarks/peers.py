"""Other lasso solvers, each at its best."""

import ctypes
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import celer
import numpy as np
import scipy.sparse
import skglm
import spams
from numba.extending import get_cython_function_address
from sklearn import linear_model
from sklearn.linear_model._cd_fast import enet_coordinate_descent_gram

from sparsestream._checks import Array

from .clock import timed

ACCURACY = 1e-6  # the optimality violation to reach, as a fraction of the largest weight
_TOLERANCES = 10.0 ** np.arange(-4, -13.1, -1)
_SWEEPS = 5000
_PATIENCE = 0.3  # seconds for one solve; a peer that needs more is far from the fastest


@dataclass(eq=False)
class Problem:
    """A weighted lasso and its warm start. A is dense or CSC, by columns as the peers like it."""

    A: Any
    y: Array
    weights: Array
    start: Array
    new_rows: int = 0  # of a window: its last ones, which the push brought

    @cached_property
    def sparse(self) -> "Problem":
        """The same problem without the entries that are zero, or zero but for rounding."""
        kept = np.where(np.abs(self.A) > 1e-15 * np.abs(self.A).max(), self.A, 0.0)
        return replace(self, A=scipy.sparse.csc_matrix(kept))

    @cached_property
    def scaled(self) -> Any:
        """The matrix of the same problem with all weights equal to the largest."""
        A = self.A @ scipy.sparse.diags(self.weights.max() / self.weights)
        return A.tocsc() if scipy.sparse.issparse(A) else np.asfortranarray(A)

    def violation(self, x: Array) -> float:
        c, w = self.A.T @ (self.y - self.A @ x), self.weights
        return float(np.where(x == 0, np.abs(c) - w, np.abs(c - w * np.sign(x))).max() / w.max())


# A peer prepares all that it can, and returns the call to be timed. All divide the loss by m.
Peer = Callable[[Problem, float], Callable[[], Array]]


def by_skglm(p: Problem, tol: float, first: int = 0) -> Callable[[], Array]:
    """`first` is the size of its first working set, unless that is a fifth of the rows."""
    alpha = p.weights.max() / len(p.y)
    solver = skglm.solvers.AndersonCD(
        tol=tol * alpha,
        fit_intercept=False,
        max_iter=40,
        max_epochs=1000,
        p0=first or max(10, len(p.y) // 5),
    )
    loss, penalty = (
        skglm.datafits.Quadratic(),
        skglm.penalties.WeightedL1(alpha, p.weights / p.weights.max()),
    )
    x, fit = p.start.copy(), p.A @ p.start
    return lambda: solver.solve(p.A, p.y, loss, penalty, x, fit)[0]


def _celer(p: Problem, tol: float) -> Callable[[], Array]:
    top = p.weights.max()
    options = {"alphas": [top / len(p.y)], "weights": p.weights / top, "coef_init": p.start.copy()}
    return lambda: celer.celer_path(
        p.A, p.y, "lasso", tol=tol, max_iter=40, max_epochs=1000, **options
    )[1][:, 0]


def _coordinate_descent(p: Problem, tol: float) -> Callable[[], Array]:
    A, ratio, alpha = p.scaled, p.weights / p.weights.max(), p.weights.max() / len(p.y)
    model = linear_model.Lasso(
        alpha, fit_intercept=False, tol=tol, max_iter=_SWEEPS, warm_start=True, copy_X=False
    )
    model.coef_ = p.start * ratio
    return lambda: model.fit(A, p.y, check_input=False).coef_ / ratio


def _spams(p: Problem, tol: float) -> Callable[[], Array]:
    """On scaled columns, as `spams.lassoWeighted` is up to three times slower."""
    A, y, top = p.scaled, np.asfortranarray(p.y[:, None]), p.weights.max()
    return lambda: spams.lasso(y, D=A, lambda1=top, numThreads=1).toarray()[:, 0] * top / p.weights


def _gram_update(corner: Array, rows: Array) -> Callable[[], None]:
    """A call that adds rows^T rows to a corner of a matrix, by one dgemm and in place.

    That is 1.3 to 1.5 times as fast as NumPy, or as SciPy's wrapper, which both copy.
    """
    address = get_cython_function_address("scipy.linalg.cython_blas", "dgemm")
    dgemm = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)(address)
    sizes = *rows.shape, corner.strides[0] // corner.itemsize
    m, n, stride = (ctypes.byref(ctypes.c_int(size)) for size in sizes)
    one, A, C = ctypes.byref(ctypes.c_double(1)), rows.ctypes, corner.ctypes
    return partial(dgemm, b"N", b"T", n, n, m, one, A, n, A, n, one, C, stride)


def _kept_gram(p: Problem) -> Callable[[], tuple[Array, Array]]:
    """A streaming rival's A^T A and A^T y, on columns that are scaled by the weights.

    It has those of the older rows and of any model for nothing, and the scaling too, as the other
    peers do. The call adds the newest measurements, whose matrix is ready.
    """
    A, old = p.scaled, len(p.y) - p.new_rows
    gram, correlation = A[:old].T @ A[:old], A[:old].T @ p.y[:old]
    first = np.flatnonzero(A[old:].any(axis=0))[0]
    new = np.ascontiguousarray(A[old:, first:])
    add_new_rows = _gram_update(gram[first:, first:], new)

    def call() -> tuple[Array, Array]:
        add_new_rows()
        correlation[first:] += new.T @ p.y[old:]
        return gram, correlation

    return call


def _streaming_spams(p: Problem, tol: float) -> Callable[[], Array]:
    update, y, top = _kept_gram(p), np.asfortranarray(p.y[:, None]), p.weights.max()

    def call() -> Array:
        gram, correlation = update()
        x = spams.lasso(y, Q=gram.T, q=correlation[:, None], lambda1=top, numThreads=1)
        return x.toarray()[:, 0] * top / p.weights

    return call


def _streaming_descent(p: Problem, tol: float, screening: bool = False) -> Callable[[], Array]:
    """scikit-learn's kernel itself, without the wrapper that `enet_path` puts round it."""
    update, top = _kept_gram(p), p.weights.max()
    x, rng = p.start * p.weights / top, np.random.RandomState(0)

    def call() -> Array:
        settings = _SWEEPS, tol, rng, False, False, screening  # in order, and of either sign
        enet_coordinate_descent_gram(x, top, 0.0, *update(), p.y, *settings)
        return x * top / p.weights

    return call


def _lars(p: Problem, tol: float) -> Callable[[], Array]:
    # Its stopping rule has an absolute tolerance, so give it a problem whose alpha is 1000.
    A, ratio = p.scaled.copy("F"), p.weights / p.weights.max()
    scale = 1000 * len(p.y) / p.weights.max()
    model = linear_model.LassoLars(
        1000, fit_intercept=False, fit_path=False, max_iter=100_000, copy_X=False, precompute=False
    )
    return lambda: model.fit(A, scale * p.y).coef_.ravel() / ratio / scale


def _on_sparse(peer: Peer) -> Peer:
    return lambda problem, tol: peer(problem.sparse, tol)


LIBRARIES: dict[str, Peer] = {
    "skglm": by_skglm,
    "celer": _celer,
    "Lasso": _coordinate_descent,
    "LassoLars": _lars,
    "spams.lasso": _spams,
    "skglm, CSC": _on_sparse(by_skglm),
    "celer, CSC": _on_sparse(_celer),
    "Lasso, CSC": _on_sparse(_coordinate_descent),
}
STREAMING: dict[str, Peer] = {
    "kept Gram, SPAMS": _streaming_spams,
    "kept Gram, descent": _streaming_descent,
    "kept Gram, screened": partial(_streaming_descent, screening=True),
}
PEERS = LIBRARIES | STREAMING
_PATHS = ("LassoLars", "spams.lasso", "kept Gram, SPAMS")  # they take no tolerance and no start


def loosest_tolerance(name: str, problem: Problem) -> float | None:
    """The loosest tolerance at which a peer reaches `ACCURACY`; None if it does not in time."""

    def accurate(tolerance: float) -> bool:
        with warnings.catch_warnings(action="ignore"):
            return problem.violation(PEERS[name](problem, tolerance)()) <= ACCURACY

    if name in _PATHS:
        return 0.0 if accurate(0) else None
    accurate(1e3)  # compile it
    for tolerance in _TOLERANCES.tolist():
        started = time.perf_counter()
        if accurate(tolerance):
            while tolerance < 0.1 and accurate(tolerance * 10**0.5):
                tolerance *= 10**0.5
            return tolerance
        if time.perf_counter() - started > _PATIENCE * max(1, problem.A.size / 1e6):
            break
    return None


Job = tuple[Problem, float]  # and the tolerance for it


def prepared(name: str, problems: list[Problem], new: int) -> list[Job]:
    """The problems that a peer can solve, from whichever start is fastest on a few of them.

    It may start as we do, or with the last `new` coefficients at zero, or with all at zero.
    """

    def jobs(chosen: list[Problem], zeros: int) -> list[Job]:
        starts = [p.start * (np.arange(len(p.start), 0, -1) > zeros) for p in chosen]
        chosen = [replace(p, start=start) for p, start in zip(chosen, starts, strict=True)]
        return [(p, tol) for p in chosen if (tol := loosest_tolerance(name, p)) is not None]

    few, choices = problems[2::4], [0, new, len(problems[0].start)] if new else [0]
    if name in _PATHS or not few:
        return jobs(problems, 0)
    trials = {zeros: jobs(few, zeros) for zeros in choices}
    times = {zeros: np.minimum(seconds(name, t), seconds(name, t)) for zeros, t in trials.items()}
    return jobs(problems, min(choices, key=lambda zeros: (-len(trials[zeros]), times[zeros].sum())))


def seconds(name: str, jobs: list[Job]) -> Array:
    """The time of each solve, without its preparation."""
    with warnings.catch_warnings(action="ignore"):
        return np.array([timed(PEERS[name](*job)) for job in jobs] or [np.nan])
