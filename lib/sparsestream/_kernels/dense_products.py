"""Compiled kernels of a `Panel` and a `Window`.

A matrix is stored by columns, which are padded to whole lanes: `columns` is A^T. Column i meets
``x[shift + i]``, and the columns before `skip` are left out. A `panel` is `Panel.addresses`.
"""

import numpy as np

from .._checks import Array, Indices
from .addresses import array_at
from .arrays import empty_rows, groups_of, negated, total, totals, zeros
from .interrupts import allow_interrupt
from .jit import borrowing, in_place, inlined, kernel
from .lanes import LANES, in_lanes, zero_tile
from .vectors import count_below, largest, nonzeros, positions_within, taken

_UNSEEN = 1e-24  # of the largest energy: a column with less is rounding error


@in_place
def add_columns(columns: Array, support: Indices, x: Array, shift: int, out: Array) -> None:
    """Add A x to `out`, which is in whole lanes, from these entries of x."""
    A, lanes = in_lanes(columns), in_lanes(out)
    for i in support:
        value = x[np.uintp(i)]
        for k in range(A.shape[1]):
            lanes[k] += value * A[np.uintp(i - shift), k]


@kernel
def residual(columns: Array, skip: int, stop: int, y: Array, x: Array, shift: int) -> Array:
    """A x - y, on the columns before `stop`."""
    out = negated(y)
    add_columns(columns, nonzeros(x, shift + skip, shift + stop), x, shift, out)
    return out[: len(y)]


@inlined
def columns_at(panel: Indices) -> Array:
    return array_at(panel[0], (panel[1], panel[2]), np.float64)


@in_place
def add_correlations(columns: Array, r: Array, wanted: Indices, shift: int, out: Array) -> None:
    """Add these entries of A^T r to `out`. r is in whole lanes."""
    A, lanes = in_lanes(columns), in_lanes(r)
    for i in wanted:
        sums, column = zero_tile()[0], np.uintp(i - shift)
        for k in range(A.shape[1]):
            sums += A[column, k] * lanes[k]
        out[np.uintp(i)] += total(sums)


@borrowing
def column_energies(columns: Array, energy: Array, place: Indices) -> float:
    """Set each column's squared length, and its place in an empty Gram cache. Gives their sum.

    A place of -1 means none. Two more entries count the places that were needed, and those taken.
    """
    whole = 0.0
    for i in range(len(columns)):
        own = 0.0
        for j in range(columns.shape[1]):
            own += columns[i, j] * columns[i, j]
        energy[i], place[i] = own, -1
        whole += own
    place[-2], place[-1] = 0, 0
    return whole


@in_place
def extend_gram(columns: Array, order: Indices, known: int, gram: Array) -> None:
    """Grow the Gram matrix of columns[order[:known]] to that of columns[order].

    Each eight columns meet all the new ones while they are in the cache, two at a time.
    """
    A, rows, last = in_lanes(columns), in_lanes(gram), len(order) - 1
    for g in range(groups_of(last + 1)):
        for new in range(max(LANES * g, known), last + 1, 2):
            pair = np.uintp(new), np.uintp(min(new + 1, last))
            a, b = np.uintp(order[pair[0]]), np.uintp(order[pair[1]])
            first, second = zero_tile(), zero_tile()
            for k in range(A.shape[1]):
                for c in range(LANES):
                    own = A[np.uintp(order[np.uintp(min(LANES * g + c, last))]), k]
                    first[c], second[c] = first[c] + own * A[a, k], second[c] + own * A[b, k]
            rows[pair[0], g] = upper = totals(first)
            rows[pair[1], g] = lower = totals(second)
            for c in range(LANES):
                row = np.uintp(LANES * g + c)
                gram[row, pair[0]], gram[row, pair[1]] = upper[c], lower[c]
        allow_interrupt(g, LANES * (last + 1 - known) * columns.shape[1])


@kernel
def gram_entries(panel: Indices, own: Indices) -> tuple[Array, Indices]:
    """A Gram matrix that has some `own` columns of a panel, and their places in it.

    It is the panel's cache, if that has the room. Otherwise the cache notes what it would need.
    """
    columns, place = columns_at(panel), array_at(panel[3], (panel[1] + 2,), np.intp)
    gram = array_at(panel[4], (panel[5], panel[5]), np.float64)
    known = size = place[-1]
    picks = np.empty(len(own), np.intp)
    for i in range(len(own)):
        is_new = place[np.uintp(own[i])] < 0
        picks[i], size = size if is_new else place[np.uintp(own[i])], size + is_new
    if size == known:
        return gram, picks
    order = np.empty(size + 1, np.intp)  # the last entry takes the columns with no place
    for column in range(len(columns)):
        order[place[column]] = column
    for i in range(len(own)):
        order[np.uintp(picks[i])] = own[i]
    place[-2], has_room = max(place[-2], size), size <= len(gram)
    target = gram if has_room else empty_rows(LANES * groups_of(size), size)
    extend_gram(columns, order[:size], known if has_room else 0, target)
    if has_room:
        for i in range(len(own)):
            place[np.uintp(own[i])] = picks[i]
        place[-1] = size
    return target, picks


@kernel
def add_to_band(
    panel: Indices, skip: int, wanted: Indices, shift: int, band: Array, start: Indices
) -> None:
    """Add the `wanted` part of A^T A to the lower half of its band. Those are in rising order."""
    low, high = count_below(wanted, shift + skip), count_below(wanted, shift + panel[1])
    gram, picks = gram_entries(panel, taken(wanted, np.arange(low, high), shift))
    for i in range(low, high):
        row, source, left = np.uintp(i), np.uintp(picks[i - low]), low - LANES * start[i]
        for j in range(min(LANES * (i // LANES + 1), high) - low):
            band[row, np.uintp(left + j)] += gram[source, np.uintp(picks[j])]


@kernel
def add_to_border(panel: Indices, skip: int, wanted: Indices, shift: int, border: Array) -> None:
    """Add the last rows of the `wanted` part of A^T A to `border`. Those are in any order."""
    at = positions_within(wanted, shift + skip, shift + panel[1])
    gram, picks = gram_entries(panel, taken(wanted, at, shift))
    known = len(wanted) - len(border)
    for i in range(count_below(at, known), len(at)):
        row, source = np.uintp(at[i] - known), np.uintp(picks[i])
        for j in range(len(at)):
            border[row, np.uintp(at[j])] += gram[source, np.uintp(picks[j])]


@kernel
def correlate_rows(A: Array, r: Array) -> Array:
    """A^T r, for an A that is stored by rows. Four at a time spare most of the writes."""
    out, fours = zeros(A.shape[1])[: A.shape[1]], len(A) - len(A) % 4
    for i in range(0, fours, 4):
        a, b, c, d = r[i], r[i + 1], r[i + 2], r[i + 3]
        for j in range(len(out)):
            out[j] += a * A[i, j] + b * A[i + 1, j] + c * A[i + 2, j] + d * A[i + 3, j]
    for i in range(fours, len(A)):
        for j in range(len(out)):
            out[j] += r[i] * A[i, j]
    return out


@borrowing
def column_norms(energies: Array, layout: Indices, origin: int, out: Array) -> None:
    """Write the norms of a window's columns into `out`, which must start as zeros.

    A column of mere rounding error gets 0, as its atom is unseen.
    """
    done = 0
    for first, end, _, _ in layout:
        for i in range(end - first):
            out[np.uintp(first - origin + i)] += energies[np.uintp(done + i)]
        done += end - first
    least = _UNSEEN * largest(out)
    for i in range(len(out)):
        out[i] = np.sqrt(out[i]) if out[i] > least else 0.0


@kernel
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(np.uintp(i + 1), np.uintp(len(matrix))):
            matrix[i, j] = matrix[j, i]
