"""Compiled kernels of the transforms. Time runs down the rows, and each column is one signal."""

import numpy as np

from .._checks import Array, Indices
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
def add_product(
    pointers: Indices, indices: Indices, values: Array, x: Array, shift: int, out: Array
) -> None:
    """out += S x for the CSR matrix S, whose column j meets row j + shift of x, if x has one."""
    rows, width = x.shape
    for i in range(len(out)):
        k, end = pointers[i], pointers[i + 1]
        while k < end and indices[k] + shift < 0:
            k += 1
        while k < end and indices[end - 1] + shift >= rows:
            end -= 1
        if width == 1:
            total = 0.0
            for j in range(np.uintp(k), np.uintp(end)):
                total += values[j] * x[np.uintp(indices[j] + shift), 0]
            out[i, 0] += total
            continue
        while k < end:  # four rows at a time, to write to `out` less often
            last = end - 1
            a, b = np.uintp(indices[k] + shift), np.uintp(indices[min(k + 1, last)] + shift)
            c = np.uintp(indices[min(k + 2, last)] + shift)
            d = np.uintp(indices[min(k + 3, last)] + shift)
            va, vb = values[k], values[k + 1] if k + 1 < end else 0.0
            vc, vd = values[k + 2] if k + 2 < end else 0.0, values[k + 3] if k + 3 < end else 0.0
            for j in range(width):
                out[i, j] += va * x[a, j] + vb * x[b, j] + vc * x[c, j] + vd * x[d, j]
            k += 4
