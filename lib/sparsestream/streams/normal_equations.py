"""A sliding window under a Gaussian model, kept as its normal equations."""

import numpy as np
from scipy.linalg import blas, lapack

from .._checks import Array
from .._cholesky import ridged_cholesky
from .._state import State
from .window import Rows

_RIDGE = 1e-13  # of a block's largest diagonal entry; it decides what no equation determines

Column = dict[int, Array]  # the blocks on and under the diagonal, by their distance from it
Prior = tuple[Array, Array] | None  # the precision and the mean of each coefficient; or a flat one


class NormalEquations(State):
    """The normal equations H x = b of all rows so far, in N x N blocks.

    A block that leaves is marginalised, not fixed at its estimate: the rest of H becomes its Schur
    complement, as in an information filter.

    ``H[i][lag]`` is the block in block row i + lag and block column i; only
    the lower triangle of ``H[i][0]`` counts. With several channels, y, b and x have columns.
    If the unknowns of a block have their `own_units`, each has its own ridge.
    """

    def __init__(
        self, block_length: int, first: int, channels: int = 1, own_units: bool = False
    ) -> None:
        self._N, self.first, self._channels = block_length, first, channels
        self._own_units, self._largest = own_units, np.zeros(block_length)  # each unknown's in H
        self._H: list[Column] = []
        self._b: list[Array] = []
        for _ in range(first, 0, block_length):
            self.extend()

    def extend(self) -> None:
        """Add a block of unknowns."""
        self._H = [*self._H, {0: np.zeros((self._N, self._N), order="F")}]
        self._b = [*self._b, np.zeros((self._N, self._channels))]

    def add(self, rows: Rows, weight: float = 1.0) -> None:
        """Add equations whose errors have variance 1 / weight."""
        N, (H, b) = self._N, self._copies()
        corner, count = (rows.first - self.first) // N, len(rows.columns) // N
        gram, own_weight = rows.panel.whole_gram(), weight * rows.scale**2
        if self._own_units:
            entries = own_weight * gram.diagonal().reshape(count, N).max(axis=0)
            self._largest = np.maximum(self._largest, entries)
        right_side = weight * (rows.columns @ rows.y.reshape(len(rows.y), -1))
        for i in range(count):
            own, column = slice(i * N, (i + 1) * N), H[corner + i]
            b[corner + i] = b[corner + i] + right_side[own]
            for lag in range(count - i):
                piece = own_weight * gram[own, (i + lag) * N : (i + lag + 1) * N].T
                column[lag] = column[lag] + piece if lag in column else piece
        self._H, self._b = H, b

    def marginalise(self, cut: int, prior: Prior = None) -> None:
        """Eliminate the coefficients before `cut`."""
        count, (H, b) = (cut - self.first) // self._N, self._copies()
        self._factor(H, b, count, prior)
        self._H, self._b, self.first = H[count:], b[count:], cut

    def solve(self, prior: Prior = None) -> Array:
        """The posterior mean, channel by channel within each row."""
        H, b = self._copies()
        factors = self._factor(H, b, len(H), prior)
        for i in reversed(range(len(H))):
            for lag in factors[i].keys() - {0}:
                b[i] = b[i] - factors[i][lag].T @ b[i + lag]
            b[i] = lapack.dtrtrs(factors[i][0], b[i], lower=1, trans=1)[0]
        return np.concatenate(b).ravel()

    def newest_information(self) -> Array:
        """The inverse covariance of the newest block, in its lower triangle."""
        H, b = self._copies()
        self._factor(H, b, len(H) - 1, None)
        return H[-1][0]

    def _copies(self) -> tuple[list[Column], list[Array]]:
        return [dict(column) for column in self._H], list(self._b)

    def _factor(self, H: list[Column], b: list[Array], count: int, prior: Prior) -> list[Column]:
        """The first columns of the block Cholesky factor. Later entries of H and b are replaced.

        Its blocks share one array. Many small ones would go back to the system after each push.
        """
        room = np.empty((count, max(map(len, H), default=1), self._N, self._N)).swapaxes(2, 3)
        return [self._eliminate(H, b, i, prior, room[i]) for i in range(count)]

    def _eliminate(self, H: list[Column], b: list[Array], i: int, prior: Prior, L: Array) -> Column:
        """A step of block Cholesky, and of forward substitution in b. L is room for its column."""
        own = slice(i * self._N, (i + 1) * self._N)
        precision = prior[0][own] if prior else 0.0
        ridge: Array | float = _RIDGE * np.abs(H[i][0].diagonal()).max()
        if self._own_units:
            ridge = np.where(self._largest > 0, _RIDGE * self._largest, 1.0)
        elif not ridge and not np.all(precision):  # nothing at all is known of this block
            ridge = 1.0
        diagonal, ridge = ridged_cholesky(H[i][0], ridge, precision, L[0])
        right_side = b[i] + ((precision + ridge) * prior[1][own])[:, None] if prior else b[i]
        b[i] = lapack.dtrtrs(diagonal, right_side, lower=1)[0]
        column = {0: diagonal}
        for lag in range(1, len(H[i])):
            L[lag] = H[i][lag]
            column[lag] = blas.dtrsm(1, diagonal, L[lag], side=1, lower=1, trans_a=1, overwrite_b=1)
            b[i + lag] = b[i + lag] - column[lag] @ b[i]
            H[i + lag][0] = blas.dsyrk(-1.0, column[lag], 1.0, H[i + lag][0], lower=1)
            for near in range(1, lag):
                fill = blas.dgemm(-1.0, column[lag], column[near], trans_b=1)
                H[i + near][lag - near] = H[i + near].get(lag - near, 0.0) + fill
        H[i] = {}  # to free its blocks
        return column
