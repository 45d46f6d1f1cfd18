"""An array as a `Matrix`: in any order for Python, and by rows for compiled code."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.dense_products import correlate_rows, extend_gram
from ..._kernels.jit import in_place, kernel
from ..._kernels.vectors import assign
from ..optimality import may_reach
from .kept import (
    KeepingMatrix,
    Kept,
    admit,
    as_working_set,
    correlate_members,
    members_residual,
    retain,
    take_into_norms,
)
from .matrix import RANGE, WorkingSet, column_units

# What a column costs alone, in its shares of a product with the whole array. Any but a member is
# read from the rows, with a line of the cache for each entry.
_MEMBER_COST, _OTHER_COST = 2, 16
_MOST_ROUNDINGS = 64.0  # of a norm or a Gram entry; that keeps their error under the ridge


class DenseMatrix(KeepingMatrix):
    """It shares the array, and never changes it."""

    def __init__(self, A: Array) -> None:
        if not (A.flags.c_contiguous or A.flags.f_contiguous):
            A = np.asfortranarray(A)
        norms = _column_norms(A)
        if (units := column_units(A, norms)) is not None:
            A = A / units
            norms = _column_norms(A)
        super().__init__(len(A), norms, units)
        self.A, self.kept = A, Kept.with_room(0, len(A))

    def times(self, x: Array) -> Array:
        return self.A @ x

    def correlate(self, residual: Array, wanted: Indices | None = None) -> Array:
        return residual @ self.A

    def atoms(self, columns: Indices) -> Array:
        return self.A.T[columns]

    def residual(self, x: Array) -> Array:
        residual, covered = members_residual(self.kept, x, self.y)
        return residual[: len(self.y)] if covered == np.count_nonzero(x) else super().residual(x)

    def gradients(self, columns: Indices, X: Array) -> Array:
        return (X @ self.kept.atoms[: len(columns), : len(self.y)] - self.y) @ self.A

    def unscaled(self) -> Array:
        """A as it was given."""
        return self.A if self.column_units is None else self.A * self.column_units


def _column_norms(A: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.einsum("ij,ij->j", A, A))


class KeptArray(NamedTuple):
    """x must lie on the members."""

    A: Array
    y: Array
    norms: Array
    rounded: Array  # see `take_into_norms`
    kept: Kept
    checked: Array  # the last whole gradient, and then its residual; all zeros are valid

    def gradient(self, x: Array, bounds: Array) -> Array:
        return array_gradient(self, x, bounds)

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """None, if the kept one is too small."""
        return [as_working_set(self.kept) for _ in range(int(keep_columns(self, wanted)))]

    def members_gradient(self, x: Array) -> Array:
        gradient = np.zeros(len(x))
        correlate_members(self.kept, members_residual(self.kept, x, self.y)[0], gradient)
        return gradient

    def error(self, x: Array) -> float:
        return 0.0

    def take_row(self, A: Array, y: Array, slot: int, sign: float) -> bool:
        """See `catch_up`."""
        kept = self.kept
        for k in range(kept.filled[0]):
            kept.atoms[k, slot] = A[slot, kept.columns[k]] if sign > 0 else 0.0
        self.checked[:] = 0.0
        take_into_norms(self.norms, self.rounded, A[slot], sign, _MOST_ROUNDINGS)
        return True

    def renewed(self, A: Array, y: Array, stale: Indices) -> "KeptArray | None":
        """With new norms for some columns, which leave the working set; None if out of range."""
        norms, in_range = norms_by_rows(A.take(stale, axis=1))
        if not (stays := self.rounded[self.kept.members()] < np.inf).all():
            retain(self.kept, stays)
        self.checked[:], self.norms[stale] = 0.0, norms
        self.rounded[stale] = 0.0 if in_range else np.inf
        return self if in_range else None


def kept_array_of(A: Array, y: Array, room: int) -> KeptArray | None:
    """None if a column is out of range."""
    (m, n), (norms, in_range) = A.shape, norms_by_rows(A)
    kept = Kept.with_room(room, m)
    return KeptArray(A, y, norms, np.zeros(n), kept, np.zeros(n + m)) if in_range else None


@kernel
def norms_by_rows(A: Array) -> tuple[Array, bool]:
    """The length of each column, and whether all but those of zeros are in range."""
    norms, in_range = np.zeros(A.shape[1]), True
    for i in range(len(A)):
        for j in range(len(norms)):
            norms[j] += A[i, j] ** 2
    for j in range(len(norms)):
        norms[j] = np.sqrt(norms[j])
        in_range &= 1 / RANGE < norms[j] < RANGE or not A[:, j].any()
    return norms, in_range


@kernel
def array_gradient(matrix: KeptArray, x: Array, bounds: Array) -> Array:
    """From the last whole gradient if that is safe, and else a new whole one."""
    residual, n = members_residual(matrix.kept, x, matrix.y)[0], len(x)
    gradient = np.empty(n)
    if not screen_columns(matrix, residual, bounds, gradient):
        gradient = correlate_rows(matrix.A, residual)
        assign(matrix.checked[:n], gradient)
        assign(matrix.checked[n:], residual)
    return gradient


@in_place
def screen_columns(matrix: KeptArray, residual: Array, bounds: Array, gradient: Array) -> bool:
    """Form A^T residual only on the members, and where it may reach a bound.

    Gives False, and no gradient, if the whole product would be quicker.

    This is safe screening, as in a window. If the residual has moved by d since the last whole
    gradient, an entry has moved by at most ||a|| ||d||. A drift that the support can follow hardly
    moves the residual, so then most of A is not read.
    """
    A, _, norms, _, kept, checked = matrix
    n, members = len(gradient), kept.columns[: kept.filled[0]]
    budget = n - _MEMBER_COST * len(members)
    if budget <= 0:
        return False
    assign(gradient, checked)
    for column in members:
        gradient[np.uintp(column)] = 0.0
    moved, unsafe = 0.0, 0
    for i in range(len(A)):
        moved += (residual[i] - checked[np.uintp(n + i)]) ** 2
    moved = np.sqrt(moved)
    for j in range(n):
        unsafe += may_reach(gradient[j], norms[j] * moved, bounds[j])
    if _OTHER_COST * unsafe > budget:
        return False

    for j in range(n if unsafe else 0):
        if may_reach(gradient[j], norms[j] * moved, bounds[j]):
            product = 0.0
            for i in range(len(A)):
                product += A[i, j] * residual[i]
            gradient[j] = product
    correlate_members(kept, residual, gradient)
    return True


@kernel
def keep_columns(matrix: KeptArray, wanted: Indices) -> bool:
    """Make members of the wanted columns, if there is room."""
    A, kept = matrix.A, matrix.kept
    if len(wanted) > len(kept.columns):
        return False
    size, known = admit(kept, wanted, A.shape[1]), kept.filled[0]
    if size > known:
        for i in range(len(A)):
            for k in range(np.uintp(known), np.uintp(size)):
                kept.atoms[k, i] = A[i, np.uintp(kept.columns[k])]
        extend_gram(kept.atoms, np.arange(size), known, kept.gram)
        kept.filled[0] = size
    return True
