"""Compiled kernels of the window's products. `Rows` explains `skip`, `base` and `origin`.

A matrix is stored by columns, which are padded to whole lanes: `columns` is A^T.
"""

import numpy as np

from ..._checks import Array, Indices
from ..._jit import inlined, kernel
from ..._lanes._kernels import groups_of, negated, nonzeros, totals, empty_rows, transpose, zeros
from ..._lanes.primitives import LANES, Places, gather, in_lanes, zero_tile
from ...solvers._check_kernels import largest, sum_of_squares


@kernel
def residual_of(
    columns: Array, skip: int, base: int, y: Array, x: Array, origin: int, stop: int
) -> Array:
    out, shift = negated(y), base - origin
    A, sums = in_lanes(columns), in_lanes(out)
    for i in nonzeros(x, shift + skip, shift + stop):
        value = x[np.uintp(i)]
        for k in range(len(sums)):
            sums[k] += value * A[np.uintp(i - shift), k]
    return out


@kernel
def misfit(columns: Array, skip: int, base: int, y: Array, x: Array, origin: int) -> float:
    return sum_of_squares(residual_of(columns, skip, base, y, x, origin, len(columns)))


@kernel
def add_gradient(
    columns: Array, skip: int, base: int, y: Array, x: Array, origin: int, out: Array
) -> None:
    A, last, shift = in_lanes(columns), len(columns) - 1, base - origin
    residual = in_lanes(residual_of(columns, skip, base, y, x, origin, last + 1))
    for i in range(skip, last + 1, LANES):
        sums = zero_tile()
        for k in range(len(residual)):
            for c in range(LANES):
                sums[c] += A[np.uintp(min(i + c, last)), k] * residual[k]
        products = totals(sums)
        if i + LANES <= last + 1:
            in_lanes(out[shift + i :])[0] += products
        else:
            for c in range(last + 1 - i):
                out[shift + i + c] += products[c]


@kernel
def survey(columns: Array) -> tuple[Array, float, Indices]:
    """The squared length of each column, their sum, and their places in an empty cache.

    A place of -1 means none, and one more entry counts the places.
    """
    A, last = in_lanes(columns), len(columns) - 1
    energy, place = zeros(last + 1), np.full(last + 2, -1)
    for g in range(groups_of(last + 1)):
        sums = zero_tile()
        for k in range(A.shape[1]):
            for c in range(LANES):
                entries = A[np.uintp(min(LANES * g + c, last)), k]
                sums[c] += entries * entries
        in_lanes(energy)[g] = totals(sums)
    place[-1] = 0
    return energy[: last + 1], energy[: last + 1].sum(), place


@inlined
def extend_gram(columns: Array, order: Indices, known: int, gram: Array) -> None:
    """Grow the Gram matrix of columns[order[:known]] to that of columns[order].

    Each eight columns meet all the new ones while they are in the cache.
    """
    A, last = in_lanes(columns), len(order) - 1
    for g in range(groups_of(last + 1)):
        for new in range(np.uintp(max(LANES * g, known)), np.uintp(last + 1)):
            sums = zero_tile()
            for k in range(A.shape[1]):
                for c in range(LANES):
                    own = np.uintp(order[np.uintp(min(LANES * g + c, last))])
                    sums[c] += A[own, k] * A[np.uintp(order[new]), k]
            in_lanes(gram)[new, g] = products = totals(sums)
            for c in range(LANES):
                gram[np.uintp(LANES * g + c), new] = products[c]


@kernel
def count_below(rising: Indices, bound: int) -> int:
    count = 0
    for i in range(len(rising)):
        count += rising[i] < bound
    return count


@inlined
def lanes_of_span(low: int, high: int) -> tuple[int, Places, Array]:
    """The first lane of entries `low` to ``high - 1``, a place for each, and a mask of them."""
    begin = low // LANES
    inside = zeros(high - LANES * begin)
    for i in range(low - LANES * begin, high - LANES * begin):
        inside[i] = 1.0
    return begin, np.zeros(len(inside), np.uintp), inside


@inlined
def add_gathered(
    source: Array, picks: Places, inside: Array, begin: int, end: int, row: Array, shift: int
) -> None:
    """Add lanes `begin` to ``end - 1`` of source[picks] to a row of the band, `shift` lanes on."""
    mask, sums = in_lanes(inside), in_lanes(row)
    for g in range(np.uintp(begin), np.uintp(end)):
        sums[np.uintp(shift + g)] += gather(source, picks, LANES * g) * mask[g]


@kernel
def add_to_band(
    columns: Array, place: Indices, gram: Array, skip: int, wanted: Indices, shift: int,
    band: Array, start: Indices,
) -> int:  # fmt: skip
    """If the cache `gram` is too small, this does nothing but give the size that it needs."""
    low, high = count_below(wanted, shift + skip), count_below(wanted, shift + len(columns))
    known = size = place[-1]
    for i in range(low, high):
        size += place[wanted[i] - shift] < 0
    if size > len(gram):
        return size
    begin, picks, inside = lanes_of_span(low, high)
    for i in range(low, high):
        if place[wanted[i] - shift] < 0:
            place[wanted[i] - shift], place[-1] = place[-1], place[-1] + 1
        picks[i - LANES * begin] = place[wanted[i] - shift]
    if size > known:
        order = np.empty(size + 1, np.intp)
        for column in range(len(columns)):
            order[place[column]] = column
        extend_gram(columns, order[:size], known, gram)
    for i in range(low, high):
        source, end = gram[picks[i - LANES * begin]], i // LANES + 1 - begin
        add_gathered(source, picks, inside, np.intp(0), end, band[i], begin - start[i])
    return 0


@kernel
def empty_band(wanted: Indices, layout: Indices, origin: int) -> tuple[Array, Indices, Indices]:
    """Room for the wanted part of a window's Gram matrix, in 8 x 8 tiles.

    The tiles on and under the diagonal are zero, and are the ones to add to.
    """
    size = LANES * groups_of(len(wanted))
    start, stop, width = np.empty(size, np.intp), np.empty(size, np.intp), 1
    for i in range(size):
        start[i], stop[i] = i // LANES, i // LANES + 1
    for first, end, _, _ in layout:
        low = count_below(wanted, first - origin) // LANES
        high = groups_of(count_below(wanted, end - origin))
        for i in range(np.uintp(LANES * low), np.uintp(LANES * high)):
            start[i], stop[i] = min(start[i], low), max(stop[i], high)
            width = max(width, stop[i] - start[i])
    band = empty_rows(size, LANES * width)
    for i in range(size):
        for g in range(i // LANES + 1 - start[i]):
            in_lanes(band)[i, g] = zero_tile()[0]
    return band, start[: len(wanted)], stop[: len(wanted)]


@kernel
def mirror_band(band: Array, start: Indices) -> None:
    """Copy the tiles under the diagonal to those above it."""
    lanes, tile = in_lanes(band), zero_tile()
    for g in range(len(band) // LANES):
        for h in range(start[LANES * g], g):
            source, target = np.uintp(h - start[LANES * g]), np.uintp(g - start[LANES * h])
            for c in range(LANES):
                tile[c] = lanes[np.uintp(LANES * g + c), source]
            transpose(tile)
            for c in range(LANES):
                lanes[np.uintp(LANES * h + c), target] = tile[c]


@kernel
def are_equal(a: Array, b: Array) -> bool:
    for i in range(len(a)):  # noqa: SIM110
        if a[i] != b[i]:
            return False
    return True


@kernel
def lengths(energies: Array, layout: Indices, origin: int, size: int) -> Array:
    """Those of a window's columns. One of mere rounding error gets 0, as its atom is unseen."""
    out, done = np.zeros(size), 0
    for first, end, _, _ in layout:
        for i in range(end - first):
            out[np.uintp(first - origin + i)] += energies[np.uintp(done + i)]
        done += end - first
    least = 1e-24 * largest(out)
    for i in range(size):
        out[i] = np.sqrt(out[i]) if out[i] > least else 0.0
    return out


@kernel
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(np.uintp(i + 1), np.uintp(len(matrix))):
            matrix[i, j] = matrix[j, i]
