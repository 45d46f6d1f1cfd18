"""A `Solver`'s own A and y, which change between its solves.

To forget, a `Solver` does not shrink its old rows. It multiplies each new one by a rising *gain*.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse

from .._checks import Array, Indices
from .._kernels.vectors import is_finite, support_size
from .arrays import Form, resumed
from .matrices.dense import DenseMatrix, KeptArray, kept_array_of
from .matrices.gram import RECENT, Gram, gram_of, is_tall
from .matrices.kept import room_for
from .matrices.matrix import UserMatrix
from .matrices.slots import (
    END,
    FADED,
    ROWS,
    SEEN,
    STRETCH,
    Slots,
    catch_up,
    in_slots,
    write_columns,
)
from .matrices.sparse import SparseMatrix
from .safeguards import solve_safely
from .solution import Solution, with_work

_FADED = 1e-16  # of the newest row's gain. A row with less is rounding error, and is let go
# Gradients can solve a sparse matrix or an operator with no working set. But one makes updates
# cheaper, up to the size at which a step of the path costs as much as a fast transform.
_LARGEST_KEPT = 1024
_SPARE_ROWS, _SPARE_SHARE, _SPARE_SHARE_IF_TALL = 16, 8, 2  # a wide array's are read in each check
_SPARE_COLUMNS = 24  # a new working set has room for twice the support and so many
_FEW = 16  # it is quicker to start anew than to change more than one row or column in so many
# A tall array's Gram matrix costs about one gradient for each 16 columns. It is formed at once for
# so many columns, and for more once the gradients have cost as much.
_COLUMNS_PER_GRADIENT, _COLUMNS_AT_ONCE = 16, 1024


class OwnMatrix:
    """A sparse matrix or an operator. Each change of A makes a new one.

    y, gains   for each row that has not faded: y times the gain, and the gain
    counts     all ROWS, and those at their start that have FADED
    savings    the gradients that a working set would have spared since one was last made
    """

    def __init__(self, parts: Sequence[Any], y: Array, gains: Array, faded: int = 0) -> None:
        is_ready = isinstance(parts[0], UserMatrix)
        self.matrix = parts[0] if is_ready else SparseMatrix(_stacked(scipy.sparse.vstack, parts))
        self.y, self.gains, self.savings = y, gains, _LARGEST_KEPT * float(is_ready)
        self.counts = np.array([faded + len(y), faded])

    def contents(self) -> tuple[Any, Array, Array]:
        """A, y and the gains, of the rows that have not faded."""
        return self.matrix.unscaled(), self.y, self.gains

    def placed(self, y: Array) -> Array:
        """A user's y, as it would be stored."""
        return self.gains * y[self.counts[FADED] :]

    def with_rows(self, rows: Any, y: Array, gain: float) -> Self:
        """With more rows. They get a gain of 1, as the others are divided by theirs."""
        A, old_y, gains = self.contents()
        first = int(np.searchsorted(gains, _FADED * gain))
        A = A[first:] if gain == 1 else A[first:] / gain
        gains = np.append(gains[first:] / gain, np.ones(len(y)))
        y = np.append(old_y[first:] / gain, y)
        return type(self)([A, rows], y, gains, self.counts[FADED] + first)

    def without_rows(self, numbers: Indices) -> Self:
        (A, y, gains), faded = self.contents(), self.counts[FADED]
        stay = np.delete(np.arange(len(y)), numbers[numbers >= faded] - faded)
        faded -= len(np.unique(numbers[numbers < faded]))
        return type(self)([A[stay]], y[stay], gains[stay], faded)

    def with_columns(self, places: Indices, columns: Any) -> Self:
        (A, y, gains), faded = self.contents(), self.counts[FADED]
        both = _stacked(scipy.sparse.hstack, [A, scipy.sparse.diags_array(gains) @ columns[faded:]])
        order = np.arange(A.shape[1])
        order[places] = len(order) + np.arange(len(places))
        return type(self)([both[:, order]], y, gains, faded)

    def solve(self, weights: Array, last: Array, positive: bool) -> Solution:
        """It makes a working set of the support, once the savings cover its cost.

        That would have saved this solve's gradients, but for one for each column that has entered.
        """
        solution = solve_safely(self.matrix, self.y, weights, last, positive)
        entered = np.count_nonzero(last[support := solution.support] == 0)
        self.savings += max(solution.products - solution.steps - entered, 0)
        if len(support) <= _LARGEST_KEPT and 0 < self.matrix.path_cost(solution.x) <= self.savings:
            self.matrix.working_sets(support, [])
            self.savings = 0.0
        return solution


def _stacked(stack: Any, parts: Sequence[Any]) -> Any:
    return stack([scipy.sparse.csc_array(part) for part in parts], "csc")


class OwnArray(OwnMatrix):
    """An array, which takes small changes in place. Its `form` is a cache that sees them later."""

    def __init__(self, parts: Sequence[Any], y: Array, gains: Array, faded: int = 0) -> None:
        m, n = len(y), parts[0].shape[1]
        spare = _SPARE_ROWS + m // _SPARE_SHARE if len(parts) > 1 else 0  # once rows have come
        spare = m // _SPARE_SHARE_IF_TALL if is_tall(m, n) else spare
        self.A = np.zeros((m + spare, n))
        np.concatenate(parts, out=self.A[:m])
        self.y, self.gains = np.append(y, np.zeros(spare)), np.append(gains, np.zeros(spare))
        filled = np.clip(m - np.arange(0, m + spare, STRETCH), 0, STRETCH)
        self.counts, log = np.array([faded + m, faded, m, 0, 0]), np.empty(m + 2 * spare, np.intp)
        self.slots = Slots(self.A, self.y, self.gains, filled, log, self.counts)
        self.form: Form | None = None
        self._gradients = _COLUMNS_AT_ONCE / _COLUMNS_PER_GRADIENT

    def contents(self) -> tuple[Any, Array, Array]:
        used = self.gains > 0
        return self.A[used], self.y[used], self.gains[used]

    def placed(self, y: Array) -> Array:
        if isinstance(self.form, Gram):
            self.form.rounded[-1] = np.inf
        return in_slots(y, self.gains)

    def fits(self, added: int) -> bool:
        """Whether there is room for so many more rows. If they leave: whether enough would stay."""
        if added >= 0:
            return self.counts.item(END) + added <= len(self.y)
        rows = self.counts.item(ROWS) - self.counts.item(FADED) + added
        return len(self.y) <= 3 * (rows + _SPARE_ROWS)

    def set_columns(self, places: Indices, columns: Array) -> None:
        if self.form:
            self.form.rounded[places] = np.inf
        write_columns(self.slots, places, np.ascontiguousarray(columns[self.counts[FADED] :]))

    def solve(self, weights: Array, last: Array, positive: bool) -> Solution:
        form = self.form = self._current_form(last)
        solution = resumed(form, weights, x := last.copy(), positive)
        if not solution.converged:
            matrix = DenseMatrix(self.A)
            shares = isinstance(form, KeptArray) and matrix.column_units is None
            matrix.kept = form.kept if form and shares else matrix.kept
            solution = with_work(solve_safely(matrix, self.y, weights, x, positive), solution)
            self.form = form._replace(kept=matrix.kept) if form and shares else form
        self._gradients += solution.products - solution.steps
        return solution

    def _current_form(self, x: Array) -> Form | None:
        """The form, once it has seen all changes. There is none for columns of extreme lengths."""
        form, n, (rows, faded, end, logged, seen) = self.form, len(x), self.counts.tolist()
        if form and logged == seen and is_finite(form.rounded):
            return form
        wants_gram = is_tall(rows - faded, n) and n <= _COLUMNS_PER_GRADIENT * self._gradients
        most = max(RECENT, (rows - faded) // _FEW) if isinstance(form, Gram) else RECENT
        if form and logged - seen <= most and (isinstance(form, Gram) or not wants_gram):
            while logged > seen and not catch_up(form, self.slots) and isinstance(form, Gram):
                form = self.form = form.without_recent()
            if is_finite(form.rounded):
                return form
            stale = np.flatnonzero(form.rounded[:n] == np.inf)
            if _FEW * len(stale) <= n and is_finite(form.norms):
                return form.renewed(self.A[:end], self.y[:end], stale)
        self.form, unseen = None, self.slots.log[seen:logged]
        gone = ~unseen[unseen < 0]
        self.A[gone], self.y[gone], self.counts[SEEN] = 0.0, 0.0, logged
        if wants_gram:
            return gram_of(self.A[:end], self.y[:end])
        return kept_array_of(self.A, self.y, room_for(2 * (support_size(x) + _SPARE_COLUMNS), n))
