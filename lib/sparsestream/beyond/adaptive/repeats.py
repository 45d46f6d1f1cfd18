"""Earlier segments of the signal that resemble the present one, as atoms of the prior.

A heartbeat or a held note is mostly a copy of what came before. The measurements still decide how
much of each copy to use, so a false match costs little.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import fft, ifft, irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from ..._checks import Array, Indices, Mask, Samples
from ..._state import State
from .frames import best_peaks

HISTORY = 8192  # samples that are searched
_LENGTH, HOP = 256, 128  # of a segment
_TAPER = np.sin(np.pi * (np.arange(_LENGTH, dtype=np.float32) + 0.5) / _LENGTH) ** 2  # adds up to 1
_SLOW = 1024  # samples; the mean over this many is drift, and is no part of a match
_UNSETTLED = 512  # the newest samples are too uncertain to be copied
_NEAREST = 8  # samples; anything nearer resembles a segment only by being it
_MATCHES, _KEPT = 16, 4  # the mean of the first is an atom, and so is how each of the best differs
# The variances of the coefficients: of the mean, of its slope (a shift), and of each difference.
_VARIANCES = np.array([0.02, 0.05] + [0.035] * _KEPT)
_COMMON = 0.03  # and of one more atom, the sum of all the means
_SELECTIVITY = 6  # each is multiplied by the match's correlation to this power
_BEST_MATCH = 1e-4  # of a copy's power: none counts as closer than this
_QUIET = 1e-3  # of a segment's energy; a quieter place is not scaled up to match it
_TINY = 1e-12
ATOMS = len(_VARIANCES)  # for each segment


class _Segment(NamedTuple):
    atoms: Samples  # channel, atom, sample
    similarity: Array  # for each atom


class Repeats(State):
    """The atoms of each segment of the window, by its first sample."""

    def __init__(self) -> None:
        self._segments: dict[int, _Segment] = {}

    def forget(self, start: int) -> None:
        self._segments = {at: one for at, one in self._segments.items() if at + _LENGTH > start}

    def keep(self, channels: Indices) -> None:
        segments = self._segments.items()
        self._segments = {at: one._replace(atoms=one.atoms[channels]) for at, one in segments}

    def search(self, history: Samples, measured: Mask, start: int, stop: int) -> None:
        """Match the segments from `start` on anew. `history` has a row for each channel."""
        size = history.shape[1]
        begins = np.arange(start // HOP * HOP - HOP, stop - HOP // 2, HOP) - (stop - size)
        begins, latest = begins[begins > _NEAREST], size - _UNSETTLED - _LENGTH
        if latest < 2 or not len(begins):
            return
        x = history - uniform_filter1d(history, _SLOW, axis=1)
        x = np.concatenate([x, np.zeros_like(x[:, :_LENGTH])], axis=1)
        where = begins[:, None] + np.arange(_LENGTH)
        weights = _TAPER * np.append(measured, np.zeros(_LENGTH, bool))[where]
        scores, amplitudes = _correlations(x[:, :size], x[:, where], weights)
        places, heights = best_peaks(scores, np.minimum(begins - _NEAREST, latest), _MATCHES)
        copies = x[:, places[:, :, None] + np.arange(_LENGTH)]  # channel, segment, match, sample
        copies *= np.take_along_axis(amplitudes, places, 1)[:, :, None]
        # Each counts by the inverse of its squared error, 1 - correlation^2.
        shares = (heights > 0) / (1 + _BEST_MATCH - np.minimum(heights, 1) ** 2)
        shares = (shares / (shares.sum(axis=1, keepdims=True) + _TINY)).astype(np.float32)
        mean = shares[:, None] @ copies
        atoms = np.concatenate([mean, np.gradient(mean, axis=3), copies[:, :, :_KEPT] - mean], 2)
        atoms, similarity = atoms * _TAPER, heights[:, [0, 0, *range(_KEPT)]] ** _SELECTIVITY
        found = map(_Segment, atoms.swapaxes(0, 1), similarity)
        starts = (begins + stop - size).tolist()
        self._segments = self._segments | dict(zip(starts, found, strict=True))

    def atoms(self, start: int, stop: int, channels: int, dtype: np.dtype) -> Samples:
        """Those that reach a range, scaled so that their coefficients have variance 1."""
        reaching = [(at, one) for at, one in self._segments.items() if at + _LENGTH > start]
        out = np.zeros((channels, 1 + ATOMS * len(reaching), stop - start), dtype)
        for i, (at, (atoms, similarity)) in enumerate(reaching):
            low, high = max(at, start), min(at + _LENGTH, stop)
            own, place = atoms[:, :, low - at : high - at], slice(low - start, high - start)
            sizes = np.sqrt(_VARIANCES * similarity).astype(np.float32)
            out[:, 1 + i * ATOMS : 1 + (i + 1) * ATOMS, place] = own * sizes[:, None]
            out[:, 0, place] += own[:, 0] * float(_COMMON**0.5 * similarity[0])
        return out


def _correlations(x: Samples, segments: Samples, weights: Array) -> tuple[Array, Samples]:
    """For each segment and place in x, their weighted correlation and the best amplitude."""
    two_sided, n = np.iscomplexobj(x), next_fast_len(x.shape[1], real=True)
    forward, inverse = (fft, ifft) if two_sided else (rfft, irfft)
    cross_spectra = forward(segments * weights, n).conj() * forward(x, n)[:, None]
    products = inverse(cross_spectra.sum(axis=0), n)
    kinds = {row.tobytes(): row for row in weights}  # most are the taper itself
    power = forward((np.abs(x) ** 2).sum(axis=0), n)
    energies = {key: inverse(forward(row, n).conj() * power, n).real for key, row in kinds.items()}
    own = (np.abs(segments) ** 2 * weights).sum(axis=(0, 2))[:, None] + _TINY
    rounding = np.finfo(x.dtype).eps * power[0].real  # or silence would match anything, hugely
    energy = np.maximum([energies[row.tobytes()] for row in weights], rounding) + _QUIET * own
    size = np.abs(products) if two_sided else products
    return size / np.sqrt(energy * own), products.conj() / energy
