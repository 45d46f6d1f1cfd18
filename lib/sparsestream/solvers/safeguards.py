"""What stands between a user's problem and a method: its units, and weights that rounding hides.

A method measures a violation against ||a|| ||y||. That says little if the weights are far smaller.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._checks import Array, power_of_two_below
from .._kernels.jit import as_python, borrowing
from .._kernels.vectors import sum_of_squares
from .baselines import sparsa, yall1
from .homotopy import run_rounds
from .matrices.blocks import Blocks
from .matrices.matrix import UNKNOWN, UserMatrix
from .optimality import (
    EXACT,
    FAINT,
    Scales,
    excesses,
    has_faint_weights,
    is_confirmed,
    keep_largest,
    make_usable,
    scales_of,
)
from .solution import Solution, with_work
from .unpenalised import Elimination, can_eliminate

Solve = Callable[..., Solution]

METHODS = ("homotopy", "sparsa", "yall1")
_UNDERFLOW = 1e-140  # a shorter y, as of a fading stream, has products that underflow
_SETTLED = 0.01 * FAINT  # the violation below which faint weights have decided the support
_RESOLVED = 0.25  # of a column's weight, or of the usual one; what was hidden violates by far more
_NO_MISFIT, _NO_MISFIT_IF_INEXACT = 1e-3, 0.1  # of the penalty: less leaves little to gain
_ROUNDING = 1e-14  # of ||y||


def minimise(
    method: str, matrix: Blocks | UserMatrix, weights: Array, x0: Array, positive: bool = False,
    descends: bool = False,
) -> Solution:  # fmt: skip
    """Solve from the warm start x0, by one of the three methods. The streams come in here.

    If it `descends`, coordinate descent first improves the homotopy's start.
    """
    rows, norms, x = len(matrix.y), matrix.norms, x0.copy()
    scales, support = _prepare(matrix.y, norms, weights, x, positive)
    if support < 0:
        return Solution(np.zeros(len(x)), 0, True, 0.0)
    if support > rows:
        keep_largest(x, norms, rows)
    if method != "homotopy":
        return (sparsa if method == "sparsa" else yall1)(matrix, weights, x, positive)

    run, gradient, earlier, lean = run_rounds, UNKNOWN, 0, False
    if not isinstance(matrix, Blocks):
        run, lean = as_python(run_rounds), matrix.has_costly_columns
        x, gradient, earlier = matrix.improved_start(weights, x, positive, scales)
    steps, products, worst = run(matrix, scales, gradient, weights, x, positive, descends, lean)
    converged = is_confirmed(worst, x, norms, scales[0])
    return Solution(x, steps, converged, worst / scales[0], float(earlier + steps + products))


@borrowing
def _prepare(y: Array, norms: Array, w: Array, x: Array, positive: bool) -> tuple[Scales, int]:
    """Make the start usable. Also gives its size, or -1 if there is nothing to fit."""
    scales = scales_of(y, w, norms)
    if scales[0] < _UNDERFLOW or not sum_of_squares(norms):
        return scales, -1
    return scales, make_usable(x, w, norms, scales[0], positive)


def solve_safely(
    matrix: UserMatrix, y: Array, weights: Array, x0: Array, positive: bool,
    method: str = "homotopy",
) -> Solution:  # fmt: skip
    """Solve a checked problem. It sets the matrix's y, and changes no argument but that."""
    return _in_units(_solve_scaled, matrix, y, weights, x0, positive, method)


def _in_units(
    solve: Solve, matrix: UserMatrix, y: Array, weights: Array, x0: Array, *rest: Any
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
    matrix: UserMatrix, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    """Unpenalised columns are eliminated, if the method's tolerance could hide the weights."""
    if not (_could_hide(matrix, weights, method) and can_eliminate(matrix, weights)):
        return _directly(matrix, weights, x0, positive, method)
    first = _with_unpenalised(matrix, weights, x0, positive, method)
    if first.converged:
        return first
    # The projection may have magnified the rounding of nearly dependent columns.
    second = _directly(matrix, weights, x0, positive, method)
    best, other = sorted([first, second], key=lambda one: _objective(matrix, weights, one.x))
    return with_work(best, other)


def _objective(matrix: UserMatrix, weights: Array, x: Array) -> float:
    return _penalty(weights, x) + sum_of_squares(matrix.residual(x)) / 2


def _penalty(weights: Array, x: Array) -> float:
    support = np.flatnonzero(x)
    return float(weights[support] @ np.abs(x[support]))


def _directly(
    matrix: UserMatrix, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    solve = partial(minimise, method, matrix)
    if not _could_hide(matrix, weights, method):
        return solve(weights, x0, positive)
    if method == "homotopy":
        found, share = _by_continuation(solve, matrix, weights, x0, positive), _NO_MISFIT
    else:
        found, share = solve(weights, x0, positive), _NO_MISFIT_IF_INEXACT
    is_sure = found.converged and _leaves_nothing(matrix, weights, found.x, positive, share)
    return replace(found, converged=is_sure)


def _could_hide(matrix: UserMatrix, weights: Array, method: str) -> bool:
    """Whether the method's tolerance may be as large as some weights."""
    scale = float(np.linalg.norm(matrix.y))
    return method != "homotopy" or has_faint_weights(weights, matrix.norms, scale)


def _by_continuation(
    solve: Solve, matrix: UserMatrix, weights: Array, x0: Array, positive: bool
) -> Solution:
    """Solve, even with weights so faint that any exact fit passes for optimal (basis pursuit).

    The support settles before the weights get there, so it is found at weights that rounding
    cannot hide, and only then are they lowered.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = weights / (matrix.norms * np.linalg.norm(matrix.y))
    faint = (relative > 0) & (relative < FAINT)
    raised = np.where(faint, weights / np.median(relative[faint]) * FAINT, weights)
    first = solve(np.maximum(raised, weights), x0, positive)
    last = solve(weights, first.x, positive)
    last = replace(last, converged=last.converged and first.kkt <= _SETTLED)
    return with_work(last, first)


def _leaves_nothing(
    matrix: UserMatrix, weights: Array, x: Array, positive: bool, share: float
) -> bool:
    """Whether x fits y, or else the violations are small against the weights or the misfit.

    Otherwise most of y lies along a few columns, and has hidden what the others could explain.
    """
    penalised = (weights > 0) & (weights < np.inf) & (matrix.norms > 0)
    misfit = float(np.linalg.norm(matrix.residual(x)))
    fits = misfit**2 <= share * _penalty(weights, x)
    if fits or misfit <= _ROUNDING * np.linalg.norm(matrix.y) or not penalised.any():
        return True
    excess = excesses(matrix.gradient(x), weights, x, matrix.norms, positive)[penalised]
    bounds = weights[penalised] / matrix.norms[penalised]
    allowed = _RESOLVED * np.maximum(bounds, np.median(bounds)) + EXACT * misfit
    return bool(np.all(excess <= allowed))


def _with_unpenalised(
    matrix: UserMatrix, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    """Solve what the unpenalised columns leave.

    Under `positive`, one stays in if the start rightly holds it at zero, or if it turns negative.
    """
    free, spent = weights == 0, Solution(x0, 0, False, np.inf)
    scale = float(np.linalg.norm(matrix.y)) or 1.0
    if positive:
        start = x0.copy()
        make_usable(start, weights, matrix.norms, scale, positive)
        free &= (start > 0) | (matrix.gradient(start) < 0)
    while len((elimination := Elimination(matrix, free)).columns):
        projected, y, others = elimination.problem(weights)
        found = _in_units(_directly, projected, y, others, x0, positive, method)
        found = spent = with_work(found, spent)
        x, (columns, values) = found.x, elimination.fitted(found.support, found.x[found.support])
        x[columns] = values
        if not (positive and (x < 0).any()):
            worst = excesses(matrix.gradient(x), weights, x, matrix.norms, positive).max()
            is_exact = method != "homotopy" or is_confirmed(worst, x, matrix.norms, scale)
            return replace(found, converged=found.converged and is_exact, kkt=worst / scale)
        free = free & (x >= 0)
    return with_work(_directly(matrix, weights, x0, positive, method), spent)
