"""Compiled kernels: the Cholesky factor of the support's Gram matrix, and its updates.

Each column of the support has a slot, which is a row and a column of the lower triangular L. Rows
are kept in groups of eight: ``in_lanes(L)[g, k]`` is column k of rows 8 g to 8 g + 7.

    g = 0   \\            Group g is zero left of column 8 first[g]. Those zeros are neither
    g = 1   # \\          stored nor read, so a banded matrix has a banded factor. What lies on
    g = 2   . # \\        and above the diagonal is not used; `inverse` stands for the diagonal.
    g = 3   . . # \\
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from .arrays import empty, groups_of, totals, transpose
from .interrupts import allow_interrupt
from .jit import in_place, inlined, kernel
from .lanes import LANES, Lanes, in_lanes, zero_tile

# Deleted slots stay idle, and slow each solve. After so many updates, a new factor pays.
_SPARE_GROUPS, _COLUMNS_PER_SPARE_GROUP = 5, 64
_RIDGE_GROWTH = 10.0
_VECTORS = 8  # the room of a `Factor` besides L, in entries for each slot


class Factor(NamedTuple):
    L: Array
    first: Indices
    inverse: Array  # of each diagonal entry; 0 for an idle slot, so that all solves pass it by
    forward: Array  # the solution of L forward = u, which is half of equation 28
    columns: Indices  # of the Gram matrix, for each slot; one past the last for an idle slot
    slots: Indices  # of each column; the spare last slot for those off the support
    work: Array
    state: Indices  # its slots, and the updates that it has room for; none if it is not valid


@inlined
def slots_for(n: int) -> int:
    return n + LANES * (_SPARE_GROUPS + n // _COLUMNS_PER_SPARE_GROUP)


@kernel
def factor_memory(n: int) -> Array:
    """Room for a `Factor` of any support among n columns, where n is a multiple of eight."""
    size = slots_for(n)
    memory = empty(LANES + _VECTORS * size + size * (size + 1))
    forget(memory)
    return memory


@kernel
def forget(memory: Array) -> None:
    """Mark a factor as no longer valid."""
    for k in range(LANES):
        memory[k] = 0.0


@inlined
def factor_in(memory: Array, n: int) -> Factor:
    """The factor that ``factor_memory(n)`` holds. One array is quicker to pass than many."""
    size, integers = slots_for(n), memory.view(np.intp)
    state, integers, floats = integers[:2], integers[LANES:], memory[LANES + 3 * size :]
    first, columns, slots = integers[:size], integers[size : 2 * size], integers[2 * size :][:n]
    inverse, forward, work = floats[:size], floats[size : 2 * size], floats[2 * size : 5 * size]
    L = floats[5 * size :].reshape(size // LANES, LANES * (size + 1))
    return Factor(L, first, inverse, forward, columns, slots, work, state)


@inlined
def pivot(diagonal: float, rest: float, ridge: float) -> float:
    """L's diagonal entry, from the Gram matrix's and from what earlier columns leave of it."""
    return np.sqrt(max(rest + ridge * diagonal, 0.5 * ridge * diagonal))


@in_place
def load_group(factor: Factor, g: int, size: int, gram: Array, start: Indices) -> None:
    """Fill a group of rows with their Gram entries. The columns are in rising order."""
    L, columns, rows = factor.L, factor.columns, range(LANES * g, min(LANES * g + LANES, size))
    begin = LANES * g
    for row in rows:
        while begin > 0 and columns[begin - 1] >= LANES * start[columns[row]]:
            begin -= 1
    factor.first[g] = begin // LANES
    for j in range(np.uintp(LANES * LANES * factor.first[g]), np.uintp(LANES * LANES * (g + 1))):
        L[g, j] = 0.0
    for row in rows:
        i, own = np.uintp(columns[row]), begin
        while columns[own] < LANES * start[i]:
            own += 1
        left, lane = LANES * start[i], row % LANES
        for k in range(own, row + 1):
            L[g, np.uintp(LANES * k + lane)] = gram[i, np.uintp(columns[np.uintp(k)] - left)]


@in_place
def finish_column(factor: Factor, g: int, h: int, c: int, sums: Lanes) -> None:
    """Column k = 8 h + c of the rows i in group g. Their Gram entries G stand in its place.

        L[i, k] = (G[i, k] - sum over j < k of L[i, j] L[k, j]) / L[k, k]

    `sums` has that sum for each of the tile's columns, and the later ones gain this one's term.
    """
    L, k = in_lanes(factor.L), np.uintp(LANES * h + c)
    L[g, k] = entry = (L[g, k] - sums[c]) * factor.inverse[k]
    for later in range(LANES):
        if later > c:
            sums[later] += entry * factor.L[h, LANES * k + np.uintp(later)]


@in_place
def eliminate_group(factor: Factor, g: int, size: int, ridge: float) -> bool:
    """Turn a group of rows of Gram entries into the factor's, eight columns at a time.

    Gives whether the ridge outweighed the rounding in each `pivot`.
    """
    L, first, inverse, is_definite = in_lanes(factor.L), factor.first, factor.inverse, True
    for h in range(first[g], g + 1):
        sums = zero_tile()
        for j in range(np.uintp(LANES * max(first[g], first[h])), np.uintp(LANES * h)):
            for c in range(LANES):
                sums[c] += L[g, j] * factor.L[h, np.uintp(LANES * j + c)]
        if h < g:  # a loop with no pivots is unrolled, and keeps the sums in registers
            for c in range(LANES):
                finish_column(factor, g, h, c, sums)
            continue
        for c in range(LANES):
            k = np.uintp(LANES * g + c)
            diagonal, rest = L[g, k][c], L[g, k][c] - sums[c][c]
            is_definite &= rest >= -0.5 * ridge * diagonal
            inverse[k] = 1.0 / pivot(diagonal, rest, ridge) if LANES * g + c < size else 0.0
            finish_column(factor, g, g, c, sums)
    return is_definite


@kernel
def factorise(
    factor: Factor, gram: Array, start: Indices, z: Array, u: Array, ridge: float
) -> tuple[int, int]:
    """Factor the support of z afresh. Gives its size, and the updates that there is room for."""
    size, slot, n = int(np.count_nonzero(z)), 0, len(factor.slots)
    for k in range(len(factor.forward)):
        factor.columns[k], factor.inverse[k], factor.forward[k] = n, 0.0, 0.0
    for i in range(n):
        factor.slots[i] = len(factor.forward) - 1
    for i in range(len(z)):
        if z[i] != 0.0:
            factor.slots[i], factor.columns[slot], factor.forward[slot] = slot, i, u[i]
            slot += 1
    g = 0
    while g < groups_of(size):
        load_group(factor, g, size, gram, start)
        if eliminate_group(factor, g, size, ridge) or not 0.0 < ridge < 1.0:
            g += 1
        else:  # the rounding of many dependent columns adds up, and would grow without bound
            g, ridge = 0, _RIDGE_GROWTH * ridge
        allow_interrupt(g, LANES * size * size)
    substitute_forward(factor, size)
    return size, len(factor.forward) - n - LANES


@in_place
def take_up(factor: Factor, z: Array, u: Array) -> tuple[int, int]:
    """As `factorise`, from the factor that the last path left. No room means that it does not fit.

    It is not valid again until its `state` is set, so an interrupt cannot leave it half changed.
    """
    size, room, spare = factor.state[0], factor.state[1], len(factor.forward) - 1
    factor.state[1] = 0
    if room == 0:
        return 0, 0
    for i in range(len(z)):
        if (z[i] != 0.0) != (factor.slots[i] != spare):
            return 0, 0
        factor.forward[np.uintp(factor.slots[i])] = u[i]
    substitute_forward(factor, size)
    return size, room


@kernel
def substitute(L: Array, first: Indices, inverse: Array, b: Array, begin: int, end: int) -> None:
    """Solve L v = b in place, on the groups from `begin` to ``end - 1``. Before them b is zero."""
    lower = in_lanes(L)
    for g in range(begin, end):
        sums = zero_tile()
        for h in range(max(first[g], begin), g):
            for c in range(LANES):
                sums[c] += lower[g, np.uintp(LANES * h + c)] * b[np.uintp(LANES * h + c)]
        rest = in_lanes(b)[g]
        for c in range(4):  # as a tree, since each addition waits for its terms
            sums[c] += sums[c + 4]
        rest = (rest - sums[0]) - (sums[1] + (sums[2] + sums[3]))
        for c in range(LANES):
            k = np.uintp(LANES * g + c)
            b[k], rest = rest[c] * inverse[k], rest - rest[c] * (inverse[k] * lower[g, k])


@in_place
def substitute_forward(factor: Factor, size: int) -> None:
    """Turn `forward` from u into the solution of L forward = u."""
    substitute(factor.L, factor.first, factor.inverse, factor.forward, 0, groups_of(size))


@in_place
def back_substitute(factor: Factor, size: int, dx: Array) -> None:
    """Set dx on the support to v, where L^T v = forward. Its last entry takes the idle slots."""
    L, v, groups = in_lanes(factor.L), factor.work, groups_of(size)
    for h in range(groups - 1, -1, -1):
        sums = zero_tile()
        for g in range(groups - 1, h, -1):
            if factor.first[np.uintp(g)] <= h:
                for c in range(LANES):
                    sums[c] += L[np.uintp(g), np.uintp(LANES * h + c)] * in_lanes(v)[np.uintp(g)]
        rest = in_lanes(factor.forward)[h] - totals(sums)
        for c in range(LANES):
            sums[c] = L[h, np.uintp(LANES * h + c)]
        transpose(sums)
        for c in range(LANES - 1, -1, -1):
            k = np.uintp(LANES * h + c)
            v[k] = dx[np.uintp(factor.columns[k])] = rest[c] * factor.inverse[k]
            rest = rest - rest[c] * (factor.inverse[k] * sums[c])


@in_place
def append(
    factor: Factor, size: int, gram: Array, start: Indices, stop: Indices, i: int, u: float,
    ridge: float,
) -> None:  # fmt: skip
    """Give column i the next slot. Its row of L solves ``L row = b``, for its Gram entries b."""
    L, first, b, g, begin = factor.L, factor.first, factor.work, size // LANES, size
    for k in range(LANES * g + LANES):
        b[k] = 0.0
    left, width = LANES * start[i], LANES * (stop[i] - start[i])
    if size < width:  # go by the slots or by the row's entries, whichever are fewer
        for slot in range(size):
            j = factor.columns[slot] - left
            if 0 <= j < width:
                b[slot], begin = gram[i, np.uintp(j)], min(begin, slot)
    else:
        for j in range(width):
            slot = factor.slots[np.uintp(left + j)]
            b[np.uintp(slot)], begin = gram[i, j], min(begin, slot)
    begin, known = begin // LANES, first[g] if size % LANES else g + 1
    for j in range(np.uintp(LANES * LANES * begin), np.uintp(LANES * LANES * known)):
        L[g, j] = 0.0
    first[g] = min(known, begin)
    substitute(L, first, factor.inverse, b, begin, g + 1)
    rest = diagonal = gram[i, i - left]
    for k in range(np.uintp(LANES * begin), np.uintp(size)):
        L[g, np.uintp(LANES * k + size % LANES)] = b[k]
    for k in range(np.uintp(LANES * begin), np.uintp(LANES * g + LANES)):
        rest, u = rest - b[k] * b[k], u - b[k] * factor.forward[k]
    factor.inverse[size] = 1.0 / pivot(diagonal, rest, ridge)
    factor.forward[size], factor.columns[size], factor.slots[i] = u * factor.inverse[size], i, size


@in_place
def delete(factor: Factor, size: int, i: int) -> None:
    """Make column i's slot idle, and fold its column v into the later ones by Givens rotations.

        x . . .                   x . . .
        x v . .   two             . . . .
        x v x .   ----------->    x . * .
        x v x x   rotations       x . * *

    `forward` is rotated like one more row, so L forward = u before and after. The rotations
    shrink v by 1 / sqrt(growth). That is applied late, so that none waits for a square root.
    """
    L, inverse, forward, rotations = in_lanes(factor.L), factor.inverse, factor.forward, factor.work
    gone, growth, shrink = factor.slots[i], 1.0, 1.0
    carry, forward[gone], inverse[gone] = forward[gone], 0.0, 0.0
    factor.slots[i], factor.columns[gone] = len(forward) - 1, len(factor.slots)
    for g in range(gone // LANES, groups_of(size)):
        begin = LANES * factor.first[g]
        v = L[g, gone] if begin <= gone else zero_tile()[0]
        for j in range(np.uintp(max(gone + 1, begin)), np.uintp(LANES * g)):
            ratio, cos, sin = rotations[3 * j], rotations[3 * j + 1], rotations[3 * j + 2]
            L[g, j], v = cos * L[g, j] + sin * v, v - ratio * L[g, j]
        for c in range(LANES):  # on the diagonal, which sets the angles
            k = np.uintp(LANES * g + c)
            scale = inverse[k] if LANES * g + c > gone else 0.0
            ratio, before = v[c] * scale, shrink
            shrink = 1.0 / np.sqrt(growth + ratio * ratio)
            cos, sin = growth * before * shrink, ratio * before * shrink
            growth += ratio * ratio
            rotations[3 * k], rotations[3 * k + 1], rotations[3 * k + 2] = ratio, cos, sin
            L[g, k], v = cos * L[g, k] + sin * v, v - v[c] * (scale * L[g, k])
            forward[k], carry = cos * forward[k] + sin * carry, carry - ratio * forward[k]
            inverse[k] *= cos
