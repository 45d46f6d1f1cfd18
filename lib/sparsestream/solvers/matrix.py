"""A user's dense or sparse matrix as a `System`."""

from typing import Any

import numpy as np
import scipy.sparse

from .._checks import Array, Indices, finite_array, power_of_two_below, real_array
from .._kernels.arrays import zero_rows
from .._kernels.lanes import LANES
from .problem import Band, Packed

_RANGE = 1e60  # of a column's norm, so that products of squared norms stay within float64


class MatrixSystem:
    """The system (A / column_units, y). The units are 1 unless A's squares would overflow."""

    def __init__(self, A: Any, y: Array) -> None:
        self._sparse = scipy.sparse.issparse(A) and A.ndim == 2
        if self._sparse:
            A = scipy.sparse.csc_array(A, copy=True)
            A.data = finite_array("A", A.data)
            A.sum_duplicates()
        else:
            A = real_array("A", A, ndim=2)
            if not (A.flags.c_contiguous or A.flags.f_contiguous):
                A = np.asfortranarray(A)
        if A.shape[0] != len(y):
            raise ValueError(f"y has {len(y)} entries, but A has {A.shape[0]} rows")
        self.A, self.y = A, y
        self.column_units = np.ones(A.shape[1])
        self.norms = self._column_norms()
        if len(y) and not np.all((self.norms > 1 / _RANGE) & (self.norms < _RANGE)):
            self._rescale()
        self._picked: Indices = np.empty(0, np.intp)
        self._columns = self.A[:, :0]

    def _column_norms(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            if self._sparse:
                return np.sqrt(self.A.power(2).sum(axis=0))
            return np.sqrt(np.einsum("ij,ij->j", self.A, self.A))

    def _rescale(self) -> None:
        """Bring each column's peak near 1 by a power of two, which rounds nothing."""
        peaks = finite_array("A", abs(self.A).max(axis=0)).ravel()
        self.column_units = power_of_two_below(peaks)
        if self._sparse:
            self.A.data /= np.repeat(self.column_units, np.diff(self.A.indptr))
        else:
            self.A = self.A / self.column_units
        self.norms = self._column_norms()

    def gradient(self, x: Array) -> Array:
        part = x[self._picked]
        covered = np.count_nonzero(part) == np.count_nonzero(x)  # by the last working set
        return self.A.T @ ((self._columns @ part if covered else self.A @ x) - self.y)

    def gram(self, columns: Indices) -> Band:
        self._picked, self._columns = columns, self.A[:, columns]
        gram, values = self._columns.T @ self._columns, zero_rows(len(columns), len(columns))
        values[:, : len(columns)] = gram.toarray() if self._sparse else gram
        return Band(values, np.zeros_like(columns), np.full_like(columns, values.shape[1] // LANES))

    def packed(self) -> Packed:
        if not self._sparse:
            m, n = self.A.shape
            values = np.require(self.A.T.ravel(), requirements="W")
            return Packed(values, np.array([[0, n, 0, m, 0]]))
        entries, ones = self.A.tocoo(), np.ones(self.A.nnz, np.intp)
        rectangles = [entries.col, ones, entries.row, ones, np.arange(len(ones))]
        return Packed(entries.data, np.column_stack(rectangles))
