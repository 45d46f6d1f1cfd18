"""A SciPy or PyLops operator as a `Matrix`. All that is known of it comes from its products."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import Array, Indices, finite, operator_matrix, real_problem
from ..._kernels.vectors import support_size
from .dense import DenseMatrix
from .kept import KeepingMatrix, Kept, correlate_members, members_residual
from .matrix import UserMatrix, WorkingSet, in_range

_SMALL = 2**18  # entries, which take 2 MB. Such an operator is cheaper to solve as an array
_PROBES = 8  # for the norms, which only rank and scale. Half are then within a fifth of the truth

# Relative errors of a product.
_DOUBLE = 1e-14  # up to this, it was computed in float64
_USELESS = 1e-4  # from this on, it is not linear, even by the standard of float32
_MARGIN = 100  # the factor by which one error may exceed the one that was measured


def probed_operator(operator: Any) -> UserMatrix:
    """Probe an operator. It is made dense if it is small, or if its products cannot be trusted."""
    real_problem("A", np.empty(0, operator.dtype or float))
    m, n = map(int, operator.shape)
    if m * n <= _SMALL:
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
    rounding = max(rounding, back_rounding, _DOUBLE)
    if not in_range(norms[back != 0]).all():
        return _dense(operator, "has columns whose squares do not fit a float64")
    if not rounding < _USELESS:
        return _dense(operator, "is not linear")
    if len(back) != n or abs(u @ image - back @ v) > _MARGIN * rounding * np.linalg.norm(image):
        return _dense(operator, "has a wrong adjoint: u . matvec(v) is not rmatvec(u) . v")
    if rounding > _DOUBLE:
        return Float32Operator(operator, norms, rounding)
    return Operator(operator, norms)


def _dense(operator: Any, fault: str = "") -> UserMatrix:
    advice = f". It must be made dense because it {fault}" if fault else ""
    return DenseMatrix(real_problem("A", operator_matrix("A", operator, advice)))


def _product(apply: Callable[[Array], Any], v: Array) -> Array:
    """An operator may overwrite its input, and may reuse its output's buffer."""
    out = real_problem("A", np.array(apply(v.copy())).ravel())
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

    has_costly_columns = True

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
            atom[:] = self.times(np.eye(1, self.shape[1], column)[0])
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

    def path_cost(self, x: Array, violators: int, doubtful: int) -> float:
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
