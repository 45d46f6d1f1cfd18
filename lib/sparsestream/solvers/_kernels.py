"""Compiled kernels: Algorithm 1 of the paper, and the Cholesky updates that it runs on.

The Gram matrix comes as a band: row i holds columns start[i] to stop[i] - 1, packed to the left.
The Cholesky factor L is lower triangular, with one row for each entry of `active`. Row r is zero
left of column first[r], and those zeros are neither stored nor read.
"""

import numpy as np

from .._checks import Array, Indices
from .._jit import kernel

_ONE = np.uintp(1)


@kernel
def dot(a: Array, b: Array, begin: int, end: int) -> float:
    total = 0.0
    for i in range(np.uintp(begin), np.uintp(end)):  # unsigned, so that the loop vectorises
        total += a[i] * b[i]
    return total


@kernel
def back_substitute(L: Array, first: Indices, size: int, b: Array) -> None:
    """Overwrite b with the solution of L^T v = b."""
    for r in range(size - 1, -1, -1):
        value = b[r] / L[r, r]
        b[r] = value
        for j in range(np.uintp(first[r]), np.uintp(r)):
            b[j] -= value * L[r, j]


@kernel
def append_row(L: Array, first: Indices, size: int, diagonal: float, ridge: float) -> None:
    """Turn L[size], which holds a new column's Gram entries, into the factor's next row."""
    begin = first[size]
    for r in range(begin, size):
        total = L[size, r]
        for j in range(np.uintp(max(begin, first[r])), np.uintp(r)):
            total -= L[r, j] * L[size, j]
        L[size, r] = total / L[r, r]
    pivot = diagonal - dot(L[size], L[size], begin, size)
    L[size, size] = np.sqrt(max(pivot + ridge * diagonal, 0.5 * ridge * diagonal))


@kernel
def delete_row(L: Array, first: Indices, size: int, gone: int, half: Array, turns: Array) -> None:
    """Remove row `gone`, and rotate neighbouring columns to make the factor triangular again.

        x . . .            x . . .            x . .
        g g . .   delete   x x * .   rotate   x x .
        x x x .   ----->   x x x *   ----->   x x x
        x x x x

    `half` solves L half = u before and after, as it is rotated like one more row.
    """
    for r in range(gone + 1, size):
        for j in range(np.uintp(first[r]), np.uintp(gone)):
            L[r - 1, j] = L[r, j]
        begin = max(gone, first[r] - 1)
        carry = L[r, begin] if begin >= first[r] else 0.0
        for j in range(np.uintp(begin), np.uintp(r - 1)):
            cos, sin, right = turns[j, 0], turns[j, 1], L[r, j + _ONE]
            L[r - 1, j] = cos * carry + sin * right
            carry = cos * right - sin * carry
        length = np.sqrt(carry * carry + L[r, r] * L[r, r])
        cos, sin = carry / length, L[r, r] / length
        turns[r - 1, 0], turns[r - 1, 1] = cos, sin
        half[r - 1], half[r] = cos * half[r - 1] + sin * half[r], cos * half[r] - sin * half[r - 1]
        L[r - 1, r - 1] = length
        first[r - 1] = min(first[r], begin)


@kernel
def gather_row(
    row: Array, start: int, stop: int, active: Indices, size: int, out: Array
) -> int:  # fmt: skip
    """Copy a Gram row's active entries to `out`, from the first in its band, whose place it gives."""
    begin = 0
    while begin < size and not start <= active[begin] < stop:
        begin += 1
    for r in range(begin, size):
        out[r] = row[active[r] - start] if start <= active[r] < stop else 0.0
    return begin


@kernel
def constraint_slopes(
    gram: Array, start: Indices, stop: Indices, active: Indices, size: int, dx: Array, u: Array,
    d: Array,
) -> None:  # fmt: skip
    """Set d = A^T A dx - u, the rate at which each optimality constraint moves."""
    for i in range(len(d)):
        d[i] = -u[i]
    for r in range(size):
        i, value = np.uintp(active[r]), dx[r]
        offset = np.uintp(start[i])
        for j in range(np.uintp(stop[i] - start[i])):
            d[offset + j] += value * gram[i, j]


@kernel
def first_to_enter(
    p: Array, d: Array, w: Array, z: Array, slack: Array, positive: bool, left: float
) -> tuple[float, int]:
    """The step delta+ at which an inactive constraint binds, and its index (-1 if none does).

    A constraint that would end the path within `slack` of its bound is a tie, and stays out.
    """
    delta, index = left, -1
    for i in range(len(p)):
        end = p[i] + left * d[i]
        if (-end if positive else abs(end)) > w[i] + slack[i] and z[i] == 0.0:
            step = ((w[i] if end > 0.0 else -w[i]) - p[i]) / d[i] if d[i] * end > 0.0 else 0.0
            if step < delta:
                delta, index = max(step, 0.0), i
    return delta, index


@kernel
def first_to_leave(
    x: Array, dx: Array, w: Array, z: Array, active: Indices, size: int, positive: bool,
    delta: float,
) -> tuple[float, int]:  # fmt: skip
    """The step delta- if it is below `delta`, and the place in `active` (-1 if none) that hits 0.

    An unpenalised coefficient has no kink at zero, and passes through.
    """
    place = -1
    for r in range(size):
        i = active[r]
        if z[i] * (x[i] + delta * dx[r]) < 0.0 and z[i] * dx[r] < 0.0 and (positive or w[i] > 0.0):
            delta, place = max(-x[i] / dx[r], 0.0), r
    return delta, place


@kernel
def starting_point(
    gradient: Array, w: Array, x: Array, slack: Array, positive: bool, seed: int
) -> tuple[Array, Array, Array]:
    """The signs z, constraints p and vector u that make x optimal at epsilon = 0.

    Off the support the paper leaves z free within (-1, 1). Small, unequal values there put the
    path in general position, so that columns which tie in the data enter one at a time.
    """
    z, p, u = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        z[i] = 1.0 if x[i] > 0.0 else -1.0 if x[i] < 0.0 else 0.0
        turn = 0.6180339887498949 * (i + 1) * (i + 1 + seed)
        room = abs(gradient[i]) + slack[i] if positive else min(w[i], abs(gradient[i]))
        p[i] = -w[i] * z[i] if z[i] != 0.0 else 1e-3 * (1.0 + turn - np.floor(turn)) * room
        u[i] = p[i] - gradient[i]
    return z, p, u


@kernel
def follow_path(
    gram: Array, start: Indices, stop: Indices, gradient: Array, w: Array, x: Array, slack: Array,
    positive: bool, ridge: float, max_steps: int, seed: int,
) -> tuple[int, float]:  # fmt: skip
    """Algorithm 1: move x in place from epsilon = 0 towards 1. Gives the steps and epsilon.

    The factor is that of the Gram matrix with its diagonal raised by the fraction `ridge`, which
    is near rounding error. So it always exists. When a dependent column enters, the direction
    runs along the null space until another leaves, which is the exchange that the path needs.
    """
    n = len(x)
    z, p, u = starting_point(gradient, w, x, slack, positive, seed)
    L, first, active = np.empty((n, n)), np.empty(n, np.intp), np.empty(n, np.intp)
    half, dx, d, turns = np.empty(n), np.empty(n), np.empty(n), np.empty((n, 2))
    wanted = 0  # active[:size] is in the factor, active[size:wanted] is waiting to enter it
    for i in range(n):
        if z[i] != 0.0:
            active[wanted] = i
            wanted += 1
    size, steps, left = np.intp(0), 0, 1.0  # left = 1 - epsilon
    while left > 0.0 and steps < max_steps:
        while size < wanted:
            i = active[size]
            first[size] = gather_row(gram[i], start[i], stop[i], active, size, L[size])
            append_row(L, first, size, gram[i, i - start[i]], ridge)
            half[size] = (u[i] - dot(L[size], half, first[size], size)) / L[size, size]
            size += 1

        for r in range(size):
            dx[r] = half[r]
        back_substitute(L, first, size, dx)  # the update direction
        constraint_slopes(gram, start, stop, active, size, dx, u, d)
        delta, entering = first_to_enter(p, d, w, z, slack, positive, left)
        delta, place = first_to_leave(x, dx, w, z, active, size, positive, delta)

        for r in range(size):
            x[active[r]] += delta * dx[r]
        for i in range(n):
            p[i] += delta * d[i]
        if place >= 0:
            i = active[place]
            x[i], p[i], z[i] = 0.0, -w[i] * z[i], 0.0
            delete_row(L, first, size, place, half, turns)
            size = wanted = size - 1
            for r in range(place, size):
                active[r] = active[r + 1]
        elif entering >= 0:
            z[entering] = -1.0 if p[entering] + (left - delta) * d[entering] > 0.0 else 1.0
            active[size] = entering
            wanted += 1
        left -= delta
        steps += 1

    for i in range(n):  # what is left of a tie is rounding error, and no part of the support
        if (x[i] if positive else abs(x[i])) * gram[i, i - start[i]] < 0.01 * slack[i]:
            x[i] = 0.0
    return steps, 1.0 - left


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, positive: bool
) -> tuple[float, Array, int]:
    """Check the optimality conditions, with each column scaled to unit length.

    Gives the worst violation; a rank for each column (its violation, negative where there is
    room, +inf on the support and -inf where it can never enter); and the support's size.
    """
    worst, rank, size = 0.0, np.empty(len(x)), 0
    for i in range(len(x)):
        if norms[i] == 0.0:
            rank[i] = -np.inf
            continue
        if x[i] == 0.0:
            excess = ((-gradient[i] if positive else abs(gradient[i])) - w[i]) / norms[i]
            rank[i] = excess
        else:
            excess = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i])) / norms[i]
            rank[i] = np.inf
            size += 1
        if not excess <= worst:
            worst = excess if excess > worst else np.inf  # NaN is as bad as can be
    return worst, rank, size
