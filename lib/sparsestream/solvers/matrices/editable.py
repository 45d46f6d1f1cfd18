"""An array of our own, by rows, as `Solver` and many signals need it."""

import copy
from typing import Self

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from .dense import DenseMatrix
from .kept import Kept
from .matrix import RANGE

_SPARE_SHARE, _SPARE_ROWS = 8, 8  # a full array gets room for an eighth more rows, and so many
# Each change of a row rounds the norms and Gram entries. They are formed anew once the energies
# that were rounded add up to so many times what a column has. That keeps the error under the ridge.
_MOST_WEAR = 64.0


class EditableMatrix(DenseMatrix):
    """A's rows lie in some slots of a larger array, in any order. y is zero in the other slots.

    A change of rows gives a new matrix, which shares the array and writes only in idle slots.

    slots    that of each of A's rows
    in_use   1 for those slots, and 0 for the idle ones
    """

    def __init__(self, A: Array, spare: int = 0) -> None:
        array = np.zeros((len(A) + spare, A.shape[1]))
        array[: len(A)] = A
        super().__init__(array)
        self.slots, self.in_use = np.arange(len(A)), 1.0 * (np.arange(len(array)) < len(A))
        self._wear = np.zeros(A.shape[1])

    def times(self, x: Array) -> Array:
        return self.in_use * super().times(x)

    def atoms(self, columns: Indices) -> Array:
        return self.in_use * super().atoms(columns)

    def in_slots(self, y: Array) -> Array:
        out = np.zeros(len(self.A))
        out[self.slots] = y
        return out

    def unscaled(self) -> Array:
        return super().unscaled()[self.slots]

    def with_rows(self, rows: Array) -> Self:
        idle = np.flatnonzero(self.in_use == 0)[: len(rows)]
        if len(idle) == len(rows):
            self.A[idle] = rows
            if changed := self._toggled(idle, np.concatenate([self.slots, idle])):
                return changed
        return self._anew(np.concatenate([self.unscaled(), rows]))

    def without_rows(self, indices: Indices) -> Self:
        slots = np.delete(self.slots, indices)
        is_lean = len(self.A) <= 2 * (len(slots) + _SPARE_ROWS)
        changed = self._toggled(self.slots[indices], slots) if is_lean else None
        return changed or self._anew(np.delete(self.unscaled(), indices, axis=0))

    def with_columns(self, indices: Indices, columns: Array) -> Self:
        """This alone writes in slots that are in use. The caller undoes that if it fails."""
        part = DenseMatrix(columns)
        if self.column_units is not None or part.column_units is not None:
            A = self.unscaled()
            A[:, indices] = columns
            return self._anew(A)
        new = copy.copy(self)
        new.norms, new._wear = self.norms.copy(), self._wear.copy()
        new.norms[indices], new._wear[indices] = part.norms, 0.0
        new.kept = self.kept.without(indices)
        new.A[np.ix_(self.slots, indices)] = columns
        return new

    def _toggled(self, changed: Indices, slots: Indices) -> Self | None:
        """With some slots taken into use or out of it, if norms and Gram entries can follow."""
        if self.column_units is not None:
            return None
        new = copy.copy(self)
        new.slots, new.in_use, new.kept = slots, self.in_use.copy(), self.kept.copied()
        new.norms, new._wear = self.norms.copy(), self._wear.copy()
        is_sound = toggle_rows(self.A, changed, new.in_use, new.norms, new._wear, new.kept)
        return new if is_sound else None

    def _anew(self, A: Array) -> Self:
        new = type(self)(A, len(A) // _SPARE_SHARE + _SPARE_ROWS)
        new.keep(np.sort(self.kept.members()))
        return new


@kernel
def toggle_rows(
    A: Array, slots: Indices, in_use: Array, norms: Array, wear: Array, kept: Kept
) -> bool:
    """A^T A gains a a^T for each row a that comes, and loses it for each that goes.

    Gives whether the results are still accurate and in range.
    """
    count, is_sound = kept.filled[0], True
    for slot in slots:
        sign, in_use[slot] = 1.0 - 2.0 * in_use[slot], 1.0 - in_use[slot]
        row, own = A[slot], A[slot][kept.columns[:count]]
        for k in range(count):
            kept.atoms[k, slot] = in_use[slot] * own[k]
            for j in range(count):
                kept.gram[k, j] += sign * own[k] * own[j]
        for j in range(len(norms)):
            energy = norms[j] ** 2 + sign * row[j] ** 2
            wear[j] += max(energy, norms[j] ** 2) if row[j] != 0.0 else 0.0
            norms[j] = np.sqrt(energy)
            in_range = (norms[j] > 1 / RANGE) & (norms[j] < RANGE)
            is_sound &= (row[j] == 0.0) | (in_range & (wear[j] <= _MOST_WEAR * energy))
    return is_sound
