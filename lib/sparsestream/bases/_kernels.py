"""Compiled kernels of the transforms. Time runs down the rows, and each column is one signal."""

import numpy as np

from .._checks import Array
from .._jit import kernel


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
def copy_transposed(source: Array, out: Array) -> None:
    """out = source.T, four rows at a time so that the writes stay close together."""
    last = len(source) - 1
    for i in range(0, last + 1, 4):
        a, b = np.uintp(i), np.uintp(min(i + 1, last))
        c, d = np.uintp(min(i + 2, last)), np.uintp(min(i + 3, last))
        for j in range(source.shape[1]):
            out[j, a], out[j, b] = source[a, j], source[b, j]
            out[j, c], out[j, d] = source[c, j], source[d, j]


@kernel
def filter_bank(
    fine: Array, coarse: Array, detail: Array, filters: Array, shift: int, split: bool
) -> None:
    """One level of a periodic wavelet transform: add `fine` to its two halves, or the reverse.

    Output i of a filter meets the rows from 2 i - shift on. Taps are taken two at a time.
    """
    size, width = fine.shape
    for i in range(size // 2):
        row = (2 * i - shift) % size
        for tap in range(0, filters.shape[1], 2):
            a, b = np.uintp(row), np.uintp(row + 1 if row + 1 < size else 0)
            row = row + 2 if row + 2 < size else row + 2 - size
            low_a, low_b = filters[0, tap], filters[0, tap + 1]
            high_a, high_b = filters[1, tap], filters[1, tap + 1]
            if split:
                for j in range(width):
                    first, second = fine[a, j], fine[b, j]
                    coarse[i, j] += low_a * first + low_b * second
                    detail[i, j] += high_a * first + high_b * second
            else:
                for j in range(width):
                    fine[a, j] += low_a * coarse[i, j] + high_a * detail[i, j]
                    fine[b, j] += low_b * coarse[i, j] + high_b * detail[i, j]


@kernel
def wavelet_analysis(x: Array, filters: Array, shift: int, levels: int) -> Array:
    """The periodic transform, its bands from coarse to fine."""
    out = np.zeros(x.shape)
    for level in range(levels):
        half = len(x) // 2
        coarse = out[:half] if level == levels - 1 else np.zeros((half, x.shape[1]))
        filter_bank(x, coarse, out[half : 2 * half], filters, shift, True)
        x = coarse
    return out


@kernel
def wavelet_synthesis(alpha: Array, filters: Array, shift: int, levels: int) -> Array:
    """The inverse of `wavelet_analysis`."""
    x = alpha[: len(alpha) >> levels]
    for _ in range(levels):
        fine = np.zeros((2 * len(x), x.shape[1]))
        filter_bank(fine, x, alpha[len(x) : len(fine)], filters, shift, False)
        x = fine
    return x
