"""Compiled kernels of the transforms. Time runs down the rows, and each column is one signal.

Where the columns are a multiple of eight, the same code runs on lanes, eight signals at a time.
A wavelet's two filters are padded to whole lanes too.
"""

import numpy as np

from .._checks import Array
from .._jit import inlined, kernel
from .._lanes._kernels import empty, empty_rows, transpose
from .._lanes.primitives import LANES, Lanes, Places, in_lanes, zero_tile


@kernel
def fold(z: Array, boundary: int, rise: Array, sign: float) -> None:
    """Rotate the mirrored pairs of rows around `boundary`, in place. `sign` -1 undoes +1."""
    overlap = len(rise) // 2
    for j in range(overlap):
        up, down = rise[overlap + j], sign * rise[overlap - 1 - j]
        after, before = z[boundary + j], z[boundary - 1 - j]
        for c in range(z.shape[1]):
            after[c], before[c] = up * after[c] + down * before[c], up * before[c] - down * after[c]


@kernel
def transposed(source: Array, lead: int, length: int) -> Array:
    """`length` rows: source.T, after `lead` rows of zeros. The source has whole lanes of rows."""
    out, size = empty_rows(length, len(source)), source.shape[1]
    lanes, tile = in_lanes(out), zero_tile()
    for begin, end in ((0, lead), (lead + size, length)):
        for i in range(np.uintp(begin), np.uintp(end)):
            for g in range(lanes.shape[1]):
                lanes[i, g] = tile[0]
    for g in range(lanes.shape[1]):
        for k in range(size // LANES):
            for c in range(LANES):
                tile[c] = in_lanes(source[LANES * g + c])[k]
            transpose(tile)
            for c in range(LANES):
                lanes[np.uintp(lead + LANES * k + c), g] = tile[c]
    for j in range(size - size % LANES, size):
        for i in range(len(source)):
            out[lead + j, i] = source[i, j]
    return out


@inlined
def turned(real: Lanes, imaginary: Lanes, cos: float, sin: float) -> tuple[Lanes, Lanes]:
    """A complex number times cos - i sin."""
    return cos * real + sin * imaginary, cos * imaginary - sin * real


@inlined
def butterflies(re: Lanes, im: Lanes, cos: Array, sin: Array) -> None:
    """The Fourier transform of numbers that come in bit-reversed order.

    Each pass joins four transforms of length `span`, whose entry j is at a, b, c and d. The root
    of unity for entry j of a transform of length n is at ``n / 2 + j`` in the tables.
    """
    size, span = len(re), 1
    if size & 0xAAAAAAAA:  # an odd power of two, so first join pairs
        for i in range(size // 2):
            re[2 * i], re[2 * i + 1] = re[2 * i] + re[2 * i + 1], re[2 * i] - re[2 * i + 1]
            im[2 * i], im[2 * i + 1] = im[2 * i] + im[2 * i + 1], im[2 * i] - im[2 * i + 1]
        span = 2
    while span < size:
        for count in range(size // 4):
            j, step = count & (span - 1), np.uintp(span)
            a, near, far = np.uintp(4 * count - 3 * j), np.uintp(span + j), np.uintp(2 * span + j)
            b, c, d = a + step, a + step + step, a + step + step + step
            p, q = turned(re[b], im[b], cos[near], sin[near])
            r, s = turned(re[d], im[d], cos[near], sin[near])
            t, u = turned(re[c] + r, im[c] + s, cos[far], sin[far])
            v, w = turned(re[c] - r, im[c] - s, cos[far], sin[far])
            p, q, r, s = re[a] + p, im[a] + q, re[a] - p, im[a] - q
            re[a], im[a], re[c], im[c] = p + t, q + u, p - t, q - u
            re[b], im[b], re[d], im[d] = r + w, s - v, r - w, s + v
        span *= 4


@kernel
def cosines_of(z: Lanes, re: Lanes, im: Lanes, cos: Array, sin: Array, order: Places) -> None:
    N = 2 * len(order)
    for top in range(0, len(z), N):
        for c in range(z.shape[1]):
            for j in range(N // 2):
                even, odd = z[np.uintp(top + 2 * j), c], z[np.uintp(top + N - 1 - 2 * j), c]
                re[order[j]], im[order[j]] = turned(even, odd, cos[0, j], sin[0, j])
            butterflies(re, im, cos[1], sin[1])
            for j in range(N // 2):
                even, odd = turned(re[j], im[j], cos[2, j], sin[2, j])
                z[np.uintp(top + 2 * j), c], z[np.uintp(top + N - 1 - 2 * j), c] = even, -1.0 * odd


@kernel
def cosines(z: Array, cos: Array, sin: Array, order: Places) -> None:
    """The DCT-IV of each N rows, in place, by a complex Fourier transform of length N / 2."""
    size = len(order)
    re, im = empty(LANES * size), empty(LANES * size)
    if z.shape[1] % LANES:
        cosines_of(z, re[:size], im[:size], cos, sin, order)
    else:
        cosines_of(in_lanes(z), in_lanes(re), in_lanes(im), cos, sin, order)


@inlined
def split(fine: Lanes, coarse: Lanes, detail: Lanes, filters: Array, rows: Places) -> None:
    """One level of a periodic wavelet transform. Output i meets the `rows` from 2 i on."""
    taps = in_lanes(filters)
    for group in range(taps.shape[1]):
        first, low, high = LANES * group, taps[0, group], taps[1, group]
        for i in range(len(coarse)):
            for c in range(fine.shape[1]):
                value = fine[rows[np.uintp(2 * i + first)], c]
                smooth, rough = low[0] * value, high[0] * value
                for tap in range(1, LANES):
                    value = fine[rows[np.uintp(2 * i + first + tap)], c]
                    smooth, rough = smooth + low[tap] * value, rough + high[tap] * value
                if first:
                    smooth, rough = smooth + coarse[i, c], rough + detail[i, c]
                coarse[i, c], detail[i, c] = smooth, rough


@inlined
def merge(fine: Array, coarse: Array, detail: Array, filters: Array, shift: int) -> None:
    """The inverse of `split`, added to `fine`. Rows 2 i - shift and the next share their inputs."""
    pairs, taps = filters.shape[1] // 2, in_lanes(filters)
    rows, inputs = wrapped(len(fine), -shift, 0), wrapped(len(coarse), 1 - pairs, pairs)
    for group in range(taps.shape[1]):
        low, high = taps[0, group], taps[1, group]
        for i in range(len(coarse)):
            for c in range(fine.shape[1]):
                even, odd = fine[rows[2 * i], c], fine[rows[2 * i + 1], c]
                for tap in range(0, LANES, 2):
                    row = inputs[np.uintp(i + pairs - 1 - (LANES * group + tap) // 2)]
                    even += low[tap] * coarse[row, c] + high[tap] * detail[row, c]
                    odd += low[tap + 1] * coarse[row, c] + high[tap + 1] * detail[row, c]
                fine[rows[2 * i], c], fine[rows[2 * i + 1], c] = even, odd


@kernel
def wrapped(size: int, first: int, more: int) -> Places:
    """``size + more`` indices from `first` on, modulo `size`."""
    out, index = np.empty(size + more, np.uintp), first % size
    for i in range(len(out)):
        out[i], index = index, index + 1 if index + 1 < size else 0
    return out


@kernel
def wavelet_analysis(x: Array, filters: Array, shift: int, levels: int) -> Array:
    """The periodic transform, its bands from coarse to fine."""
    out = like(x, len(x))
    for level in range(levels):
        half, rows = len(x) // 2, wrapped(len(x), -shift, filters.shape[1])
        coarse, detail = out[:half] if level == levels - 1 else like(x, half), out[half : 2 * half]
        if x.shape[1] % LANES:
            split(x, coarse, detail, filters, rows)
        else:
            split(in_lanes(x), in_lanes(coarse), in_lanes(detail), filters, rows)
        x = coarse
    return out


@kernel
def wavelet_synthesis(alpha: Array, filters: Array, shift: int, levels: int) -> Array:
    """The inverse of `wavelet_analysis`."""
    x = alpha[: len(alpha) >> levels]
    for _ in range(levels):
        fine = np.zeros((2 * len(x), x.shape[1]))
        merge(fine, x, alpha[len(x) : len(fine)], filters, shift)
        x = fine
    return x


@kernel
def like(x: Array, rows: int) -> Array:
    """An empty array that is as wide as x."""
    return empty(rows * x.shape[1])[: rows * x.shape[1]].reshape(rows, x.shape[1])
