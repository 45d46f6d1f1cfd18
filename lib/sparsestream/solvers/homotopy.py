"""The l1-homotopy, run on a working set of columns and checked on all of them."""

import math

import numpy as np

from .._checks import Array, Indices
from ._kernels import follow_path, typical_weight, violations
from .problem import EXACT, Solution, System

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
_MAX_ROUNDS = 200


def homotopy(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """Solve from the warm start `x`, which is overwritten.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns nearest to entering it, and the next round starts from there with a fresh residual
    and a fresh factor. That one rule brings in columns that were missed, undoes rounding drift,
    and removes the bias of the ridge.
    """
    norms, scale = system.norms, math.sqrt(system.y @ system.y)
    # Aim far below the weights, as long as rounding allows.
    target = min(max(1e-10 * typical_weight(weights, norms, scale), 2e-15 * scale), 1e-12 * scale)
    best, least, steps = x, np.inf, 0
    for attempt in range(_MAX_ROUNDS):
        gradient = system.gradient(x)
        worst, rank, size, eager = violations(gradient, weights, x, norms, scale, positive)
        stalled = least <= 0.1 * EXACT * scale and worst > 0.7 * least
        if worst < least:
            best, least = x.copy(), worst
        if worst <= target or stalled or worst == np.inf:
            break
        columns = _working_set(rank, size, eager)
        part = x[columns]
        taken, _ = follow_path(
            *system.gram(columns), gradient[columns], weights[columns], part,
            0.5 * target * norms[columns], positive, RIDGE, 20 * len(columns) + 100, attempt,
        )  # fmt: skip
        x[columns] = part
        steps += taken
    # With huge coefficients the check itself is uncertain, and one round may pass it by luck.
    sizes = best * norms
    rounding = 1e-16 * math.sqrt(sizes @ sizes)
    return Solution(best, steps, bool(least + rounding <= EXACT * scale), least / scale)


def _working_set(rank: Array, size: int, eager: int) -> Indices:
    """The support, and the columns nearest to entering it: more if many want to."""
    skipped = len(rank) - size - min(16 + 2 * eager, max(48, 2 * size // 5))
    cut = np.partition(rank, skipped)[skipped] if skipped > 0 else -np.inf
    return (rank >= max(cut, -1e300)).nonzero()[0]
