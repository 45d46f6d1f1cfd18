"""What a user's dense matrix, sparse matrix and operator have in common."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..._checks import Array, Indices, Mask, finite_array, power_of_two_below
from ..problem import WorkingSet
from .kept import Kept, admit, as_working_set, complete, room_for

RANGE = 1e60  # of a column's norm, so that products of squared norms stay within float64


class Matrix(ABC):
    """The `System` (A / column_units, y). Each solve sets its own y.

    column_units   powers of two that keep A's squares from overflowing, or None if all are 1
    """

    has_costly_columns = False

    def __init__(self, height: int, norms: Array, column_units: Array | None = None) -> None:
        self.shape, self.norms, self.column_units = (height, len(norms)), norms, column_units
        self.y = np.zeros(height)

    @abstractmethod
    def times(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def correlate(self, residual: Array) -> Array:
        """A^T residual."""

    @abstractmethod
    def atoms(self, columns: Indices) -> Array:
        """Some columns of A, as the rows of an array."""

    @abstractmethod
    def keep(self, wanted: Indices) -> list[WorkingSet]:
        """Working sets with the wanted columns. They are kept for later rounds and solves."""

    @abstractmethod
    def packed(self) -> Any: ...

    def for_rounds(self) -> tuple[Self, bool]:
        return self, False

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        return self.keep(wanted)

    def residual(self, x: Array) -> Array:
        return self.times(x) - self.y

    def gradient(self, x: Array, bounds: Array | None = None) -> Array:
        return self.correlate(self.residual(x))

    def path_cost(self, x: Array, violators: int, doubtful: int) -> float:
        """What the path from x would cost, in gradients; 0 if those cannot stand in for it."""
        return 0.0


class KeepingMatrix(Matrix):
    """One with a single working set, which grows in place."""

    kept: Kept

    def keep(self, wanted: Indices) -> list[WorkingSet]:
        if len(wanted) > len(self.kept.columns):
            self.kept = self.kept.enlarged(room_for(len(wanted), self.shape[1]))
        size = admit(self.kept, wanted, self.shape[1])
        if size > self.kept.filled[0]:
            self.fetch(size)
        return [as_working_set(self.kept)]

    def fetch(self, size: int) -> None:
        """Make members of the columns that were admitted."""
        kept, new = self.kept, slice(self.kept.filled[0], size)
        kept.atoms[new, : self.shape[0]] = self.atoms(kept.columns[new])
        complete(kept, size)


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
