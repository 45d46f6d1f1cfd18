"""The solvers that the paper compares with, at its tolerance. Their loops are compiled."""

import math

import numpy as np

from .._checks import Array
from .baseline_loops import sparsa_loop, yall1_loop
from .optimality import violations
from .problem import Solution, System

TOLERANCE = 1e-4
_MAX_ITERATIONS = 50_000
_MU_IF_UNWEIGHTED = 1e-2  # of the largest correlation; any mu > 0 has the same solution


def sparsa(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """SpaRSA: Wright, Nowak and Figueiredo, "Sparse reconstruction by separable approximation".

    Shrinkage with Barzilai-Borwein steps, the non-monotone safeguard and adaptive continuation,
    from the warm start `x` to a relative duality gap of 1e-4.
    """
    ceiling = 2 * np.linalg.norm(system.y) * system.norms.max()  # as good as an infinite weight
    problem = system.packed(), system.y, system.norms, np.minimum(weights, ceiling)
    found = sparsa_loop(*problem, x, positive, TOLERANCE, _MAX_ITERATIONS)
    return _solution(system, weights, positive, *found)


def yall1(system: System, weights: Array, x: Array, positive: bool) -> Solution:
    """YALL1: Yang and Zhang, "Alternating direction algorithms for l1-problems".

    The dual method for rows that are not orthonormal: it splits z = A^T v in

        maximise  y^T v - mu/2 ||v||^2   subject to  |z| <= weights / mu,

    takes one steepest-descent step for v in each iteration, and has x as the multiplier. It runs
    from the warm start `x` until x changes by less than 1e-4 of its length.
    """
    y, norms = system.y, system.norms
    reach = np.linalg.norm(y) * norms
    mu = float(weights[weights < reach].max(initial=0.0)) or _MU_IF_UNWEIGHTED * float(reach.max())
    # The published penalty, mean |y|, is meant for rows of unit length.
    penalty = float(np.abs(y).mean()) / math.sqrt(norms @ norms / min(len(y), len(x)))
    problem = system.packed(), y, norms, weights
    found = yall1_loop(*problem, x, positive, mu, penalty, TOLERANCE, _MAX_ITERATIONS)
    return _solution(system, weights, positive, *found)


def _solution(
    system: System, weights: Array, positive: bool, x: Array, steps: int, halves: int, done: bool
) -> Solution:
    scale = float(np.linalg.norm(system.y))
    worst = violations(system.gradient(x), weights, x, system.norms, positive)[0]
    return Solution(x, steps, bool(done), worst / scale, halves / 2)
