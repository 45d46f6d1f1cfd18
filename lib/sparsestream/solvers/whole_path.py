"""`solve_path`: check a user's problem, and trace it in the form that suits it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, flag, power_of_two_below, real_number, whole_number
from .._kernels.interrupts import interruptible
from .arguments import as_matrix, checked_problem
from .arrays import NARROW, resumed
from .knots import Ends, Tracer
from .matrices.dense import DenseMatrix
from .matrices.gram import gram_of, is_tall
from .matrices.matrix import UserMatrix, in_range
from .optimality import EXACT, uncertainty
from .safeguards import minimise
from .solution import SolutionPath, warn_if_short
from .unpenalised import Elimination, can_eliminate

_ROUNDINGS = 10  # by which the projection may add to the `uncertainty` of the eliminated columns


def solve_path(
    A: Any, y: ArrayLike, weights: ArrayLike = 1, positive: bool = False, *, smallest: float = 0,
    residual: float | None = None, nonzeros: int | None = None,
) -> SolutionPath:  # fmt: skip
    """The solution of `solve` for ``scale * weights``, at every scale.

    The path starts at the least scale at which no penalised column is in the support. It runs down
    to the first of the three ends below. With none given, that is basis pursuit or least squares.

    Parameters
    ----------
    A, y, weights, positive
        As for `solve`, with one signal.
    smallest : float
        End at this scale.
    residual : float, optional
        End where ``||A x - y||`` has fallen to this: basis pursuit denoising.
    nonzeros : int, optional
        End just before the support would have more entries.

    Returns
    -------
    path
        ``path.knots`` are the falling scales at which the support changes, and then the end.
        ``path.at(scale)`` is x, with shape (n,) for a number and (n, k) for k of them.
        ``path.solution`` is the `Solution` at the end. Its `kkt` holds for the whole path.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsestream as ss
    >>> path = ss.solve_path(np.eye(3), [3, 0.5, -2])
    >>> path.knots.round(9), path.at(1).round(9)
    (array([3. , 2. , 0.5, 0. ]), array([ 2.,  0., -1.]))
    """
    ends = Ends(
        real_number("smallest", smallest),
        0.0 if residual is None else real_number("residual", residual),
        np.inf if nonzeros is None else whole_number("nonzeros", nonzeros, least=0),
    )
    problem = interruptible(checked_problem, A, y, weights, None)[:3]
    path = interruptible(_traced, *problem, flag("positive", positive), ends)
    warn_if_short("homotopy", path.solution)
    return path


def _traced(A: Array | UserMatrix, y: Array, w: Array, positive: bool, ends: Ends) -> SolutionPath:
    """A tall array is traced on its Gram matrix, unless that is too coarse to confirm the path."""
    pays = is_tall(*A.shape) and A.shape[1] <= NARROW + 2 * ends.nonzeros
    if isinstance(A, np.ndarray) and pays and (gram := gram_of(A, y)):
        solve = partial(resumed, gram, positive=positive)
        tracer = Tracer(gram, solve, lambda x: A @ x - y, w, positive, ends)
        if not tracer.is_hidden and (path := tracer.to_the_end()).solution.converged:
            return path

    # As in `solve_safely`, y and any extreme columns are scaled by powers of two.
    matrix, peak = as_matrix(A), np.abs(y).max(initial=0.0)
    unit = 1.0 if in_range(peak) else power_of_two_below(peak)
    units = np.ones(len(w)) if matrix.column_units is None else matrix.column_units
    matrix.y, matrix.splits = y / unit, False
    w, ends = w / unit / units, ends._replace(residual=ends.residual / unit)
    solve = partial(minimise, "homotopy", matrix, positive=positive)
    tracer = Tracer(matrix, solve, matrix.residual, w, positive, ends)
    found = _with_unpenalised(matrix, w, positive, ends) if tracer.is_hidden else None
    path = found or tracer.to_the_end()
    if unit == 1 and matrix.column_units is None:
        return path
    return path.changed(lambda columns, values: (columns, values / units[columns] * unit))


def _with_unpenalised(
    matrix: UserMatrix, w: Array, positive: bool, ends: Ends
) -> SolutionPath | None:
    """The path of what the unpenalised columns leave, if that is also the path of the whole."""
    if not (can_eliminate(matrix, w) and len((elimination := Elimination(matrix, w == 0)).columns)):
        return None
    projected, y, w = elimination.problem(w)
    A = projected.unscaled() if isinstance(projected, DenseMatrix) else projected
    ends = ends._replace(nonzeros=ends.nonzeros - len(elimination.columns))
    path = _traced(A, y, w, positive, ends).changed(elimination.fitted)
    doubt = max(uncertainty(values, matrix.norms[columns]) for _, columns, values in path.points)
    kkt = path.solution.kkt + _ROUNDINGS * doubt / float(np.linalg.norm(matrix.y) or 1.0)
    path.solution = replace(path.solution, kkt=kkt)
    is_negative = positive and any((point.values < 0).any() for point in path.points)
    return path if kkt <= EXACT and not is_negative else None
