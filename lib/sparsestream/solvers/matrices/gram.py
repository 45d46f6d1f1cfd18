"""An array as its Gram matrix, so that no solve and no change of a row reads the other rows.

    gradient = A^T A x - A^T y

That has no fresh residual in it, and Gram entries carry rounding errors. `Gram.error` bounds those.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.cholesky import factor_memory
from ..._kernels.jit import kernel
from ..._kernels.vectors import assign, support_size
from ..optimality import EPSILON
from .kept import Kept, admit, as_working_set, members_residual, retain, room_for, take_into_norms
from .matrix import WorkingSet, column_units

RECENT = 64  # rows; the BLAS adds so many at once nearly as fast as it adds more
_MOST_ROUNDINGS = 1e5  # which leave an error of 1e-11, a hundredth of what is promised
_BLOCK = 4096  # rows in one product, as the BLAS may add up all its terms in turn...
_OPERATIONS = 2**33  # ...or fewer rows if it would take more than this, as Ctrl-C must wait for it
_TALL, _SHORT = 2, 256  # rows for each column; and in all, as fewer are quickly read


def is_tall(m: int, n: int) -> bool:
    return m >= max(_TALL * n, _SHORT)


class Gram(NamedTuple):
    """x must lie on the members. A change of a row reaches only those, and waits in `recent`.

    y, norms         ||y|| as its one entry, and the length of each column
    rounded          for each column and then for y; see `take_into_norms`
    correlations     A^T y
    kept             its atoms are the members' rows of A^T A
    whole, settled   the Gram matrix of [A y] and `rounded`, both without the recent rows
    recent, signs    those rows of [A y]; 1 for one that came, -1 if it left, and 0 for none
    """

    y: Array
    norms: Array
    rounded: Array
    correlations: Array
    kept: Kept
    whole: Array
    settled: Array
    recent: Array
    signs: Array

    def gradient(self, x: Array, bounds: Array) -> Array:
        return members_residual(self.kept, x, self.correlations)[0][: len(x)]

    def members_gradient(self, x: Array) -> Array:
        return members_residual(self.kept, x, self.correlations)[0][: len(x)]

    def gradients(self, columns: Indices, X: Array) -> Array:
        """As `UserMatrix.gradients`."""
        return X @ self.kept.atoms[: len(columns), : len(self.norms)] - self.correlations

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """None, if the kept one is too small."""
        return [as_working_set(self.kept) for _ in range(int(keep_rows(self, wanted)))]

    def error(self, x: Array) -> float:
        """The most by which rounded Gram entries can have changed a violation."""
        return gram_error(self.norms, self.y[0], self.rounded, x)

    def for_a_thread(self) -> "Gram":
        """It has its own y, and its own working set unless that has all columns already."""
        room, n = len(self.kept.columns), len(self.norms)
        if self.kept.filled[0] == n:
            kept = self.kept._replace(factor=factor_memory(room))
        else:
            kept = Kept.with_room(room, n)
        return self._replace(y=np.zeros(1), correlations=np.zeros(n), kept=kept)

    def take_row(self, A: Array, y: Array, slot: int, sign: float) -> bool:
        """See `catch_up`. It takes nothing, and gives False, if the recent rows are too many."""
        kept, row, count = self.kept, A[slot], support_size(self.signs)
        if count == RECENT:
            return False
        assign(self.recent[count, :-1], row)
        self.recent[count, -1], self.signs[count] = y[slot], sign
        for k in range(kept.filled[0]):
            factor = sign * row[kept.columns[k]]
            for j in range(len(row)):
                kept.atoms[k, j] += factor * row[j]
        for j in range(len(row)):
            self.correlations[j] += sign * y[slot] * row[j]
        take_into_norms(self.norms, self.rounded, row, sign, _MOST_ROUNDINGS)
        take_into_norms(self.y, self.rounded[-1:], y[slot : slot + 1], sign, _MOST_ROUNDINGS)
        return True

    @np.errstate(over="ignore", invalid="ignore")
    def without_recent(self) -> "Gram":
        """The same, with its recent rows added to the whole."""
        count = support_size(self.signs)
        whole = (self.recent[:count].T * self.signs[:count]) @ self.recent[:count]
        whole += self.whole
        rounded = self.settled + self.whole.diagonal() + RECENT * np.sum(self.recent**2, axis=0)
        return _gram(whole, np.where(self.rounded < np.inf, rounded, np.inf), self.kept)

    @np.errstate(over="ignore", invalid="ignore")
    def renewed(self, A: Array, y: Array, stale: Indices) -> "Gram | None":
        """With the entries of y and of some columns formed anew; None if those are out of range."""
        new, chosen = self.without_recent(), np.column_stack([A[:, stale], y])
        whole, rounded, stale = new.whole, new.settled, np.append(stale, A.shape[1])
        rows = np.column_stack(inner_products(A, chosen) + inner_products(chosen, y))
        whole[stale], whole[:, stale] = rows, rows.T
        energies = whole[stale, stale]
        rounded[stale] = _roundings(len(A)) * energies
        in_range = column_units(chosen, np.sqrt(energies)) is None
        return _gram(whole, rounded, self.kept) if in_range else None


@np.errstate(over="ignore", invalid="ignore")
def gram_of(A: Array, y: Array, keeps_all: bool = False) -> Gram | None:
    """None if y or a column is out of range."""
    m, n = A.shape
    kept, whole = Kept.with_room(n if keeps_all else room_for(m, n), n), np.empty((n + 1, n + 1))
    whole[:n, :n], whole[n, :n] = inner_products(A, A, y)
    whole[:n, n], whole[n, n] = whole[n, :n], y @ y
    new = _gram(whole, _roundings(m) * whole.diagonal(), kept)
    keep_rows(new, np.arange(n if keeps_all else 0))
    in_range = column_units(A, new.norms) is None and column_units(y[:, None], new.y) is None
    return new if in_range else None


@np.errstate(over="ignore", invalid="ignore")
def inner_products(A: Array, *others: Array) -> list[Array]:
    """B^T A for each other B, in blocks: no entry is rounded more often than `_roundings` says."""
    step = min(max(_OPERATIONS // (others[0][:1].size * A.shape[1] + 1), RECENT), _BLOCK)
    totals = [B[:step].T @ A[:step] for B in others]
    for top in range(step, len(A), step):
        for total, B in zip(totals, others, strict=True):
            total += B[top : top + step].T @ A[top : top + step]
    return totals


def _roundings(m: int) -> float:
    return min(m, _BLOCK) + m / _BLOCK


def _gram(whole: Array, rounded: Array, kept: Kept) -> Gram:
    retain(kept, np.empty(0, bool))
    lengths, recent = np.sqrt(whole.diagonal()), np.zeros((RECENT, len(whole)))
    current = lengths[-1:], lengths[:-1], rounded.copy(), whole[-1, :-1].copy()
    return Gram(*current, kept, whole, rounded, recent, np.zeros(RECENT))


@kernel
def keep_rows(gram: Gram, wanted: Indices) -> bool:
    """Make members of the wanted columns, if there is room."""
    kept, n = gram.kept, len(gram.norms)
    if len(wanted) > len(kept.columns):
        return False
    size = admit(kept, wanted, n)
    for k in range(kept.filled[0], size):
        row, column = kept.atoms[k, :n], kept.columns[k]
        assign(row, gram.whole[column])
        for i in range(support_size(gram.signs)):
            factor = gram.signs[i] * gram.recent[i, column]
            for j in range(n):
                row[j] += factor * gram.recent[i, j]
        for j in range(k + 1):
            kept.gram[k, j] = kept.gram[j, k] = row[np.uintp(kept.columns[j])]
    kept.filled[0] = size
    return True


@kernel
def gram_error(norms: Array, length: float, rounded: Array, x: Array) -> float:
    """After r roundings, a_i^T a_j is off by at most epsilon r ||a_i|| ||a_j||. So:

    error = epsilon r (||y|| + sum over i of |x[i]| ||a_i||)
    """
    roundings, size = rounded[-1] / length**2 if length else 0.0, length
    for i in range(len(x)):
        roundings = max(roundings, rounded[i] / norms[i] ** 2 if norms[i] else 0.0)
        size += abs(x[i]) * norms[i]
    return EPSILON * roundings * size
