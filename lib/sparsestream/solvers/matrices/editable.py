"""An array of our own, by rows, as `Solver` and many signals need it."""

from typing import Self

import numpy as np

from ..._checks import Array, Indices, Mask
from ..._kernels.arrays import picked
from ..._kernels.cholesky import forget
from ..._kernels.jit import kernel
from .dense import DenseMatrix
from .kept import Kept, retain
from .matrix import RANGE

_SPARE_SHARE, _SPARE_ROWS = 8, 8  # a full array gets room for an eighth more rows, and so many
# Each change of a row rounds the norms and Gram entries. They are formed anew once the energies
# that were rounded add up to so many times what a column has. That keeps the error under the ridge.
_MOST_ROUNDED = 64.0


class EditableMatrix(DenseMatrix):
    """A's rows lie in some slots of a larger array, in any order. y is zero in the other slots.

    A change of rows gives a new matrix, which shares the array and writes only in idle slots.

    slots    that of each of A's rows
    in_use   1 for those slots, and 0 for the idle ones
    checked  see `KeptArray`; any change of A starts it anew
    """

    def __init__(self, A: Array, spare: int = 0) -> None:
        array = np.zeros((len(A) + spare, A.shape[1]))
        array[: len(A)] = A
        super().__init__(array)
        self.slots, self.in_use = np.arange(len(A)), np.zeros(len(array))
        self.in_use[self.slots] = 1.0
        self._idle, self._rounded = np.arange(len(A), len(array)), np.zeros(A.shape[1])
        self._nothing_kept = self.kept  # it has no room, and so never changes
        self.checked = np.zeros(sum(array.shape))

    def arrays(self) -> tuple[Array, Array, Array, Kept, Array]:
        """Those of a `KeptArray`, but for y."""
        return self.A, self.in_use, self.norms, self.kept, self.checked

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
        taken, idle = self._idle[: len(rows)], self._idle[len(rows) :]
        if len(taken) < len(rows) or self.column_units is not None:
            return self._anew(np.concatenate([self.unscaled(), rows]))
        self.A[taken] = rows
        return self._toggled(taken, np.concatenate([self.slots, taken]), idle)

    def with_only(self, stays: Mask) -> Self:
        """Without the other rows."""
        slots, freed = self.slots[stays], self.slots[~stays]
        if len(self.A) > 2 * (len(slots) + _SPARE_ROWS) or self.column_units is not None:
            return self._anew(self.unscaled()[stays])
        return self._toggled(freed, slots, np.concatenate([freed, self._idle]))

    def with_columns(self, indices: Indices, columns: Array) -> Self:
        """This alone writes in slots that are in use. The caller undoes that if it fails."""
        part = DenseMatrix(columns)
        if self.column_units is not None or part.column_units is not None:
            A = self.unscaled()
            A[:, indices] = columns
            return self._anew(A)
        new = self._successor()
        new.norms[indices], new._rounded[indices] = part.norms, 0.0
        if not (stays := ~np.isin(new.kept.members(), indices)).all():
            retain(new.kept, stays)
        new.A[self.slots[:, None], indices] = columns
        return new

    def _toggled(self, changed: Indices, slots: Indices, idle: Indices) -> Self:
        """With some slots taken into use, or out of it."""
        new = self._successor()
        new.slots, new._idle, new.in_use = slots, idle, self.in_use.copy()
        is_sound = toggle_rows(self.A, changed, new.in_use, new.norms, new._rounded, new.kept)
        return new if is_sound else new._anew(new.unscaled())

    def _successor(self) -> Self:
        """A copy that takes over the working set. So this one stays true, whatever befalls that."""
        new = object.__new__(type(self))
        vars(new).update(vars(self), norms=self.norms.copy(), _rounded=self._rounded.copy())
        new.checked = np.zeros(len(self.checked))
        self.kept = self._nothing_kept
        return new

    def _anew(self, A: Array) -> Self:
        new = type(self)(A, len(A) // _SPARE_SHARE + _SPARE_ROWS)
        new.working_sets(np.sort(self.kept.members()), [])
        return new


@kernel
def toggle_rows(
    A: Array, slots: Indices, in_use: Array, norms: Array, rounded: Array, kept: Kept
) -> bool:
    """A^T A gains a a^T for each row a that comes, and loses it for each that goes.

    `rounded` sums each column's energy at each change. Gives whether the results are still
    accurate and in range.
    """
    count, is_sound = kept.filled[0], True
    forget(kept.factor)
    for slot in slots:
        sign, in_use[slot] = 1.0 - 2.0 * in_use[slot], 1.0 - in_use[slot]
        row, own = A[slot], picked(A[slot], kept.columns[:count])
        for k in range(count):
            kept.atoms[k, slot] = in_use[slot] * own[k]
            for j in range(count):
                kept.gram[k, j] += sign * own[k] * own[j]
        for j in range(len(norms)):
            energy = norms[j] ** 2 + sign * row[j] ** 2
            rounded[j] += max(energy, norms[j] ** 2) if row[j] != 0.0 else 0.0
            norms[j] = np.sqrt(energy)
            in_range = (norms[j] > 1 / RANGE) & (norms[j] < RANGE)
            is_sound &= (row[j] == 0.0) | (in_range & (rounded[j] <= _MOST_ROUNDED * energy))
    return is_sound
