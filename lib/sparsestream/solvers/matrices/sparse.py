"""A user's sparse matrix as a `Matrix`. Its Gram matrices are bands."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg.lapack import dposv
from scipy.sparse.csgraph import connected_components

from ..._checks import Array, Indices, check_memory, real_array
from ..._kernels.band import band_of_rows
from ..._kernels.cholesky import factor_memory
from ..._kernels.lanes import LANES
from ..._kernels.sparse_columns import combination, lengths, sweep
from ..._kernels.vectors import extended, support_size
from ..optimality import Scales, keep_largest, likeliest, violations
from .kept import room_for
from .matrix import Start, UserMatrix, WorkingSet, column_units

# Operations besides those on entries: for each column in a step or a gradient; for Python's calls.
_PER_COLUMN, _OVERHEAD = 4, 20_000
_CAUTION = 0.3  # of the path's cost, as many of the columns that are counted never take a step
_SWEEPS, _MOST_SWEEPS = 8, 80  # from one mix of iterates to the next; and between two checks
_ROUND = 8  # times that overhead, for a round of descent
_GAIN = 0.2  # while columns are missing, a round need bring the violation down only by this
_FEWEST_ADDED = 400  # violators may always join the support, as their sweeps cost next to nothing
_BLOCK = 256  # columns; a smaller working set costs more in Python's calls than in its steps


class SparseMatrix(UserMatrix):
    """It has its own copy, by columns. Working sets are kept while they have what is wanted."""

    def __init__(self, A: Any) -> None:
        is_unsorted = A.format == "csc" and not A.has_sorted_indices  # by rows, it sorts faster
        self.A = A = scipy.sparse.csc_array(A.tocsr() if is_unsorted else A, copy=True)
        A.data = real_array("A", A.data)
        A.sum_duplicates()
        self._arrays, self._transposed = (A.data, A.indices, A.indptr), A.T
        if (units := column_units(A, norms := lengths(self._arrays))) is not None:
            A.data /= np.repeat(units, np.diff(A.indptr))
            norms = lengths(self._arrays)
        super().__init__(A.shape[0], norms, units)
        self._kept: tuple[list[WorkingSet], Indices] = [], np.empty(0, np.intp)  # and their columns

    def times(self, x: Array) -> Array:
        support = np.flatnonzero(x != 0)
        return combination(self._arrays, support, x[support], self.shape[0])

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
        """A step for each violator and doubtful entry, and a factor of what is not kept.

        A band of A^T A takes about the share of its columns that the longest takes of the rows.
        """
        rows, bounds, support = self.A.indices, self.A.indptr, np.flatnonzero(x != 0)
        spread = np.max(rows[bounds[support + 1] - 1] - rows[bounds[support]], initial=0) + 1
        spread = spread / self.shape[0] if len(support) else 1.0
        size = min(len(support) + violators, self.shape[0])
        missing = len(support) - support_size(x[self._kept[1]])
        steps = min(violators + doubtful, size) + missing / LANES
        step = size * (size * spread / LANES + _PER_COLUMN)  # it reads the band, in lanes
        return _CAUTION * steps * step / self._gradient_cost()

    def _gradient_cost(self) -> int:
        return self.A.nnz + _PER_COLUMN * self.shape[1] + _OVERHEAD

    def improved_start(self, w: Array, x: Array, positive: bool, scales: Scales) -> Start:
        """Coordinate descent on the likeliest columns, until it has cost as much as the path would.

        That takes at most about twice the time of the better choice. On a well-conditioned support
        it reaches the optimum, and the path is not needed.
        """
        (scale, typical, aim), norms, spent, first = scales, self.norms, 0.0, support_size(x)
        while True:
            residual = self.residual(x)
            gradient, spent = self.correlate(residual), spent + 1
            worst, support, violators = violations(gradient, w, x, norms, positive)
            budget = self.path_cost(x, violators, max(support - first, 0)) - spent
            if worst <= aim or budget <= _ROUND * _OVERHEAD / self._gradient_cost():
                break
            size = support + min(2 * violators + support // 4, max(2 * support, _FEWEST_ADDED))
            wanted = likeliest(gradient, w, x, norms, positive, scale, typical, worst, size)
            entries = np.sum(self.A.indptr[wanted + 1] - self.A.indptr[wanted])
            cost = (entries + _OVERHEAD / _SWEEPS) / self._gradient_cost()  # of a sweep
            enough = _GAIN * worst if violators else aim / 4
            most = min(budget / cost, _MOST_SWEEPS)
            spent += cost * self._descend(wanted, w[wanted], x, residual, positive, enough, most)
        if worst > aim and support > self.shape[0]:
            keep_largest(x, norms, self.shape[0])
            gradient = self.gradient(x)
        return x, gradient, int(spent)

    def _descend(
        self, columns: Indices, w: Array, x: Array, residual: Array, positive: bool, enough: float,
        most: float,
    ) -> int:  # fmt: skip
        """Move x and its residual by about so many sweeps at most. Gives their number.

        After each few, the mix of the iterates whose moves best cancel is taken, if it lowers the
        objective. That is Anderson's acceleration, as in Bertrand and Massias, AISTATS 2021.
        """
        norms, X, count = self.norms[columns], np.empty((1 + _SWEEPS, len(columns))), 0
        while True:
            X[0] = x[columns]
            done = sweep(self._arrays, columns, w, norms, positive, residual, X, enough)
            x[columns], last, count = X[done], X[done], count + done
            if done < _SWEEPS or count >= most:
                return count
            moves = (X[1:] - X[:-1]) * norms
            with np.errstate(all="ignore"):
                mix = dposv(moves @ moves.T, np.ones(_SWEEPS))[1]
                mixed = mix @ X[1:] / mix.sum()
                mixed = np.where(mixed * last > 0, mixed, 0.0)
                change = combination(self._arrays, columns, mixed - last, len(residual))
                if change @ (residual + change / 2) + w @ (np.abs(mixed) - np.abs(last)) < 0:
                    x[columns] = mixed
                    residual += change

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
