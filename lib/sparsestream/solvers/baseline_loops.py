"""Compiled kernels: the loops of SpaRSA and YALL1.

Each gives x, its iterations, its products with A or with A^T, and whether it converged. On an
operator they run as plain Python, so all work on vectors is in the kernels that they call.
"""

import numpy as np

from .._checks import Array, Indices
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import kernel, method
from .._kernels.vectors import inner, largest, nonzeros
from .optimality import EXACT, correlation_size, violations
from .packed import Packed

_MEMORY = 5  # a step of SpaRSA must improve on the worst of this many objectives
_DECREASE = 0.01  # and by this fraction of the decrease that its model predicts
_SHRINK = 0.2  # continuation: each stage's weights against the largest gradient
_STAGE_TOLERANCE = 1e-2  # an early stage ends when its objective changes by less than this
_RELAXATION = 1.618  # YALL1's gamma
_MOST_SCREENED = 2  # whole gradients' worth of products on zeros, before the safe bound is renewed
_MOST_VIOLATION = 1e-3  # a slow iterate also passes YALL1's test on its change, so ask this too

residual_of = method("sparse_residual")
correlate, correlate_some = method("correlations"), method("some_correlations")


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
def proximal_step(
    x: Array, gradient: Array, w: Array, continuation: float, step: float, positive: bool
) -> tuple[Array, float]:
    """A gradient step and a soft threshold. Gives the new x, and its squared distance from x."""
    trial, length = np.empty(len(x)), 0.0
    for i in range(len(x)):
        moved, threshold = x[i] - step * gradient[i], step * continuation * w[i]
        value = moved - threshold if moved > threshold else 0.0
        trial[i] = moved + threshold if (moved < -threshold) & (not positive) else value
        length += (trial[i] - x[i]) ** 2
    return trial, length


@kernel
def dual_infeasibility(gradient: Array, w: Array, positive: bool) -> float:
    """The largest gradient as a multiple of its weight, or 1. The dual point is residual / this."""
    ratios = np.empty(len(w))
    for i in range(len(w)):  # with no branch, so that it vectorises
        ratio = correlation_size(gradient[i], positive) / w[i]
        ratios[i] = ratio if (ratio > 1.0) & (w[i] > 0.0) else 1.0
    return largest(ratios)


@kernel
def sparsa_loop(
    A: Packed, y: Array, norms: Array, w: Array, x: Array, positive: bool, tolerance: float,
    most: int, cost: int,
) -> tuple[Array, int, int, bool]:  # fmt: skip
    """x <- soft(x - gradient / curvature, continuation w / curvature), with continuation -> 1."""
    scale = np.sqrt(inner(y, y))
    penalised = w.min() > 0.0
    residual = anchor = residual_of(A, x, y)[0]
    gradient = whole = correlate(A, residual, len(x))  # `whole` is the gradient at `anchor`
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
            (moved, support), steps = residual_of(A, trial, y), steps + 1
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
        spent += len(wanted) - support
        if spent > _MOST_SCREENED * len(x):
            anchor, whole, spent = residual, correlate(A, residual, len(x)), 0
            gradient = whole
        else:
            gradient = correlate_some(A, residual, len(x), wanted)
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
    A: Packed, y: Array, norms: Array, w: Array, x: Array, positive: bool, mu: float,
    penalty: float, tolerance: float, most: int, cost: int,
) -> tuple[Array, int, int, bool]:  # fmt: skip
    """Clip z to its bounds, take a steepest-descent step in v, and update the multiplier x."""
    scale, answer = np.sqrt(inner(y, y)), np.zeros(len(x))
    if violations(correlate(A, -y, len(x)), w, answer, norms, positive)[0] == 0.0:
        return answer, 1, 1, True  # a relative change would never get to zero
    v = residual_of(A, x, y)[0] / -mu if np.count_nonzero(x) else np.zeros(len(y))
    image, z, halves = correlate(A, v, len(x)), np.empty(len(x)), 3
    for steps in range(2, most + 1):
        clip_dual(image, x, w, mu, penalty, positive, z, answer)
        residual = residual_of(A, answer, y)[0]
        slope = mu * v + residual
        slope_image, halves = correlate(A, slope, len(x)), halves + 2
        length = inner(slope, slope)
        step = length / (mu * length + penalty * inner(slope_image, slope_image)) if length else 0.0
        v -= step * slope
        change = move_multiplier(image, step, slope_image, z, penalty, x)
        allow_interrupt(steps, cost)
        if change <= tolerance**2 * inner(x, x):
            gradient, halves = correlate(A, residual, len(x)), halves + 1
            if violations(gradient, w, answer, norms, positive)[0] <= _MOST_VIOLATION * scale:
                return answer, steps, halves, True
    return answer, most, halves, False
