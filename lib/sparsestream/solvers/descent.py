"""A better warm start for the homotopy, by coordinate descent.

On a large support, descent finds most of the solution for much less than the path's steps would
cost. It never ends a solve: the homotopy does, so the answer is as exact as without it.
"""

import numpy as np

from .._checks import Array
from .._kernels.arrays import picked
from .._kernels.jit import kernel
from .._kernels.lanes import LANES, in_lanes
from .matrices.matrix import WorkingSet

_RELAXATION = 1.4  # over-relaxation; it converges for any value below 2
_SWEEPS = 5, 8, 16  # by round: the first only shows what is missing, and a third is a hard case
_MOST_ROUNDS = 16
_HANDFUL = 8  # violators; for so few, the path alone is cheapest
_FEW = 48  # after descent on fewer than this, the path is likely to end at the optimum


@kernel
def sweeps_for(count: int, violators: int) -> int:
    """Those of a round. There are none once the path would find that few columns are missing."""
    goes_on = count == 0 or (violators > _HANDFUL and count < _MOST_ROUNDS)
    return _SWEEPS[min(count, len(_SWEEPS) - 1)] if goes_on else 0


@kernel
def needs_path(count: int, violators: int) -> bool:
    """Whether the path follows a round's descent."""
    return count > 0 and violators < _FEW


@kernel
def descend(one: WorkingSet, gradient: Array, weights: Array, solution: Array, sweeps: int) -> None:
    """Sweeps of over-relaxed coordinate descent, which keep `gradient` up to date on the set.

        x[i] <- soft(x[i] - step gradient[i], step w[i]),   step = 1.4 / ||a_i||^2

    This is the covariance update of Friedman, Hastie and Tibshirani, J. Stat. Softw. 33(1), 2010.
    """
    gram, start, stop, columns, _ = one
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
