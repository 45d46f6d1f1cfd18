"""Unpenalised columns, such as an intercept, taken out of a problem.

Their coefficients are a least-squares fit to what the others leave. So with P the projection off
their span, the others solve the lasso of P A and P y (the theorem of Frisch, Waugh and Lovell).
"""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse.linalg import LinearOperator

from .._checks import Array, Indices, Mask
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
        self._along_y = matrix.y @ self._Q
        self._along_A = np.array([matrix.correlate(q.copy()) for q in self._Q.T])

    def project(self, values: Array) -> Array:
        """P values. The second pass removes what the first rounded."""
        for _ in range(2):
            values = values - self._Q @ (self._Q.T @ values)
        return values

    def problem(self, weights: Array) -> tuple[UserMatrix, Array, Array]:
        """P A, P y and the weights. A column of which P leaves only rounding error is ruled out."""
        matrix = self._matrix
        if isinstance(matrix, DenseMatrix):
            projected: UserMatrix = DenseMatrix(self.project(matrix.A))
        else:
            products = {
                "matvec": lambda x: self.project(matrix.times(x)),
                "rmatvec": lambda r: matrix.correlate(self.project(r)),
            }
            projected = probed_operator(LinearOperator(matrix.shape, dtype=float, **products))
        units = 1.0 if projected.column_units is None else projected.column_units
        is_unseen, y = projected.norms * units <= _ROUNDING * matrix.norms, self.project(matrix.y)
        is_unseen[self.columns] = True
        y *= np.linalg.norm(y) > _ROUNDING * np.linalg.norm(matrix.y)
        return projected, y, np.where(is_unseen, np.inf, weights)

    def fitted(self, columns: Indices, values: Array) -> tuple[Indices, Array]:
        """Some entries of x, and after them the eliminated ones: R^-1 Q^T (y - A x)."""
        own = solve_triangular(self._R, self._along_y - self._along_A[:, columns] @ values)
        return np.append(columns, self.columns), np.append(values, own)
