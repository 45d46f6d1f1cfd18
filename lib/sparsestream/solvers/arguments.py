"""A user's A, y, weights and warm start, checked against each other."""

from typing import Any

import numpy as np
import scipy.sparse

from .._checks import Array, Indices, counted, finite, finite_array, real_array, real_problem
from .._kernels.vectors import is_finite
from .matrices.dense import DenseMatrix
from .matrices.matrix import UserMatrix
from .matrices.operator import probed_operator
from .matrices.sparse import SparseMatrix


def matrix_of(A: Any) -> UserMatrix:
    if scipy.sparse.issparse(A) and A.ndim == 2:
        real_problem("A", np.empty(0, A.dtype))
        return SparseMatrix(A)
    if hasattr(A, "matvec"):
        return probed_operator(A)
    return DenseMatrix(real_array("A", real_problem("A", A), ndim=2))


def checked_y(y: Any, m: int, many: bool = False) -> Array:
    """It may share the caller's memory. With `many`, it may have a column for each signal."""
    y = finite_values("y", y)
    if y.ndim != 1 and not (many and y.ndim == 2):
        raise ValueError(f"y must be {'1-D or 2-D' if many else '1-D'}, but has shape {y.shape}")
    if len(y) != m:
        size = counted(len(y), "entry", "entries") if y.ndim == 1 else f"shape {y.shape}"
        raise ValueError(f"y has {size}, but A has {counted(m, 'row')}")
    return y


def finite_values(name: str, value: Any) -> Array:
    """As `finite_array`, and quicker on a short one."""
    array = real_problem(name, value)
    return array if is_finite(array.ravel("K")) else finite(name, array)


def checked_part(name: str, value: Any, matrix: UserMatrix) -> Any:
    """New rows or columns. They stay sparse if they and the matrix are."""
    if isinstance(matrix, SparseMatrix) and scipy.sparse.issparse(value) and value.ndim == 2:
        part = scipy.sparse.csc_array(value)
        finite_values(name, part.data)
        return part
    return finite_values(name, value)


def checked_weights(weights: Any, n: int, signals: int | None = None) -> Array:
    """A new array, of shape (n,) or (n, signals)."""
    weights = real_array("weights", weights)
    if weights.shape not in ((), (n,), (n, signals)):
        shapes = f"({n},)" if signals is None else f"({n},) or {(n, signals)}"
        raise ValueError(f"weights must be a number or have shape {shapes}, not {weights.shape}")
    if not weights.min(initial=0.0) >= 0:
        raise ValueError(f"weights must not be {'NaN' if np.isnan(weights).any() else 'negative'}")
    return weights.copy() if weights.ndim else np.full(n, weights)


def checked_start(x0: Any, n: int, signals: int | None = None) -> Array:
    """A new array, of shape (n,) or (n, signals)."""
    if x0 is None:
        return np.zeros(n)
    start = finite_array("x0", x0, ndim=1 if signals is None else None)
    if start.ndim == 1 and len(start) != n:
        size = counted(len(start), "entry", "entries")
        raise ValueError(f"x0 has {size}, but A has {counted(n, 'column')}")
    if start.shape not in ((n,), (n, signals)):
        raise ValueError(f"x0 must have shape ({n},) or {(n, signals)}, not {start.shape}")
    return start.copy()


def checked_indices(indices: Any, size: int, what: str) -> Indices:
    """Places among `size` rows or columns, from whole numbers, a slice or a mask as in NumPy."""
    if not isinstance(indices, slice):
        indices = np.array(indices, ndmin=1)
        if indices.ndim != 1 or (len(indices) and indices.dtype.kind not in "iub"):
            raise ValueError(f"indices must be whole numbers in one axis, not {indices!r:.80}")
        indices = indices if len(indices) else indices.astype(np.intp)
    try:
        return np.arange(size)[indices]
    except IndexError as error:
        raise ValueError(f"indices must lie among A's {size} {what}: {error}") from None
