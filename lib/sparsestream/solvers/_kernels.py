"""Compiled kernels: Algorithm 1 of the paper, and the Cholesky updates that it runs on.

The Gram matrix comes as a band: row i holds columns start[i] to stop[i] - 1, packed to the left.
The Cholesky factor L is lower triangular, with one row for each entry of `active`. Row r is zero
left of column first[r], and those zeros are neither stored nor read.
"""

import numpy as np

from .._checks import Array, Indices
from .._jit import kernel

_ONE = np.uintp(1)
_RELAXATION = 1.4


@kernel
def dot(a: Array, b: Array, begin: int, end: int) -> float:
    total = 0.0
    for i in range(np.uintp(begin), np.uintp(end)):  # unsigned, so that the loop vectorises
        total += a[i] * b[i]
    return total


@kernel
def back_substitute(
    L: Array, first: Indices, size: int, half: Array, active: Indices, dx: Array
) -> None:
    """Set dx on the active set to the solution v of L^T v = half."""
    b = np.empty(size)
    for r in range(size):
        b[r] = half[r]
    for r in range(size - 1, 0, -2):  # two rows at a time, to halve the passes over b
        upper = dx[active[r]] = b[r] / L[r, r]
        link = L[r, r - 1] if first[r] < r else 0.0
        lower = dx[active[r - 1]] = (b[r - 1] - upper * link) / L[r - 1, r - 1]
        both = min(max(first[r], first[r - 1]), r - 1)
        longer, value = (r, upper) if first[r] < both else (r - 1, lower)
        for j in range(np.uintp(first[longer]), np.uintp(both)):
            b[j] -= value * L[longer, j]
        for j in range(np.uintp(both), np.uintp(r - 1)):
            b[j] -= upper * L[r, j] + lower * L[r - 1, j]
    if size % 2:
        dx[active[0]] = b[0] / L[0, 0]


@kernel
def solve_square(L: Array, row: int, column: int, begin: int) -> None:
    """Turn a 4 x 4 square of Gram entries into the factor's. Its 16 sums share their reads."""
    a, b, c, d = np.uintp(row), np.uintp(row + 1), np.uintp(row + 2), np.uintp(row + 3)
    p, q, r, s = np.uintp(column), np.uintp(column + 1), np.uintp(column + 2), np.uintp(column + 3)
    ap = aq = ar = as_ = bp = bq = br = bs = cp = cq = cr = cs = dp = dq = dr = ds = 0.0
    for j in range(np.uintp(begin), p):
        A, B, C, D, P, Q, R, S = (
            L[a, j],
            L[b, j],
            L[c, j],
            L[d, j],
            L[p, j],
            L[q, j],
            L[r, j],
            L[s, j],
        )
        ap, aq, ar, as_ = ap + A * P, aq + A * Q, ar + A * R, as_ + A * S
        bp, bq, br, bs = bp + B * P, bq + B * Q, br + B * R, bs + B * S
        cp, cq, cr, cs = cp + C * P, cq + C * Q, cr + C * R, cs + C * S
        dp, dq, dr, ds = dp + D * P, dq + D * Q, dr + D * R, ds + D * S
    ip, iq, ir, is_ = 1.0 / L[p, p], 1.0 / L[q, q], 1.0 / L[r, r], 1.0 / L[s, s]
    for i, w, x, y, z in (
        (a, ap, aq, ar, as_),
        (b, bp, bq, br, bs),
        (c, cp, cq, cr, cs),
        (d, dp, dq, dr, ds),
    ):
        L[i, p] = w = (L[i, p] - w) * ip
        L[i, q] = x = (L[i, q] - x - w * L[q, p]) * iq
        L[i, r] = y = (L[i, r] - y - w * L[r, p] - x * L[r, q]) * ir
        L[i, s] = (L[i, s] - z - w * L[s, p] - x * L[s, q] - y * L[s, r]) * is_


@kernel
def finish_row(L: Array, first: Indices, row: int, done: int, ridge: float) -> None:
    """Turn Gram entries into a row of the factor, from column `done` to the diagonal."""
    begin = first[row]
    for r in range(max(begin, done), row):
        total = 0.0
        for j in range(np.uintp(max(begin, first[r])), np.uintp(r)):
            total += L[r, j] * L[row, j]
        L[row, r] = (L[row, r] - total) * (1.0 / L[r, r])
    raised = ridge * L[row, row]
    L[row, row] = np.sqrt(max(L[row, row] - dot(L[row], L[row], begin, row) + raised, 0.5 * raised))


@kernel
def append_rows(
    gram: Array, start: Indices, stop: Indices, active: Indices, L: Array, first: Indices,
    size: int, wanted: int, ridge: float,
) -> None:  # fmt: skip
    """Extend the factor from the columns active[:size] to active[:wanted].

    Only a new factor gets more than one row. Those go in fours, each with the same `first`.
    """
    while size < wanted:
        count, begin = 4 if size + 4 <= wanted and size % 4 == 0 else 1, size
        for i in active[size : size + count]:
            r = 0
            while r < begin and not start[i] <= active[r] < stop[i]:
                r += 1
            begin = r - r % count
        for row in range(size, size + count):
            i, first[row] = active[row], begin
            low, high = start[i], stop[i]
            for r in range(np.uintp(begin), np.uintp(row + 1)):
                L[row, r] = gram[i, np.uintp(active[r] - low)] if low <= active[r] < high else 0.0
        for column in range(begin, size if count == 4 else 0, 4):
            solve_square(L, size, column, max(begin, first[column]))
        for row in range(size, size + count):
            finish_row(L, first, row, size if count == 4 else 0, ridge)
        size += count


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
def constraint_slopes(
    gram: Array, start: Indices, stop: Indices, z: Array, dx: Array, u: Array, d: Array
) -> None:
    """Set d = A^T A dx - u, the rate at which each constraint moves. It is 0 on the support."""
    for i in range(len(d)):
        total = 0.0
        if z[i] == 0.0:
            total, offset = -u[i], np.uintp(start[i])
            for j in range(np.uintp(stop[i] - start[i])):
                total += gram[i, j] * dx[offset + j]
        d[i] = total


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
        if z[i] * (x[i] + delta * dx[i]) < 0.0 and z[i] * dx[i] < 0.0 and (positive or w[i] > 0.0):
            delta, place = max(-x[i] / dx[i], 0.0), r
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
    half, dx, d, turns = np.empty(n), np.zeros(n), np.empty(n), np.empty((n, 2))
    # active[:size] is in the factor, active[size:wanted] is waiting to enter it
    wanted = 0
    for i in range(n):
        if z[i] != 0.0:
            active[wanted] = i
            wanted += 1
    size, steps, left = 0, 0, 1.0  # left = 1 - epsilon
    while left > 0.0 and steps < max_steps:
        append_rows(gram, start, stop, active, L, first, size, wanted, ridge)
        for r in range(size, wanted):
            half[r] = (u[active[r]] - dot(L[r], half, first[r], r)) / L[r, r]
        size = wanted

        back_substitute(L, first, size, half, active, dx)  # the update direction
        constraint_slopes(gram, start, stop, z, dx, u, d)
        delta, entering = first_to_enter(p, d, w, z, slack, positive, left)
        delta, place = first_to_leave(x, dx, w, z, active, size, positive, delta)

        for i in range(n):
            x[i] += delta * dx[i]
            p[i] += delta * d[i]
        if place >= 0:
            i = active[place]
            x[i], dx[i], p[i], z[i] = 0.0, 0.0, -w[i] * z[i], 0.0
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
def descend(
    gram: Array, start: Indices, stop: Indices, gradient: Array, w: Array, x: Array, sweeps: int
) -> None:
    """Sweeps of over-relaxed coordinate descent, which keep `gradient` up to date with x.

    They find most of the support for much less than the path's steps would cost.
    """
    reach = np.empty(len(x))
    for i in range(len(x)):
        reach[i] = _RELAXATION / gram[i, i - start[i]]
    for _ in range(sweeps):
        for i in range(len(x)):
            moved = x[i] - reach[i] * gradient[i]
            change = np.copysign(max(abs(moved) - reach[i] * w[i], 0.0), moved) - x[i]
            if change != 0.0:
                x[i] += change
                offset = np.uintp(start[i])
                for j in range(np.uintp(stop[i] - start[i])):
                    gradient[offset + j] += change * gram[i, j]


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, scale: float, positive: bool
) -> tuple[float, Array, int, int]:
    """Check the optimality conditions, with each column scaled to unit length.

    Gives the worst violation, a rank for each column, the support's size, and the number of
    columns that want to enter. The rank follows the order in which columns would enter: it is
    +inf on the support, and -inf for a column that never can. `scale` is the length of y.
    """
    rank, excess = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):  # with no branch, so that the divisions vectorise
        pull, top = -gradient[i] if positive else abs(gradient[i]), scale * norms[i]
        slope = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i]))
        near = (pull - w[i]) / (abs(pull) + min(w[i], top) + 1e-4 * top)
        rank[i] = -np.inf if norms[i] == 0.0 else near if x[i] == 0.0 else np.inf
        excess[i] = 0.0 if norms[i] == 0.0 else (pull - w[i] if x[i] == 0.0 else slope) / norms[i]
    worst, size, eager = 0.0, 0, 0
    for i in range(len(x)):
        size += rank[i] == np.inf
        eager += (excess[i] > 0.0) & (x[i] == 0.0)
    for value in excess:
        if not value <= worst:
            worst = value if value > worst else np.inf  # NaN is as bad as can be
    return worst, rank, size, eager


@kernel
def working_set(rank: Array, wanted: int) -> Indices:
    """About the `wanted` columns of the highest rank, in rising order."""
    counts = np.zeros(1025, np.intp)  # of the ranks, which lie between -1 and 1 off the support
    for value in rank:
        if value > -np.inf:
            counts[int(min(max(512.0 * value + 512.0, 0.0), 1024.0))] += 1
    level, total = 1024, counts[1024]
    while total < wanted and level > 0:
        level -= 1
        total += counts[level]
    columns, size, spare = np.empty(total, np.intp), 0, wanted - total + counts[level]
    for i, value in enumerate(rank):
        place = min(max(512.0 * value + 512.0, 0.0), 1024.0)
        if value > -np.inf and place >= level and (place >= level + 1 or value > 0.0 or spare > 0):
            columns[size], size, spare = i, size + 1, spare - (place < level + 1)
    return columns[:size]


@kernel
def typical_weight(w: Array, norms: Array, scale: float) -> float:
    """The mean weight on a column of unit length. Those that rule a column out count as `scale`."""
    weights = lengths = 0.0
    for i in range(len(w)):
        weights += min(w[i], scale * norms[i])
        lengths += norms[i]
    return weights / lengths


@kernel
def usable_start(
    x0: Array, w: Array, norms: Array, scale: float, positive: bool
) -> tuple[Array, int]:
    """A copy of x0 without the entries that no solution has, and the number that remain."""
    x, count = np.zeros(len(x0)), 0
    for i in range(len(x0)):
        if w[i] < scale * norms[i] and (x0[i] > 0.0 if positive else x0[i] != 0.0):
            if abs(x0[i]) * norms[i] > 1e4 * scale:  # rounding in A x would swamp y: start cold
                return np.zeros(len(x0)), 0
            x[i] = x0[i]  # as no residual is longer than y, a larger weight means zero
            count += 1
    return x, count
