"""`Solver`: a problem that changes, solved each time from what the last solve left."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import flag, positive_number
from .._kernels.interrupts import interruptible
from .arguments import (
    check_order,
    checked_indices,
    checked_part,
    checked_problem,
    checked_weights,
    checked_y,
    finite_values,
    labels_of,
)
from .editable import OwnArray, OwnMatrix
from .matrices.slots import ROWS, append_rows, free_rows
from .matrices.sparse import SparseMatrix
from .solution import Solution, warn_if_short

_MOST_GAIN = 1e4  # past this, all rows are scaled down before another comes, and faded ones go
_HIGHEST_GAIN = 1e150  # its square must fit a float64


class Solver:
    """Minimise ``sum(weights * |x|) + 0.5 * ||A x - y||^2``, again and again as it changes.

    This is the paper's Algorithm 1 as an update (section IV). Between solves it keeps the solution,
    the working set, its Gram entries and their Cholesky factor, and for a tall array all of A^T A.
    Changes may come in any order and number, and each solve is as exact as `solve`.

    A call that is refused or interrupted changes nothing. It can be copied and pickled.

    Parameters
    ----------
    A, y, weights, x0, positive
        As for `solve`, with one signal. All are copied, but for a large operator. That is only
        applied, must not change, and takes no new rows or columns.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> solver = ss.Solver(np.eye(3), [3, 0.5, -2], weights=1)
    >>> solver.solve().x.round(9)
    array([ 2.,  0., -1.])
    >>> solver.update(y=[3, 1.5, -2])
    >>> solver.add_rows([[1, 0, 0]], [4])
    >>> solver.solve().x.round(9)
    array([ 3. ,  0.5, -1. ])
    """

    def __init__(
        self, A: Any, y: ArrayLike, weights: ArrayLike, x0: ArrayLike | None = None,
        positive: bool = False,
    ) -> None:  # fmt: skip
        self._positive, self._labels, self._gain = flag("positive", positive), labels_of(A), 1.0
        A, y, self._weights, self._x = interruptible(checked_problem, A, y, weights, x0)
        if isinstance(A, np.ndarray):
            self._own: OwnMatrix = OwnArray([finite_values("A", A)], y, np.ones(len(y)))
        else:
            self._own = OwnMatrix([A], y.copy(), np.ones(len(y)))

    def update(self, y: ArrayLike | None = None, weights: ArrayLike | None = None) -> None:
        """Take a new y, new weights, or both. None leaves one as it is."""
        own, n = self._own, len(self._x)
        new = self._weights if weights is None else checked_weights(weights, n, None, self._labels)
        if y is None:
            self._weights = new
        else:
            placed = interruptible(own.placed, checked_y(y, own.counts.item(ROWS)))
            own.y[:], self._weights = placed, new

    def add_rows(self, rows: Any, y: ArrayLike) -> None:
        """Add measurements after the last: `rows` has shape (k, n), and `y` has k entries.

        One row may also come as a vector, with a number.
        """
        own = self._editable()
        check_order("rows", labels_of(rows), self._labels)
        rows, y = checked_part("rows", rows, not isinstance(own, OwnArray)), finite_values("y", y)
        rows = rows[None] if rows.ndim == 1 else rows
        y = y[None] if y.ndim == 0 else y
        if rows.shape[1:] != self._x.shape:
            raise ValueError(f"rows must have shape (k, {len(self._x)}), not {rows.shape}")
        if y.shape != rows.shape[:1]:
            raise ValueError(f"y must have shape {rows.shape[:1]}, one entry a row, not {y.shape}")
        if isinstance(own, OwnArray) and own.fits(len(y)) and self._gain < _MOST_GAIN:
            append_rows(own.slots, np.ascontiguousarray(rows), np.ascontiguousarray(y), self._gain)
        elif len(y):
            self._own, self._gain = interruptible(own.with_rows, rows, y, self._gain), 1.0

    def remove_rows(self, indices: ArrayLike | slice) -> None:
        """Remove some of the present rows. The others are renumbered, as by `np.delete`."""
        own = self._editable()
        numbers = checked_indices(indices, own.counts.item(ROWS), "rows")
        numbers.sort()
        if isinstance(own, OwnArray) and own.fits(-len(numbers)):
            free_rows(own.slots, numbers)
        else:
            self._own = interruptible(own.without_rows, numbers)

    def set_columns(self, indices: ArrayLike | slice, columns: Any) -> None:
        """Replace some columns of A by `columns`, which has shape (m, len(indices))."""
        own, places = self._editable(), checked_indices(indices, len(self._x), "columns")
        if len(np.unique(places)) < len(places):
            raise ValueError("indices names a column twice")
        if self._labels and np.ndim(columns) == 2:
            check_order("columns", labels_of(columns), [self._labels[place] for place in places])
        columns = checked_part("columns", columns, not isinstance(own, OwnArray))
        columns = columns[:, None] if columns.ndim == 1 and len(places) == 1 else columns
        if columns.shape != (shape := (own.counts.item(ROWS), len(places))):
            raise ValueError(f"columns must have shape {shape}, not {columns.shape}")
        if isinstance(own, OwnArray):
            own.set_columns(places, columns)
        else:
            self._own = interruptible(own.with_columns, places, columns)

    def forget(self, factor: float) -> None:
        """Multiply the squared error of all present rows by `factor`, which lies in (0, 1].

        This is the forgetting of recursive least squares. The weights stay, and rows keep their
        numbers. A later y or column is given at the scale at which its rows came.
        """
        if positive_number("factor", factor) > 1:
            raise ValueError(f"factor must be at most 1, not {factor!r}")
        self._gain = min(self._gain / float(factor) ** 0.5, _HIGHEST_GAIN)

    def solve(self) -> Solution:
        """Solve the problem as it now stands, from the last solution."""
        weights = self._weights
        if self._gain > 1:
            with np.errstate(over="ignore"):
                weights = self._gain**2 * weights
        solution = interruptible(self._own.solve, weights, self._x, self._positive)
        warn_if_short("homotopy", solution)
        self._x = solution.x.copy()
        return solution

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Own every array, as pickle's protocol 5 may bring read-only ones."""
        vars(self).update(copy.deepcopy(state))

    def _editable(self) -> OwnMatrix:
        if not (isinstance(self._own, OwnArray) or isinstance(self._own.matrix, SparseMatrix)):
            raise ValueError(
                "A is an operator, so only y and the weights can change; "
                "give the Solver an array or a sparse matrix to change rows or columns"
            )
        return self._own
