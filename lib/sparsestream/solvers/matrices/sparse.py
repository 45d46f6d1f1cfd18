"""A user's sparse matrix as a `System`. Its Gram matrices are bands."""

from typing import Any, Self

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._checks import Array, Indices, Mask, check_memory, finite_array
from ..._kernels.band import band_of_rows
from ..._kernels.lanes import LANES
from ..._kernels.vectors import support_size
from ..cholesky import factor_memory
from ..packed import Packed
from ..problem import WorkingSet
from .kept import room_for
from .matrix import Matrix, column_units

# Operations that an iteration costs besides A's entries: for each column, and for Python's calls.
_PER_COLUMN, _OVERHEAD = 4, 20_000
_BLOCK = 256  # columns; a smaller working set costs more in Python's calls than in its steps


class SparseMatrix(Matrix):
    """It has its own copy, by columns. Working sets are kept while they have what is wanted."""

    def __init__(self, A: Any) -> None:
        A = scipy.sparse.csc_array(A, copy=True)
        A.data = finite_array("A", A.data)
        A.sum_duplicates()
        if (units := column_units(A, norms := _column_norms(A))) is not None:
            A.data /= np.repeat(units, np.diff(A.indptr))
            norms = _column_norms(A)
        super().__init__(A.shape[0], norms, units)
        self.A, self._bandwidth = A, _mean_span(A)
        self._kept: list[WorkingSet] = []

    def times(self, x: Array) -> Array:
        return self.A @ x

    def correlate(self, residual: Array) -> Array:
        return self.A.T @ residual

    def atoms(self, columns: Indices) -> Array:
        return self.A[:, columns].T.toarray()

    def keep(self, wanted: Indices) -> list[WorkingSet]:
        """The Gram matrix falls into blocks that share no row of A. Each is solved by itself."""
        members = self._members()
        is_lean = len(members) <= room_for(len(wanted), self.shape[1])
        if not (is_lean and np.isin(wanted, members).all()):
            part = self.A[:, wanted]
            gram = (part.T @ part).tocsr()
            self._kept = [_working_set(gram[own][:, own], wanted[own]) for own in _blocks(gram)]
        return self._kept

    def _members(self) -> Indices:
        return np.concatenate([np.empty(0, np.intp), *[one.columns for one in self._kept]])

    def price(self, x: Array, violators: int) -> float:
        """A step for each column that the working sets lack. A step reads their band."""
        support, n = support_size(x), self.shape[1]
        known = support_size(x[self._members()])
        size = min(support + violators, self.shape[0])
        step = size * (size * self._bandwidth / n + 2 * LANES)
        return float((size - known) * step / (self.A.nnz + _PER_COLUMN * n + _OVERHEAD))

    def packed(self) -> Packed:
        """A rectangle for each unbroken run of entries down a column."""
        entries = self.A.tocoo()
        column, row = entries.col.astype(np.intp), entries.row.astype(np.intp)
        first = np.flatnonzero((np.diff(column, prepend=-1) != 0) | (np.diff(row, prepend=-1) != 1))
        height = np.diff(first, append=entries.nnz)
        rectangles = [column[first], np.ones_like(first), row[first], height, first]
        return Packed(entries.data, np.column_stack(rectangles))

    def unscaled(self) -> Any:
        """A as it was given."""
        if self.column_units is None:
            return self.A
        return self.A @ scipy.sparse.diags_array(self.column_units)

    def with_rows(self, rows: Array) -> Self:
        return type(self)(scipy.sparse.vstack([self.unscaled(), scipy.sparse.csc_array(rows)]))

    def with_only(self, stays: Mask) -> Self:
        return type(self)(self.unscaled()[np.flatnonzero(stays)])

    def with_columns(self, indices: Indices, columns: Array) -> Self:
        n = self.shape[1]
        both = scipy.sparse.hstack([self.unscaled(), scipy.sparse.csc_array(columns)], "csc")
        order = np.arange(n)
        order[indices] = n + np.arange(len(indices))
        return type(self)(both[:, order])


def _blocks(gram: Any) -> list[Indices]:
    """The connected parts of a Gram matrix, each in rising order. Small ones are joined."""
    if gram.shape[0] <= _BLOCK:
        return [np.arange(gram.shape[0])]
    labels = connected_components(gram, directed=False)[1]
    sizes = np.bincount(labels)
    block = ((np.cumsum(sizes) - sizes) // _BLOCK)[labels]
    order = np.argsort(block, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(block[order])) + 1)


def _working_set(gram: Any, columns: Indices) -> WorkingSet:
    check_memory(f"a working set of {len(columns):,} linked columns", 8 * len(columns) ** 2)
    band = band_of_rows(gram.data, gram.indices.astype(np.intp), gram.indptr.astype(np.intp))
    return WorkingSet(*band, columns, factor_memory(len(band[0])))


def _column_norms(A: Any) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(A.power(2).sum(axis=0))


def _mean_span(A: Any) -> float:
    """The mean distance from a row's first entry to its last: about the band of A^T A."""
    rows = A.tocsr()
    filled = np.diff(rows.indptr) > 0
    first, last = rows.indices[rows.indptr[:-1][filled]], rows.indices[rows.indptr[1:][filled] - 1]
    return float(np.mean(last - first)) if filled.any() else 0.0
