"""What the homotopy asks of a matrix, and what the forms of a user's A have in common."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._checks import Array, Indices, Mask, finite_array, power_of_two_below
from ..._kernels.jit import method, shared
from ..optimality import Scales

Start = tuple[Array, Array, int]  # x, its gradient, and the gradients that it took

RANGE = 1e60  # of a column's norm, so that products of squared norms stay within float64
UNKNOWN = np.empty(0)  # in place of a gradient


class WorkingSet(NamedTuple):
    """Some columns of A, their Gram matrix as a `Band`, and the memory of its Cholesky factor."""

    gram: Array
    start: Indices
    stop: Indices
    columns: Indices
    factor: Array


@shared
def no_working_sets() -> list[WorkingSet]:
    """An empty list, of which the compiler can tell what it will hold."""
    none = np.empty(0, np.intp)
    return [WorkingSet(np.empty((0, 0)), none, none, none, np.empty(0)) for _ in none]


class Matrix(Protocol):
    """The pair (A, y), however it is stored. Compiled code can take one that is a named tuple."""

    @property
    def y(self) -> Array: ...

    @property
    def norms(self) -> Array:
        """The length of each column of A."""

    def gradient(self, x: Array, bounds: Array) -> Array:
        """A^T (A x - y), from a fresh residual.

        An entry off the support need not be exact, if it and the true one are within its bound.
        """

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """One with the `wanted` columns, or several that are orthogonal to each other.

        Those columns come in rising order. The sets of the `last` round may be extended.
        """


gradient_of, working_sets_of = method("gradient"), method("working_sets")


class UserMatrix(ABC):
    """The `Matrix` (A / column_units, y) of a user's A. Each solve sets its own y.

    column_units   powers of two that keep A's squares from overflowing, or None if all are 1
    """

    has_costly_columns = False  # whether one costs as much as a gradient, so that none is spare
    splits = True  # whether the wanted columns may come as several working sets

    def __init__(self, height: int, norms: Array, column_units: Array | None = None) -> None:
        self.shape, self.norms, self.column_units = (height, len(norms)), norms, column_units
        self.y = np.zeros(height)

    @abstractmethod
    def times(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def correlate(self, residual: Array, wanted: Indices | None = None) -> Array:
        """A^T residual. Any entries that are not `wanted` may be left at zero."""

    @abstractmethod
    def atoms(self, columns: Indices) -> Array:
        """Some columns of A, as the rows of an array."""

    @abstractmethod
    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        """They are kept for later rounds and solves."""

    def residual(self, x: Array) -> Array:
        return self.times(x) - self.y

    def gradient(self, x: Array, bounds: Array | None = None) -> Array:
        return self.correlate(self.residual(x))

    def gradients(self, columns: Indices, X: Array) -> Array:
        """One for each row of X, which has the entries of an x on the last working set."""
        whole = np.zeros((len(X), self.shape[1]))
        whole[:, columns] = X
        return np.array([self.gradient(x) for x in whole])

    def error(self, x: Array) -> float:
        """See `Gram.error`. A gradient from a fresh residual has none to speak of."""
        return 0.0

    def improved_start(self, w: Array, x: Array, positive: bool, scales: Scales) -> Start:
        """By steps that are cheaper than the path's, if there are such."""
        return x, UNKNOWN, 0

    def path_cost(self, x: Array, violators: int = 0, doubtful: int = 0) -> float:
        """What the path from x would cost, in gradients; 0 if those cannot stand in for it."""
        return 0.0


def in_range(norms: Array) -> Mask:
    return (norms > 1 / RANGE) & (norms < RANGE)


def column_units(A: Any, norms: Array) -> Array | None:
    """Powers of two near the peaks of the columns that are out of range. Refuses NaN in A."""
    odd = np.flatnonzero(~in_range(norms))
    if not (len(odd) and A.shape[0]):
        return None
    peaks = finite_array("A", abs(A[:, odd]).max(axis=0)).ravel()
    units = np.ones(len(norms))
    units[odd] = np.where(peaks > 0, power_of_two_below(peaks), 1.0)
    return units if peaks.any() else None
