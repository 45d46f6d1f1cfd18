"""Checks of users' arguments. Every message names the argument."""

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]
Samples = NDArray[Any]  # real or complex
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
Progress = Callable[[int], Any]  # is told how much was just done, as tqdm's `update` is

MEMORY_LIMIT = 8 * 2**30  # bytes
NOT_LINEAR = 1e-4  # a relative error in an operator's product that float32 does not explain
_LOUD = 30  # c in `check_linear`: it shows clipping, yet leaves v far above that error
_FLOAT = np.dtype(float)


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 row" and "2,048 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def numeric_array(name: str, value: Any) -> Samples:
    """`value` as a dense float64 or complex128 array, which may share the caller's memory."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value
    if type(value) is not np.ndarray or value.dtype.kind == "O":
        value = _dense(name, value)
    if value.dtype.kind not in "fiubc":
        raise ValueError(f"{name} must hold numbers, not values of type {value.dtype}")
    return value.astype(np.complex128 if value.dtype.kind == "c" else np.float64, copy=False)


def _dense(name: str, value: Any) -> NDArray[Any]:
    """A sparse matrix, a linear operator, a pandas table or a list, as an array."""
    if scipy.sparse.issparse(value):
        return value.toarray()
    if hasattr(value, "matvec"):
        check_linear(name, value)
        return operator_matrix(name, value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if _is_masked(value, array.ndim):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    if array.dtype == object:  # nullable pandas columns, or a list with None in it
        missing = np.asarray(value.isna() if hasattr(value, "isna") else np.equal(array, None))  # type: ignore[call-overload]
        if all(isinstance(entry, numbers.Complex | np.bool_) for entry in array[~missing]):
            are_real = all(isinstance(entry, numbers.Real | np.bool_) for entry in array[~missing])
            return np.where(missing, np.nan, array).astype(float if are_real else complex)
    return array


def _is_masked(value: Any, ndim: int) -> bool:
    """Whether it has masked entries, also as a list of rows. A masked number becomes NaN."""
    if ndim > 1 and isinstance(value, list | tuple):
        return any(_is_masked(row, ndim - 1) for row in value)
    return np.ma.is_masked(value)


def check_linear(name: str, operator: Any) -> NDArray[Any]:
    """Refuse an operator unless ``A (c u - v) = c A u - A v`` for random u and v. Gives A u."""
    u, v = np.random.default_rng(0).standard_normal((2, operator.shape[1]))
    of_u, of_v, of_both = (np.array(operator.matvec(own.copy())) for own in (u, v, _LOUD * u - v))
    with np.errstate(over="ignore", invalid="ignore"):
        if np.abs(_LOUD * of_u - of_v - of_both).sum() > NOT_LINEAR * np.abs(of_both).sum():
            raise ValueError(f"{name} is not linear: A (c u - v) differs from c A u - A v")
    return of_u


def operator_matrix(name: str, operator: Any, advice: str = "") -> NDArray[Any]:
    """The matrix of a SciPy or PyLops operator, from its product with each unit vector."""
    m, n = map(int, operator.shape)
    dtype = np.result_type(getattr(operator, "dtype", None) or float, float)
    check_memory(f"{name}, a {m} x {n} operator made dense,", dtype.itemsize * m * n, advice)
    columns = np.empty((n, m), dtype)
    for j in range(n):
        column = np.ravel(operator.matvec(np.eye(1, n, j, dtype=dtype)[0]))
        if np.iscomplexobj(column) and dtype.kind != "c":  # despite its stated type
            columns = columns.astype(complex, copy=False)
        columns[j] = column
    return columns.T


def real_array(name: str, value: Any, ndim: int | None = None) -> Array:
    """As `numeric_array`, and real."""
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real values are supported")
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-D, but has shape {array.shape}")
    return array


def real_problem(name: str, value: Any) -> Array:
    """As `real_array`, with advice for a complex lasso."""
    array = numeric_array(name, value)
    if array.dtype.kind == "c":
        raise ValueError(
            f"{name} is complex, and the homotopy is exact only for real problems; "
            "'A complex problem' in docs/solver.md shows how to write it as a real one"
        )
    return array


def finite_array(name: str, value: Any, ndim: int | None = None) -> Array:
    """As `real_array`, and free of NaN and infinity."""
    return finite(name, real_array(name, value, ndim))


def finite(name: str, array: Samples) -> Samples:
    """`array`, which must be free of NaN and infinity."""
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains {'NaN' if np.isnan(array).any() else 'infinity'}")
    return array


def power_of_two_below(sizes: Any) -> Any:
    """A unit near each size. To divide by a power of two rounds nothing."""
    return np.ldexp(1.0, np.frexp(sizes)[1] - 1)


def check_memory(what: str, size: float, advice: str = "") -> None:
    """Refuse what would need more than `MEMORY_LIMIT` bytes."""
    if size > MEMORY_LIMIT:
        raise ValueError(
            f"{what} may need {math.ceil(10 * size / 2**30) / 10:,} GiB of memory, "
            f"and the limit is {MEMORY_LIMIT / 2**30:g} GiB{advice}"
        )


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def worker_number(workers: Any) -> int:
    """`workers`, or for -1 the cores that this process may use."""
    if workers != -1:
        return whole_number("workers, unless -1,", workers)
    import joblib  # which takes a tenth of a second

    return joblib.cpu_count()


def real_number(name: str, value: Any, least: float = 0.0) -> float:
    """`value` as a finite float of at least `least`."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and value >= least):
        bound = f" of at least {least:g}" if math.isfinite(least) else ""
        raise ValueError(f"{name} must be a finite number{bound}, not {value!r}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    if real_number(name, value, -math.inf) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(value)


def noise_level(noise_std: Any) -> float | None:
    return None if noise_std is None else real_number("noise_std", noise_std)


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. The string "false" is refused, as Python would take it for true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def checked_progress(progress: Any) -> Progress:
    """`progress`, or for None a function that does nothing."""
    if progress is not None and not callable(progress):
        raise ValueError(f"progress must be a function, such as a tqdm's update, not {progress!r}")
    return (lambda _: None) if progress is None else progress


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    """`value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
