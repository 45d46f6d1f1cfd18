"""Compiled kernels of a `RecurringPanel`. They do what those of dense_products.py do.

A matrix comes as three arrays. Row i has the lanes ``bounds[i]`` to ``bounds[i + 1] - 1`` of
`values`, and `groups` says where in the row each belongs.
"""

import numpy as np

from .._checks import Array, Indices
from .arrays import empty, groups_of, negated, total, zero_rows, zeros
from .band import add_gathered, lanes_of_span
from .jit import inlined, kernel
from .lanes import LANES, in_lanes, zero_tile
from .vectors import count_below, nonzeros, sum_of_squares

Compressed = tuple[Array, Indices, Indices]
_ROUNDING = 1e-15  # of ||a_i|| ||a_j||: a smaller Gram entry is rounding error


@kernel
def compress(matrix: Array, lengths: Array) -> Compressed:
    """Drop the lanes of zeros. Given the `lengths` behind a Gram matrix, rounding error is zero."""
    lanes, size = in_lanes(matrix), 0
    groups, bounds = np.empty(matrix.size // LANES, np.intp), np.zeros(len(matrix) + 1, np.intp)
    for i in range(len(matrix)):
        least = _ROUNDING * lengths[i] if len(lengths) else 0.0
        for g in range(lanes.shape[1]):
            groups[size], kept = g, False
            for j in range(LANES * g, LANES * g + LANES):
                kept |= abs(matrix[i, j]) > (least * lengths[j] if least else 0.0)
            size += kept
        bounds[i + 1] = size
    values = empty(LANES * size)
    kept_lanes = in_lanes(values)
    for i in range(len(matrix)):
        for k in range(bounds[i], bounds[i + 1]):
            kept_lanes[k] = lanes[i, groups[k]]
    return values, groups[:size].copy(), bounds


@inlined
def add_rows(
    values: Array, groups: Indices, bounds: Indices, skip: int, stop: int, x: Array, shift: int,
    out: Array,
) -> None:  # fmt: skip
    """Add ``x[shift + i]`` times row i to `out`, for each row from `skip` to ``stop - 1``."""
    lanes, sums = in_lanes(values), in_lanes(out)
    for i in nonzeros(x, shift + skip, shift + stop):
        value = x[np.uintp(i)]
        for k in range(np.uintp(bounds[i - shift]), np.uintp(bounds[i - shift + 1])):
            sums[np.uintp(groups[k])] += value * lanes[k]


@kernel
def gram_of(columns: Array, values: Array, groups: Indices, bounds: Indices) -> Array:
    """A^T A, from A^T and the compressed A."""
    gram = zero_rows(len(columns), len(columns))
    for i in range(len(columns)):
        add_rows(values, groups, bounds, 0, len(bounds) - 1, columns[i], 0, gram[i])
    return gram


@kernel
def residual(
    values: Array, groups: Indices, bounds: Indices, skip: int, stop: int, y: Array, x: Array,
    shift: int,
) -> Array:  # fmt: skip
    """A x - y on the columns before `stop`, from the compressed A^T."""
    out = negated(y)
    add_rows(values, groups, bounds, skip, stop, x, shift, out)
    return out[: len(y)]


@kernel
def correlation(values: Array, groups: Indices, bounds: Indices, skip: int, y: Array) -> Array:
    """A^T y, from the compressed A^T."""
    out = np.zeros(len(bounds) - 1)
    if not sum_of_squares(y):  # as it is until a block is committed
        return out
    lanes, minus_y = in_lanes(values), in_lanes(negated(y))
    for i in range(skip, len(out)):
        sums = zero_tile()[0]
        for k in range(np.uintp(bounds[i]), np.uintp(bounds[i + 1])):
            sums += lanes[k] * minus_y[np.uintp(groups[k])]
        out[i] = -total(sums)
    return out


@kernel
def add_gradient(
    values: Array, groups: Indices, bounds: Indices, skip: int, correlations: Array, x: Array,
    shift: int, out: Array,
) -> None:  # fmt: skip
    """Add ``(A^T A) x - A^T y`` to `out`, from the compressed A^T A."""
    count = len(bounds) - 1
    sums = zeros(count)
    add_rows(values, groups, bounds, skip, count, x, shift, sums)
    for i in range(skip, count):
        out[np.uintp(shift + i)] += sums[np.uintp(i)] - correlations[np.uintp(i)]


@kernel
def add_to_band(
    values: Array, groups: Indices, bounds: Indices, skip: int, wanted: Indices, shift: int,
    band: Array, start: Indices,
) -> None:  # fmt: skip
    """Each row is spread out as far as the diagonal, and its wanted entries are gathered."""
    count = len(bounds) - 1
    low, high = count_below(wanted, shift + skip), count_below(wanted, shift + count)
    begin, picks, inside = lanes_of_span(low, high)
    before = np.zeros(groups_of(count) + 1, np.intp)  # the picks before each group of a row
    before[0] = low - LANES * begin
    for i in range(low, high):
        picks[i - LANES * begin] = wanted[i] - shift
        before[(wanted[i] - shift) // LANES + 1] += 1
    for g in range(1, len(before)):
        before[g] += before[g - 1]
    whole = zeros(count)
    source, spread = in_lanes(values), in_lanes(whole)
    for i in range(low, high):
        row, end = wanted[i] - shift, i // LANES + 1 - begin
        first = last = np.uintp(bounds[row])
        while last < bounds[row + 1] and before[np.uintp(groups[last])] < LANES * end:
            spread[np.uintp(groups[last])] = source[last]
            last += np.uintp(1)
        if last > first:
            lane = before[groups[first]] // LANES
            add_gathered(whole, picks, inside, lane, end, band[i], begin - start[i])
        for k in range(first, last):
            spread[np.uintp(groups[k])] = zero_tile()[0]
