"""`solve`: check a user's problem, and hand it to one of the methods."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, finite_array, flag, real_array
from ._kernels import usable_start
from .homotopy import homotopy
from .matrix import MatrixSystem
from .problem import ConvergenceWarning, Solution, System
from .sparsa import sparsa
from .yall1 import yall1

METHODS = {"homotopy": homotopy, "sparsa": sparsa, "yall1": yall1}


def solve(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    x0: ArrayLike | None = None,
    positive: bool = False,
    method: str = "homotopy",
) -> Solution:
    """Minimise ``sum(weights * |x|) + 0.5 * ||A x - y||^2``.

    Parameters
    ----------
    A : array or SciPy sparse matrix, shape (m, n)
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
    """
    choice("method", method, METHODS)
    positive = flag("positive", positive)
    y = finite_array("y", y, ndim=1)
    unit = np.ldexp(1.0, np.frexp(np.abs(y).max(initial=0.0))[1] - 1)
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

    with np.errstate(over="ignore"):  # an infinite weight or start is dealt with in run
        scaled = weights / unit / system.column_units
        solution = run(method, system, scaled, start / unit * system.column_units, positive)
        x = solution.x / system.column_units * unit
    if not np.isfinite(x).all() or np.count_nonzero(x) < np.count_nonzero(solution.x):
        raise ValueError("the scales of A and y are so far apart that x does not fit a float64")
    return replace(solution, x=x)


def run(method: str, system: System, weights: Array, x0: Array, positive: bool = False) -> Solution:
    """Solve a checked problem, and warn if the method falls short."""
    rows, norms, scale = len(system.y), system.norms, math.sqrt(system.y @ system.y)
    if scale < 1e-140 or norms @ norms == 0:  # a fading stream's y may near the underflow
        return Solution(np.zeros(len(x0)), 0, True, 0.0)
    x, size = usable_start(x0, weights, norms, scale, positive)
    if size > rows:  # some solution has no more entries than A has rows
        x[np.argsort(np.abs(x) * norms)[:-rows]] = 0.0
    solution = METHODS[method](system, weights, x, positive)
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {solution.steps} steps with a relative optimality "
            f"violation of {solution.kkt:.1e}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return solution
