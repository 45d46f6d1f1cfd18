"""Compiled kernels on the columns of a user's sparse matrix, from its three CSC arrays."""

from typing import Any

import numpy as np

from .._checks import Array, Indices
from .jit import in_place, kernel

Columns = tuple[Array, Any, Any]  # the entries, their rows, and where each column begins


@in_place
def column_product(A: Columns, j: int, v: Array) -> float:
    (data, rows, bounds), total = A, 0.0
    for k in range(np.uintp(bounds[j]), np.uintp(bounds[j + 1])):
        total += data[k] * v[np.uintp(rows[k])]
    return total


@in_place
def add_column(A: Columns, j: int, factor: float, v: Array) -> None:
    data, rows, bounds = A
    for k in range(np.uintp(bounds[j]), np.uintp(bounds[j + 1])):
        v[np.uintp(rows[k])] += factor * data[k]


@kernel
def combination(A: Columns, columns: Indices, values: Array, height: int) -> Array:
    """A[:, columns] @ values."""
    out = np.zeros(height)
    for i in range(len(columns)):
        add_column(A, columns[i], values[i], out)
    return out


@kernel
def lengths(A: Columns) -> Array:
    data, _, bounds = A
    out = np.empty(len(bounds) - 1)
    for j in range(len(out)):
        energy = 0.0
        for k in range(np.uintp(bounds[j]), np.uintp(bounds[j + 1])):
            energy += data[k] * data[k]
        out[j] = np.sqrt(energy)
    return out


@kernel
def sweep(
    A: Columns, columns: Indices, w: Array, norms: Array, positive: bool, residual: Array, X: Array,
    enough: float,
) -> int:  # fmt: skip
    """Coordinate descent on some columns. Each row of X is one sweep on from the row before.

        x[i] <- soft(x[i] - a_i^T residual / ||a_i||^2, w[i] / ||a_i||^2)

    Gives the sweeps. They end once none moves the residual by more than `enough`.
    """
    for count in range(1, len(X)):
        has_settled = True
        for i in range(len(columns)):
            step, last = 1.0 / norms[i] ** 2, X[count - 1, i]
            moved = last - step * column_product(A, columns[i], residual)
            size = (moved if positive else abs(moved)) - step * w[i]
            X[count, i] = np.copysign(size, moved) if size > 0.0 else 0.0
            if X[count, i] != last:
                add_column(A, columns[i], X[count, i] - last, residual)
                has_settled &= abs(X[count, i] - last) * norms[i] <= enough
        if has_settled:
            break
    return count
