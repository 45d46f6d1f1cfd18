"""The matrix of one block's equations, and the Gram entries that are worth keeping."""

from typing import Self

import numpy as np
from scipy.linalg.blas import dsyrk

from .._checks import Array, Indices
from .._kernels import dense_products
from .._kernels.arrays import empty_rows, padded_rows
from .._kernels.lanes import LANES
from ..bases.basis import Basis
from ..solvers.problem import Band

_NOTHING = np.empty((0, 0))
_HEADROOM, _SPARE = 1.5, 16  # a Gram cache grows by this much more than it must, to grow seldom


class Panel:
    """A matrix A, stored by columns, with the Gram entries that have been asked for so far.

    All channels share one, and so do all pushes with the same phi. That is safe, as an entry is
    the same whenever it is made.

    columns   A^T
    height    the number of A's rows; give it if the columns are already padded
    padded    A^T in whole lanes
    energy    the squared length of each column
    """

    def __init__(self, columns: Array, height: int | None = None) -> None:
        self.height = columns.shape[1] if height is None else height
        self.padded = padded_rows(columns)
        self.energy, self.total_energy, self._place = dense_products.column_energies(self.padded)
        self._gram = _NOTHING

    @classmethod
    def of(cls, phi: Array, basis: Basis) -> Self:
        """A = Phi Psi (equation 11): the transform of each row of phi, eight rows at a time."""
        missing = -len(phi) % LANES
        rows = np.concatenate([phi, np.zeros((missing, phi.shape[1]))]) if missing else phi
        return cls(basis.analyze_columns(rows.T), len(phi))

    @property
    def columns(self) -> Array:
        return self.padded[:, : self.height]

    def whole_gram(self) -> Array:
        gram = dsyrk(1.0, self.padded.T, trans=1).T
        dense_products.mirror(gram)
        return gram

    def add_gram(self, skip: int, wanted: Indices, shift: int, band: Band) -> None:
        """Add the `wanted` part of A^T A to the lower half of its band.

        Column i is number ``shift + i`` of the window, and those before `skip` are left out.
        """
        while needed := dense_products.add_to_band(
            self.padded, self._place, self._gram, skip, wanted, shift, band.values, band.start
        ):
            self._grow(needed)

    def _grow(self, needed: int) -> None:
        room = min(int(_HEADROOM * needed) + _SPARE, len(self.energy) + LANES)
        groups = room // LANES | 1  # an odd number, or rows would collide in the processor's cache
        larger, known = empty_rows(LANES * groups, LANES * groups), self._place[-1]
        if known:
            larger[:known, :known] = self._gram[:known, :known]
        self._gram = larger
