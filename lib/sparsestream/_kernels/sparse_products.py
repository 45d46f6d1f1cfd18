"""Compiled kernels of a `RecurringPanel`. They do what those of dense_products.py do.

A matrix comes as three arrays. Row i has the lanes ``bounds[i]`` to ``bounds[i + 1] - 1`` of
`values`, and `groups` says where in the row each belongs.
"""

import numpy as np

from .._checks import Array, Indices
from .arrays import empty, groups_of, negated, total, zero_rows, zeros
from .jit import in_place, kernel
from .lanes import LANES, in_lanes, zero_tile
from .vectors import count_below, nonzeros, positions_within, taken

Compressed = tuple[Array, Indices, Indices]
_ROUNDING = 1e-15  # of ||a_i|| ||a_j||: a smaller Gram entry is rounding error


@kernel
def compress(matrix: Array, lengths: Array, top: int) -> Compressed:
    """Drop the lanes of zeros.

    Given the `lengths` behind a Gram matrix, whose rows from `top` on these are, rounding error
    counts as zero.
    """
    lanes, size = in_lanes(matrix), 0
    groups, bounds = np.empty(matrix.size // LANES, np.intp), np.zeros(len(matrix) + 1, np.intp)
    for i in range(len(matrix)):
        least = _ROUNDING * lengths[top + i] if len(lengths) else 0.0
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


def stacked(strips: list[Compressed]) -> Compressed:
    """Some matrices, one under another."""
    values, groups, bounds = zip(*strips, strict=True)
    counts = np.concatenate([[0], *map(np.diff, bounds)])
    aligned = empty(LANES * counts.sum())
    return np.concatenate(values, out=aligned), np.concatenate(groups), counts.cumsum()


@in_place
def add_rows(
    values: Array, groups: Indices, bounds: Indices, support: Indices, x: Array, shift: int,
    out: Array,
) -> None:  # fmt: skip
    """Add x[i] times row ``i - shift`` to `out`, for each i in the support."""
    lanes, sums = in_lanes(values), in_lanes(out)
    for i in support:
        value, row = x[np.uintp(i)], np.uintp(i - shift)
        for k in range(np.uintp(bounds[row]), np.uintp(bounds[row + np.uintp(1)])):
            sums[np.uintp(groups[k])] += value * lanes[k]


@kernel
def gram_of(columns: Array, count: int, values: Array, groups: Indices, bounds: Indices) -> Array:
    """Some rows of A^T A, from those of A^T and the compressed A. That has `count` columns."""
    gram = zero_rows(len(columns), count)
    for i in range(len(columns)):
        support = nonzeros(columns[i], 0, len(bounds) - 1)
        add_rows(values, groups, bounds, support, columns[i], 0, gram[i])
    return gram


@kernel
def residual(
    values: Array, groups: Indices, bounds: Indices, skip: int, stop: int, y: Array, x: Array,
    shift: int,
) -> Array:  # fmt: skip
    """A x - y on the columns before `stop`, from the compressed A^T."""
    out = negated(y)
    add_rows(values, groups, bounds, nonzeros(x, shift + skip, shift + stop), x, shift, out)
    return out[: len(y)]


@in_place
def add_correlations(
    values: Array, groups: Indices, bounds: Indices, r: Array, wanted: Indices, shift: int,
    out: Array,
) -> None:  # fmt: skip
    """From the compressed A^T."""
    A, lanes = in_lanes(values), in_lanes(r)
    for i in wanted:
        sums, row = zero_tile()[0], np.uintp(i - shift)
        for k in range(np.uintp(bounds[row]), np.uintp(bounds[row + np.uintp(1)])):
            sums += A[k] * lanes[np.uintp(groups[k])]
        out[np.uintp(i)] += total(sums)


@kernel
def add_to_border(
    gram: Compressed, weight: float, skip: int, wanted: Indices, shift: int, border: Array
) -> None:
    """Each new column's row of the compressed A^T A is spread out, and gathered from."""
    values, groups, bounds = gram
    count, known = len(bounds) - 1, len(wanted) - len(border)
    at = positions_within(wanted, shift + skip, shift + count)
    picks, whole = taken(wanted, at, shift), zeros(count)
    source, spread = in_lanes(values), in_lanes(whole)
    for i in range(count_below(at, known), len(at)):
        row, first, last = np.uintp(at[i] - known), bounds[picks[i]], bounds[picks[i] + 1]
        for k in range(first, last):
            spread[np.uintp(groups[k])] = source[k]
        for j in range(len(at)):
            border[row, np.uintp(at[j])] += weight * whole[np.uintp(picks[j])]
        for k in range(first, last):
            spread[np.uintp(groups[k])] = zero_tile()[0]


@kernel
def add_to_band(
    gram: Compressed, weight: float, skip: int, wanted: Indices, shift: int, band: Array,
    start: Indices,
) -> None:  # fmt: skip
    """Each nonzero lane of a row, as far as the diagonal, gives its wanted entries."""
    values, groups, bounds = gram
    count = len(bounds) - 1
    low, high = count_below(wanted, shift + skip), count_below(wanted, shift + count)
    before = np.zeros(groups_of(count) + 1, np.intp)  # the wanted columns before each lane of a row
    before[0] = low
    for i in range(low, high):
        before[(wanted[i] - shift) // LANES + 1] += 1
    for g in range(1, len(before)):
        before[g] += before[g - 1]
    for i in range(low, high):
        row, end, left = wanted[i] - shift, LANES * (i // LANES + 1), LANES * start[i]
        for k in range(bounds[row], bounds[row + 1]):
            g = groups[np.uintp(k)]
            first, offset = before[np.uintp(g)], LANES * (k - g) - shift
            if first >= end:
                break
            for j in range(first, min(before[np.uintp(g + 1)], end)):
                entry = values[np.uintp(offset + wanted[np.uintp(j)])]
                band[np.uintp(i), np.uintp(j - left)] += weight * entry
