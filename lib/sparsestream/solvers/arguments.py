"""A user's A, y, weights and warm start, checked against each other."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from .._checks import (
    Array,
    Indices,
    check_linear,
    counted,
    finite,
    finite_array,
    real_array,
    real_problem,
)
from .._kernels.jit import borrowing
from .._kernels.vectors import is_finite
from .matrices.dense import DenseMatrix
from .matrices.matrix import UserMatrix
from .matrices.operator import probed_operator
from .matrices.sparse import SparseMatrix

_ROUNDINGS = 1000  # an imaginary part within so many is what a complex FFT leaves


def checked_problem(
    A: Any, y: Any, weights: Any, x0: Any, many: bool = False
) -> tuple[Array | UserMatrix, Array, Array, Array]:
    """An array stays one, and may still hold NaN. With `many`, y may have a column a signal."""
    labels = labels_of(A)
    if hasattr(A, "matvec"):
        A = probed_operator(checked_operator(A))
        A = A.unscaled() if isinstance(A, DenseMatrix) else A
    elif not isinstance(A, np.ndarray) and scipy.sparse.issparse(A) and A.ndim == 2:
        real_problem("A", np.empty(0, A.dtype))
        A = SparseMatrix(A)
    else:
        A = real_array("A", real_problem("A", A), ndim=2)
    n, y = A.shape[1], checked_y(y, A.shape[0], many)
    signals = y.shape[1] if y.ndim == 2 else None
    check_order("x0", labels_of(x0, 0), labels)
    return A, y, checked_weights(weights, n, signals, labels), checked_start(x0, n, signals)


def checked_operator(operator: Any) -> Any:
    """It must be linear, and its products real but for rounding, whatever its `dtype` says."""
    if np.iscomplexobj(image := check_linear("A", operator)):
        rounding = _ROUNDINGS * np.finfo(image.dtype).eps * np.abs(image.real).max(initial=0)
        real_problem("A", image if np.abs(image.imag).max(initial=0) > rounding else image.real)
    return operator


def as_matrix(A: Array | UserMatrix) -> UserMatrix:
    return A if isinstance(A, UserMatrix) else DenseMatrix(A)


def labels_of(value: Any, axis: int = -1) -> list[Any]:
    """The names along an axis of a pandas table, or none."""
    return list(value.axes[axis]) if hasattr(value, "iloc") else []


def check_order(name: str, given: list[Any], labels: list[Any]) -> None:
    """Refuse names of A's columns in other places. Mere numbers count only if all are A's."""
    if given and given != labels:
        are_all = {*given} == {*labels}
        known = {label for label in labels if isinstance(label, str) or are_all}
        if any(own in known and own != label for own, label in zip(given, labels, strict=False)):
            raise ValueError(f"{name} has A's columns in another order than {labels!r:.200}")


def checked_y(y: Any, m: int, many: bool = False) -> Array:
    """It may share the caller's memory."""
    y = finite_values("y", y)
    if y.ndim != 1 and not (many and y.ndim == 2):
        raise ValueError(f"y must be {'1-D or 2-D' if many else '1-D'}, but has shape {y.shape}")
    if len(y) != m:
        size = counted(len(y), "entry", "entries") if y.ndim == 1 else f"shape {y.shape}"
        raise ValueError(f"y has {size}, but A has {counted(m, 'row')}")
    return y


def finite_values(name: str, value: Any) -> Array:
    """As `finite_array`, and quicker on a short one."""
    if isinstance(value, float) and math.isfinite(value):
        return np.array(value)
    array = real_problem(name, value)
    return array if is_finite(array.ravel("K")) else finite(name, array)


def checked_part(name: str, value: Any, is_sparse: bool) -> Any:
    """New rows or columns. They stay sparse if they and the matrix are."""
    if is_sparse and scipy.sparse.issparse(value) and value.ndim == 2:
        part = scipy.sparse.csc_array(value)
        finite_values(name, part.data)
        return part
    return finite_values(name, value)


def checked_weights(weights: Any, n: int, signals: int | None, labels: list[Any]) -> Array:
    """A new array, of shape (n,) or (n, signals)."""
    if isinstance(weights, float) and weights >= 0:  # the usual case, at a third of the cost
        return np.full(n, weights)
    check_order("weights", labels_of(weights, 0), labels)
    weights = real_array("weights", weights)
    if weights.shape not in ((), (n,), (n, signals)):
        shapes = f"({n},)" if signals is None else f"({n},) or {(n, signals)}"
        raise ValueError(f"weights must be a number or have shape {shapes}, not {weights.shape}")
    if not weights.min(initial=0.0) >= 0:
        raise ValueError(f"weights must not be {'NaN' if np.isnan(weights).any() else 'negative'}")
    return weights.copy() if weights.ndim else np.full(n, weights)


def checked_start(x0: Any, n: int, signals: int | None) -> Array:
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
    if isinstance(indices, slice):
        return np.arange(*indices.indices(size))
    array = np.array(indices, ndmin=1)
    if array.ndim != 1 or (len(array) and array.dtype.kind not in "iub"):
        raise ValueError(f"indices must be whole numbers in one axis, not {array!r:.80}")
    is_mask = array.dtype.kind == "b" and len(array) > 0
    places = np.flatnonzero(array) if is_mask else array.astype(np.intp)
    if (is_mask and len(array) != size) or not _count_from_start(places, size):
        raise ValueError(f"indices must lie among A's {size} {what}, and are {array!r:.80}")
    return places


@borrowing
def _count_from_start(places: Indices, size: int) -> bool:
    """Turn those that count from the end, and give whether all are in range."""
    in_range = True
    for k in range(len(places)):
        places[k] += size if places[k] < 0 else 0
        in_range &= 0 <= places[k] < size
    return in_range
