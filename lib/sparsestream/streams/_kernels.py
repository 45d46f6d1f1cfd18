"""Compiled kernels of the window's products. A matrix is stored by columns: `columns` is A^T."""

import numpy as np

from .._checks import Array, Indices
from .._jit import kernel


@kernel
def add_combination(columns: Array, x: Array, offset: int, out: Array) -> None:
    """out += A x[offset:], skipping the zeros of x."""
    for i in range(len(columns)):
        value = x[offset + i]
        if value != 0.0:
            for j in range(len(out)):
                out[j] += value * columns[i, j]


@kernel
def add_correlations(columns: Array, r: Array, out: Array, offset: int) -> None:
    """out[offset:] += A^T r, four columns at a time so that they share the reads of r."""
    last = len(columns) - 1
    for i in range(0, last + 1, 4):
        j, k, m = np.uintp(min(i + 1, last)), np.uintp(min(i + 2, last)), np.uintp(min(i + 3, last))
        a = b = c = d = 0.0
        for n in range(len(r)):
            a += columns[np.uintp(i), n] * r[n]
            b += columns[j, n] * r[n]
            c += columns[k, n] * r[n]
            d += columns[m, n] * r[n]
        for step, total in enumerate((a, b, c, d)):
            if i + step <= last:
                out[offset + i + step] += total


@kernel
def add_gram_product(gram: Array, x: Array, offset: int, out: Array) -> None:
    """out[offset:] += G x[offset:] for G = gram[skip:, skip:], where skip = max(-offset, 0)."""
    skip, size = np.uintp(max(-offset, 0)), np.uintp(len(gram))
    part = out[max(offset, 0) :]
    for i in range(max(-offset, 0), len(gram)):
        value = x[offset + i]
        if value != 0.0:
            for j in range(size - skip):
                part[j] += value * gram[i, skip + j]


@kernel
def extend_gram(columns: Array, order: Indices, known: int, size: int, gram: Array) -> None:
    """Grow the Gram matrix of columns[order[:known]] to that of columns[order[:size]]."""
    for i in range(0, size, 4):  # each four columns meet all new ones while they are in the cache
        j, k, m = min(i + 1, size - 1), min(i + 2, size - 1), min(i + 3, size - 1)
        ci, cj = np.uintp(order[i]), np.uintp(order[j])
        ck, cm = np.uintp(order[k]), np.uintp(order[m])
        for new in range(max(i, known), size):
            column = np.uintp(order[new])
            a = b = c = d = 0.0
            for n in range(columns.shape[1]):
                a += columns[ci, n] * columns[column, n]
                b += columns[cj, n] * columns[column, n]
                c += columns[ck, n] * columns[column, n]
                d += columns[cm, n] * columns[column, n]
            gram[new, i], gram[new, j], gram[new, k], gram[new, m] = a, b, c, d
            gram[i, new], gram[j, new], gram[k, new], gram[m, new] = a, b, c, d


@kernel
def assign_places(wanted: Indices, place: Indices, order: Indices, size: int) -> int:
    """Give each wanted column that has no place the next one. Gives the number of places."""
    for column in wanted:
        if place[column] < 0:
            place[column], order[size] = size, column
            size += 1
    return size


@kernel
def add_to_band(band: Array, start: Indices, corner: int, block: Array, pick: Indices) -> None:
    """Add block[pick][:, pick] to a banded matrix, with its first entry at (corner, corner)."""
    for i in range(len(pick)):
        row, source = np.uintp(corner + i), np.uintp(pick[i])
        shift = np.uintp(corner - start[row])
        for j in range(np.uintp(len(pick))):
            band[row, shift + j] += block[source, np.uintp(pick[j])]


@kernel
def band_limits(edges: Indices, size: int) -> tuple[Indices, Indices, int]:
    """Each row's first and last column + 1, and the width, of a sum of square diagonal blocks."""
    start, stop, width = np.empty(size, np.intp), np.empty(size, np.intp), 1
    for i in range(size):
        start[i], stop[i] = i, i + 1
    for k in range(0, len(edges), 2):
        for i in range(edges[k], edges[k + 1]):
            start[i], stop[i] = min(start[i], edges[k]), max(stop[i], edges[k + 1])
            width = max(width, stop[i] - start[i])
    return start, stop, width


@kernel
def share_of_support(energy: Array, norms: Array, x: Array) -> float:
    """How many of the nonzero coefficients some rows pay for, each by its share of energy."""
    total = 0.0
    for i in range(len(x)):
        if x[i] != 0.0:
            total += energy[i] / (norms[i] * norms[i])
    return total


@kernel
def spread(values: Array, across: float, along: float) -> Array:
    """Add `across` times the rows above and below, then convolve each row with along^|j|."""
    out, mixed, last = np.empty_like(values), np.empty(values.shape[1]), len(values) - 1
    for p in range(len(values)):
        run = 0.0
        for i in range(len(mixed)):
            beside = (values[p - 1, i] if p > 0 else 0.0) + (values[p + 1, i] if p < last else 0.0)
            mixed[i] = values[p, i] + across * beside
            out[p, i] = run = (along * run if run > 1e-280 else 0.0) + mixed[i]  # no subnormals
        run = 0.0
        for i in range(len(mixed) - 1, -1, -1):
            run = along * run if run > 1e-280 else 0.0
            out[p, i] += run
            run += mixed[i]
    return out


@kernel
def sum_of_squares(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


@kernel
def column_energies(columns: Array) -> Array:
    out = np.empty(len(columns))
    for i in range(len(columns)):
        out[i] = sum_of_squares(columns[i])
    return out


@kernel
def lengths(energy: Array) -> None:
    """Take roots in place. A column of mere rounding error gets length 0: its atom is unseen."""
    top = 0.0
    for i in range(len(energy)):
        top = max(top, energy[i])
    for i in range(len(energy)):
        energy[i] = np.sqrt(energy[i]) if energy[i] > 1e-24 * top else 0.0


@kernel
def mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    for i in range(len(matrix)):
        for j in range(np.uintp(i + 1), np.uintp(len(matrix))):
            matrix[i, j] = matrix[j, i]
