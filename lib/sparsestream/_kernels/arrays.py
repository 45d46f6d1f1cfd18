"""Compiled kernels: arrays of whole lanes, and sums across lanes."""

import numpy as np

from .._checks import Array, Indices
from .jit import in_place, inlined, kernel
from .lanes import LANES, Lanes, in_lanes, unzip, zero_tile


@kernel
def groups_of(size: int) -> int:
    """The number of lanes that hold `size` floats."""
    return (size + LANES - 1) // LANES


@kernel
def empty(size: int) -> Array:
    """Room for `size` floats in whole lanes, none of which straddles two lines of the cache."""
    size = LANES * groups_of(size)
    spare = np.empty(size + LANES)
    skip = -np.intp(spare.ctypes.data // 8) % LANES
    return spare[skip : skip + size]


@kernel
def zeros(size: int) -> Array:
    out = empty(size)
    for i in range(len(out)):
        out[i] = 0.0
    return out


@kernel
def picked(values: Array, columns: Indices) -> Array:
    """values[columns], padded to whole lanes."""
    out = zeros(len(columns))
    for i in range(len(columns)):
        out[i] = values[np.uintp(columns[i])]
    return out


@kernel
def empty_rows(count: int, size: int) -> Array:
    size = LANES * groups_of(size)
    return empty(count * size).reshape(count, size)


@kernel
def zero_rows(count: int, size: int) -> Array:
    size = LANES * groups_of(size)
    return zeros(count * size).reshape(count, size)


@in_place
def load_lanes(out: Array, sign: float, values: Array) -> None:
    """Begin `out` with the values times a sign, and fill up their last lane with zeros."""
    for i in range(len(values)):
        out[i] = sign * values[i]
    for i in range(len(values), LANES * groups_of(len(values))):
        out[i] = 0.0


@kernel
def negated(values: Array) -> Array:
    """-values, in whole lanes."""
    out = empty(len(values))
    load_lanes(out, -1.0, values)
    return out


def padded_rows(matrix: Array) -> Array:
    """The matrix with rows of whole lanes: itself if it has those, and else a copy."""
    if matrix.shape[1] % LANES == 0 and matrix.flags.c_contiguous:
        return matrix
    out = zero_rows(*matrix.shape)
    out[:, : matrix.shape[1]] = matrix
    return out


@inlined
def total(lanes: Lanes) -> float:
    """The sum of eight floats."""
    for _ in range(3):
        even, odd = unzip(lanes, lanes)
        lanes = even + odd
    return lanes[0]


@inlined
def totals(tile: Lanes) -> Lanes:
    """The `total` of each of eight lanes, which are overwritten."""
    for count in (4, 2, 1):
        for c in range(count):
            even, odd = unzip(tile[2 * c], tile[2 * c + 1])
            tile[c] = even + odd
    return tile[0]


@inlined
def transpose(tile: Lanes) -> None:
    """Transpose eight lanes in place."""
    other = zero_tile()
    for _ in range(3):
        for c in range(4):
            other[c], other[c + 4] = unzip(tile[2 * c], tile[2 * c + 1])
        for c in range(LANES):
            tile[c] = other[c]


@kernel
def transposed(source: Array, lead: int, length: int) -> Array:
    """`length` rows: source.T, after `lead` rows of zeros. The source has whole lanes of rows."""
    out, size = empty_rows(length, len(source)), source.shape[1]
    lanes, tile = in_lanes(out), zero_tile()
    for begin, end in ((0, lead), (lead + size, length)):
        for i in range(np.uintp(begin), np.uintp(end)):
            for g in range(lanes.shape[1]):
                lanes[i, g] = tile[0]
    for k in range(size // LANES):
        for g in range(lanes.shape[1]):
            for c in range(LANES):
                tile[c] = in_lanes(source[LANES * g + c])[k]
            transpose(tile)
            for c in range(LANES):
                lanes[np.uintp(lead + LANES * k + c), g] = tile[c]
    for j in range(size - size % LANES, size):
        for i in range(len(source)):
            out[lead + j, i] = source[i, j]
    return out
