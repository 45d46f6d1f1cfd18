"""A sliding window under a Gaussian model: the core of the Kalman smoother and of `refine`."""

import numpy as np
from scipy.linalg import blas, lapack

from .._checks import Array
from .window import Rows, gram_of

_RIDGE = 1e-13  # of a block's largest diagonal entry; it decides what no equation determines


class GaussianWindow:
    """The normal equations H x = b of all rows so far, in N x N blocks.

    A block that leaves is eliminated, not fixed at its estimate, so what it knew and how well it
    knew it both stay. ``H[i][lag]`` is the block in block row i + lag and block column i; only
    the lower triangle of ``H[i][0]`` counts.
    """

    def __init__(self, block_length: int, first: int) -> None:
        self._N, self.first = block_length, first
        self._H: list[dict[int, Array]] = []
        self._b: list[Array] = []
        self.x: Array = np.empty(0)
        for _ in range(first, 0, block_length):
            self.extend(np.zeros(block_length))

    def extend(self, guess: Array) -> None:
        """Add a block of unknowns."""
        self._H.append({0: np.zeros((self._N, self._N), order="F")})
        self._b.append(np.zeros(self._N))
        self.x = np.concatenate([self.x, guess])

    def add(self, rows: Rows, weight: float = 1.0) -> None:
        """Add equations whose errors have variance 1 / weight."""
        N = self._N
        corner, count = (rows.first - self.first) // N, len(rows.columns) // N
        gram = gram_of(rows.columns) if rows.gram is None else rows.gram
        for i in range(count):
            own, column = slice(i * N, (i + 1) * N), self._H[corner + i]
            self._b[corner + i] += weight * rows.correlation[own]
            for lag in range(count - i):
                piece = weight * gram[own, (i + lag) * N : (i + lag + 1) * N].T
                column[lag] = column[lag] + piece if lag in column else piece

    def retire(self, cut: int, precision: Array) -> None:
        """Eliminate the coefficients before `cut`, under a prior with the given precisions."""
        count = (cut - self.first) // self._N
        for i in range(count):
            self._eliminate(self._H, self._b, i, precision)
        self._H, self._b = self._H[count:], self._b[count:]
        self.first, self.x = cut, self.x[count * self._N :]

    def solve(self, precision: Array) -> None:
        """Set `x` to the posterior mean under a zero-mean prior with the given precisions."""
        H, b = [dict(column) for column in self._H], list(self._b)
        factors = [self._eliminate(H, b, i, precision) for i in range(len(H))]
        for i in reversed(range(len(H))):
            for lag in factors[i].keys() - {0}:
                b[i] = b[i] - b[i + lag] @ factors[i][lag]
            b[i] = blas.dtrsv(factors[i][0], b[i], lower=1, trans=1)
        self.x = np.concatenate(b)

    def _eliminate(
        self, H: list[dict[int, Array]], b: list[Array], i: int, precision: Array
    ) -> dict[int, Array]:
        """One column of the block Cholesky factor. Later entries of H and b are replaced."""
        diagonal = self._factor(H[i][0], precision[i * self._N : (i + 1) * self._N])
        b[i] = blas.dtrsv(diagonal, b[i], lower=1)
        column = {0: diagonal}
        for lag in range(1, len(H[i])):
            column[lag] = blas.dtrsm(1.0, diagonal, H[i][lag], side=1, lower=1, trans_a=1)
            b[i + lag] = b[i + lag] - column[lag] @ b[i]
            H[i + lag][0] = blas.dsyrk(-1.0, column[lag], 1.0, H[i + lag][0], lower=1)
            for near in range(1, lag):
                fill = blas.dgemm(-1.0, column[lag], column[near], trans_b=1)
                H[i + near][lag - near] = H[i + near].get(lag - near, 0.0) + fill
        return column

    @staticmethod
    def _factor(block: Array, precision: Array) -> Array:
        """The Cholesky factor of block + diag(precision), with the least ridge that gives one."""
        ridge = _RIDGE * np.abs(block.diagonal()).max() or (0.0 if precision.all() else 1.0)
        for _ in range(20):
            matrix = block.copy(order="F")
            np.einsum("ii->i", matrix)[:] += precision + ridge
            factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1, clean=0)
            if not failed:
                return factor
            ridge *= 100
        raise FloatingPointError("the window's normal equations are not positive definite")
