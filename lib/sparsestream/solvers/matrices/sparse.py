"""A user's sparse matrix as a `Matrix`. Its Gram matrices are bands."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..._checks import Array, Indices, check_memory, finite_array
from ..._kernels.band import band_of_rows
from ..._kernels.cholesky import factor_memory
from ..._kernels.lanes import LANES
from ..._kernels.vectors import extended, support_size
from .first_order import descend_first
from .kept import room_for
from .matrix import UserMatrix, WorkingSet, column_units

# Operations besides those on entries: for each column in a step or a gradient; for Python's calls.
_PER_COLUMN, _OVERHEAD = 4, 20_000
_CAUTION = 0.3  # of the path's cost, as many of the columns that are counted never take a step
_BLOCK = 256  # columns; a smaller working set costs more in Python's calls than in its steps


class SparseMatrix(UserMatrix):
    """It has its own copy, by columns. Working sets are kept while they have what is wanted."""

    improved_start = descend_first

    def __init__(self, A: Any) -> None:
        A = scipy.sparse.csc_array(A, copy=True)
        A.data = finite_array("A", A.data)
        A.sum_duplicates()
        if (units := column_units(A, norms := _column_norms(A))) is not None:
            A.data /= np.repeat(units, np.diff(A.indptr))
            norms = _column_norms(A)
        super().__init__(A.shape[0], norms, units)
        self.A, self._transposed, self._spread = A, A.T, _spread(A)
        self._kept: tuple[list[WorkingSet], Indices] = [], np.empty(0, np.intp)  # and their columns

    def times(self, x: Array) -> Array:
        return self.A @ x

    def correlate(self, residual: Array, wanted: Indices | None = None) -> Array:
        return self._transposed @ residual

    def atoms(self, columns: Indices) -> Array:
        return self.A[:, columns].T.toarray()

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """The Gram matrix falls into blocks that share no row of A. Each is solved by itself."""
        kept, members = self._kept
        is_lean = len(members) <= room_for(len(wanted), self.shape[1])
        if is_lean and len(extended(members, wanted, self.shape[1])) == len(members):
            return kept
        part = self.A[:, wanted]
        gram = (part.T @ part).tocsr()
        parts = _blocks(gram) if self.splits else [(np.arange(len(wanted)), gram)]
        kept = [_working_set(block, wanted[own]) for own, block in parts]
        self._kept = kept, wanted
        return kept

    def path_cost(self, x: Array, violators: int = 0, doubtful: int = 0) -> float:
        """A step for each violator and doubtful entry, and a factor of what is not kept."""
        support = support_size(x)
        size = min(support + violators, self.shape[0])
        steps = min(violators + doubtful, size) + (support - support_size(x[self._kept[1]])) / LANES
        step = size * (size * self._spread / LANES + _PER_COLUMN)  # it reads the band, in lanes
        return _CAUTION * steps * step / (self.A.nnz + _PER_COLUMN * self.shape[1] + _OVERHEAD)

    def unscaled(self) -> Any:
        """A as it was given."""
        if self.column_units is None:
            return self.A
        return self.A @ scipy.sparse.diags_array(self.column_units)


def _blocks(gram: Any) -> list[tuple[Indices, Any]]:
    """The connected parts of a Gram matrix, with their columns. Small ones are joined."""
    size = gram.shape[0]
    if size <= _BLOCK:
        return [(np.arange(size), gram)]
    labels = connected_components(gram, connection="strong")[1]  # it is symmetric
    sizes = np.bincount(labels)
    block = ((np.cumsum(sizes) - sizes) // _BLOCK)[labels]
    order = np.argsort(block, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(block[order])) + 1)
    return [(own, gram if len(own) == size else gram[own][:, own]) for own in parts]


def _working_set(gram: Any, columns: Indices) -> WorkingSet:
    check_memory(f"a working set of {len(columns):,} linked columns", 8 * len(columns) ** 2)
    band = band_of_rows(gram.data, gram.indices.astype(np.intp), gram.indptr.astype(np.intp))
    return WorkingSet(*band, columns, factor_memory(len(band[0])))


def _column_norms(A: Any) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(A.power(2).sum(axis=0))


def _spread(A: Any) -> float:
    """The mean share of the rows from a column's first entry to its last.

    The band of A^T A takes about that share of its columns.
    """
    filled = np.diff(A.indptr) > 0
    first, last = A.indices[A.indptr[:-1][filled]], A.indices[A.indptr[1:][filled] - 1]
    return float(np.mean(last - first)) / A.shape[0] if filled.any() else 0.0
