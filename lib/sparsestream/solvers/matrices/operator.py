"""A SciPy or PyLops operator as a `Matrix`. All that is known of it comes from its products."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._checks import NOT_LINEAR, Array, Indices, finite, operator_matrix
from ..._kernels.vectors import support_size
from .dense import DenseMatrix
from .first_order import descend_first
from .kept import KeepingMatrix, Kept, correlate_members, members_residual
from .matrix import UserMatrix, WorkingSet, in_range

_SMALL = 2**18  # entries, which take 2 MB. Such an operator is cheaper to solve as an array
_PROBES = 8  # for the norms, which only rank and scale. Half are then within a fifth of the truth

# Relative errors of a product.
_DOUBLE = 1e-14  # up to this, it was computed in float64
_MARGIN = 100  # the factor by which one error may exceed the one that was measured


def probed_operator(operator: Any) -> UserMatrix:
    """An operator is made dense if it is small, or if its products cannot be trusted."""
    m, n = map(int, operator.shape)
    if max(m, n) * n <= _SMALL:
        return _dense(operator)
    rng = np.random.default_rng(0)
    v, probes = rng.standard_normal(n), (rng.standard_normal(m) for _ in range(_PROBES))
    image, rounding = _probed(operator.matvec, v)
    try:
        back, back_rounding = _probed(operator.rmatvec, u := rng.standard_normal(m))
    except Exception as error:  # each library has its own for a missing adjoint
        return _dense(operator, f"has no working adjoint ({error!r})")
    with np.errstate(over="ignore"):
        norms = np.sqrt(sum(_product(operator.rmatvec, probe) ** 2 for probe in probes) / _PROBES)
    if not in_range(norms[back != 0]).all():
        return _dense(operator, "has columns whose squares do not fit a float64")
    rounding, allowed = max(rounding, back_rounding, _DOUBLE), _MARGIN * np.linalg.norm(image)
    mismatch = abs(u @ image - back @ v) if len(back) == n else np.inf
    if rounding * allowed < mismatch < np.inf and norms.any():
        # It may be rounding, as of a kernel in float32. That is in all entries, unlike most faults.
        some = rng.choice(np.flatnonzero(norms), _PROBES)
        errors = np.array([u @ _column(operator, j) for j in some]) - back[some]
        rounding = max(rounding, float(np.median(np.abs(errors) / norms[some])))
    if not (rounding < NOT_LINEAR and mismatch <= rounding * allowed):
        return _dense(operator, "has a wrong adjoint: u . matvec(v) is not rmatvec(u) . v")
    if rounding > _DOUBLE:
        return _dense(operator) if m * n <= _SMALL else Float32Operator(operator, norms, rounding)
    if m * n <= _SMALL:  # and flat, so that its rows take fewer products
        return DenseMatrix(np.reshape([_product(operator.rmatvec, e) for e in np.eye(m)], (m, n)))
    return Operator(operator, norms)


def _dense(operator: Any, fault: str = "") -> UserMatrix:
    advice = f". It must be made dense because it {fault}" if fault else ""
    real = SimpleNamespace(shape=operator.shape, matvec=lambda v: np.real(operator.matvec(v)))
    return DenseMatrix(operator_matrix("A", real, advice))


def _column(operator: Any, j: int) -> Array:
    return _product(operator.matvec, np.eye(1, operator.shape[1], j)[0])


def _product(apply: Callable[[Array], Any], v: Array) -> Array:
    """An operator may overwrite its input, and may reuse its output's buffer."""
    out = np.array(np.real(apply(v.copy())), float).ravel()
    return out if np.isfinite(out).all() or not np.isfinite(v).all() else finite("A", out)


def _probed(apply: Callable[[Array], Any], v: Array) -> tuple[Array, float]:
    """A product, and its relative error. A multiple of v is rounded otherwise."""
    once, tripled = _product(apply, v), _product(apply, 3 * v)
    peak = np.abs(once).max() or 1.0
    error, length = (np.linalg.norm(values / peak) for values in (tripled / 3 - once, once))
    return once, float(error / (length or 1.0))


class Operator(KeepingMatrix):
    """It keeps Gram entries and no columns, so its memory is the square of the support.

    The norms are estimates, until a column has been fetched.
    """

    has_costly_columns, improved_start = True, descend_first

    def __init__(self, operator: Any, norms: Array, kept_height: int = 0) -> None:
        super().__init__(int(operator.shape[0]), norms)
        self._operator, self.kept = operator, Kept.with_room(0, kept_height)

    def times(self, x: Array) -> Array:
        return _product(self._operator.matvec, x)

    def correlate(self, residual: Array, wanted: Indices | None = None) -> Array:
        return _product(self._operator.rmatvec, residual)

    def atoms(self, columns: Indices) -> Array:
        out = np.empty((len(columns), self.shape[0]))
        for atom, column in zip(out, columns, strict=True):
            atom[:] = _column(self._operator, column)
            self.norms[column] = np.linalg.norm(atom)
        return out

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """After a solve's first round no column is dropped, as it might be needed again."""
        return super().working_sets(np.union1d(wanted, self.kept.members()) if last else wanted, [])

    def fetch(self, size: int) -> None:
        """A^T A e_j has the Gram entries of column j."""
        gram, columns, count = self.kept.gram, self.kept.columns, self.kept.filled
        for k in range(count[0], size):
            entries = self.correlate(self.atoms(columns[k : k + 1])[0])[columns[: k + 1]]
            gram[k, : k + 1] = gram[: k + 1, k] = entries
            count[0] = k + 1

    def path_cost(self, x: Array, violators: int = 0, doubtful: int = 0) -> float:
        """A gradient for each column that the working set lacks."""
        size = min(support_size(x) + violators, self.shape[0])
        return float(size - support_size(x[self.kept.members()]))


class Float32Operator(Operator):
    """One that computes in float32, so that no product of it can show an optimum.

    It stands for the matrix of its products with the unit vectors, as when it is made dense. The
    working set keeps those columns, and has an exact gradient. The adjoint only rules others out.
    """

    fetch, path_cost = KeepingMatrix.fetch, UserMatrix.path_cost

    def __init__(self, operator: Any, norms: Array, rounding: float) -> None:
        super().__init__(operator, norms, kept_height=int(operator.shape[0]))
        self._rounding = rounding

    def residual(self, x: Array) -> Array:
        if support_size(x[self.kept.members()]) < support_size(x):
            self.working_sets(np.flatnonzero(x), [])
        return members_residual(self.kept, x, self.y)[0][: len(self.y)]

    def gradient(self, x: Array, bounds: Array | None = None) -> Array:
        """Off the working set it errs towards a violation, so that a doubtful column is fetched."""
        residual = self.residual(x)
        length = np.linalg.norm(residual)
        rough = self.correlate(residual / (length or 1.0))
        error = _MARGIN * self._rounding * self.norms
        gradient = length * np.where(rough > error, rough + error, -np.abs(rough) - error)
        correlate_members(self.kept, residual, gradient)
        return gradient
