"""SpaRSA: Wright, Nowak and Figueiredo, "Sparse reconstruction by separable approximation", 2009.

Shrinkage with Barzilai-Borwein steps, the non-monotone safeguard and adaptive continuation,
stopped at a relative duality gap of 1e-4.
"""

from collections import deque

import numpy as np

from .._checks import Array
from .problem import EXACT, Solution, System, optimality

TOLERANCE = 1e-4
_MAX_PRODUCTS = 50_000
_MEMORY = 5  # a step must improve on the worst of this many objectives
_DECREASE = 0.01  # and by this fraction of the decrease that its model predicts
_SHRINK = 0.2  # continuation: each stage's weights against the largest gradient
_STAGE_TOLERANCE = 1e-2  # an early stage ends when its objective changes by less than this


def sparsa(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """Solve from the warm start `x`."""
    y = system.y
    ceiling = 2 * np.linalg.norm(y) * system.norms.max()  # such a weight is as good as infinite
    w = np.minimum(weights, ceiling)
    inverse = np.divide(1.0, w, out=np.zeros_like(w), where=w > 0)
    unpenalised = not w.all()
    residual = system.forward(x) - y
    gradient = system.adjoint(residual)
    curvature, products, boost = float(system.norms.max() ** 2), 1, np.inf
    converged, new_stage = False, True
    while products < _MAX_PRODUCTS:
        excess = float(((-gradient if positive else np.abs(gradient)) * inverse).max())
        if new_stage:
            boost = max(1.0, _SHRINK * min(excess, boost))
            stage_weights = boost * w
            recent = deque([_objective(stage_weights, x, residual)], maxlen=_MEMORY)
        if boost == 1.0 and unpenalised:  # no scaled residual is dual feasible, so there is no gap
            converged = optimality(system, weights, x, positive) <= TOLERANCE**2
        elif boost == 1.0:
            dual = residual / max(excess, 1.0)
            converged = recent[-1] + float(dual @ (0.5 * dual + y)) <= TOLERANCE * recent[-1]
        if converged:
            break
        while True:
            moved, threshold = x - gradient / curvature, stage_weights / curvature
            trial = np.maximum(moved - threshold, 0.0)
            if not positive:
                trial += np.minimum(moved + threshold, 0.0)
            step = trial - x
            trial_residual = system.forward(trial) - y
            objective, length = _objective(stage_weights, trial, trial_residual), step @ step
            products += 1
            sufficient = objective <= max(recent) - 0.5 * _DECREASE * curvature * length
            if sufficient or products >= _MAX_PRODUCTS:
                break
            curvature *= 2
        if length == 0 and boost == 1.0:  # a fixed point, to rounding error
            converged = optimality(system, weights, x, positive) <= EXACT
            break
        change = trial_residual - residual
        if change.any() and length > 0:
            curvature = float(change @ change / length)
        new_stage = boost > 1.0 and abs(recent[-1] - objective) <= _STAGE_TOLERANCE * objective
        recent.append(objective)
        x, residual, gradient = trial, trial_residual, system.adjoint(trial_residual)
    return Solution(x, products, bool(converged), optimality(system, weights, x, positive))


def _objective(weights: Array, x: Array, residual: Array) -> float:
    return float(weights @ np.abs(x) + 0.5 * (residual @ residual))
