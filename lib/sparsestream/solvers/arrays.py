"""Whole solves of an array in one compiled call: from a kept working set, from scratch, or many.

A small solve takes less time than Python's calls would. What is not ordinary is left for
`solve_safely`: extreme scales, a working set that needs more room, an optimum that cannot be
confirmed, and faint weights that leave it in doubt. Until then its `kkt` is infinite.
"""

import numpy as np

from .._checks import Array
from .._kernels.arrays import picked
from .._kernels.cholesky import factor_in
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import borrowing, kernel, method
from .._kernels.lanes import LANES
from .._kernels.vectors import assign, largest, nonzeros, support_size
from .homotopy import RIDGE, run_rounds
from .matrices.dense import KeptArray, norms_by_rows
from .matrices.gram import Gram, gram_of, is_tall
from .matrices.kept import as_working_set, empty_kept, room_for
from .matrices.matrix import RANGE, gradient_of, no_working_sets, working_sets_of
from .optimality import (
    correlation_size,
    has_faint_weights,
    is_confirmed,
    make_usable,
    scales_of,
    uncertainty,
    violations,
)
from .path import follow_path
from .solution import Solution

Form = KeptArray | Gram
Work = tuple[int, int, float]  # the steps, all products, and `Solution.kkt`

SMALL = 2**16  # entries; for more, Python's calls cost less than the room for any support
NARROW = 512  # columns; a wider Gram matrix takes longer than the gradients of most solves
_CLEAR = 100  # the factor by which a margin is "far" beyond an error, or a pivot within its column
_UNFINISHED = 0, 0, np.inf

error_of, members_gradient = method("error"), method("members_gradient")


def solve_array(A: Array, y: Array, weights: Array, x: Array, positive: bool) -> Solution:
    """From scratch, and from the start x, which it moves."""
    if is_tall(*A.shape) and A.shape[1] <= NARROW:
        return resumed(gram_of(A, y), weights, x, positive)
    if A.size > SMALL:
        return _solution(x, *_UNFINISHED)
    by_rows = A if A.flags.carray else A.copy()
    return _solution(x, *solve_small(by_rows, y.copy(), weights, x, positive))


def resumed(form: Form | None, weights: Array, x: Array, positive: bool) -> Solution:
    return _solution(x, *(resume_one(form, weights, x, positive) if form else _UNFINISHED))


def _solution(x: Array, steps: int, products: int, kkt: float) -> Solution:
    return Solution(x, steps, kkt < np.inf, kkt, float(products))


@kernel
def resume(matrix: Form, w: Array, x: Array, positive: bool, is_update: np.bool_) -> Work:
    """Move x in place to the optimum.

    An update's first path runs on the last working set. So if no other column enters, only the
    final check looks at the rest of A. `is_update` is NumPy's bool, as Numba would compile all
    this once more for each literal.
    """
    norms, kept, first_steps = matrix.norms, matrix.kept, 0
    scale, _, aim = scales = scales_of(matrix.y, w, norms)
    if not 1 / RANGE < scale < RANGE:
        if largest(np.abs(matrix.y)) > 0.0:
            return _UNFINISHED
        x[:] = 0.0
        return 0, 0, 0.0
    support = make_usable(x, w, norms, scale, positive)
    is_faint = has_faint_weights(w, norms, scale)
    start = x.copy() if is_faint else x
    is_covered = support_size(picked(x, kept.columns[: kept.filled[0]])) == support
    if not (is_covered or len(working_sets_of(matrix, nonzeros(x, 0, len(x)), no_working_sets()))):
        return _UNFINISHED
    if is_update and (support or kept.filled[0] == len(x)):
        slope, last = members_gradient(matrix, x), as_working_set(kept)
        if violations(slope, w, x, norms, positive)[0] > aim:
            first_steps = follow_path(last, slope, w, x, norms, aim / 2, positive, RIDGE, support)

    steps, products, worst = run_rounds(matrix, scales, norms[:0], w, x, positive, False, False)
    steps, worst = first_steps + steps, worst + error_of(matrix, x)
    is_done = is_confirmed(worst, x, norms, scale)
    if is_faint and not (is_done and is_clear_cut(matrix, w, x, positive, worst)):
        is_done = False
        assign(x, start)  # as x may fit rounding errors
    return steps, steps + products, worst / scale if is_done else np.inf


@kernel
def is_clear_cut(matrix: Form, w: Array, x: Array, positive: bool, error: float) -> bool:
    """Whether a violation of this size leaves no doubt of the support, however faint the weights.

    Its columns must be far from dependent, its entries from zero, and the others from their bounds.
    """
    norms, kept = matrix.norms, matrix.kept
    margin = _CLEAR * (error + uncertainty(x, norms))
    bounds, factor = w - margin * norms, factor_in(kept.factor, len(kept.gram))
    gradient, is_clear = gradient_of(matrix, x, bounds), factor.state[1] > 0
    for i in range(len(x)):
        if x[i] != 0.0:
            is_clear &= abs(x[i]) * norms[i] > margin
        else:
            is_clear &= correlation_size(gradient[i], positive) <= bounds[i]
    for slot in range(factor.state[0] if is_clear else 0):
        if factor.inverse[slot]:
            is_clear &= factor.inverse[slot] * norms[kept.columns[factor.columns[slot]]] < _CLEAR
    return is_clear


@borrowing
def resume_one(matrix: Form, w: Array, x: Array, positive: bool) -> Work:
    """`resume` for Python. Counting references would add a tenth to a small update."""
    return resume(matrix, w, x, positive, np.bool_(True))


@kernel
def solve_small(A: Array, y: Array, w: Array, x: Array, positive: bool) -> Work:
    """`resume` with a new working set, which has room for any support."""
    (m, n), (norms, in_range) = A.shape, norms_by_rows(A)
    if not in_range:
        return _UNFINISHED
    matrix = KeptArray(A, y, norms, norms[:0], empty_kept(room_for(m, n), m), np.zeros(n + m))
    return resume(matrix, w, x, positive, np.bool_(False))


@borrowing
def resume_each(gram: Gram, Y: Array, W: Array, X: Array, positive: bool, work: Array) -> None:
    """`resume` each row of X. Y has A^T y and then ||y|| for each; W has a row for each or all."""
    for j in range(len(X)):
        assign(gram.correlations, Y[j])
        gram.y[0] = Y[j, -1]
        found = resume(gram, W[j % len(W)], X[j], positive, np.bool_(True))
        work[j, 0], work[j, 1], work[j, 2] = found
        allow_interrupt(j, gram.kept.atoms.size * int(1 + work[j, 0]) // LANES)
