"""Cholesky factors of matrices that rounding may have left indefinite."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from ._checks import Array, Samples

_GROWTH = 100.0  # of the ridge, after each failure
_ATTEMPTS = 20  # by then the ridge is far larger than any matrix that it started 1e-16 of


def with_rising_ridge(
    attempt: Callable[[Array | float], tuple[Samples, int]], ridge: Array | float
) -> tuple[Samples, Array | float]:
    """Call `attempt` with ever larger ridges. It gives a result, and LAPACK's `info`.

    Returns the first result whose `info` is 0, and its ridge.
    """
    for _ in range(_ATTEMPTS):
        result, failed = attempt(ridge)
        if not failed:
            return result, ridge
        ridge = _GROWTH * ridge
    raise FloatingPointError("a covariance or a Gram matrix is not positive definite")


def ridged_cholesky(
    matrix: Samples,
    ridge: Array | float,
    added: Array | float = 0.0,
    out: Samples | None = None,
    clean: bool = True,
) -> tuple[Samples, Array | float]:
    """The lower triangular L with ``L L^H = matrix + diag(added + ridge)``, and the ridge it took.

    Only the matrix's lower triangle is read. `out` is room for L, in Fortran order. Unless it is
    made `clean`, which takes a third of the time, L has garbage above its diagonal.
    """
    total = np.empty(matrix.shape, matrix.dtype, order="F") if out is None else out
    (potrf,) = get_lapack_funcs(["potrf"], [total])

    def attempt(ridge: Array | float) -> tuple[Samples, int]:
        total[:] = matrix
        add_to_diagonal(total, added + ridge)
        return potrf(total, lower=1, overwrite_a=1, clean=clean)

    return with_rising_ridge(attempt, ridge)


def add_to_diagonal(matrix: Samples, values: Array | float) -> None:
    np.einsum("ii->i", matrix)[:] += values
