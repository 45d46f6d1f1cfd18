"""Orthogonal wavelets: wrapped around within each block, or running on into the next."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pywt

from .._checks import Array, Indices, whole_number
from ._kernels import wavelet_analysis, wavelet_synthesis
from .basis import Basis, padded


class _Wavelet(Basis):
    """A block's coefficients run from coarse to fine, as in `pywt.wavedec`."""

    def __init__(self, block_length: int, wavelet: str = "db4", levels: int = 5) -> None:
        super().__init__(block_length)
        self.levels = whole_number("levels", levels)
        if self.levels >= self.block_length.bit_length() or self.block_length % 2**self.levels:
            raise ValueError(
                f"levels={levels} needs a block_length that is a multiple of 2**{levels}, "
                f"not {block_length}"
            )
        if wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"wavelet must be a PyWavelets name such as 'db4', not {wavelet!r}")
        self.wavelet = wavelet
        low = np.array(pywt.Wavelet(wavelet).rec_lo)
        even_lags = np.correlate(low, low, "full")[len(low) - 1 :: 2]
        if not np.allclose(even_lags, np.eye(1, len(even_lags)), rtol=0, atol=1e-9):
            raise ValueError(f"wavelet {wavelet!r} is not orthogonal; use haar, db, sym or coif")
        self._filters = np.array([low, pywt.Wavelet(wavelet).rec_hi])


class BlockWavelet(_Wavelet):
    """Wavelets that wrap around within each block: PyWavelets' mode "periodization".

    Parameters
    ----------
    block_length : int
        A multiple of ``2 ** levels``.
    wavelet : str
        An orthogonal wavelet of PyWavelets. The paper's Daubechies-8 is "db4".
    levels : int
    """

    def _analyze(self, x: Array) -> Array:
        return self._each_block(wavelet_analysis, padded(x, 0, len(x)))

    def _synthesize(self, alpha: Array) -> Array:
        return self._each_block(wavelet_synthesis, np.array(alpha, order="C"))

    def _each_block(self, transform: Callable[..., Array], x: Array) -> Array:
        N, shift = self.block_length, self._filters.shape[1] // 2 - 1  # PyWavelets' alignment
        blocks = [
            transform(x[i : i + N], self._filters, shift, self.levels) for i in range(0, len(x), N)
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class LappedWavelet(_Wavelet):
    """Wavelets of the endless signal, each counted to the block in which it starts (Fig. 2b).

    The parameters are those of `BlockWavelet`. The longest atoms run
    ``(2 ** levels - 1) * (taps - 2)`` samples past the end of their block.
    """

    def __init__(self, block_length: int, wavelet: str = "db4", levels: int = 5) -> None:
        super().__init__(block_length, wavelet, levels)
        overhang = (2**self.levels - 1) * (self._filters.shape[1] - 2)
        self.reach = -(-overhang // self.block_length)

    # After `reach` blocks of zeros, a periodic transform wraps around onto those zeros alone.

    def _analyze(self, x: Array) -> Array:
        lead = self.reach * self.block_length
        bands = wavelet_analysis(padded(x, lead, lead + len(x)), self._filters, 0, self.levels)
        return bands[_block_order(len(bands), self.block_length, self.levels)]

    def _synthesize(self, alpha: Array) -> Array:
        bands = np.empty(alpha.shape)
        bands[_block_order(len(bands), self.block_length, self.levels)] = alpha
        return wavelet_synthesis(bands, self._filters, 0, self.levels)[
            self.reach * self.block_length :
        ]


@lru_cache(maxsize=16)
def _block_order(size: int, block_length: int, levels: int) -> Indices:
    """The order that takes a long transform's coefficients block by block."""
    bands = np.split(np.arange(size), [size >> level for level in range(levels, 0, -1)])
    return np.hstack([band.reshape(size // block_length, -1) for band in bands]).ravel()
