"""What a stream needs from a basis."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, finite_array, whole_number
from .._lanes.arrays import transposed
from .._lanes.primitives import LANES

Shape = int | tuple[int, int]


class Basis(ABC):
    """An orthonormal basis of endless signals that repeats every `block_length` (N) samples.

        x[n] = sum over p and k of alpha[p, k] psi[p, k][n]                (equation 6)

    Each block has N atoms. They start within it and may run on into the next `reach` blocks, so
    block t of the signal depends on the coefficient blocks t - reach to t.
    """

    reach: int = 0
    _takes_pictures = False

    def __init__(self, block_length: Shape) -> None:
        sides = block_length if isinstance(block_length, tuple | list) else [block_length]
        if len(sides) not in (1, 1 + self._takes_pictures):
            raise ValueError(
                f"block_length must be a whole number, not {block_length!r}; only BlockDCT and "
                "BlockWavelet take the shape of a picture, (height, width)"
            )
        self.shape = tuple(whole_number("block_length", side) for side in sides)
        self.block_length = math.prod(self.shape)

    def analyze(self, samples: ArrayLike) -> Array:
        """The coefficients of T whole blocks of samples, taken as zero before and after.

        The result has shape (reach + T, N): its first `reach` rows belong to the blocks before
        the signal. It has the signal's energy, and `synthesize` gives the signal back.
        """
        x = finite_array("samples", samples, ndim=1)
        if len(x) == 0 or len(x) % self.block_length:
            raise ValueError(f"samples must be whole blocks of {self.block_length}, not {len(x)}")
        return self._analyze(x[:, None]).reshape(-1, self.block_length)

    def synthesize(self, coefficients: ArrayLike) -> Array:
        """The T blocks of samples that coefficients of shape (reach + T, N) determine."""
        alpha = finite_array("coefficients", coefficients, ndim=2)
        if alpha.shape[1] != self.block_length or len(alpha) <= self.reach:
            raise ValueError(
                f"coefficients must have {self.block_length} columns and at least "
                f"{self.reach + 1} rows, not shape {alpha.shape}"
            )
        return self._synthesize(alpha.reshape(-1, 1)).ravel()

    def atoms(self) -> Array:
        """One block's atoms as columns, shape ((reach + 1) N, N): the paper's Psi_p."""
        N = self.block_length
        return self._synthesize(np.eye((2 * self.reach + 1) * N, N, -self.reach * N))

    @abstractmethod
    def _analyze(self, x: Array) -> Array:
        """Psi^T x for columns of T N samples: a new C-ordered array of (reach + T) N rows."""

    @abstractmethod
    def _synthesize(self, alpha: Array) -> Array:
        """The adjoint of `_analyze`."""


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
