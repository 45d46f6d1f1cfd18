"""One checked problem, by one of the three methods. The streams come in here."""

import warnings
from collections.abc import Callable

import numpy as np

from .._checks import Array
from .._kernels.vectors import sum_of_squares
from .baselines import sparsa, yall1
from .homotopy import Homotopy
from .optimality import keep_largest, make_usable, yardsticks
from .problem import ConvergenceWarning, Solution, System

METHODS = ("homotopy", "sparsa", "yall1")
_UNDERFLOW = 1e-140  # a shorter y, as of a fading stream, has products that underflow


def minimise(
    method: str,
    system: System,
    weights: Array,
    x0: Array,
    positive: bool = False,
    improve_start: Callable[[Homotopy], None] | None = None,
) -> Solution:
    """Solve from the warm start x0. `improve_start` may work on it before the homotopy does."""
    rows, norms, x = len(system.y), system.norms, x0.copy()
    scale, _, _ = measures = yardsticks(system.y, weights, norms)
    if scale < _UNDERFLOW or not sum_of_squares(norms):
        return Solution(np.zeros(len(x)), 0, True, 0.0)
    if make_usable(x, weights, norms, scale, positive) > rows:
        keep_largest(x, norms, rows)
    if method != "homotopy":
        return (sparsa if method == "sparsa" else yall1)(system, weights, x, positive)
    homotopy = Homotopy(system, weights, x, positive, measures)
    if improve_start:
        improve_start(homotopy)
    return homotopy.solve()


def warn_if_short(method: str, solution: Solution, stacklevel: int = 3) -> None:
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {solution.steps} steps with a relative optimality "
            f"violation of {solution.kkt:.1e}, and cannot confirm the optimum",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )
