"""What stands between a user's problem and a method: its units, and weights that rounding hides.

A method measures a violation against ||a|| ||y||. That says little if the weights are far smaller.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array, power_of_two_below
from .first_order import descend_first
from .matrices.matrix import Matrix
from .methods import minimise
from .optimality import EXACT, FAINT, excesses, has_faint_weights, is_confirmed, make_usable
from .problem import Solution, with_work
from .unpenalised import Elimination, can_eliminate

_SETTLED = 0.01 * FAINT  # the violation below which faint weights have decided the support
_RESOLVED = 0.01  # of a weight; a smaller violation costs the objective less than this share
_NO_MISFIT = 1e-3  # of the penalty: a smaller misfit leaves nothing to gain
_ROUNDING = 1e-14  # of ||y||


def solve_safely(
    matrix: Matrix, y: Array, weights: Array, x0: Array, positive: bool, method: str = "homotopy"
) -> Solution:
    """Solve a checked problem. It sets the matrix's y, and changes no argument but that."""
    return _in_units(_solve_scaled, matrix, y, weights, x0, positive, method)


def _in_units(
    solve: Callable[..., Solution], matrix: Matrix, y: Array, weights: Array, x0: Array, *rest: Any
) -> Solution:
    """Solve with y and any extreme columns scaled by powers of two, which round nothing."""
    unit = power_of_two_below(np.abs(y).max(initial=0.0))
    column_units = 1.0 if matrix.column_units is None else matrix.column_units
    with np.errstate(over="ignore"):  # an infinite weight or start is dealt with in minimise
        matrix.y, weights, x0 = y / unit, weights / unit / column_units, x0 / unit * column_units
        solution = solve(matrix, weights, x0, *rest)
        x = solution.x / column_units * unit
    if not np.isfinite(x).all() or np.count_nonzero(x) < np.count_nonzero(solution.x):
        raise ValueError("the scales of A and y are so far apart that x does not fit a float64")
    return replace(solution, x=x)


def _solve_scaled(
    matrix: Matrix, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    """Unpenalised columns are eliminated, if the method's tolerance could hide the weights."""
    is_faint = has_faint_weights(weights, matrix.norms, float(np.linalg.norm(matrix.y)))
    if (is_faint or method != "homotopy") and can_eliminate(matrix, weights):
        return _with_unpenalised(matrix, weights, x0, positive, method)
    return _directly(matrix, weights, x0, positive, method)


def _directly(matrix: Matrix, weights: Array, x0: Array, positive: bool, method: str) -> Solution:
    solve = partial(minimise, method, matrix, improve_start=partial(descend_first, matrix.price))
    scale = float(np.linalg.norm(matrix.y))
    if method != "homotopy" or not has_faint_weights(weights, matrix.norms, scale):
        return solve(weights, x0, positive)

    # Under faint weights any exact fit passes for optimal, as in basis pursuit. But the support
    # settles before the weights get there. So it is found at weights that rounding cannot hide.
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = weights / (matrix.norms * scale)
    faint = (relative > 0) & (relative < FAINT)
    raised = np.where(faint, weights / np.median(relative[faint]) * FAINT, weights)
    first = solve(np.maximum(raised, weights), x0, positive)
    last = solve(weights, first.x, positive)
    is_sure = first.kkt <= _SETTLED and _leaves_nothing(matrix, weights, last.x, positive)
    last = replace(last, converged=last.converged and is_sure)
    return with_work(last, first.steps, first.products)


def _leaves_nothing(matrix: Matrix, weights: Array, x: Array, positive: bool) -> bool:
    """Whether x fits y, or else each violation is small against its weight or against the misfit.

    Otherwise most of y lies along a few columns, and has hidden what the others could explain.
    """
    support = np.flatnonzero(x)
    misfit = float(np.linalg.norm(matrix.residual(x)))
    penalty = weights[support] @ np.abs(x[support])
    if misfit**2 <= _NO_MISFIT * penalty or misfit <= _ROUNDING * np.linalg.norm(matrix.y):
        return True
    excess = excesses(matrix.gradient(x), weights, x, matrix.norms, positive) * matrix.norms
    allowed = _RESOLVED * weights + EXACT * misfit * matrix.norms
    return bool(np.all((excess <= allowed) | (weights == 0)))


def _with_unpenalised(
    matrix: Matrix, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    """Solve what the unpenalised columns leave.

    Under `positive`, one stays in if the start has cause to hold it at zero, or if it turns negative.
    """
    free, steps, products = weights == 0, 0, 0.0
    scale = float(np.linalg.norm(matrix.y)) or 1.0
    if positive:
        make_usable(start := x0.copy(), weights, matrix.norms, scale, positive)
        free &= (start > 0) | (matrix.gradient(start) < 0)
    while len((elimination := Elimination(matrix, free)).columns):
        projected, y = elimination.projected_matrix(), elimination.project(matrix.y)
        others = np.where(elimination.unseen(projected), np.inf, weights)
        found = _in_units(_directly, projected, y, others, x0, positive, method)
        x = elimination.fitted(found.x)
        steps, products = steps + found.steps, products + found.products
        if not (positive and (x < 0).any()):
            worst = excesses(matrix.gradient(x), weights, x, matrix.norms, positive).max()
            is_exact = method != "homotopy" or is_confirmed(worst, x, matrix.norms, scale)
            return Solution(x, steps, found.converged and is_exact, worst / scale, products)
        free = free & (x >= 0)
    return with_work(_directly(matrix, weights, x0, positive, method), steps, products)
