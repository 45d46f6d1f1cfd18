"""`solve`: check a user's problem, and hand each of its signals to one of the methods."""

import copy
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MEMORY_LIMIT, Array, choice, flag, worker_number
from .._kernels.interrupts import interruptible
from .._threads import one_thread
from .arguments import as_matrix, checked_problem
from .arrays import NARROW, SMALL, resume_each, solve_array
from .matrices.gram import Gram, gram_of, inner_products, is_tall
from .matrices.matrix import RANGE, UserMatrix
from .safeguards import METHODS, solve_safely
from .solution import Solution, warn_if_short, with_work

_COLUMNS_PER_SIGNAL = 32  # with fewer signals, the Gram matrix takes longer than it saves
_WHOLE = 2  # nor is it formed if it is more than so many times A and x together
_ONE_WORKING_SET = 512  # columns; among so few, choosing a working set costs more than it saves
_BATCHES, _MOST_SIGNALS = 16, 512  # the threads' tasks; more, if each would have more signals
_FEWEST_ENTRIES = 2**20  # of A, times a task's signals: less would be mostly Python's calls


def solve(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    x0: ArrayLike | None = None,
    positive: bool = False,
    method: str = "homotopy",
    *,
    workers: int = 1,
) -> Solution:
    """Minimise ``sum(weights * |x|) + 0.5 * ||A x - y||^2``: equation 22 of the paper.

    Parameters
    ----------
    A : array, SciPy sparse matrix or linear operator, shape (m, n)
        A SciPy or PyLops operator is only applied, unless it is small or has no true adjoint.
    y : array, shape (m,), or (m, k) for k signals
        Each column is solved by itself, and x then has shape (n, k).
    weights : float, or array of shape (n,), or (n, k) for k signals
        The diagonal of the paper's W. Zero leaves a coefficient unpenalised, and infinity
        holds it at zero.
    x0 : array, shape (n,), or (n, k) for k signals; optional
        A warm start. Any vector will do; one near the solution takes few steps.
    positive : bool
        Whether to add the constraint ``x >= 0``.
    method : {"homotopy", "sparsa", "yall1"}
        The homotopy is exact. The other two are the paper's baselines, at its tolerance of 1e-4.
    workers : int
        The threads among which many signals are shared; -1 is all cores. An operator takes one.

    Returns
    -------
    Solution
        If `converged` is False, a `ConvergenceWarning` was given. No argument is modified.

    See Also
    --------
    Solver : for a problem that changes between solves.
    solve_path : for all multiples of the weights.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> ss.solve(np.eye(3), [3, 0.5, -2], weights=1).x.round(9)  # a soft threshold
    array([ 2.,  0., -1.])
    """
    choice("method", method, METHODS)
    options, threads = (flag("positive", positive), method), worker_number(workers)
    problem = interruptible(checked_problem, A, y, weights, x0, True)
    if problem[1].ndim == 1:
        solution = interruptible(_solve_one, *problem, *options)
    else:
        solution = interruptible(_solve_many, *problem, *options, threads)
    warn_if_short(method, solution)
    return solution


def _solve_one(
    A: Array | UserMatrix, y: Array, weights: Array, x: Array, positive: bool, method: str
) -> Solution:
    if method != "homotopy" or not isinstance(A, np.ndarray):
        return solve_safely(as_matrix(A), y, weights, x, positive, method)
    if (quick := solve_array(A, y, weights, x, positive)).converged:
        return quick
    return with_work(solve_safely(as_matrix(A), y, weights, x, positive), quick)


def _solve_many(
    A: Array | UserMatrix, y: Array, weights: Array, x0: Array, positive: bool, method: str,
    threads: int,
) -> Solution:  # fmt: skip
    """y has a column for each signal. The weights and the start have too, or else one axis."""
    matrix, (m, n), count = as_matrix(A), A.shape, y.shape[1]
    X, work = np.empty((count, n)), np.full((count, 3), (0, 0, np.inf))
    converged, gram = np.ones(count, bool), _shared_gram(A, count) if method == "homotopy" else None
    is_small = isinstance(A, np.ndarray) and A.size <= SMALL and not gram

    def solve_batch(batch: slice) -> None:
        Y, W = y.T[batch], np.array(weights.T[batch] if weights.ndim == 2 else [weights], order="C")
        X[batch] = x0.T[batch] if x0.ndim == 2 else x0
        if gram:
            resume_each(gram.for_a_thread(), _summaries(A, Y), W, X[batch], positive, work[batch])
        own = A if is_small else matrix if matrix.has_costly_columns else copy.copy(matrix)
        for k in np.flatnonzero(work[batch, 2] == np.inf):
            j = batch.start + k
            one = _solve_one(own, Y[k], W[k % len(W)], X[j], positive, method)
            X[j], converged[j] = one.x, one.converged
            work[j] = work[j, 0] + one.steps, work[j, 1] + one.products, one.kkt

    size = min(max(count // _BATCHES, _FEWEST_ENTRIES // (m * n + 1), 1), _MOST_SIGNALS)
    batches = [slice(first, first + size) for first in range(0, count, size)]
    if threads == 1 or matrix.has_costly_columns:  # an operator may have one buffer for all calls
        list(map(solve_batch, batches))
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            with one_thread():
                list(pool.map(solve_batch, batches))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    steps, products, kkt = work.T
    worst = float(kkt.max(initial=0.0))
    return Solution(X.T, int(steps.sum()), bool(converged.all()), worst, float(products.sum()))


def _shared_gram(A: Array | UserMatrix, count: int) -> Gram | None:
    """That of an array, if it pays for so many signals."""
    m, n = A.shape
    pays = n <= _COLUMNS_PER_SIGNAL * count or (is_tall(m, n) and n <= NARROW)
    fits = n <= _WHOLE * (m + count) and 16 * n * n <= MEMORY_LIMIT  # twice, while it is formed
    if not (isinstance(A, np.ndarray) and pays and fits):
        return None
    return gram_of(A, np.zeros(m), keeps_all=n <= _ONE_WORKING_SET)


@np.errstate(over="ignore", invalid="ignore")
def _summaries(A: Any, Y: Array) -> Array:
    """For each row y: A^T y and then ||y||, which is 0 only if y is."""
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", Y, Y)), Y.any(axis=1) / RANGE)
    return np.column_stack([*inner_products(A, Y.T), lengths])
