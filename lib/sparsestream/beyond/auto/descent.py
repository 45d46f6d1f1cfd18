"""A better warm start for the homotopy, by coordinate descent.

On a large support, descent finds most of the solution for much less than the path's steps would
cost. It never ends a solve: the homotopy does, so the answer is as exact as without it.
"""

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from ..._kernels.lanes import LANES, in_lanes
from ...solvers.homotopy import Homotopy
from ...solvers.path import picked

_RELAXATION = 1.4  # over-relaxation; it converges for any value below 2
_SWEEPS = 12  # fewer leave the path more steps, and more save none
_MOST_ROUNDS = 16
_HANDFUL = 8  # violators; for so few, the path alone is cheapest
_FEW = 48  # after descent on fewer than this, the path is likely to end at the optimum


def improve_start(solve: Homotopy) -> None:
    """Descend on working sets, as long as the path would only find that columns are missing."""
    for count in range(_MOST_ROUNDS):
        if solve.finished or (count and solve.violators <= _HANDFUL):
            return
        working_set = solve.working_set()
        sweeps = _SWEEPS if count else _SWEEPS // 2  # at first, only to see what is missing
        descend(*working_set[:4], solve.gradient, solve.weights, solve.x, sweeps)
        solve.products += sweeps
        if count and solve.violators < _FEW:
            solve.follow_path(working_set)
        solve.check()


@kernel
def descend(
    gram: Array, start: Indices, stop: Indices, columns: Indices, gradient: Array, weights: Array,
    solution: Array, sweeps: int,
) -> None:  # fmt: skip
    """Sweeps of over-relaxed coordinate descent, which keep `gradient` up to date on `columns`.

        x[i] <- soft(x[i] - step gradient[i], step w[i]),   step = 1.4 / ||a_i||^2

    This is the covariance update of Friedman, Hastie and Tibshirani, J. Stat. Softw. 33(1), 2010.
    """
    x, w, slope = picked(solution, columns), picked(weights, columns), picked(gradient, columns)
    rows, slopes, step = in_lanes(gram), in_lanes(slope), np.empty(len(columns))
    for i in range(len(columns)):
        step[i] = _RELAXATION / gram[i, i - LANES * start[i]]
    for _ in range(sweeps):
        for i in range(len(columns)):
            moved = x[i] - step[i] * slope[i]
            change = np.copysign(max(abs(moved) - step[i] * w[i], 0.0), moved) - x[i]
            if change != 0.0:
                x[i] += change
                offset = np.uintp(start[i])
                for k in range(np.uintp(stop[i] - start[i])):
                    slopes[offset + k] += change * rows[i, k]
    for i in range(len(columns)):
        solution[columns[i]], gradient[columns[i]] = x[i], slope[i]
