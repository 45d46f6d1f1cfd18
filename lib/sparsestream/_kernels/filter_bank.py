"""Compiled kernels: Mallat's fast wavelet transform, with periodic boundaries.

Time runs down the rows, and each column is one signal. Where the columns are a multiple of eight,
the same code runs on lanes. The low-pass and the high-pass filter are padded to whole lanes.
"""

import numpy as np

from .._checks import Array
from .arrays import empty
from .jit import inlined, kernel
from .lanes import LANES, Lanes, Places, in_lanes


@inlined
def analysis_step(fine: Lanes, coarse: Lanes, detail: Lanes, filters: Array, rows: Places) -> None:
    """Filter and keep every second output. Output i meets the `rows` from 2 i on."""
    taps = in_lanes(filters)
    for group in range(taps.shape[1]):
        first, low, high = LANES * group, taps[0, group], taps[1, group]
        for i in range(len(coarse)):
            for c in range(fine.shape[1]):
                value = fine[rows[np.uintp(2 * i + first)], c]
                lowpass, highpass = low[0] * value, high[0] * value
                for tap in range(1, LANES):
                    value = fine[rows[np.uintp(2 * i + first + tap)], c]
                    lowpass, highpass = lowpass + low[tap] * value, highpass + high[tap] * value
                if first:
                    lowpass, highpass = lowpass + coarse[i, c], highpass + detail[i, c]
                coarse[i, c], detail[i, c] = lowpass, highpass


@inlined
def synthesis_step(fine: Array, coarse: Array, detail: Array, filters: Array, shift: int) -> None:
    """Add the inverse of `analysis_step` to `fine`, two rows at a time: they share their inputs."""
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
    out = empty_as_wide(x, len(x))
    for level in range(levels):
        half, rows = len(x) // 2, wrapped(len(x), -shift, filters.shape[1])
        coarse = out[:half] if level == levels - 1 else empty_as_wide(x, half)
        detail = out[half : 2 * half]
        if x.shape[1] % LANES:
            analysis_step(x, coarse, detail, filters, rows)
        else:
            analysis_step(in_lanes(x), in_lanes(coarse), in_lanes(detail), filters, rows)
        x = coarse
    return out


@kernel
def wavelet_synthesis(alpha: Array, filters: Array, shift: int, levels: int) -> Array:
    """The inverse of `wavelet_analysis`."""
    x = alpha[: len(alpha) >> levels]
    for _ in range(levels):
        fine = np.zeros((2 * len(x), x.shape[1]))
        synthesis_step(fine, x, alpha[len(x) : len(fine)], filters, shift)
        x = fine
    return x


@kernel
def empty_as_wide(x: Array, rows: int) -> Array:
    return empty(rows * x.shape[1])[: rows * x.shape[1]].reshape(rows, x.shape[1])
