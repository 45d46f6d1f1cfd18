"""`solve`: check a user's problem, and hand it to one of the methods."""

from typing import Any

from numpy.typing import ArrayLike

from .._checks import choice, flag
from .._kernels.interrupts import interruptible
from .arguments import checked_start, checked_weights, checked_y, matrix_of
from .many import solve_many
from .safeguards import METHODS, solve_safely
from .solution import Solution, warn_if_short


def solve(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    x0: ArrayLike | None = None,
    positive: bool = False,
    method: str = "homotopy",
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

    Returns
    -------
    Solution
        If `converged` is False, a `ConvergenceWarning` was given. No argument is modified.

    See Also
    --------
    Solver : for a problem that changes between solves.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> ss.solve(np.eye(3), [3, 0.5, -2], weights=1).x.round(9)  # a soft threshold
    array([ 2.,  0., -1.])
    """
    choice("method", method, METHODS)
    solution = interruptible(_solve, A, y, weights, x0, flag("positive", positive), method)
    warn_if_short(method, solution)
    return solution


def _solve(A: Any, y: Any, weights: Any, x0: Any, positive: bool, method: str) -> Solution:
    matrix = matrix_of(A)
    m, n = matrix.shape
    y = checked_y(y, m, many=True)
    signals = y.shape[1] if y.ndim == 2 else None
    weights, start = checked_weights(weights, n, signals), checked_start(x0, n, signals)
    if signals is None:
        return solve_safely(matrix, y, weights, start, positive, method)
    return solve_many(matrix, y, weights, start, positive, method)
