"""The solvers that the paper compares with, at its tolerance. Their loops are compiled."""

import math
from typing import Any

import numpy as np

from .._checks import Array
from .._kernels.jit import as_python
from .baseline_loops import sparsa_loop, yall1_loop
from .optimality import violations
from .packed import Packed
from .problem import Lasso, Solution

TOLERANCE = 1e-4
_MAX_ITERATIONS = 50_000
_MU_IF_UNWEIGHTED = 1e-2  # of the largest correlation; any mu > 0 has the same solution


def sparsa(system: Lasso, weights: Array, x: Array, positive: bool) -> Solution:
    """SpaRSA: Wright, Nowak and Figueiredo, "Sparse reconstruction by separable approximation".

    Shrinkage with Barzilai-Borwein steps, the non-monotone safeguard and adaptive continuation,
    from the warm start `x` to a relative duality gap of 1e-4.
    """
    ceiling = 2 * np.linalg.norm(system.y) * system.norms.max()  # as good as an infinite weight
    found = _run(sparsa_loop, system, np.minimum(weights, ceiling), x, positive)
    return _solution(system, weights, positive, *found)


def yall1(system: Lasso, weights: Array, x: Array, positive: bool) -> Solution:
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
    found = _run(yall1_loop, system, weights, x, positive, mu, penalty)
    return _solution(system, weights, positive, *found)


def _run(loop: Any, system: Lasso, *arguments: Any) -> tuple[Array, int, int, bool]:
    """Compiled code cannot call an operator, so for one of those the loop runs as Python."""
    A, cost = system.packed(), len(system.norms) + len(system.y)  # of one iteration
    if isinstance(A, Packed):
        cost += A.values.size + A.rectangles.size
    else:
        loop = as_python(loop)
    return loop(A, system.y, system.norms, *arguments, TOLERANCE, _MAX_ITERATIONS, cost)


def _solution(
    system: Lasso, weights: Array, positive: bool, x: Array, steps: int, halves: int, done: bool
) -> Solution:
    scale = float(np.linalg.norm(system.y))
    worst = violations(system.gradient(x), weights, x, system.norms, positive)[0]
    return Solution(x, steps, bool(done), worst / scale, halves / 2)
