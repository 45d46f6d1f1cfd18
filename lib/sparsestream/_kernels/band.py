"""Compiled kernels that put a Gram matrix together as a `Band`, and multiply by one.

A window's `Rows` add to the 8 x 8 tiles on and under the diagonal, and those are then mirrored.
"""

from typing import NamedTuple

import numpy as np

from .._checks import Array, Indices
from .arrays import empty_rows, groups_of, total, transpose, zero_rows
from .jit import in_place, kernel
from .lanes import LANES, in_lanes, zero_tile
from .vectors import count_below

_SPARE_SHARE, _SPARE_COLUMNS = 8, 32  # a band has room for an eighth more columns, and so many
MOST_BORDER = 160  # columns, as a large window has no memory to spare
# A border makes all rows whole. That pays only for a window of few blocks, whose band is wide.
_FEW_BLOCKS, _WIDTHS = 8, 2


class Band(NamedTuple):
    """A symmetric matrix whose row i is ``values[i]``, in columns 8 start[i] to 8 stop[i] - 1.

    Where those run past the matrix's edge, they hold zeros.
    """

    values: Array
    start: Indices
    stop: Indices

    def dense(self) -> Array:
        size = len(self.start)
        out = np.zeros((size, size + LANES))
        for top in range(0, size, LANES):  # eight rows share their start and their stop
            left, right = LANES * self.start[top], LANES * self.stop[top]
            out[top : top + LANES, left:right] = self.values[top:size][:LANES, : right - left]
        return out[:, :size]


@kernel
def empty_band(wanted: Indices, layout: Indices, origin: int) -> tuple[Array, Indices, Indices]:
    """A band that holds the squares of all `Rows` in a window's layout. Its lower half is zero.

    That of a short window has room for a border.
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
    spare = min(size // _SPARE_SHARE + _SPARE_COLUMNS, MOST_BORDER)
    room = LANES * (groups_of(size + spare) | 1)
    is_short = len(layout) <= _FEW_BLOCKS and size <= _WIDTHS * LANES * width
    band = empty_rows(room, room) if is_short else empty_rows(size, LANES * width)
    lanes = in_lanes(band)
    for i in range(size):
        for g in range(i // LANES + 1 - start[i]):
            lanes[i, g] = zero_tile()[0]
    return band, start[: len(wanted)], stop[: len(wanted)]


@kernel
def mirror_band(band: Array, start: Indices) -> None:
    """Copy the tiles under the diagonal to those above it."""
    lanes, tile = in_lanes(band), zero_tile()
    for g in range(groups_of(len(start))):
        for h in range(start[LANES * g], g):
            source, target = np.uintp(h - start[LANES * g]), np.uintp(g - start[LANES * h])
            for c in range(LANES):
                tile[c] = lanes[np.uintp(LANES * g + c), source]
            transpose(tile)
            for c in range(LANES):
                lanes[np.uintp(LANES * h + c), target] = tile[c]


@kernel
def attach_border(
    band: Array, start: Indices, stop: Indices, border: Array
) -> tuple[Indices, Indices]:
    """Add some last rows and columns to a band. Gives the new start and stop of all its rows."""
    known, size = len(start), len(start) + len(border)
    lanes, groups = in_lanes(band), groups_of(size)
    new_start, new_stop = np.empty(size, np.intp), np.empty(size, np.intp)
    is_linked = np.zeros(known, np.bool_)
    for k in range(len(border)):
        for i in range(known):
            is_linked[i] |= border[k, i] != 0.0
    for i in range(known):
        first = start[i]
        new_start[i], new_stop[i] = first, groups if is_linked[i] else stop[i]
        if is_linked[i]:
            for g in range(stop[i] - first, groups - first):
                lanes[i, np.uintp(g)] = zero_tile()[0]
            for k in range(len(border)):
                band[i, np.uintp(known + k - LANES * first)] = border[k, i]
    for k in range(len(border)):
        first = 0
        while first < known + k and border[k, first] == 0.0:
            first += 1
        new_start[known + k], new_stop[known + k] = first // LANES, groups
        for g in range(first // LANES, groups):
            lanes[known + k, np.uintp(g - first // LANES)] = in_lanes(border)[k, np.uintp(g)]
    return new_start, new_stop


@kernel
def band_of_rows(data: Array, indices: Indices, indptr: Indices) -> tuple[Array, Indices, Indices]:
    """The band that holds a symmetric matrix, from SciPy's CSR format."""
    size = len(indptr) - 1
    start, stop, width = np.empty(size, np.intp), np.empty(size, np.intp), 1
    for top in range(0, size, LANES):
        own = indices[indptr[top] : indptr[min(top + LANES, size)]]
        low = high = top // LANES
        for column in own:
            low, high = min(low, column // LANES), max(high, column // LANES)
        start[top : top + LANES], stop[top : top + LANES] = low, high + 1
        width = max(width, high + 1 - low)
    band = zero_rows(LANES * groups_of(size), LANES * width)
    for i in range(size):
        for k in range(indptr[i], indptr[i + 1]):
            band[i, indices[k] - LANES * start[i]] = data[k]
    return band, start, stop


@in_place
def band_product(
    band: Array, start: Indices, stop: Indices, support: Indices, on_support: Array, v: Array,
    out: Array,
) -> None:  # fmt: skip
    """Set `out` to band @ v, at least off the support of v. `support` may also name rows past it.

    The band is symmetric. So this reads the rows of the support or the others, whichever are fewer.
    """
    rows, vector, sums = in_lanes(band), in_lanes(v), in_lanes(out)
    if 2 * len(support) < len(start):
        for i in range(len(out)):
            out[i] = 0.0
        for row in support:
            if row < len(start):
                j = np.uintp(row)
                value, offset = v[j], np.uintp(start[j])
                for k in range(np.uintp(stop[j] - start[j])):
                    sums[offset + k] += value * rows[j, k]
        return
    for i in range(len(start)):
        if on_support[i] == 0.0:
            offset = np.uintp(start[i])
            own = rows[i, 0] * vector[offset]
            for k in range(np.uintp(1), np.uintp(stop[i] - start[i])):
                own += rows[i, k] * vector[offset + k]
            out[i] = total(own)
