"""Compiled kernels of a `Panel` and a `Window`.

A matrix is stored by columns, which are padded to whole lanes: `columns` is A^T. Column i meets
``x[shift + i]``, and the columns before `skip` are left out.
"""

import numpy as np

from .._checks import Array, Indices
from .arrays import groups_of, negated, totals
from .band import add_gathered, lanes_of_span
from .interrupts import allow_interrupt
from .jit import inlined, kernel
from .lanes import LANES, in_lanes, zero_tile
from .vectors import count_below, largest, nonzeros

_UNSEEN = 1e-24  # of the largest energy: a column with less is rounding error


@inlined
def padded_residual(columns: Array, skip: int, stop: int, y: Array, x: Array, shift: int) -> Array:
    out = negated(y)
    for i in nonzeros(x, shift + skip, shift + stop):
        value = x[np.uintp(i)]
        for k in range(len(out)):
            out[k] += value * columns[np.uintp(i - shift), k]
    return out


@kernel
def residual(columns: Array, skip: int, stop: int, y: Array, x: Array, shift: int) -> Array:
    """A x - y, on the columns before `stop`."""
    return padded_residual(columns, skip, stop, y, x, shift)[: len(y)]


@kernel
def add_gradient(columns: Array, skip: int, y: Array, x: Array, shift: int, out: Array) -> None:
    """Add A^T (A x - y) to `out`."""
    r = padded_residual(columns, skip, len(columns), y, x, shift)
    for i in range(skip, len(columns)):
        product = 0.0
        for k in range(len(r)):
            product += columns[np.uintp(i), k] * r[k]
        out[np.uintp(shift + i)] += product


@kernel
def column_energies(columns: Array) -> tuple[Array, float, Indices]:
    """The squared length of each column, their sum, and their places in an empty Gram cache.

    A place of -1 means none, and one more entry counts the places.
    """
    energy, whole, place = np.empty(len(columns)), 0.0, np.empty(len(columns) + 1, np.intp)
    for i in range(len(columns)):
        own = 0.0
        for j in range(columns.shape[1]):
            own += columns[i, j] * columns[i, j]
        energy[i], place[i] = own, -1
        whole += own
    place[-1] = 0
    return energy, whole, place


@inlined
def extend_gram(columns: Array, order: Indices, known: int, gram: Array) -> None:
    """Grow the Gram matrix of columns[order[:known]] to that of columns[order].

    Each eight columns meet all the new ones while they are in the cache.
    """
    A, rows, last = in_lanes(columns), in_lanes(gram), len(order) - 1
    for g in range(groups_of(last + 1)):
        for new in range(np.uintp(max(LANES * g, known)), np.uintp(last + 1)):
            sums = zero_tile()
            for k in range(A.shape[1]):
                for c in range(LANES):
                    own = np.uintp(order[np.uintp(min(LANES * g + c, last))])
                    sums[c] += A[own, k] * A[np.uintp(order[new]), k]
            rows[new, g] = products = totals(sums)
            for c in range(LANES):
                gram[np.uintp(LANES * g + c), new] = products[c]
        allow_interrupt(g, LANES * (last + 1 - known) * columns.shape[1])


@kernel
def add_to_band(
    columns: Array, place: Indices, gram: Array, skip: int, wanted: Indices, shift: int,
    band: Array, start: Indices,
) -> int:  # fmt: skip
    """See `Panel.add_gram`. If the cache `gram` is too small, this only gives the size it needs."""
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
        order = np.empty(size + 1, np.intp)  # the last entry takes the columns with no place
        for column in range(len(columns)):
            order[place[column]] = column
        extend_gram(columns, order[:size], known, gram)
    for i in range(low, high):
        source, end = gram[picks[i - LANES * begin]], i // LANES + 1 - begin
        add_gathered(source, picks, inside, 0, end, band[i], begin - start[i])
    return 0


@kernel
def column_norms(energies: Array, layout: Indices, origin: int, size: int) -> Array:
    """Those of a window's columns. One of mere rounding error gets 0, as its atom is unseen."""
    out, done = np.zeros(size), 0
    for first, end, _, _ in layout:
        for i in range(end - first):
            out[np.uintp(first - origin + i)] += energies[np.uintp(done + i)]
        done += end - first
    least = _UNSEEN * largest(out)
    for i in range(size):
        out[i] = np.sqrt(out[i]) if out[i] > least else 0.0
    return out


@kernel
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(np.uintp(i + 1), np.uintp(len(matrix))):
            matrix[i, j] = matrix[j, i]
