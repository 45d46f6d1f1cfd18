"""An array as a `Matrix`: in any order for Python, and by rows for compiled code."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.dense_products import correlate_rows
from ..._kernels.jit import in_place, kernel
from ..._kernels.vectors import assign
from ..optimality import may_reach
from .kept import (
    KeepingMatrix,
    Kept,
    admit,
    as_working_set,
    complete,
    correlate_members,
    members_residual,
)
from .matrix import WorkingSet, column_units

# What a column costs alone, in its shares of a product with the whole array. Any but a member is
# read from the rows, with a line of the cache for each entry.
_MEMBER_COST, _OTHER_COST = 2, 16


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

    def unscaled(self) -> Array:
        """A as it was given."""
        return self.A if self.column_units is None else self.A * self.column_units


def _column_norms(A: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.einsum("ij,ij->j", A, A))


class KeptArray(NamedTuple):
    """x must lie on the members."""

    A: Array
    in_use: Array  # 1 for each row that counts, and else 0
    norms: Array
    kept: Kept
    checked: Array  # the last whole gradient, and then its residual; all zeros are valid
    y: Array

    def gradient(self, x: Array, bounds: Array) -> Array:
        return array_gradient(self, x, bounds)

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """None, if the kept one is too small."""
        has_room = keep_columns(self.A, self.in_use, self.kept, wanted)
        return [as_working_set(self.kept) for _ in range(int(has_room))]


@kernel
def array_gradient(system: KeptArray, x: Array, bounds: Array) -> Array:
    """From the last whole gradient if that is safe, and else a new whole one."""
    residual, n = members_residual(system.kept, x, system.y)[0], len(x)
    gradient = np.empty(n)
    if not screen_columns(system, residual, bounds, gradient):
        gradient = correlate_rows(system.A, residual)
        assign(system.checked[:n], gradient)
        assign(system.checked[n:], residual)
    return gradient


@in_place
def screen_columns(system: KeptArray, residual: Array, bounds: Array, gradient: Array) -> bool:
    """Form A^T residual only on the members, and where it may reach a bound.

    Gives False, and no gradient, if the whole product would be quicker.

    This is safe screening, as in a window. If the residual has moved by d since the last whole
    gradient, an entry has moved by at most ||a|| ||d||. A drift that the support can follow hardly
    moves the residual, so then most of A is not read.
    """
    A, _, norms, kept, checked, _ = system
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
def keep_columns(A: Array, in_use: Array, kept: Kept, wanted: Indices) -> bool:
    """Make members of the wanted columns of a `KeptArray`, if there is room."""
    if len(wanted) > len(kept.columns):
        return False
    size = admit(kept, wanted, A.shape[1])
    known = kept.filled[0]
    if size > known:
        for i in range(len(A)):
            for k in range(np.uintp(known), np.uintp(size)):
                kept.atoms[k, i] = in_use[i] * A[i, np.uintp(kept.columns[k])]
        complete(kept, size)
    return True
