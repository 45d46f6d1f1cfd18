"""Compiled kernels: Mallat's fast wavelet transform, with periodic boundaries, in place.

Time runs down the rows, and each column is one signal. A signal goes through all levels while it is
in the cache. The low-pass and the high-pass filter are padded to whole lanes.
"""

import numpy as np

from .._checks import Array
from .arrays import empty, empty_rows
from .jit import in_place, kernel
from .lanes import LANES, Lanes, in_lanes


@in_place
def periodic(signal: Lanes, period: int, first: int, out: Lanes, length: int) -> None:
    """Copy `length` entries from `first` on, as if the signal repeated with that period."""
    done, start = 0, first % period
    while done < length:
        run = min(period - start, length - done)
        for i in range(run):
            out[np.uintp(done + i)] = signal[np.uintp(start + i)]
        done, start = done + run, 0


@in_place
def analysis_step(fine: Lanes, bands: Lanes, half: int, filters: Array) -> None:
    """Filter and keep every second output: `half` coarse ones, and then as many details."""
    taps = in_lanes(filters)
    for group in range(taps.shape[1]):
        first, low, high = LANES * group, taps[0, group], taps[1, group]
        for i in range(half):
            value = fine[np.uintp(2 * i + first)]
            coarse, detail = low[0] * value, high[0] * value
            for tap in range(1, LANES):
                value = fine[np.uintp(2 * i + first + tap)]
                coarse, detail = coarse + low[tap] * value, detail + high[tap] * value
            if first:
                coarse, detail = coarse + bands[i], detail + bands[np.uintp(half + i)]
            bands[i], bands[np.uintp(half + i)] = coarse, detail


@in_place
def synthesis_step(coarse: Array, detail: Array, fine: Array, half: int, filters: Array) -> None:
    """The inverse of `analysis_step`, two samples at a time: they share their inputs.

    Both bands begin with a `margin`: the coefficients before their first that the filters meet.
    """
    margin, taps = filters.shape[1] // 2 - 1, in_lanes(filters)
    for i in range(2 * half):
        fine[i] = 0.0
    for group in range(taps.shape[1]):
        low, high = taps[0, group], taps[1, group]
        for i in range(half):
            even, odd = fine[np.uintp(2 * i)], fine[np.uintp(2 * i + 1)]
            for tap in range(0, LANES, 2):
                k = np.uintp(i + margin - (LANES * group + tap) // 2)
                even += low[tap] * coarse[k] + high[tap] * detail[k]
                odd += low[tap + 1] * coarse[k] + high[tap + 1] * detail[k]
            fine[np.uintp(2 * i)], fine[np.uintp(2 * i + 1)] = even, odd


@in_place
def analyze_each(
    x: Lanes, bands: Lanes, fine: Lanes, filters: Array, shift: int, levels: int
) -> None:
    """`wavelet_analysis`, with two vectors to work in."""
    for c in range(x.shape[1]):
        for i in range(len(x)):
            bands[i] = x[i, c]
        for level in range(levels):
            size = len(x) >> level
            periodic(bands, size, -shift, fine, size + filters.shape[1])
            analysis_step(fine, bands, size // 2, filters)
        for i in range(len(x)):
            x[i, c] = bands[i]


@kernel
def wavelet_analysis(x: Array, filters: Array, shift: int, levels: int) -> None:
    """The bands run from coarse to fine. Signals that fill whole lanes go eight at a time."""
    length = len(x) + filters.shape[1]
    if x.shape[1] % LANES:
        analyze_each(x, empty(length), empty(length), filters, shift, levels)
    else:
        bands, fine = in_lanes(empty(LANES * length)), in_lanes(empty(LANES * length))
        analyze_each(in_lanes(x), bands, fine, filters, shift, levels)


@kernel
def wavelet_synthesis(alpha: Array, filters: Array, shift: int, levels: int) -> None:
    """The inverse of `wavelet_analysis`."""
    margin, work = filters.shape[1] // 2 - 1, empty_rows(4, len(alpha) + filters.shape[1])
    bands, coarse, detail, fine = work[0], work[1], work[2], work[3]
    for c in range(alpha.shape[1]):
        for i in range(len(alpha)):
            bands[i] = alpha[i, c]
        for level in range(levels, 0, -1):
            half = len(alpha) >> level
            periodic(bands, half, -margin, coarse, margin + half)
            periodic(bands[half:], half, -margin, detail, margin + half)
            synthesis_step(coarse, detail, fine, half, filters)
            periodic(fine, 2 * half, shift, bands, 2 * half)
        for i in range(len(alpha)):
            alpha[i, c] = bands[i]
