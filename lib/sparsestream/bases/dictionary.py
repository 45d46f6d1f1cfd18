"""A basis from the user's own matrix."""

from typing import Any

import numpy as np

from .._checks import Array, finite_array, power_of_two_below
from .basis import Basis

_ROUNDING = 1e-9  # of an inner product between atoms of unit length


class Dictionary(Basis):
    """Any atoms of compact support, repeated for each block: the paper's Psi_p (section II).

    They need not be orthogonal, of one length or in any order. Unless they are orthonormal,
    `analyze` only correlates samples with them, and `synthesize` does not undo it.

    Parameters
    ----------
    atoms : real matrix, shape ((reach + 1) N, K)
        One block's K atoms, as columns.
    block_length : int, optional
        N. It is the atoms' height unless given. Taller atoms run on into later blocks.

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

    is_dense = True

    def __init__(self, atoms: Any, block_length: int | None = None) -> None:
        atoms = finite_array("atoms", atoms, ndim=2)
        if not atoms.any():
            raise ValueError(f"atoms of shape {atoms.shape} have no entry that is not zero")
        super().__init__(len(atoms) if block_length is None else block_length)
        N, K = self.block_length, atoms.shape[1]
        if len(atoms) % N:
            raise ValueError(
                f"atoms have {len(atoms)} rows, not a multiple of block_length = {N}; each atom is "
                "a column, and a lapped one is filled up with zeros to whole blocks"
            )
        self.reach, self.K = len(atoms) // N - 1, K
        units = power_of_two_below(np.abs(atoms).max(axis=0))  # so that no square overflows
        lengths = units * np.linalg.norm(atoms / units, axis=0)
        self.atom_lengths = np.where(lengths > 0, lengths, 1.0)
        self._pieces = np.ascontiguousarray(atoms / self.atom_lengths).reshape(-1, N, K)
        self.is_orthonormal = K <= N and np.allclose(
            self.analyze_columns(self._pieces.reshape(-1, K)),
            np.eye((2 * self.reach + 1) * K, K, -self.reach * K),
            atol=_ROUNDING,
        )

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
