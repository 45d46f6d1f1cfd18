"""Compiled kernels of the learnt prior."""

import numpy as np

from ..._checks import Array, Indices, Samples
from ..._kernels.jit import kernel


@kernel
def add_covariance(
    lags: Samples, taper: Array, hop: int, top: int, left: int, out: Samples
) -> None:
    """Add each frame's ``taper[i] * taper[j] * lags[j - i]`` to a tile of the covariance.

    A row of `lags` holds two periods. The tile's corner is at (top, left), counted from the start
    of the first frame.
    """
    length = len(taper)
    for row in range(len(out)):
        for frame in range(max((top + row - length) // hop + 1, 0), (top + row) // hop + 1):
            i, shift = top + row - frame * hop, left - frame * hop
            begin, end, weight = max(-shift, 0), min(length - shift, out.shape[1]), taper[i]
            j, lag = np.uintp(begin + shift), np.uintp(length + begin + shift - i)
            for n in range(np.uintp(max(end - begin, 0))):
                out[row, np.uintp(begin) + n] += weight * taper[j + n] * lags[frame, lag + n]


@kernel
def framed(signals: Samples, taper: Array, hop: int, lead: int, frames: int) -> Samples:
    """Each signal's tapered frames. The first begins `lead` samples before the signal."""
    out = np.zeros((len(signals), frames, len(taper)), signals.dtype)
    for s in range(len(signals)):
        for f in range(frames):
            begin, end = max(lead - f * hop, 0), min(signals.shape[1] + lead - f * hop, len(taper))
            for n in range(np.uintp(begin), np.uintp(end)):
                out[s, f, n] = taper[n] * signals[s, np.uintp(f * hop - lead + np.intp(n))]
    return out


@kernel
def add_frames(pieces: Samples, taper: Array, hop: int, lead: int, signals: Samples) -> None:
    """Add the adjoint of `framed` to the signals."""
    for s in range(len(signals)):
        for f in range(pieces.shape[1]):
            begin, end = max(lead - f * hop, 0), min(signals.shape[1] + lead - f * hop, len(taper))
            for n in range(np.uintp(begin), np.uintp(end)):
                signals[s, np.uintp(f * hop - lead + np.intp(n))] += taper[n] * pieces[s, f, n]


@kernel
def blurred(values: Array) -> Array:
    """Power in time and frequency, smoothed along both by the weights 1/4, 1/2 and 1/4.

    Frames of one sample are left as they are, since a spike says nothing of the next sample.
    """
    frames, bins = values.shape
    if bins == 1:
        return values
    out, row = np.empty((frames, bins)), np.empty(bins + 2)
    for f in range(frames):
        before, after = max(f - 1, 0), min(f + 1, frames - 1)
        for k in range(bins):
            row[k + 1] = values[before, k] + 2 * values[f, k] + values[after, k]
        row[0], row[-1] = (row[2], row[-3]) if bins % 2 else (row[-2], row[1])  # one side, or two
        for k in range(bins):
            out[f, k] = (row[k] + 2 * row[k + 1] + row[k + 2]) / 16
    return out


@kernel
def mean_power(spectra: Samples, weights: Array) -> Array:
    """The sum over the first axis of ``weights * |spectra|^2``."""
    cells = spectra.reshape(len(spectra), -1)
    out = np.zeros(cells.shape[1])
    for s in range(len(cells)):
        for k in range(len(out)):
            out[k] += weights[s] * (cells[s, k].real ** 2 + cells[s, k].imag ** 2)
    return out.reshape(spectra.shape[1], spectra.shape[2])


@kernel
def best_peaks(scores: Array, stops: Indices, count: int) -> tuple[Indices, Array]:
    """The places and the heights of each row's highest local maxima before its stop."""
    places, heights = np.zeros((len(scores), count), np.intp), np.zeros((len(scores), count))
    for row in range(len(scores)):
        for i in range(1, stops[row] - 1):
            value, rank = scores[row, i], count - 1
            if value > heights[row, rank] and scores[row, i - 1] < value >= scores[row, i + 1]:
                while rank and value > heights[row, rank - 1]:
                    places[row, rank] = places[row, rank - 1]
                    heights[row, rank] = heights[row, rank - 1]
                    rank -= 1
                places[row, rank], heights[row, rank] = i, value
    return places, heights
