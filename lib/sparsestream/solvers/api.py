"""`solve`: check a user's problem, and hand it to one of the methods."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._checks import (
    Array,
    choice,
    finite_array,
    flag,
    numeric_array,
    power_of_two_below,
    real_array,
)
from .._kernels.vectors import sum_of_squares
from .baselines import sparsa, yall1
from .homotopy import Homotopy
from .matrix import MatrixSystem
from .optimality import usable_start
from .problem import ConvergenceWarning, Solution, System

METHODS = ("homotopy", "sparsa", "yall1")
_FAINT = 1e-9  # of ||a|| ||y||: a weight below this is hard to tell from rounding error
_SETTLED = 0.01 * _FAINT  # the violation below which such weights have decided the support
_UNDERFLOW = 1e-140  # a shorter y, as of a fading stream, has products that underflow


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
        A SciPy or PyLops operator is made dense.
    y : array, shape (m,)
    weights : float or array of shape (n,)
        The diagonal of the paper's W. Zero leaves a coefficient unpenalised, and infinity
        holds it at zero.
    x0 : array, shape (n,), optional
        A warm start. Any vector will do; one near the solution takes few steps.
    positive : bool
        Whether to add the constraint ``x >= 0``.
    method : {"homotopy", "sparsa", "yall1"}
        The homotopy is exact. The other two are the paper's baselines, at its tolerance of 1e-4.

    Returns
    -------
    Solution
        If `converged` is False, a `ConvergenceWarning` was given. No argument is modified.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> ss.solve(np.eye(3), [3, 0.5, -2], weights=1).x.round(9)  # a soft threshold
    array([ 2.,  0., -1.])
    """
    choice("method", method, METHODS)
    positive = flag("positive", positive)
    A = A if scipy.sparse.issparse(A) else numeric_array("A", A)
    y = numeric_array("y", y)
    if np.iscomplexobj(A) or np.iscomplexobj(y):
        raise ValueError(
            f"{'A' if np.iscomplexobj(A) else 'y'} is complex, and the homotopy is exact only for "
            "real problems; solve for the real and imaginary parts, or use AdaptiveStream"
        )
    y = finite_array("y", y, ndim=1)
    unit = power_of_two_below(np.abs(y).max(initial=0.0))
    system = MatrixSystem(A, y / unit)
    n = len(system.norms)

    weights = real_array("weights", weights)
    if weights.shape not in ((), (n,)):
        raise ValueError(f"weights must be a number or have shape ({n},), not {weights.shape}")
    if not np.all(weights >= 0):
        raise ValueError(f"weights must not be {'NaN' if np.isnan(weights).any() else 'negative'}")
    start = np.zeros(n) if x0 is None else finite_array("x0", x0, ndim=1)
    if len(start) != n:
        raise ValueError(f"x0 has {len(start)} entries, but A has {n} columns")

    with np.errstate(over="ignore"):  # an infinite weight or start is dealt with in minimise
        scaled = weights / unit / system.column_units
        start = start / unit * system.column_units
        if method == "homotopy":
            solution = _by_continuation(system, scaled, start, positive)
        else:
            solution = minimise(method, system, scaled, start, positive)
        x = solution.x / system.column_units * unit
    if not np.isfinite(x).all() or np.count_nonzero(x) < np.count_nonzero(solution.x):
        raise ValueError("the scales of A and y are so far apart that x does not fit a float64")
    warn_if_short(method, solution)
    return replace(solution, x=x)


def _by_continuation(system: System, weights: Array, x0: Array, positive: bool) -> Solution:
    """Solve, even with weights so faint that any exact fit passes for optimal (basis pursuit).

    The support settles before the weights get there, so it is found at weights that rounding
    cannot hide, and only then are they lowered.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = weights / (system.norms * math.sqrt(system.y @ system.y))
    faint = (relative > 0) & (relative < _FAINT)
    if not faint.any():
        return minimise("homotopy", system, weights, x0, positive)
    raised = np.where(faint, weights / np.median(relative[faint]) * _FAINT, weights)
    first = minimise("homotopy", system, np.maximum(raised, weights), x0, positive)
    last = minimise("homotopy", system, weights, first.x, positive)
    steps, products = first.steps + last.steps, first.products + last.products
    return Solution(last.x, steps, last.converged and first.kkt <= _SETTLED, last.kkt, products)


def minimise(
    method: str,
    system: System,
    weights: Array,
    x0: Array,
    positive: bool = False,
    improve_start: Callable[[Homotopy], None] | None = None,
) -> Solution:
    """Solve a checked problem. `improve_start` may work on the homotopy's warm start first."""
    rows, norms, scale = len(system.y), system.norms, math.sqrt(sum_of_squares(system.y))
    if scale < _UNDERFLOW or not sum_of_squares(norms):
        return Solution(np.zeros(len(x0)), 0, True, 0.0)
    x, size = usable_start(x0, weights, norms, scale, positive)
    if size > rows:  # some solution has no more entries than A has rows
        x[np.argsort(np.abs(x) * norms)[:-rows]] = 0.0
    if method != "homotopy":
        return (sparsa if method == "sparsa" else yall1)(system, weights, x, positive)
    homotopy = Homotopy(system, weights, x, positive)
    if improve_start:
        improve_start(homotopy)
    return homotopy.solve()


def warn_if_short(method: str, solution: Solution) -> None:
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {solution.steps} steps with a relative optimality "
            f"violation of {solution.kkt:.1e}, and cannot confirm the optimum",
            ConvergenceWarning,
            stacklevel=3,
        )
