"""Compiled kernel: coordinate descent on the Gram matrix of a working set."""

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from ..._kernels.lanes import LANES, in_lanes
from ...solvers.path import picked

_RELAXATION = 1.4  # over-relaxation; it converges for any value below 2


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
