"""The solvers that the paper compares with, at its tolerance. Their compiled loops come last."""

import math
from typing import Any

import numpy as np

from .._checks import Array, Indices
from .._kernels.arrays import padded_rows
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import as_python, kernel, method
from .._kernels.vectors import inner, nonzeros, proximal_step, support_size
from .matrices.blocks import Blocks, one_block
from .matrices.dense import DenseMatrix
from .optimality import EXACT, dual_infeasibility, violations
from .solution import Solution

Found = tuple[Array, int, int, bool]  # x, iterations, products with A or A^T, and if it converged

TOLERANCE = 1e-4
_MAX_ITERATIONS = 50_000
_MU_IF_UNWEIGHTED = 1e-2  # of the largest correlation; any mu > 0 has the same solution
_MEMORY = 5  # a step of SpaRSA must improve on the worst of this many objectives
_DECREASE = 0.01  # and by this fraction of the decrease that its model predicts
_SHRINK = 0.2  # continuation: each stage's weights against the largest gradient
_STAGE_TOLERANCE = 1e-2  # an early stage ends when its objective changes by less than this
_RELAXATION = 1.618  # YALL1's gamma
_MOST_SCREENED = 2  # whole gradients' worth of products on zeros, before the safe bound is renewed
_MOST_VIOLATION = 1e-3  # a slow iterate also passes YALL1's test on its change, so ask this too

residual_of, correlate = method("residual"), method("correlate")


def sparsa(matrix: Any, weights: Array, x: Array, positive: bool) -> Solution:
    """SpaRSA: Wright, Nowak and Figueiredo, "Sparse reconstruction by separable approximation".

    Shrinkage with Barzilai-Borwein steps, the non-monotone safeguard and adaptive continuation,
    from the warm start `x` to a relative duality gap of 1e-4.
    """
    ceiling = 2 * np.linalg.norm(matrix.y) * matrix.norms.max()  # as good as an infinite weight
    return _run(sparsa_loop, matrix, np.minimum(weights, ceiling), x, positive)


def yall1(matrix: Any, weights: Array, x: Array, positive: bool) -> Solution:
    """YALL1: Yang and Zhang, "Alternating direction algorithms for l1-problems".

    The dual method for rows that are not orthonormal: it splits z = A^T v in

        maximise  y^T v - mu/2 ||v||^2   subject to  |z| <= weights / mu,

    takes one steepest-descent step for v in each iteration, and has x as the multiplier. It runs
    from the warm start `x` until x changes by less than 1e-4 of its length.
    """
    y, norms = matrix.y, matrix.norms
    reach = np.linalg.norm(y) * norms
    mu = float(weights[weights < reach].max(initial=0.0)) or _MU_IF_UNWEIGHTED * float(reach.max())
    # The published penalty, mean |y|, is meant for rows of unit length.
    penalty = float(np.abs(y).mean()) / math.sqrt(norms @ norms / min(len(y), len(x)))
    return _run(yall1_loop, matrix, weights, x, positive, mu, penalty)


def _run(loop: Any, matrix: Any, w: Array, x: Array, positive: bool, *settings: float) -> Solution:
    """An array runs compiled, as a window does. For SciPy's products the loop runs as Python."""
    if isinstance(matrix, DenseMatrix):
        columns = padded_rows(matrix.A.T)
        matrix = one_block(columns, matrix.y, matrix.norms)
    loop = loop if isinstance(matrix, Blocks) else as_python(loop)
    limits = TOLERANCE, _MAX_ITERATIONS, len(x) * len(matrix.y)
    x, steps, halves, done = loop(matrix, w, x, positive, *settings, *limits)
    worst = violations(matrix.gradient(x, w), w, x, matrix.norms, positive)[0]
    return Solution(x, steps, bool(done), worst / float(np.linalg.norm(matrix.y)), halves / 2)


@kernel
def could_move(x: Array, w: Array, norms: Array, gradient: Array, distance: float) -> Indices:
    """Safe screening: the entries that can matter, once the residual has moved by `distance`.

    The rest are zero, and are sure to stay so. Skipping them leaves SpaRSA's iterates as they are.
    """
    out = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        out[i] = (x[i] != 0.0) | (abs(gradient[i]) + distance * norms[i] >= w[i])
    return nonzeros(out, 0, len(x))


@kernel
def objective(w: Array, continuation: float, x: Array, residual: Array) -> float:
    total = 0.0
    for i in range(len(x)):
        total += w[i] * abs(x[i])
    return continuation * total + 0.5 * inner(residual, residual)


@kernel
def sparsa_loop(
    A: Blocks, w: Array, x: Array, positive: bool, tolerance: float, most: int, cost: int
) -> Found:
    """x <- soft(x - gradient / curvature, continuation w / curvature), with continuation -> 1."""
    y, norms, every = A.y, A.norms, np.arange(len(x))
    scale, penalised = np.sqrt(inner(y, y)), w.min() > 0.0
    residual = anchor = residual_of(A, x)
    gradient = whole = correlate(A, residual, every)  # `whole` is the gradient at `anchor`
    recent, curvature, continuation = np.empty(_MEMORY), norms.max() ** 2, np.inf
    steps, accepted, spent, new_stage, value = 1, 0, 0, True, 0.0
    while steps < most:
        excess = dual_infeasibility(gradient, w, positive)
        if new_stage:
            continuation = max(1.0, _SHRINK * min(excess, continuation))
            recent[:] = value = objective(w, continuation, x, residual)
        if continuation == 1.0 and penalised:
            gap = value + (0.5 * inner(residual, residual) / excess + inner(residual, y)) / excess
            done = gap <= tolerance * value
        else:  # with an unpenalised entry no scaled residual is dual feasible, so there is no gap
            limit = tolerance**2 * scale
            done = continuation == 1.0 and violations(gradient, w, x, norms, positive)[0] <= limit
        if done:
            return x, steps, steps + accepted + 1, True
        while True:
            trial, length = proximal_step(x, gradient, w, continuation, 1.0 / curvature, positive)
            moved, steps = residual_of(A, trial), steps + 1
            reached = objective(w, continuation, trial, moved)
            if reached <= recent.max() - 0.5 * _DECREASE * curvature * length or steps >= most:
                break
            curvature *= 2.0
        if length == 0.0 and continuation == 1.0:  # a fixed point, to rounding error
            worst = violations(gradient, w, x, norms, positive)[0]
            return x, steps, steps + accepted + 1, worst <= EXACT * scale
        change, drift = moved - residual, moved - anchor
        if inner(change, change) > 0.0 and length > 0.0:
            curvature = inner(change, change) / length  # Barzilai and Borwein
        new_stage = continuation > 1.0 and abs(value - reached) <= _STAGE_TOLERANCE * reached
        x, residual, value, accepted = trial, moved, reached, accepted + 1
        recent[accepted % _MEMORY] = value
        allow_interrupt(accepted, cost)
        wanted = could_move(x, w, norms, whole, np.sqrt(inner(drift, drift)))
        spent += len(wanted) - support_size(x)
        if spent > _MOST_SCREENED * len(x):
            anchor, whole, spent = residual, correlate(A, residual, every), 0
            gradient = whole
        else:
            gradient = correlate(A, residual, wanted)
    return x, steps, steps + accepted + 1, False


@kernel
def clip_dual(
    image: Array, x: Array, w: Array, mu: float, penalty: float, positive: bool, z: Array,
    answer: Array,
) -> None:  # fmt: skip
    """Set z, and the `answer`, which tends to x and is exactly sparse and feasible."""
    for i in range(len(x)):
        shifted, bound = image[i] + x[i] * (1.0 / penalty), w[i] * (1.0 / mu)
        z[i] = bound if shifted > bound else shifted
        z[i] = -bound if (shifted < -bound) & (not positive) else z[i]
        answer[i] = penalty * (shifted - z[i])


@kernel
def move_multiplier(
    image: Array, step: float, slope_image: Array, z: Array, penalty: float, x: Array
) -> float:
    """Take the step in `image`, which is A^T v, and then move x. Gives its squared change."""
    change = 0.0
    for i in range(len(x)):
        image[i] -= step * slope_image[i]
        x[i] += _RELAXATION * penalty * (image[i] - z[i])
        change += (_RELAXATION * penalty * (image[i] - z[i])) ** 2
    return change


@kernel
def yall1_loop(
    A: Blocks, w: Array, x: Array, positive: bool, mu: float, penalty: float, tolerance: float,
    most: int, cost: int,
) -> Found:  # fmt: skip
    """Clip z to its bounds, take a steepest-descent step in v, and update the multiplier x."""
    y, norms, every = A.y, A.norms, np.arange(len(x))
    scale, answer = np.sqrt(inner(y, y)), np.zeros(len(x))
    if violations(correlate(A, -y, every), w, answer, norms, positive)[0] == 0.0:
        return answer, 1, 1, True  # a relative change would never get to zero
    v = residual_of(A, x) / -mu if np.count_nonzero(x) else np.zeros(len(y))
    image, z, halves = correlate(A, v, every), np.empty(len(x)), 3
    for steps in range(2, most + 1):
        clip_dual(image, x, w, mu, penalty, positive, z, answer)
        residual = residual_of(A, answer)
        slope = mu * v + residual
        slope_image, halves = correlate(A, slope, every), halves + 2
        length = inner(slope, slope)
        step = length / (mu * length + penalty * inner(slope_image, slope_image)) if length else 0.0
        v -= step * slope
        change = move_multiplier(image, step, slope_image, z, penalty, x)
        allow_interrupt(steps, cost)
        if change <= tolerance**2 * inner(x, x):
            gradient, halves = correlate(A, residual, every), halves + 1
            if violations(gradient, w, answer, norms, positive)[0] <= _MOST_VIOLATION * scale:
                return answer, steps, halves, True
    return answer, most, halves, False
