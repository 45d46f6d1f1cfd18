"""One checked problem, by one of the three methods. The streams come in here."""

import warnings

import numpy as np

from .._checks import Array, counted
from .._kernels.jit import as_python, borrowing
from .._kernels.vectors import sum_of_squares
from .baselines import sparsa, yall1
from .first_order import PathCost, descend_first
from .homotopy import run_rounds
from .optimality import Scales, is_confirmed, keep_largest, make_usable, scales_of
from .problem import ConvergenceWarning, Lasso, Solution

METHODS = ("homotopy", "sparsa", "yall1")
_UNDERFLOW = 1e-140  # a shorter y, as of a fading stream, has products that underflow
_UNKNOWN = np.empty(0)


def minimise(
    method: str,
    problem: Lasso,
    weights: Array,
    x0: Array,
    positive: bool = False,
    descends: bool = False,
    path_cost: PathCost | None = None,
) -> Solution:
    """Solve from the warm start x0.

    The homotopy's start is first improved by coordinate descent if it `descends`, and by gradient
    steps if `path_cost` says how many of those the path is worth.
    """
    rows, norms, x = len(problem.y), problem.norms, x0.copy()
    scales, support = _prepare(problem.y, norms, weights, x, positive)
    scale, _, aim = scales
    if support < 0:
        return Solution(np.zeros(len(x)), 0, True, 0.0)
    if support > rows:
        keep_largest(x, norms, rows)
    if method != "homotopy":
        return (sparsa if method == "sparsa" else yall1)(problem, weights, x, positive)

    gradient, earlier = _UNKNOWN, 0
    if path_cost:
        x, gradient, earlier = descend_first(problem, path_cost, weights, x, positive, aim)
    system, is_compiled = problem.for_rounds()
    run = run_rounds if is_compiled else as_python(run_rounds)
    options = positive, descends, problem.has_costly_columns
    steps, products, worst = run(system, scales, gradient, weights, x, *options)
    converged = is_confirmed(worst, x, norms, scale)
    return Solution(x, steps, converged, worst / scale, float(earlier + steps + products))


@borrowing
def _prepare(y: Array, norms: Array, w: Array, x: Array, positive: bool) -> tuple[Scales, int]:
    """Make the start usable. Also gives its size, or -1 if there is nothing to fit."""
    scales = scales_of(y, w, norms)
    if scales[0] < _UNDERFLOW or not sum_of_squares(norms):
        return scales, -1
    return scales, make_usable(x, w, norms, scales[0], positive)


def warn_if_short(method: str, solution: Solution) -> None:
    if not solution.converged:
        warnings.warn(
            f"{method} stopped after {counted(solution.steps, 'step')} with a relative optimality "
            f"violation of {solution.kkt:.1e}, and cannot confirm the optimum",
            ConvergenceWarning,
            stacklevel=3,
        )
