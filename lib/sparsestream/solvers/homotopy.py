"""The l1-homotopy, run on a working set of columns and checked on all of them."""

import math

import numpy as np

from .._checks import Array, Indices
from ._kernels import follow_path, violations
from .problem import EXACT, Solution, System

RIDGE = 2e-14  # see follow_path; it moves the gradient by this fraction of the distance travelled
_MAX_ROUNDS = 200
_LEAST_CANDIDATES = 64


def homotopy(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """Solve from the warm start `x`, which is overwritten.

    Any vector is a valid warm start. So each round follows the path on the support and the
    columns nearest to entering it, and the next round starts from there with a fresh residual
    and a fresh factor. That one rule brings in columns that were missed, undoes rounding drift,
    and removes the bias of the ridge.
    """
    norms, scale = system.norms, math.sqrt(system.y @ system.y)
    target = _target(weights, norms, scale)
    best, least, steps = x, np.inf, 0
    for attempt in range(_MAX_ROUNDS):
        gradient = system.gradient(x)
        worst, rank, size = violations(gradient, weights, x, norms, positive)
        stalled = least <= EXACT * scale and worst > 0.7 * least
        if worst < least:
            best, least = x.copy(), worst
        if worst <= target or stalled or worst == np.inf:
            break
        columns = _working_set(rank, size)
        part = x[columns]
        taken, _ = follow_path(
            *system.gram(columns), gradient[columns], weights[columns], part,
            0.5 * target * norms[columns], positive, RIDGE, 20 * len(columns) + 100, attempt,
        )  # fmt: skip
        x[columns] = part
        steps += taken
    return Solution(best, steps, bool(least <= EXACT * scale), least / scale)


def _target(weights: Array, norms: Array, scale: float) -> float:
    """The violation to aim for: far below the weights, as long as rounding allows."""
    typical = np.minimum(weights, scale * norms).sum() / max(norms.sum(), np.finfo(float).tiny)
    return min(max(1e-10 * typical, 2e-15 * scale), 1e-12 * scale)


def _working_set(rank: Array, size: int) -> Indices:
    """The support, and as many of the most violated columns again."""
    skipped = len(rank) - size - max(size, _LEAST_CANDIDATES)
    cut = np.partition(rank, skipped)[skipped] if skipped > 0 else -np.inf
    return (rank >= max(cut, -np.finfo(float).max)).nonzero()[0]
