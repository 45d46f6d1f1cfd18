"""Compiled kernels: a whole solve of an array, from its kept working set.

An update of a small problem takes less time than Python's calls would. So the ordinary case runs
here in one call. The rest is left for `solve_safely` to finish: extreme scales, faint weights, a
working set that needs more room, and an optimum that cannot be confirmed.
"""

import numpy as np

from .._checks import Array
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import borrowing, kernel
from .._kernels.vectors import largest, nonzeros
from .homotopy import NO_ROOM, RIDGE, path_on, run_rounds
from .matrices.kept import Kept, as_working_set, correlate_members, members_residual
from .matrices.kept_array import KeptArray, keep_columns
from .matrices.matrix import RANGE
from .optimality import has_faint_weights, is_confirmed, make_usable, scales_of, violations

UNFINISHED = -1.0  # in place of `Solution.kkt`


@kernel
def resume(
    A: Array, in_use: Array, norms: Array, kept: Kept, checked: Array, y: Array, w: Array, x: Array,
    positive: bool,
) -> tuple[int, int, float]:  # fmt: skip
    """Move x in place. Gives the steps, the other products, and `Solution.kkt` or `UNFINISHED`.

    The first path runs on the last working set. So if no other column enters, only the final check
    looks at the rest of A.
    """
    scale, _, aim = scales = scales_of(y, w, norms)
    if not 1 / RANGE < scale < RANGE or has_faint_weights(w, norms, scale):
        if largest(np.abs(y)) > 0.0:
            return 0, 0, UNFINISHED
        x[:] = 0.0
        return 0, 0, 0.0
    support = make_usable(x, w, norms, scale, positive)
    residual, covered = members_residual(kept, x, y)
    if covered < support:
        if support > len(y) or not keep_columns(A, in_use, kept, nonzeros(x, 0, len(x))):
            return 0, 0, UNFINISHED
        residual, _ = members_residual(kept, x, y)

    gradient, first_steps = np.zeros(len(x)), 0
    correlate_members(kept, residual, gradient)
    if violations(gradient, w, x, norms, positive)[0] > aim:
        last = as_working_set(kept)
        first_steps = path_on(last, gradient, w, x, norms, aim, positive, RIDGE, seed=support)

    system = KeptArray(A, in_use, norms, kept, checked, y)
    steps, products, worst = run_rounds(system, scales, gradient[:0], w, x, positive, False, False)
    is_done = worst != NO_ROOM and is_confirmed(worst, x, norms, scale)
    return first_steps + steps, products, worst / scale if is_done else UNFINISHED


@borrowing
def resume_one(
    A: Array, in_use: Array, norms: Array, kept: Kept, checked: Array, y: Array, w: Array, x: Array,
    positive: bool,
) -> tuple[int, int, float]:  # fmt: skip
    """`resume` for Python. Counting references would add a tenth to a small update."""
    return resume(A, in_use, norms, kept, checked, y, w, x, positive)


@borrowing
def resume_each(
    A: Array, in_use: Array, norms: Array, kept: Kept, checked: Array, Y: Array, W: Array, X: Array,
    positive: bool, first: int, results: Array,
) -> int:  # fmt: skip
    """`resume` each row of X from `first` on. Gives the first that is unfinished, or their number.

    W has a row for each, or one for all. A row of `results` gets the steps, products and kkt.
    """
    for j in range(first, len(Y)):
        y, w, x = Y[j], W[j % len(W)], X[j]
        steps, products, kkt = resume(A, in_use, norms, kept, checked, y, w, x, positive)
        results[j, 0], results[j, 1], results[j, 2] = steps, steps + products, kkt
        if kkt == UNFINISHED:
            return j
        allow_interrupt(j, A.size * len(A))
    return len(Y)
