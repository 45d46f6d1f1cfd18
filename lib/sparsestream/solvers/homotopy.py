"""The l1-homotopy, run on a working set of columns and checked on all of them.

The rounds are written once. They run compiled on a system that is a tuple of arrays, such as a
stream's window, and as plain Python on any other, such as an operator.
"""

import numpy as np

from .._checks import Array
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import kernel, method, shared
from .cholesky import forget
from .descent import descend, needs_path, sweeps_for
from .matrices import blocks, kept_array  # noqa: F401  (their edits must renew the compiled rounds)
from .optimality import EXACT, Scales, likeliest, violations, working_set_size
from .path import follow_path
from .problem import System, WorkingSet

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
NO_ROOM = -1.0  # in place of a violation, if a compiled system could not hold a working set
_MAX_ROUNDS = 200
_STEPS_PER_COLUMN, _SPARE_STEPS = 20, 100  # a longer path is cycling, and starts anew
_NEAR = 0.15  # of the typical weight; a column so near its bound may be wanted, with its gradient

# A violation that passes with room to spare may stall above the aim.
_PASSES = 0.1 * EXACT
_PROGRESS = 0.7  # a round has stalled unless it brings the violation down by this factor
_PATIENCE = 10  # stalled rounds, or none if the violation is below...
_ROUNDING = 1e-13  # ...this fraction of ||y||

gradient_of, working_sets_of = method("gradient"), method("working_sets")


@kernel
def run_rounds(
    system: System, scales: Scales, gradient: Array, w: Array, x: Array, positive: bool,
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
    norms, steps, products = system.norms, 0, 0
    scale, typical, aim = scales
    bounds = w - _NEAR * typical * norms
    best, least, stalled_rounds = x, np.inf, 0
    sets = [no_working_set() for _ in range(0)]
    for count in range(_MAX_ROUNDS):
        # Check the optimality conditions on all columns.
        if count or not len(gradient):
            gradient, products = gradient_of(system, x, bounds), products + 1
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
        sets = working_sets_of(system, wanted, sets)
        if not len(sets):
            return steps, products, NO_ROOM

        # Solve on it.
        sweeps = sweeps_for(count, violators) if descends else 0
        descends, products = sweeps > 0, products + sweeps
        for one in sets:
            if descends:
                descend(one, gradient, w, x, sweeps)
            if not descends or needs_path(count, violators):
                steps += path_on(one, gradient, w, x, norms, aim, positive, RIDGE, count)
        allow_interrupt(count + 1, len(x) * len(system.y))
    x[:] = best
    return steps, products, least


@kernel
def path_on(
    one: WorkingSet, gradient: Array, w: Array, x: Array, norms: Array, aim: float, positive: bool,
    ridge: float, seed: int,
) -> int:  # fmt: skip
    """Algorithm 1 on a working set. Gives its steps. Each seed breaks ties in another way."""
    most = _STEPS_PER_COLUMN * len(one.columns) + _SPARE_STEPS
    return follow_path(one, gradient, w, x, norms, aim / 2, positive, ridge, most, seed)[0]


@shared
def no_working_set() -> WorkingSet:
    """It only tells the compiler what an empty list is a list of."""
    none = np.empty(0, np.intp)
    return WorkingSet(np.empty((0, 0)), none, none, none, np.empty(0))
