"""Many signals in one dictionary. They share its norms and its Gram entries."""

import numpy as np

from .._checks import Array
from .homotopy import resume_each
from .matrices.dense import DenseMatrix
from .matrices.editable import EditableMatrix
from .matrices.matrix import UserMatrix
from .safeguards import solve_safely
from .solution import Solution

_WHOLE = 2  # the whole Gram matrix is formed if it is at most so many times A and x together


def solve_many(
    matrix: UserMatrix, y: Array, weights: Array, x0: Array, positive: bool, method: str
) -> Solution:
    """y has a column for each signal. The weights and the start have too, or else one axis."""
    (m, n), count = matrix.shape, y.shape[1]
    Y, W = y.T.copy(), np.atleast_2d(np.ascontiguousarray(weights.T))
    X, results = np.broadcast_to(x0.T, (count, n)).copy(), np.zeros((count, 3))
    own = None
    if method == "homotopy" and isinstance(matrix, DenseMatrix) and matrix.column_units is None:
        matrix = own = EditableMatrix(matrix.A)
        if n <= _WHOLE * (m + count):
            own.working_sets(np.arange(n), [])

    # Compiled code solves one after another, and stops at each that needs more care.
    j, converged = 0, True
    while j < count:
        if own:
            j = resume_each(*own.arrays(), Y, W, X, positive, j, results)
        if j < count:
            one = solve_safely(matrix, Y[j], W[j % len(W)], X[j], positive, method)
            X[j], converged = one.x, converged and one.converged
            results[j] = results[j, 0] + one.steps, results[j, 1] + one.products, one.kkt
        j += 1
    steps, products, kkt = results.T
    worst = float(kkt.max(initial=0.0))
    return Solution(X.T, int(steps.sum()), converged, worst, float(products.sum()))
