"""How much of a signal can be white noise, if each sample has been measured by itself."""

import math

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc

from ..._checks import Array, Samples

_FRAMES = 16, 128  # samples: clicks fill few of the short ones' cells, and tones few of the long
_BANDS = 4
_SLOPE = 1.3  # the ratio of two bands' powers that the tails of a sparse signal can give
_BY_CHANCE = 5.0  # over the root of the number of samples: what chance adds to that ratio
_SIGNAL = 4.0  # times a band's power; noise gives so much in few cells
_ROUNDS = 3


def white_floor(x: Samples, coefficients: Array | None = None, presumed: bool = False) -> float:
    """The variance of the noise in x, or 0 if it shows none.

    Noise gives the same power to all cells of a spectrogram, and to all `coefficients` in an
    orthonormal basis. A sparse signal adds to few of them. So the least power in any of those is
    the noise's, if three quarters of the frequencies agree on it. A spectrum that falls on and on
    is the signal's own. If noise is `presumed`, they may also differ by what chance can give.
    """
    if len(x) < _FRAMES[0]:
        return 0.0
    bands = [_band_powers(_spectrogram(x, min(length, len(x))), 2) for length in _FRAMES]
    if coefficients is not None and coefficients.size >= _FRAMES[0]:
        bands.append(_band_powers(coefficients**2, 1))
    least = min([powers[:2].mean() for powers in bands])
    most = least * _SLOPE * math.exp(presumed * _BY_CHANCE / math.sqrt(len(x)))
    return least if any([powers[2] < most for powers in bands]) else 0.0


def _spectrogram(x: Samples, length: int) -> Array:
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    frames = sliding_window_view(x, length)[:: max(length // 4, 1)] * taper
    spectra = scipy.fft.fft(frames) if np.iscomplexobj(x) else scipy.fft.rfft(frames)[:, :-1]
    return np.abs(spectra) ** 2 / (taper @ taper)


def _band_powers(cells: Array, parts: int) -> Array:
    """The mean of each band's cells without those of a signal, in rising order.

    A cell of noise is chi-squared, with a degree of freedom for each of its real `parts`.
    """
    cells = cells.T.ravel()[: cells.size // _BANDS * _BANDS].reshape(_BANDS, -1)
    limit = _SIGNAL * 2 / parts
    kept = gammainc(parts / 2 + 1, limit * parts / 2) / gammainc(parts / 2, limit * parts / 2)
    powers = 2 * np.median(cells, axis=1)
    for _ in range(_ROUNDS):
        is_noise = cells <= limit * powers[:, None]
        powers = (cells * is_noise).sum(axis=1) / is_noise.sum(axis=1) / kept
    return np.sort(powers)
