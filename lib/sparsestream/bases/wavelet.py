"""Orthogonal wavelets: wrapped around within each block, or running on into the next."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import pywt

from .._checks import Array, Indices, whole_number
from .._kernels.arrays import padded_rows
from .._kernels.filter_bank import wavelet_analysis, wavelet_synthesis
from .basis import Basis, Shape, padded

_LEVELS = 5  # as in section V, where N = 256 leaves a coarsest band of 8


def factors_of_two(length: int) -> int:
    """How often a length can be halved: its number of trailing zero bits."""
    return (length & -length).bit_length() - 1


class _Wavelet(Basis):
    """A block's coefficients run from coarse to fine, as in `pywt.wavedec`."""

    def __init__(
        self, block_length: Shape, wavelet: str = "db4", levels: int | None = None
    ) -> None:
        super().__init__(block_length)
        if levels is None:  # for a picture, as many as its sides allow
            halvings = min(map(factors_of_two, self.shape))
            levels = _LEVELS if len(self.shape) == 1 else min(max(halvings, 1), _LEVELS)
        self.levels = whole_number("levels", levels)
        if any(self.levels > factors_of_two(side) for side in self.shape):
            raise ValueError(
                f"levels={levels} needs a block_length that is a multiple of 2**{levels}, "
                f"not {block_length}"
            )
        if wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"wavelet must be a PyWavelets name such as 'db4', not {wavelet!r}")
        self.wavelet = wavelet
        filters = np.array(pywt.Wavelet(wavelet).filter_bank[2:])  # low-pass and high-pass
        taps = filters.shape[1]
        for shift in range(0, taps, 2):  # each must be orthogonal to both, at every even shift
            overlaps = filters[:, shift:] @ filters[:, : taps - shift].T
            if not np.allclose(overlaps, np.eye(2) * (shift == 0), rtol=0, atol=1e-9):
                raise ValueError(
                    f"wavelet {wavelet!r} is not orthogonal; use haar, db, sym or coif"
                )
        self._taps, self._filters = taps, padded_rows(filters)


class BlockWavelet(_Wavelet):
    """Wavelets that wrap around within each block: PyWavelets' mode "periodization".

    Parameters
    ----------
    block_length : int or (int, int)
        A multiple of ``2 ** levels``. A pair is the shape of a picture, flattened by rows; its
        coefficients are laid out as by `pywt.coeffs_to_array`.
    wavelet : str
        An orthogonal wavelet of PyWavelets. The paper's Daubechies-8 is "db4".
    levels : int, optional
        5, or fewer for a picture whose sides need it.

    Examples
    --------
    >>> import sparsestream as ss
    >>> ss.BlockWavelet(4, "haar", levels=2).analyze([1, 1, -1, -1]).round(9) + 0
    array([[0., 2., 0., 0.]])
    """

    takes_pictures = True

    def analyze_columns(self, x: Array) -> Array:
        return self._transformed(wavelet_analysis, padded(x, 0, len(x)), range(self.levels))

    def synthesize_columns(self, alpha: Array) -> Array:
        return self._transformed(wavelet_synthesis, alpha.copy(), range(self.levels - 1, -1, -1))

    def _transformed(self, transform: Callable[..., None], x: Array, levels: range) -> Array:
        """x, with each block transformed in place. A picture takes its `levels` in this order."""
        N, shift = self.block_length, self._taps // 2 - 1  # PyWavelets' alignment
        for top in range(0, len(x), N):
            if len(self.shape) == 1:
                transform(x[top : top + N], self._filters, shift, self.levels)
            else:
                for line in _lines(x[top : top + N].reshape(*self.shape, -1), levels):
                    own = np.ascontiguousarray(line)
                    transform(own, self._filters, shift, 1)
                    line[:] = own
        return x


def _lines(picture: Array, levels: range) -> Iterator[Array]:
    """At each level, the rows and then the columns of the corner that holds the coarse band."""
    height, width, _ = picture.shape
    for level in levels:
        corner = picture[: height >> level, : width >> level]
        yield from corner
        yield from corner.swapaxes(0, 1)


class LappedWavelet(_Wavelet):
    """Wavelets of the endless signal, each counted to the block in which it starts (Fig. 2b).

    The parameters are those of `BlockWavelet`. The longest atoms run
    ``(2 ** levels - 1) * (taps - 2)`` samples past the end of their block.

    Examples
    --------
    >>> import sparsestream as ss
    >>> basis = ss.LappedWavelet(64, "db4", levels=3)
    >>> basis.reach, basis.atoms().shape
    (1, (128, 64))
    """

    def __init__(self, block_length: int, wavelet: str = "db4", levels: int | None = None) -> None:
        super().__init__(block_length, wavelet, levels)
        overhang = (2**self.levels - 1) * (self._taps - 2)
        self.reach = math.ceil(overhang / self.block_length)

    # After `reach` blocks of zeros, a periodic transform wraps around onto those zeros alone.

    def analyze_columns(self, x: Array) -> Array:
        lead = self.reach * self.block_length
        bands = padded(x, lead, lead + len(x))
        wavelet_analysis(bands, self._filters, 0, self.levels)
        return bands[_block_order(len(bands), self.block_length, self.levels)]

    def synthesize_columns(self, alpha: Array) -> Array:
        x = np.empty(alpha.shape)
        x[_block_order(len(x), self.block_length, self.levels)] = alpha
        wavelet_synthesis(x, self._filters, 0, self.levels)
        return x[self.reach * self.block_length :]


@lru_cache(maxsize=16)
def _block_order(size: int, block_length: int, levels: int) -> Indices:
    """The order that takes a long transform's coefficients block by block."""
    bands = np.split(np.arange(size), [size >> level for level in range(levels, 0, -1)])
    return np.hstack([band.reshape(size // block_length, -1) for band in bands]).ravel()
