"""A basis from the user's own matrix."""

import math
from typing import Any, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .._checks import (
    Array,
    check_memory,
    counted,
    finite_array,
    flag,
    power_of_two_below,
    whole_number,
)
from .basis import Basis

_ROUNDING = 1e-9  # of an inner product between atoms of unit length
_FAINT = 1e-30  # of an atom's length. Less adds nothing to any sum, but its powers underflow
_SAMPLED = 64  # atoms are enough for a median, and the whole Gram matrix may be huge


class Dictionary(Basis):
    """Any atoms of compact support, repeated for each block: the paper's Psi_p (section II).

    They need not be orthogonal, of one length or in any order. Unless they are orthonormal,
    `analyze` only correlates samples with them, and `synthesize` does not undo it.

    Parameters
    ----------
    atoms : real matrix, shape ((reach + 1) N, K)
        One block's K atoms, as columns.
    block_length : int, optional
        The number of samples in a block (N). It is the atoms' height unless given. Taller atoms
        run on into later blocks.
    baseline : bool
        Whether the signal lies on a baseline, which may drift and have either sign. A stream then
        fits one under every recipe, also with `positive`.

    Examples
    --------
    Spikes, and pairs of equal samples:

    >>> import sparsestream as ss
    >>> basis = ss.Dictionary([[1, 0, 1], [0, 1, 1]])
    >>> basis.synthesize([[5, 0, 0], [0, 0, 2]])
    array([5., 0., 2., 2.])
    >>> ss.Dictionary(ss.LOT(64).atoms(), block_length=64).reach
    1
    """

    is_dense, is_convolution = True, False

    def __init__(self, atoms: Any, block_length: int | None = None, baseline: bool = False) -> None:
        atoms, self.baseline = finite_array("atoms", atoms, ndim=2), flag("baseline", baseline)
        if not atoms.any():
            raise ValueError(f"atoms of shape {atoms.shape} have no entry that is not zero")
        super().__init__(len(atoms) if block_length is None else block_length)
        N, K = self.block_length, atoms.shape[1]
        if len(atoms) % N:
            raise ValueError(
                f"atoms have {counted(len(atoms), 'row')}, not a multiple of block_length = {N}; "
                "each atom is a column, and a lapped one is filled up with zeros to whole blocks"
            )
        self.reach, self.K = len(atoms) // N - 1, K
        units = power_of_two_below(np.abs(atoms).max(axis=0))  # so that no square overflows
        lengths = units * np.linalg.norm(atoms / units, axis=0)
        self.atom_lengths = np.where(lengths > 0, lengths, 1.0)
        self._pieces = np.ascontiguousarray(atoms / self.atom_lengths).reshape(-1, N, K)
        self._pieces[np.abs(self._pieces) < _FAINT] = 0.0
        atoms = self._pieces.reshape(-1, K)
        grams = (atoms[lag:].T @ atoms[: len(atoms) - lag] for lag in range(0, len(atoms), N))
        self.is_orthonormal = K <= N and all(  # most fail at the first lag, and so at little cost
            np.allclose(gram, np.eye(K) * (k == 0), atol=_ROUNDING) for k, gram in enumerate(grams)
        )
        self.coherence = _typical_coherence(atoms)

    @classmethod
    def convolution(cls, kernel: ArrayLike, block_length: int, baseline: bool = True) -> Self:
        """A copy of the kernel from each sample on, so that the coefficients are its input.

        The signal is::

            x[n] = sum over j of kernel[j] alpha[n - j]

        That is ``np.convolve(alpha.ravel(), kernel)``. The kernel may be longer than a block. A
        stream's window must have at least ``1 + ceil((len(kernel) - 1) / block_length)`` blocks.

        Examples
        --------
        >>> import sparsestream as ss
        >>> basis = ss.Dictionary.convolution([4, 2, 1], block_length=2)
        >>> basis.synthesize([[0, 0], [0, 1], [0, 0]])
        array([0., 4., 2., 1.])
        """
        taps, N = finite_array("kernel", kernel, ndim=1), whole_number("block_length", block_length)
        if not taps.any():
            raise ValueError(f"kernel of length {len(taps)} has no entry that is not zero")
        height = N * (1 + math.ceil((len(taps) - 1) / N))
        check_memory(f"a convolution on blocks of {N}", 8 * height * N, "; use shorter blocks")
        first_atom = np.pad(taps, (0, height - len(taps)))
        basis = cls(scipy.linalg.toeplitz(first_atom, np.zeros(N)), N, baseline)
        basis.is_convolution = True
        return basis

    def atoms(self) -> Array:
        return self._pieces.reshape(-1, self.K) * self.atom_lengths

    def analyze_columns(self, x: Array) -> Array:
        blocks = x.reshape(-1, self.block_length, x.shape[1])
        alpha = np.zeros((self.reach + len(blocks), self.K, x.shape[1]))
        for lag, piece in enumerate(self._pieces):
            alpha[self.reach - lag : len(alpha) - lag] += piece.T @ blocks
        return alpha.reshape(-1, x.shape[1])

    def synthesize_columns(self, alpha: Array) -> Array:
        blocks = alpha.reshape(-1, self.K, alpha.shape[1])
        x = np.zeros((len(blocks) - self.reach, self.block_length, alpha.shape[1]))
        for lag, piece in enumerate(self._pieces):
            x += piece @ blocks[self.reach - lag : len(blocks) - lag]
        return x.reshape(-1, alpha.shape[1])


def _typical_coherence(atoms: Array) -> float:
    """The median, over some atoms of unit length, of the largest |cosine| with another."""
    K = atoms.shape[1]
    some = np.linspace(0, K - 1, min(K, _SAMPLED)).astype(int)
    cosines = np.abs(atoms[:, some].T @ atoms)
    cosines[np.arange(len(some)), some] = 0.0
    return float(np.median(cosines.max(axis=1)))
