"""Compiled kernels of the LOT: folding at the boundaries, and a fast DCT-IV.

Time runs down the rows, and each column is one signal. Where the columns are a multiple of eight,
the same code runs on lanes, eight signals at a time.
"""

import numpy as np

from .._checks import Array
from .arrays import empty
from .jit import inlined, kernel
from .lanes import LANES, Lanes, Places, in_lanes

_ODD_POWERS_OF_TWO = 0xAAAAAAAA  # as bits


@kernel
def fold(z: Array, boundary: int, rise: Array, sign: float) -> None:
    """Rotate the mirrored pairs of rows around `boundary`, in place. `sign` -1 undoes +1."""
    overlap = len(rise) // 2
    for j in range(overlap):
        up, down = rise[overlap + j], sign * rise[overlap - 1 - j]
        after, before = z[boundary + j], z[boundary - 1 - j]
        for c in range(z.shape[1]):
            after[c], before[c] = up * after[c] + down * before[c], up * before[c] - down * after[c]


@inlined
def rotated(real: Lanes, imaginary: Lanes, cos: float, sin: float) -> tuple[Lanes, Lanes]:
    """A complex number times cos - i sin."""
    return cos * real + sin * imaginary, cos * imaginary - sin * real


@inlined
def butterflies(re: Lanes, im: Lanes, cos: Array, sin: Array) -> None:
    """The radix-4 FFT (Cooley and Tukey) of numbers that come in bit-reversed order.

    Each pass joins four transforms of length `span`, whose entry j is at a, b, c and d. The root
    of unity for entry j of a transform of length n is at ``n / 2 + j`` in the tables.
    """
    size, span = len(re), 1
    if size & _ODD_POWERS_OF_TWO:  # radix 4 leaves a factor of 2, so first join pairs
        for i in range(size // 2):
            re[2 * i], re[2 * i + 1] = re[2 * i] + re[2 * i + 1], re[2 * i] - re[2 * i + 1]
            im[2 * i], im[2 * i + 1] = im[2 * i] + im[2 * i + 1], im[2 * i] - im[2 * i + 1]
        span = 2
    while span < size:
        for count in range(size // 4):
            j, step = count & (span - 1), np.uintp(span)
            a, near, far = np.uintp(4 * count - 3 * j), np.uintp(span + j), np.uintp(2 * span + j)
            b, c, d = a + step, a + step + step, a + step + step + step
            p, q = rotated(re[b], im[b], cos[near], sin[near])
            r, s = rotated(re[d], im[d], cos[near], sin[near])
            t, u = rotated(re[c] + r, im[c] + s, cos[far], sin[far])
            v, w = rotated(re[c] - r, im[c] - s, cos[far], sin[far])
            p, q, r, s = re[a] + p, im[a] + q, re[a] - p, im[a] - q
            re[a], im[a], re[c], im[c] = p + t, q + u, p - t, q - u
            re[b], im[b], re[d], im[d] = r + w, s - v, r - w, s + v
        span *= 4


@kernel
def dct4_by_fft(z: Lanes, re: Lanes, im: Lanes, cos: Array, sin: Array, order: Places) -> None:
    """Pair up the samples as complex numbers, rotate, take the FFT, and rotate again."""
    N = 2 * len(order)
    for top in range(0, len(z), N):
        for c in range(z.shape[1]):
            for j in range(N // 2):
                even, odd = z[np.uintp(top + 2 * j), c], z[np.uintp(top + N - 1 - 2 * j), c]
                re[order[j]], im[order[j]] = rotated(even, odd, cos[0, j], sin[0, j])
            butterflies(re, im, cos[1], sin[1])
            for j in range(N // 2):
                even, odd = rotated(re[j], im[j], cos[2, j], sin[2, j])
                z[np.uintp(top + 2 * j), c], z[np.uintp(top + N - 1 - 2 * j), c] = even, -1.0 * odd


@kernel
def dct4(z: Array, cos: Array, sin: Array, order: Places) -> None:
    """The DCT-IV of each N rows, in place, by a complex Fourier transform of length N / 2."""
    size = len(order)
    re, im = empty(LANES * size), empty(LANES * size)
    if z.shape[1] % LANES:
        dct4_by_fft(z, re[:size], im[:size], cos, sin, order)
    else:
        dct4_by_fft(in_lanes(z), in_lanes(re), in_lanes(im), cos, sin, order)
