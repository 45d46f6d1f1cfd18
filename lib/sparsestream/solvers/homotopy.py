"""The l1-homotopy, run on a working set of columns and checked on all of them.

The rounds are written once. They run compiled on a matrix that is a tuple of arrays, such as a
stream's window, and as plain Python on any other, such as an operator.
"""

import numpy as np

from .._checks import Array
from .._kernels.cholesky import forget
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import kernel
from .descent import descend, needs_path, sweeps_for
from .matrices.matrix import Matrix, gradient_of, no_working_sets, working_sets_of
from .optimality import (
    EXACT,
    Scales,
    likeliest,
    violations,
    working_set_size,
)
from .path import follow_path

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
_MAX_ROUNDS = 200
_NEAR = 0.15  # of the typical weight; a column so near its bound may be wanted, with its gradient

# A violation that passes with room to spare may stall above the aim.
_PASSES = 0.1 * EXACT
_PROGRESS = 0.7  # a round has stalled unless it brings the violation down by this factor
_PATIENCE = 10  # stalled rounds, or none if the violation is below...
_ROUNDING = 1e-13  # ...this fraction of ||y||


@kernel
def run_rounds(
    matrix: Matrix, scales: Scales, gradient: Array, w: Array, x: Array, positive: bool,
    descends: bool, lean: bool,
) -> tuple[int, int, float]:  # fmt: skip
    """Move x in place to the optimum. Gives the steps, the other products, and the worst violation.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns likeliest to enter it, and the next round starts from there with a fresh residual.
    That one rule brings in columns that were missed, undoes rounding drift, and removes the bias
    of the ridge. The factor is kept from round to round, unless a round has stalled.

    scales     ||y||, the typical weight, and the violation to aim for
    gradient   A^T (A x - y), or empty if it is not known yet
    descends   whether coordinate descent improves the start first
    lean       whether only violators join the support in a working set
    """
    norms, steps, products = matrix.norms, 0, 0
    scale, typical, aim = scales
    bounds = w - _NEAR * typical * norms
    best, least, stalled_rounds = x, np.inf, 0
    sets = no_working_sets()
    for count in range(_MAX_ROUNDS):
        # Check the optimality conditions on all columns.
        if count or not len(gradient):
            gradient, products = gradient_of(matrix, x, bounds), products + 1
        worst, support, violators = violations(gradient, w, x, norms, positive)
        if worst <= aim:
            return steps, products, worst

        stalled = worst > _PROGRESS * least
        stalled_rounds = stalled_rounds + 1 if stalled and least <= _PASSES * scale else 0
        if worst < least:
            best, least = x.copy(), worst
        patience = _PATIENCE if least > _ROUNDING * scale else 0
        if stalled_rounds > patience or worst == np.inf or count == _MAX_ROUNDS - 1:
            break
        if stalled and not violators:
            for one in sets:
                forget(one.factor)

        # Choose the working set.
        size = working_set_size(support, violators, count == 0, lean)
        wanted = likeliest(gradient, w, x, norms, positive, scale, typical, worst, size)
        sets = working_sets_of(matrix, wanted, sets)
        if not len(sets):  # compiled code had no room for them
            return steps, products, np.inf

        # Solve on it.
        sweeps = sweeps_for(count, violators) if descends else 0
        descends, products = sweeps > 0, products + sweeps
        for one in sets:
            if descends:
                descend(one, gradient, w, x, sweeps)
            if not descends or needs_path(count, violators):
                steps += follow_path(one, gradient, w, x, norms, aim / 2, positive, RIDGE, count)
        allow_interrupt(count + 1, len(x) * len(matrix.y))
    x[:] = best
    return steps, products, least
