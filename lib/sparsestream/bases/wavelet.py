"""Orthogonal wavelets: wrapped around within each block, or running on into the next."""

from functools import cached_property

import numpy as np
import pywt
import scipy.sparse

from .._checks import Array, Indices, whole_number
from ._kernels import add_product
from .basis import Basis

_Csr = tuple[Indices, Indices, Array]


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
        self._taps = len(low)

    def _prototypes(self) -> list[tuple[int, Array]]:
        """For each band, the step between its atoms and the first of them."""
        raise NotImplementedError

    @cached_property
    def _matrices(self) -> tuple[_Csr, _Csr]:
        """Psi_p^T, and the matrix that makes a block of samples from reach + 1 of coefficients."""
        N, span = self.block_length, (self.reach + 1) * self.block_length
        bands = []
        for step, atom in self._prototypes():
            support, count = np.flatnonzero(atom), N // step
            where = (support + step * np.arange(count)[:, None]) % span
            entries = (
                np.tile(atom[support], count),
                where.ravel(),
                len(support) * np.r_[: count + 1],
            )
            bands.append(scipy.sparse.csr_array(entries, shape=(count, span)))
        analysis = scipy.sparse.vstack(bands, format="csr")
        pieces = [analysis[:, lag * N : (lag + 1) * N].T for lag in range(self.reach, -1, -1)]
        return _csr(analysis), _csr(scipy.sparse.hstack(pieces, format="csr"))

    def _analyze(self, x: Array) -> Array:
        return self._apply(self._matrices[0], x, self.reach * self.block_length)

    def _synthesize(self, alpha: Array) -> Array:
        return self._apply(self._matrices[1], alpha, -self.reach * self.block_length)

    def _apply(self, matrix: _Csr, x: Array, growth: int) -> Array:
        N = self.block_length
        x = np.require(x, requirements="CW")
        out = np.zeros((len(x) + growth, x.shape[1]))
        for row in range(0, len(out), N):
            add_product(*matrix, x, row - max(growth, 0), out[row : row + N])
        return out


def _csr(matrix: scipy.sparse.csr_array) -> _Csr:
    matrix.sort_indices()
    return matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp), matrix.data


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

    def _prototypes(self) -> list[tuple[int, Array]]:
        steps = [2**level for level in (self.levels, *range(self.levels, 0, -1))]
        prototypes = []
        for band, step in enumerate(steps):
            unit = [np.zeros(self.block_length // other) for other in steps]
            unit[band][0] = 1.0
            prototypes.append((step, pywt.waverec(unit, self.wavelet, mode="periodization")))
        return prototypes


class LappedWavelet(_Wavelet):
    """Wavelets of the endless signal, each counted to the block in which it starts (Fig. 2b).

    The parameters are those of `BlockWavelet`. The longest atoms run
    ``(2 ** levels - 1) * (taps - 2)`` samples past the end of their block.
    """

    def __init__(self, block_length: int, wavelet: str = "db4", levels: int = 5) -> None:
        super().__init__(block_length, wavelet, levels)
        overhang = (2**self.levels - 1) * (self._taps - 2)
        self.reach = -(-overhang // self.block_length)

    def _prototypes(self) -> list[tuple[int, Array]]:
        bands = [("a", self.levels), *(("d", level) for level in range(self.levels, 0, -1))]
        return [
            (2**level, pywt.upcoef(part, [1.0], self.wavelet, level=level)) for part, level in bands
        ]
