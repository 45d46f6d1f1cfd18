"""The l1-homotopy, run on a working set of columns and checked on all of them."""

import math

from .._checks import Array
from .._kernels import sum_of_squares
from ._check_kernels import ranks, typical_weight, violations, weighted_length, working_set
from ._kernels import descend, follow_path
from .problem import EXACT, Solution, System

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
_MAX_ROUNDS = 200
_PATIENCE = 10  # rounds without progress, for a violation that passes but is above rounding error
_ROUGH_ROUNDS = 16
# Columns that want to enter. For a handful the path alone is cheapest. After descent on a few, it
# is likely to end at the optimum.
_HANDFUL, _FEW = 8, 48


def homotopy(system: System, weights: Array, x: Array, positive: bool, sweeps: int = 0) -> Solution:
    """Solve from the warm start `x`, which is overwritten.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns likeliest to enter it, and the next round starts from there with a fresh residual
    and a fresh factor. That one rule brings in columns that were missed, undoes rounding drift,
    and removes the bias of the ridge.

    With `sweeps`, coordinate descent improves the start of the first rounds. It stands in for
    the path as long as that would only find that columns are missing.
    """
    norms, scale = system.norms, math.sqrt(sum_of_squares(system.y))
    # Aim far below the weights, as long as rounding allows.
    typical = typical_weight(weights, norms, scale)
    target = min(max(1e-10 * typical, 2e-15 * scale), 1e-12 * scale)
    best, least, steps, products, idle = x, math.inf, 0, 0, 0
    for attempt in range(_MAX_ROUNDS):
        gradient, products = system.gradient(x), products + 1
        worst, size, eager = violations(gradient, weights, x, norms, positive)
        idle = idle + 1 if least <= 0.1 * EXACT * scale and worst > 0.7 * least else 0
        if worst < least:
            best, least = x.copy(), worst
        if worst <= target or worst == math.inf or idle > _PATIENCE * (least > 1e-13 * scale):
            break
        # The support, and the columns likeliest to enter it: more if many want to.
        rank = ranks(gradient, weights, x, norms, typical, min(1e-4 * scale, worst), positive)
        columns = working_set(rank, size + 16 + min(2 * eager, size // 4))
        problem = *system.gram(columns), columns, gradient, weights, x
        if rough := sweeps and attempt < _ROUGH_ROUNDS and (attempt == 0 or eager > _HANDFUL):
            count = sweeps if attempt else sweeps // 2  # at first, only to see what is missing
            descend(*problem, count)
            products += count
        if not rough or (attempt and eager < _FEW):
            most = 20 * len(columns) + 100
            steps += follow_path(*problem, norms, target / 2, positive, RIDGE, most, attempt)[0]
        del problem  # before the next band is made
    # With huge coefficients the check itself is uncertain, and one round may pass it by luck.
    converged = least + 1e-16 * weighted_length(best, norms) <= EXACT * scale
    return Solution(best, steps, converged, least / scale, float(steps + products))
