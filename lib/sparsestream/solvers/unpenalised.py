"""Unpenalised columns, such as an intercept, taken out of a problem.

Their coefficients are a least-squares fit to what the others leave. So with P the projection off
their span, the others solve the lasso of P A and P y (the theorem of Frisch, Waugh and Lovell).
"""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import LinearOperator

from .._checks import Array, Mask
from .matrices.dense import DenseMatrix
from .matrices.matrix import UserMatrix
from .matrices.operator import probed_operator

_MOST_ENTRIES = 2**24  # of those columns as an array, unless A is one anyway
_INDEPENDENT = 1e-6  # of its length; a column that is nearer to the span of others stays in
_ROUNDING = 1e-14  # of its length; a column of which P leaves less lies in the span


def can_eliminate(matrix: UserMatrix, weights: Array) -> bool:
    """Whether some columns are unpenalised, but not all that may enter, and not too many."""
    count = np.count_nonzero(weights == 0)
    fits = isinstance(matrix, DenseMatrix) or count * matrix.shape[0] <= _MOST_ENTRIES
    return bool(0 < count < np.count_nonzero(weights < np.inf) and fits)


class Elimination:
    """The projection off some `free` columns. `columns` is an independent choice among them."""

    def __init__(self, matrix: UserMatrix, free: Mask) -> None:
        columns = np.flatnonzero(free & (matrix.norms > 0))
        atoms = matrix.atoms(columns)
        lengths = matrix.norms[columns]
        Q, R, order = qr(atoms.T / lengths, mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(R)) > _INDEPENDENT)
        self._matrix, self.columns = matrix, columns[order[:rank]]
        self._Q, self._R = Q[:, :rank], R[:rank, :rank] * lengths[order[:rank]]

    def project(self, values: Array) -> Array:
        """P values. The second pass removes what the first rounded."""
        for _ in range(2):
            values = values - self._Q @ (self._Q.T @ values)
        return values

    def projected_matrix(self) -> UserMatrix:
        matrix = self._matrix
        if isinstance(matrix, DenseMatrix):
            return DenseMatrix(self.project(matrix.atoms(np.arange(matrix.shape[1])).T))
        products = {
            "matvec": lambda x: self.project(matrix.times(x)),
            "rmatvec": lambda r: matrix.correlate(self.project(r)),
        }
        return probed_operator(LinearOperator(matrix.shape, dtype=float, **products))

    def unseen(self, projected: UserMatrix) -> Mask:
        """The columns of which the projection leaves only rounding error."""
        units = 1.0 if projected.column_units is None else projected.column_units
        return projected.norms * units <= _ROUNDING * self._matrix.norms

    def fitted(self, x: Array) -> Array:
        """x, with the coefficients of the eliminated columns filled in."""
        whole = x.copy()
        for _ in range(2):
            whole[self.columns] -= solve_triangular(self._R, self._matrix.residual(whole) @ self._Q)
        return whole
