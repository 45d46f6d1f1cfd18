"""YALL1: Yang and Zhang, "Alternating direction algorithms for l1-problems in compressive
sensing", 2011.

The dual method for rows that are not orthonormal: it splits z = A^T v in

    maximise  y^T v - mu/2 ||v||^2   subject to  |z| <= weights / mu,

takes one steepest-descent step for v in each iteration, and has x as the multiplier.
"""

import math

import numpy as np

from .._checks import Array
from .problem import Solution, System, optimality

TOLERANCE = 1e-4
_MAX_PRODUCTS = 50_000
_RELAXATION = 1.618  # gamma
_SANITY = 1e-3  # a slow iterate also passes the test on its change, so ask for this violation too


def yall1(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """Solve from the warm start `x`, until x changes by less than 1e-4 of its length."""
    y, norms = system.y, system.norms
    reach = np.linalg.norm(y) * norms
    if optimality(system, weights, np.zeros_like(x), positive) == 0:
        return Solution(np.zeros_like(x), 1, True, 0.0)  # a relative change never gets to zero
    # The published penalty, mean |y|, is meant for rows of unit length.
    row_length = math.sqrt(norms @ norms / min(len(y), len(x)))
    mu = float(weights[weights < reach].max(initial=0.0)) or 1e-2 * float(reach.max())
    penalty = float(np.abs(y).mean()) / row_length
    upper = weights / mu
    lower = np.full_like(x, -np.inf) if positive else -upper
    v = (y - system.forward(x)) / mu if x.any() else np.zeros_like(y)
    image = system.adjoint(v)
    products, converged, answer = 1, False, x
    while products < _MAX_PRODUCTS and not converged:
        shifted = image + x / penalty
        z = np.minimum(np.maximum(shifted, lower), upper)
        answer = penalty * (shifted - z)  # tends to x, and is exactly sparse and feasible
        slope = mu * v - y + system.forward(answer)
        slope_image = system.adjoint(slope)
        length = slope @ slope
        if length > 0:
            step = length / (mu * length + penalty * (slope_image @ slope_image))
            v -= step * slope
            image -= step * slope_image
        change = _RELAXATION * penalty * (image - z)
        x = x + change
        products += 1
        if change @ change <= TOLERANCE**2 * (x @ x):
            products += 1
            converged = optimality(system, weights, answer, positive) <= _SANITY
    return Solution(answer, products, converged, optimality(system, weights, answer, positive))
