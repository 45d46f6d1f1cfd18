"""Compiled kernels: the rounds of `Homotopy` on an array and its kept working set.

An update of a small problem takes less time than Python's calls would. So the ordinary case runs
here in one call. All else is left for `Homotopy` to finish: extreme scales, faint weights, a working
set that needs more room, and rounds that stall.
"""

import numpy as np

from .._checks import Array, Indices
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import inlined, kernel
from .._kernels.vectors import largest, nonzeros
from .homotopy import RIDGE, SPARE_STEPS, STEPS_PER_COLUMN
from .matrices.kept import (
    Kept,
    admit,
    as_working_set,
    complete,
    correlate_members,
    members_residual,
)
from .matrices.matrix import RANGE
from .optimality import (
    has_faint_weights,
    is_confirmed,
    likeliest,
    make_usable,
    violations,
    working_set_size,
    yardsticks,
)
from .path import follow_path

_MOST_ROUNDS = 16  # enough for a cold start, as long as the working set has room
UNFINISHED = -1.0  # in place of a violation


@inlined
def correlate_rows(A: Array, residual: Array, out: Array) -> None:
    """Set `out` to A^T residual. Four rows at a time spare three quarters of the writes."""
    r, fours = residual, len(A) - len(A) % 4
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(0, fours, 4):
        a, b, c, d = A[i], A[i + 1], A[i + 2], A[i + 3]
        p, q, s, t = r[i], r[i + 1], r[i + 2], r[i + 3]
        for j in range(len(out)):
            out[j] += p * a[j] + q * b[j] + s * c[j] + t * d[j]
    for i in range(fours, len(A)):
        for j in range(len(out)):
            out[j] += r[i] * A[i, j]


@kernel
def keep(A: Array, in_use: Array, kept: Kept, wanted: Indices) -> bool:
    """Make members of the wanted columns, if there is room."""
    if len(wanted) > len(kept.columns):
        return False
    size = admit(kept, wanted, A.shape[1])
    known = kept.filled[0]
    if size > known:
        for i in range(len(A)):
            for k in range(np.uintp(known), np.uintp(size)):
                kept.atoms[k, i] = in_use[i] * A[i, np.uintp(kept.columns[k])]
        complete(kept, size)
    return True


@kernel
def resume(
    A: Array, in_use: Array, norms: Array, kept: Kept, y: Array, w: Array, x: Array, positive: bool
) -> tuple[int, float, float]:
    """Move x in place. Gives the steps, the other products, and `Solution.kkt` or `UNFINISHED`.

    Only the rows of A count whose `in_use` is 1. The first round needs no whole gradient, as it
    runs on the working set of the last solve.
    """
    scale, typical, aim = yardsticks(y, w, norms)
    if largest(np.abs(y)) == 0.0:
        x[:] = 0.0
        return 0, 0.0, 0.0
    if not 1 / RANGE < scale < RANGE or has_faint_weights(w, norms, scale):
        return 0, 0.0, UNFINISHED
    support = make_usable(x, w, norms, scale, positive)
    if support > len(y):
        return 0, 0.0, UNFINISHED
    residual, covered = members_residual(kept, x, y)
    if covered < support:
        if not keep(A, in_use, kept, nonzeros(x, 0, len(x))):
            return 0, 0.0, UNFINISHED
        residual, _ = members_residual(kept, x, y)
    gradient, steps, products = np.zeros(len(x)), 0, 0.0
    correlate_members(kept, residual, gradient)
    worst = violations(gradient, w, x, norms, positive)[0]
    for seed in range(_MOST_ROUNDS):
        if worst > aim:
            gram, start, stop, columns, factor = as_working_set(kept)
            most = STEPS_PER_COLUMN * len(columns) + SPARE_STEPS
            steps += follow_path(
                gram, start, stop, columns, factor, gradient, w, x, norms, aim / 2, positive,
                RIDGE, most, seed,
            )[0]  # fmt: skip
            residual, _ = members_residual(kept, x, y)
        correlate_rows(A, residual, gradient)
        products += 1.0
        worst, support, violators = violations(gradient, w, x, norms, positive)
        if worst <= aim and is_confirmed(worst, x, norms, scale):
            return steps, products, worst / scale
        size = working_set_size(support, violators)
        wanted = likeliest(gradient, w, x, norms, positive, scale, typical, worst, size)
        if not (aim < worst < np.inf and keep(A, in_use, kept, wanted)):
            break
        allow_interrupt(seed + 1, A.size)
    return steps, products, UNFINISHED


@kernel
def resume_each(
    A: Array, in_use: Array, norms: Array, kept: Kept, Y: Array, W: Array, X: Array,
    positive: bool, first: int, results: Array,
) -> int:  # fmt: skip
    """`resume` each row of X from `first` on. Gives the first that is unfinished, or their number.

    W has a row for each, or one for all.
    """
    for j in range(first, len(Y)):
        steps, products, kkt = resume(A, in_use, norms, kept, Y[j], W[j % len(W)], X[j], positive)
        results[j, 0], results[j, 1], results[j, 2] = steps, steps + products, kkt
        if kkt == UNFINISHED:
            return j
        allow_interrupt(j, A.size * len(A))
    return len(Y)
