"""`Solver`: a problem that changes, solved each time from what the last solve left."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, flag
from .._kernels.interrupts import interruptible
from .arguments import (
    checked_indices,
    checked_part,
    checked_start,
    checked_weights,
    checked_y,
    finite_values,
    matrix_of,
)
from .homotopy import UNFINISHED, resume_one
from .matrices.dense import DenseMatrix
from .matrices.editable import EditableMatrix
from .matrices.matrix import UserMatrix
from .matrices.sparse import SparseMatrix
from .safeguards import solve_safely
from .solution import Solution, warn_if_short, with_work

# Gradients can solve a sparse matrix or an operator with no working set. But one makes updates
# cheaper, up to the size at which a step of the path costs as much as a fast transform.
_LARGEST_KEPT = 1024


class _Snapshot(NamedTuple):
    """It is replaced whole. Only the matrix's working set, which is a cache, changes in place."""

    matrix: UserMatrix
    y: Array
    weights: Array
    x: Array  # the last solution
    savings: float  # the gradients that a working set would have spared since one was last made


class Solver:
    """Minimise ``sum(weights * |x|) + 0.5 * ||A x - y||^2``, again and again as it changes.

    This is the paper's Algorithm 1 as an update (section IV). Between solves it keeps the solution,
    the working set, its Gram entries and their Cholesky factor, and the norms of the columns.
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
        self,
        A: Any,
        y: ArrayLike,
        weights: ArrayLike,
        x0: ArrayLike | None = None,
        positive: bool = False,
    ) -> None:
        self._positive = flag("positive", positive)
        self._state = interruptible(_first_state, A, y, weights, x0)

    def update(self, y: ArrayLike | None = None, weights: ArrayLike | None = None) -> None:
        """Take a new y, new weights, or both. None leaves one as it is."""
        matrix, old_y, old_weights, x, savings = self._state
        y = old_y if y is None else checked_y(y, len(old_y)).copy()
        weights = old_weights if weights is None else checked_weights(weights, len(x))
        self._state = _Snapshot(matrix, y, weights, x, savings)

    def add_rows(self, rows: Any, y: ArrayLike) -> None:
        """Add measurements after the last: `rows` has shape (k, n), and `y` has k entries.

        One row may also come as a vector, with a number.
        """
        state, matrix = self._state, self._editable()
        rows, y = checked_part("rows", rows, matrix), finite_values("y", y)
        rows = rows[None] if rows.ndim == 1 else rows
        y = y[None] if y.ndim == 0 else y
        if rows.shape[1:] != state.x.shape:
            raise ValueError(f"rows must have shape (k, {len(state.x)}), not {rows.shape}")
        if y.shape != rows.shape[:1]:
            raise ValueError(f"y must have shape {rows.shape[:1]}, one entry a row, not {y.shape}")
        changed = interruptible(matrix.with_rows, rows)
        self._state = _Snapshot(changed, np.concatenate([state.y, y]), *state[2:])

    def remove_rows(self, indices: ArrayLike | slice) -> None:
        """Remove some of the present rows. The others are renumbered, as by `np.delete`."""
        state = self._state
        goes = np.zeros(len(state.y), bool)
        goes[checked_indices(indices, len(goes), "rows")] = True
        stays = ~goes
        matrix = interruptible(self._editable().with_only, stays)
        self._state = _Snapshot(matrix, state.y[stays], *state[2:])

    def set_columns(self, indices: ArrayLike | slice, columns: Any) -> None:
        """Replace some columns of A by `columns`, which has shape (m, len(indices))."""
        state, matrix = self._state, self._editable()
        places = checked_indices(indices, len(state.x), "columns")
        if len(np.unique(places)) < len(places):
            raise ValueError("indices names a column twice")
        columns = checked_part("columns", columns, matrix)
        columns = columns[:, None] if columns.ndim == 1 and len(places) == 1 else columns
        shape = len(state.y), len(places)
        if columns.shape != shape:
            raise ValueError(f"columns must have shape {shape}, not {columns.shape}")
        before = matrix.A[:, places]
        try:
            changed = interruptible(matrix.with_columns, places, columns)
            self._state = state._replace(matrix=changed)
        except BaseException:
            if isinstance(matrix, EditableMatrix):
                matrix.A[:, places] = before
            raise

    def solve(self) -> Solution:
        """Solve the problem as it now stands, from the last solution."""
        state, solution = interruptible(_solved, self._state, self._positive)
        warn_if_short("homotopy", solution)
        self._state = state
        return solution

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Own every array, as pickle's protocol 5 may bring read-only ones."""
        vars(self).update(copy.deepcopy(state))

    def _editable(self) -> EditableMatrix | SparseMatrix:
        if not isinstance(matrix := self._state.matrix, (EditableMatrix, SparseMatrix)):
            raise ValueError(
                "A is an operator, so only y and the weights can change; "
                "give the Solver an array or a sparse matrix to change rows or columns"
            )
        return matrix


def _first_state(A: Any, y: Any, weights: Any, x0: Any) -> _Snapshot:
    matrix = matrix_of(A)
    m, n = matrix.shape
    if isinstance(matrix, DenseMatrix):
        matrix = EditableMatrix(matrix.unscaled())
    y, weights, x = checked_y(y, m).copy(), checked_weights(weights, n), checked_start(x0, n)
    return _Snapshot(matrix, y, weights, x, savings=_LARGEST_KEPT)


def _solved(state: _Snapshot, positive: bool) -> tuple[_Snapshot, Solution]:
    matrix, y, weights, last, savings = state
    if isinstance(matrix, EditableMatrix):
        solution = _solve_array(matrix, matrix.in_slots(y), weights, last.copy(), positive)
    else:
        solution = solve_safely(matrix, y, weights, last, positive)
        savings = _keep_support_if_due(matrix, last, solution, savings)
    return _Snapshot(matrix, y, weights, solution.x.copy(), savings), solution


def _solve_array(
    matrix: EditableMatrix, y: Array, weights: Array, x: Array, positive: bool
) -> Solution:
    steps, products = 0, 0.0
    if matrix.column_units is None:
        steps, products, kkt = resume_one(*matrix.arrays(), y, weights, x, positive)
        if kkt != UNFINISHED:
            return Solution(x, steps, True, kkt, steps + products)
    return with_work(solve_safely(matrix, y, weights, x, positive), steps, steps + products)


def _keep_support_if_due(
    matrix: UserMatrix, last: Array, solution: Solution, savings: float
) -> float:
    """Make a working set of the support, once the savings cover its cost. Gives what is left.

    It would have saved this solve's gradients, but for one for each column that has just entered.
    """
    x, support = solution.x, solution.support
    entered = np.count_nonzero(last[support] == 0)
    savings += max(solution.products - solution.steps - entered, 0)
    if len(support) > _LARGEST_KEPT or not 0 < matrix.path_cost(x, 0, 0) <= savings:
        return savings
    matrix.working_sets(support, [])
    return 0.0
