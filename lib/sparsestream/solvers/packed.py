"""A as SpaRSA and YALL1 take it, and their products with it."""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from .._kernels.jit import inlined, kernel
from .._kernels.vectors import nonzeros


class Packed(NamedTuple):
    """A matrix as dense rectangles, each stored by columns from some offset in `values`.

    A row of `rectangles` holds the first column, the width, the first row, the height and the
    offset of one.
    """

    values: Array
    rectangles: Indices

    def sparse_residual(self, x: Array, y: Array) -> tuple[Array, int]:
        """A x - y, skipping the zeros of x; and the number of the others."""
        return packed_residual(self, x, y)

    def correlations(self, r: Array, size: int) -> Array:
        """A^T r."""
        return packed_correlation(self, r, size)

    def some_correlations(self, r: Array, size: int, wanted: Indices) -> Array:
        """The `wanted` entries of A^T r. The others may be left at zero."""
        return some_packed_correlations(self, r, size, wanted)


@inlined
def counts_before(rising: Indices, size: int) -> Indices:
    """For each number from 0 to `size`, how many of `rising` lie below it."""
    counts, begin = np.empty(size + 1, np.intp), 0
    for k in range(len(rising) + 1):
        end = rising[k] + 1 if k < len(rising) else size + 1
        for i in range(np.uintp(begin), np.uintp(end)):
            counts[i] = k
        begin = end
    return counts


@inlined
def product(values: Array, place: int, r: Array, row: int, height: int) -> float:
    """That of a column of a rectangle, and its rows of r."""
    total = 0.0
    for j in range(np.uintp(height)):
        total += values[np.uintp(place) + j] * r[np.uintp(row) + j]
    return total


@kernel
def packed_residual(A: Packed, x: Array, y: Array) -> tuple[Array, int]:
    values, support, out = A.values, nonzeros(x, 0, len(x)), -y
    before = counts_before(support, len(x))
    for column, width, row, height, offset in A.rectangles:
        for k in range(before[column], before[column + width]):
            value, top = x[np.uintp(support[k])], np.uintp(row)
            place = np.uintp(offset + (support[k] - column) * height)
            for j in range(np.uintp(height)):
                out[top + j] += value * values[place + j]
    return out, len(support)


@kernel
def packed_correlation(A: Packed, r: Array, size: int) -> Array:
    values, out = A.values, np.zeros(size)
    for column, width, row, height, offset in A.rectangles:
        for i in range(width):
            out[np.uintp(column + i)] += product(values, offset + i * height, r, row, height)
    return out


@kernel
def some_packed_correlations(A: Packed, r: Array, size: int, wanted: Indices) -> Array:
    values, out, before = A.values, np.zeros(size), counts_before(wanted, size)
    for column, width, row, height, offset in A.rectangles:
        for k in range(before[column], before[column + width]):
            place = offset + (wanted[k] - column) * height
            out[np.uintp(wanted[k])] += product(values, place, r, row, height)
    return out
