"""Compiled kernels that put a window's Gram matrix together, as a `Band` of the wanted columns.

Each `Rows` adds to the 8 x 8 tiles on and under the diagonal, and those are then mirrored.
"""

import numpy as np

from .._checks import Array, Indices
from .arrays import empty_rows, groups_of, transpose, zeros
from .jit import inlined, kernel
from .lanes import LANES, Places, in_lanes, zero_tile
from .vectors import count_below


@kernel
def empty_band(wanted: Indices, layout: Indices, origin: int) -> tuple[Array, Indices, Indices]:
    """A band that holds the squares of all `Rows` in a window's layout. Its lower half is zero."""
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
    lanes = in_lanes(band)
    for i in range(size):
        for g in range(i // LANES + 1 - start[i]):
            lanes[i, g] = zero_tile()[0]
    return band, start[: len(wanted)], stop[: len(wanted)]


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
    for k in range(LANES * begin, LANES * end):
        row[np.uintp(LANES * shift + k)] += source[picks[np.uintp(k)]] * inside[np.uintp(k)]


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
