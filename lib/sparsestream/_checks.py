"""Checks of users' arguments. Every message names the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]


def real_array(name: str, value: Any, ndim: int | None = None) -> Array:
    """`value` as a dense float64 array, which may share the caller's memory."""
    if type(value) is not np.ndarray:
        if scipy.sparse.issparse(value):
            value = value.toarray()
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill or remove them")
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if value.dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real values are supported")
    if value.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold numbers, not values of type {value.dtype}")
    if ndim is not None and value.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-D, but has shape {value.shape}")
    return value.astype(np.float64, copy=False)


def finite_array(name: str, value: Any, ndim: int | None = None) -> Array:
    """As `real_array`, and free of NaN and infinity."""
    array = real_array(name, value, ndim)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains {'NaN' if np.isnan(array).any() else 'infinity'}")
    return array


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def real_number(name: str, value: Any, least: float = 0.0) -> float:
    """`value` as a finite float of at least `least`."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and value >= least):
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise ValueError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. The string "false" is refused, as Python would take it for true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
