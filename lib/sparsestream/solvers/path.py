"""Compiled kernels: Algorithm 1 of the paper. It follows the minimiser of

    ||W x||_1 + 1/2 ||A x - y||^2 + (1 - epsilon) u^T x                    (equation 23)

from a warm start at epsilon = 0 to the solution at epsilon = 1. It works on some `columns` of the
problem, which come with their Gram matrix as a `WorkingSet`.

For `solve_path` the weights move too: W becomes ``(1 - fall epsilon) W``. In the paper, fall = 0.
"""

import numpy as np

from .._checks import Array, Indices
from .._kernels.arrays import picked, zeros
from .._kernels.band import band_product
from .._kernels.cholesky import append, back_substitute, delete, factor_in, factorise, take_up
from .._kernels.interrupts import allow_interrupt
from .._kernels.jit import in_place, kernel
from .._kernels.lanes import LANES
from .._kernels.vectors import assign
from .matrices.matrix import WorkingSet

_GOLDEN = 0.6180339887498949  # its multiples modulo 1 spread evenly, and never repeat
_JITTER = 1e-3  # of a constraint's room: far above rounding error, yet it hardly bends the path
_ROUNDING = 0.01  # of the slack; a coefficient with less effect than this is what a tie left over
_STEPS_PER_COLUMN, _SPARE_STEPS = 20, 100  # a longer path is cycling, and starts anew


@kernel
def starting_point(
    gradient: Array, w: Array, x: Array, slack: Array, positive: bool, seed: int, fall: float
) -> tuple[Array, Array, Array]:
    """The signs z, constraints p and vector u that make x optimal at epsilon = 0.

        u = -W z - A^T (A x - y)                          (equation 24; 31 and 33 for a window)

    Off the support the paper leaves z free within (-1, 1). Small, unequal values there put the
    path in general position, so that columns which tie in the data enter one at a time.
    If the weights fall, x must be optimal all along, and so p starts at the gradient itself.
    """
    z, p, u = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        z[i] = 1.0 if x[i] > 0.0 else -1.0 if x[i] < 0.0 else 0.0
        scatter = _GOLDEN * (i + 1) * (i + 1 + seed)
        jitter = _JITTER * (1.0 + scatter - np.floor(scatter))
        room = abs(gradient[i]) + slack[i] if positive else min(w[i], abs(gradient[i]))
        p[i] = -w[i] * z[i] if z[i] != 0.0 else gradient[i] if fall else jitter * room
        u[i] = (1.0 - fall if z[i] != 0.0 else 1.0) * p[i] - gradient[i]
    return z, p, u


@in_place
def constraint_slopes(
    gram: Array, start: Indices, stop: Indices, support: Indices, z: Array, dx: Array, u: Array,
    d: Array,
) -> None:  # fmt: skip
    """Set the rate at which each constraint p moves. It is 0 on the support.

    d = A^T A dx - u                                                       (equation 27b)
    """
    band_product(gram, start, stop, support, z, dx, d)
    for i in range(len(d)):
        slope = d[i] - u[i]
        d[i] = slope if z[i] == 0.0 else 0.0
    for i in range(len(start), len(d)):  # the padding
        d[i] = 0.0


@in_place
def shortest(steps: Array, limit: float) -> tuple[float, int]:
    """The least of some steps and its index, or `limit` and -1. Their bits are in their order."""
    bits, index = steps.view(np.int64), 0
    least = bound = np.float64(limit).view(np.int64)
    for i in range(len(bits)):
        least = min(least, bits[i])
    if least == bound:
        return limit, -1
    for i in range(len(bits)):
        index = max(index, len(bits) - i if bits[i] == least else 0)
    return steps[len(bits) - index], len(bits) - index


@in_place
def first_to_enter(
    p: Array, d: Array, w: Array, z: Array, slack: Array, positive: bool, left: float,
    fall: float, steps: Array,
) -> tuple[float, int]:  # fmt: skip
    """The step delta+ at which an inactive constraint binds, and its index (-1 if none does).

        delta+ = min over i off the support of ((+-w[i] - p[i]) / d[i])+   (equation 29a)

    A constraint that would end the path within `slack` of its bound is a tie, and stays out.
    """
    for i in range(len(p)):  # with no branch, so that it vectorises
        end = p[i] + left * d[i]
        binds = ((-end if positive else abs(end)) > (1.0 - fall) * w[i] + slack[i]) & (z[i] == 0.0)
        bound = np.copysign(w[i], end)
        rate = d[i] + fall * bound if fall else d[i]
        step = ((1.0 - fall + fall * left) * bound - p[i]) / rate
        step = step if (rate * end > 0.0) & (step > 0.0) else 0.0
        steps[i] = step if binds else np.inf
    return shortest(steps, left)


@in_place
def first_to_leave(
    x: Array, dx: Array, w: Array, z: Array, positive: bool, delta: float, steps: Array
) -> tuple[float, int]:
    """The step delta- if it is below `delta`, and the index (-1 if none) that hits zero.

        delta- = min over i on the support of (-x[i] / dx[i])+             (equation 29b)

    An unpenalised coefficient has no kink at zero, and passes through.
    """
    any_crosses = False  # mostly none does, which is quicker to see than its step
    for i in range(len(x)):
        any_crosses |= z[i] * (x[i] + delta * dx[i]) < 0.0
    if not any_crosses:
        return delta, -1
    for i in range(len(x)):
        shrinks = (z[i] * dx[i] < 0.0) & (positive | (w[i] > 0.0))
        step = -x[i] / dx[i]
        step = step if step > 0.0 else 0.0
        steps[i] = step if shrinks else np.inf
    return shortest(steps, delta)


@kernel
def follow_path(
    working_set: WorkingSet, gradient: Array, weights: Array, solution: Array, norms: Array,
    tie: float, positive: bool, ridge: float, seed: int, trace: Array | None = None,
    fall: float = 0.0,
) -> int:  # fmt: skip
    """Algorithm 1: move `solution` in place from epsilon = 0 towards 1. Gives the steps.

    The factor is that of the Gram matrix with its diagonal raised by the fraction `ridge`, which
    is near rounding error. So it always exists. When a dependent column enters, the direction
    runs along the null space until another leaves, which is the exchange that the path needs.
    A column of unit length may pass its bound by `tie`. Each `seed` breaks ties in another way.

    A `trace` gets a row for each step, with 1 - epsilon and then x. The path ends when it is full.
    """
    gram, start, stop, columns, memory = working_set
    x, w, slack = picked(solution, columns), picked(weights, columns), picked(norms, columns)
    for i in range(len(x)):
        slack[i] *= tie
    z, p, u = starting_point(picked(gradient, columns), w, x, slack, positive, seed, fall)
    dx, d, work = zeros(len(gram) + 1), zeros(len(x)), zeros(len(x))
    factor = factor_in(memory, len(gram))
    size, room = take_up(factor, z, u)  # the factor's slots, and the updates that it has room for
    steps, left = 0, 1.0  # left = 1 - epsilon
    max_steps = _STEPS_PER_COLUMN * len(columns) + _SPARE_STEPS if trace is None else len(trace)
    while left > 0.0 and steps < max_steps:
        if room == 0:
            size, room = factorise(factor, gram, start, z, u, ridge)
        back_substitute(factor, size, dx)  # dx = (A^T A)^-1 u on the support (equation 28)
        constraint_slopes(gram, start, stop, factor.columns[:size], z, dx, u, d)
        delta, entering = first_to_enter(p, d, w, z, slack, positive, left, fall, work)
        delta, leaving = first_to_leave(x, dx, w, z, positive, delta, work)

        for i in range(len(x)):
            x[i] += delta * dx[i]
            p[i] += delta * d[i]
        left, steps = left - delta, steps + 1
        if (i := leaving) >= 0:
            p[i], u[i] = -(1.0 - fall + fall * left) * w[i] * z[i], u[i] - fall * w[i] * z[i]
            x[i], dx[i], z[i] = 0.0, 0.0, 0.0
            delete(factor, size, i)
            room -= 1
        elif (i := entering) >= 0:
            z[i] = -1.0 if p[i] + left * d[i] > 0.0 else 1.0
            u[i] += fall * w[i] * z[i]
            append(factor, size, gram, start, stop, i, u[i], ridge)
            size, room = size + 1, room - 1
        if trace is not None:
            trace[steps - 1, 0] = left
            assign(trace[steps - 1, 1:], x)
        allow_interrupt(steps, len(x) * (size + LANES))

    factor.state[0], factor.state[1] = size, room
    for i in range(len(columns)):
        effect = x[i] if positive else abs(x[i])
        is_real = effect > 0.0 and effect * gram[i, i - LANES * start[i]] >= _ROUNDING * slack[i]
        solution[np.uintp(columns[i])] = x[i] if is_real or np.isnan(effect) else 0.0
    return steps
