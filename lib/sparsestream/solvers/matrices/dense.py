"""A user's array as a `System`."""

import numpy as np

from ..._checks import Array, Indices
from ..packed import Packed
from .kept import Kept, members_residual
from .matrix import KeepingMatrix, column_units


class DenseMatrix(KeepingMatrix):
    """It shares the array, and never changes it."""

    def __init__(self, A: Array) -> None:
        if not (A.flags.c_contiguous or A.flags.f_contiguous):
            A = np.asfortranarray(A)
        norms = _column_norms(A)
        if (units := column_units(A, norms)) is not None:
            A = A / units
            norms = _column_norms(A)
        super().__init__(len(A), norms, units)
        self.A, self.kept = A, Kept.with_room(0, len(A))

    def times(self, x: Array) -> Array:
        return self.A @ x

    def correlate(self, residual: Array) -> Array:
        return residual @ self.A

    def atoms(self, columns: Indices) -> Array:
        return self.A.T[columns]

    def residual(self, x: Array) -> Array:
        residual, covered = members_residual(self.kept, x, self.y)
        return residual[: len(self.y)] if covered == np.count_nonzero(x) else super().residual(x)

    def unscaled(self) -> Array:
        """A as it was given."""
        return self.A if self.column_units is None else self.A * self.column_units

    def packed(self) -> Packed:
        m, n = self.shape
        values = np.require(self.A.T.ravel(), requirements="W")
        return Packed(values, np.array([[0, n, 0, m, 0]]))


def _column_norms(A: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.einsum("ij,ij->j", A, A))
