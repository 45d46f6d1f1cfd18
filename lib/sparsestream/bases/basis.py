"""What a stream needs from a basis."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, counted, finite_array, whole_number
from .._kernels.arrays import transposed
from .._kernels.interrupts import interruptible
from .._kernels.lanes import LANES

Shape = int | tuple[int, int]


class Basis(ABC):
    """Atoms for endless signals, which repeat every `block_length` (N) samples.

        x[n] = sum over p and k of alpha[p, k] psi[p, k][n]                (equation 6)

    Each block has K atoms. They start within it and may run on into the next `reach` blocks, so
    block t of the signal depends on the coefficient blocks t - reach to t. Except in a
    `Dictionary`, K = N and the atoms are orthonormal.

    Streams use the two methods on columns, which check nothing and divide the atoms by their
    `atom_lengths`. Those are not public: docs/api.md shows what is.
    """

    reach: int = 0
    takes_pictures, is_orthonormal = False, True
    is_dense = False  # whether it multiplies by its atoms, for want of a fast transform
    atom_lengths: Array | float = 1.0
    coherence = 0.0  # the |cosine| between a typical atom and its nearest neighbour
    baseline = False  # whether a stream always fits one under these atoms
    added = 0  # the last so many of its K atoms are not the user's: see baseline.py

    def __init__(self, block_length: Shape) -> None:
        sides = block_length if isinstance(block_length, tuple | list) else [block_length]
        if len(sides) not in (1, 1 + self.takes_pictures):
            raise ValueError(
                f"block_length must be a whole number, not {block_length!r}; only BlockDCT and "
                "BlockWavelet take the shape of a picture, (height, width)"
            )
        self.shape = tuple(whole_number("block_length", side) for side in sides)
        self.block_length = self.K = math.prod(self.shape)

    def analyze(self, samples: ArrayLike) -> Array:
        """The coefficients of T whole blocks of samples, taken as zero before and after.

        The result has shape (reach + T, K): its first `reach` rows belong to the blocks before
        the signal. In an orthonormal basis, `synthesize` gives the signal back.
        """
        x = finite_array("samples", samples, ndim=1)
        if len(x) == 0 or len(x) % self.block_length:
            raise ValueError(f"samples must be whole blocks of {self.block_length}, not {len(x)}")
        return (
            interruptible(self.analyze_columns, x[:, None]).reshape(-1, self.K) * self.atom_lengths
        )

    def synthesize(self, coefficients: ArrayLike) -> Array:
        """The T blocks of samples that coefficients of shape (reach + T, K) determine."""
        alpha = finite_array("coefficients", coefficients, ndim=2)
        if alpha.shape[1] != self.K or len(alpha) <= self.reach:
            raise ValueError(
                f"coefficients must have {self.K} columns and at least "
                f"{counted(self.reach + 1, 'row')}, not shape {alpha.shape}"
            )
        column = (alpha * self.atom_lengths).reshape(-1, 1)
        return interruptible(self.synthesize_columns, column).ravel()

    def atoms(self) -> Array:
        """One block's atoms as columns, shape ((reach + 1) N, K): the paper's Psi_p."""
        one_of_each = np.eye((2 * self.reach + 1) * self.K, self.K, -self.reach * self.K)
        return interruptible(self.synthesize_columns, one_of_each) * self.atom_lengths

    @cached_property
    def under_one_block(self) -> Array:
        """The rows of Psi that one block's atoms reach, with all the columns that reach those."""
        return self.analyze_columns(np.eye((self.reach + 1) * self.block_length)).T

    @abstractmethod
    def analyze_columns(self, x: Array) -> Array:
        """Psi^T x for columns of T N samples: a new C-ordered array of (reach + T) K rows."""

    @abstractmethod
    def synthesize_columns(self, alpha: Array) -> Array:
        """The adjoint of `analyze_columns`."""


def padded(x: Array, lead: int, length: int) -> Array:
    """A new C-ordered array of `length` rows, with x after `lead` rows of zeros."""
    is_phi_transposed = x.shape[1] % LANES == 0 and x.flags.f_contiguous and x.flags.writeable
    if is_phi_transposed:
        return transposed(x.T, lead, length)
    if length == len(x):
        return x.copy()
    out = np.zeros((length, x.shape[1]))
    out[lead : lead + len(x)] = x
    return out
