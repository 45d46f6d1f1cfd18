"""Cosine bases: the block DCT and the lapped orthogonal transform (LOT)."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct, dctn, idctn

from .._checks import Array, choice, finite_array, whole_number
from .._kernels.fast_cosine import dct4, fold
from .._kernels.lanes import Places
from .basis import Basis, padded

# How a window rises as s goes from 0 to 1. Each has g(s)^2 + g(1 - s)^2 = 1.
_TAPERS = {
    "polynomial": lambda s: np.sqrt(s**4 * (35 - 84 * s + 70 * s**2 - 20 * s**3)),
    "vorbis": lambda s: np.sin(np.pi / 2 * np.sin(np.pi / 2 * s) ** 2),
}


def _rise(taper: str, overlap: int) -> Array:
    """The window at the 2 * overlap half-sample points of a transition."""
    lower = _TAPERS[taper]((np.arange(overlap) + 0.5) / max(2 * overlap, 1))
    return np.concatenate([lower, np.sqrt(1 - lower[::-1] ** 2)])


@cache
def _tables(N: int) -> tuple[Array, Array, Places]:
    """For `dct4`: the rotations before, in and after its FFT, and the bit-reversed order."""
    j, order = np.arange(N // 2), np.zeros(1, np.uintp)
    while len(order) < N // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    span = 2 ** np.log2(np.maximum(j, 1)).astype(int)  # entry span + i is root i of that stage
    angles = np.pi * np.array([(j + 0.25) / N, j / span - 1, j / N])
    scales = np.array([[1], [1], [np.sqrt(2 / N)]])
    return scales * np.cos(angles), scales * np.sin(angles), order


def _dct4(z: Array, N: int) -> Array:
    """The orthonormal DCT-IV of each N rows of z, which is overwritten. It is its own inverse."""
    if N > 1 and N.bit_count() == 1:  # a power of two
        dct4(z, *_tables(N))
        return z
    blocks = z.reshape(-1, N, z.shape[1])
    return dct(blocks, type=4, axis=1, norm="ortho", overwrite_x=True).reshape(z.shape)


class BlockDCT(Basis):
    """The orthonormal DCT-II of each block of `block_length` samples.

    With a shape (height, width) in its place, a block is a picture flattened by rows.

    Examples
    --------
    >>> import sparsestream as ss
    >>> ss.BlockDCT((2, 2)).analyze([1, 1, 1, 1]).round(9) + 0
    array([[2., 0., 0., 0.]])
    """

    takes_pictures = True

    def analyze_columns(self, x: Array) -> Array:
        blocks = padded(x, 0, len(x)).reshape(-1, *self.shape, x.shape[1])
        axes = range(1, blocks.ndim - 1)
        return dctn(blocks, axes=axes, norm="ortho", overwrite_x=True).reshape(x.shape)

    def synthesize_columns(self, alpha: Array) -> Array:
        blocks = alpha.reshape(-1, *self.shape, alpha.shape[1])
        return idctn(blocks, axes=range(1, blocks.ndim - 1), norm="ortho").reshape(alpha.shape)


class LOT(Basis):
    """The lapped orthogonal transform: cosine-IV atoms under smooth, overlapping windows.

    Parameters
    ----------
    block_length : int
        The number of atoms in a block (N).
    overlap : int, optional
        Half the width of the transition between two windows (eta), from 0 to N / 2, the default.
    taper : {"polynomial", "vorbis"}
        The shape of the transition. The paper's experiments use the polynomial.

    Notes
    -----
    Atom k of block p is::

        psi[n] = g[n] sqrt(2 / N) cos(pi (k + 1/2) (n - a) / N)            (equation 7)

    with its boundary at ``a = p N + overlap - 1/2``.
    So the window g starts with block p and has N + 2 overlap samples.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> basis, x = ss.LOT(64), np.cos(0.3 * np.arange(256))
    >>> basis.analyze(x).shape  # one more block reaches into the signal
    (5, 64)
    >>> np.allclose(basis.synthesize(basis.analyze(x)), x)
    True
    """

    def __init__(
        self, block_length: int, overlap: int | None = None, taper: str = "polynomial"
    ) -> None:
        super().__init__(block_length)
        half = self.block_length // 2
        self.overlap = half if overlap is None else whole_number("overlap", overlap, 0)
        if self.overlap > half:
            raise ValueError(f"overlap must be at most half a block ({half}), not {overlap}")
        self.taper = choice("taper", taper, _TAPERS)
        self.reach = int(self.overlap > 0)

    @cached_property
    def _window(self) -> Array:
        return _rise(self.taper, self.overlap)

    def _fold(self, z: Array, sign: float) -> None:
        for boundary in range(self.block_length, len(z), self.block_length):
            fold(z, boundary, self._window, sign)

    def analyze_columns(self, x: Array) -> Array:
        N = self.block_length
        z = padded(x, self.reach * N - self.overlap, len(x) + self.reach * N)
        self._fold(z, 1.0)
        return _dct4(z, N)

    def synthesize_columns(self, alpha: Array) -> Array:
        N = self.block_length
        z = _dct4(alpha.copy(), N)
        self._fold(z, -1.0)
        return z[self.reach * N - self.overlap : len(z) - self.overlap]


class LOTPartition:
    """The LOT of a finite signal on any partition, for analysis and synthesis.

    Parameters
    ----------
    lengths : sequence of int
        The length of each interval (l_p).
    overlaps : sequence of int
        Half the width of the transition at each inner boundary (eta_p): one fewer than
        `lengths`. The two at the ends of an interval add up to at most its length.
    taper : {"polynomial", "vorbis"}
        The shape of each transition, as for `LOT`.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> partition, x = ss.LOTPartition([16, 32, 8], overlaps=[8, 4]), np.arange(56.0)
    >>> np.allclose(partition.synthesize(partition.analyze(x)), x)
    True
    """

    def __init__(
        self, lengths: Sequence[int], overlaps: Sequence[int], taper: str = "polynomial"
    ) -> None:
        self.lengths = [whole_number("each of lengths", length) for length in lengths]
        self.overlaps = [whole_number("each of overlaps", overlap, 0) for overlap in overlaps]
        self.taper = choice("taper", taper, _TAPERS)
        if len(self.overlaps) != len(self.lengths) - 1:
            raise ValueError("overlaps must have one entry fewer than lengths")
        widths = [0, *self.overlaps, 0]
        for p, length in enumerate(self.lengths):
            if widths[p] + widths[p + 1] > length:
                raise ValueError(f"the overlaps at interval {p} exceed its length of {length}")
        self._boundaries = np.cumsum(self.lengths)[:-1]

    def analyze(self, samples: ArrayLike) -> Array:
        """The coefficients of ``sum(lengths)`` samples, one interval after another."""
        return self._cosines(self._fold(self._checked("samples", samples), 1.0))

    def synthesize(self, coefficients: ArrayLike) -> Array:
        """The inverse of `analyze`."""
        return self._fold(self._cosines(self._checked("coefficients", coefficients)), -1.0)

    def _checked(self, name: str, values: ArrayLike) -> Array:
        array = finite_array(name, values, ndim=1)
        if len(array) != sum(self.lengths):
            raise ValueError(f"{name} must have {sum(self.lengths)} entries, not {len(array)}")
        return array.copy()

    def _fold(self, z: Array, sign: float) -> Array:
        for boundary, overlap in zip(self._boundaries, self.overlaps, strict=True):
            fold(z.reshape(-1, 1), boundary, _rise(self.taper, overlap), sign)
        return z

    def _cosines(self, z: Array) -> Array:
        parts = np.split(z, self._boundaries)
        return np.concatenate([dct(part, type=4, norm="ortho") for part in parts])
