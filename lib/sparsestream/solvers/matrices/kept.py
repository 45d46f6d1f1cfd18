"""A working set that grows and is kept, with its Gram entries and its factor.

Its columns stand in the order in which they came. So a new one moves no entry, and the factor of
the support stays valid.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Indices, Mask, check_memory
from ..._kernels.arrays import groups_of, negated, picked, zero_rows
from ..._kernels.cholesky import factor_memory, forget
from ..._kernels.jit import in_place, kernel, shared
from ..._kernels.lanes import LANES
from .matrix import RANGE, UserMatrix, WorkingSet

_HEADROOM, _SPARE = 1.5, 32  # the room for columns, against those that are wanted
_FETCHED = 128  # columns in one product of the BLAS, which Ctrl-C must wait for
_SQUARES = 2.3  # the Gram matrix and its factor take this many times the square of that room


class Kept(NamedTuple):
    """It is a cache. Entries past those `filled` mean nothing, and that number is raised last."""

    atoms: Array  # each column as a row of whole lanes; of no length if only Gram entries are kept
    gram: Array
    columns: Indices  # of A
    filled: Indices  # the number of those, as its one entry
    factor: Array

    @classmethod
    def with_room(cls, room: int, height: int) -> "Kept":
        check_memory(f"a working set of {room:,} columns", 8 * room * (_SQUARES * room + height))
        return empty_kept(room, height)

    def members(self) -> Indices:
        return self.columns[: self.filled[0]]

    def enlarged(self, room: int) -> "Kept":
        """A copy with more room, and no factor."""
        new, count = Kept.with_room(room, self.atoms.shape[1]), self.filled[0]
        new.atoms[:count], new.gram[:count, :count] = self.atoms[:count], self.gram[:count, :count]
        new.columns[:count], new.filled[0] = self.members(), count
        return new


class KeepingMatrix(UserMatrix):
    """One with a single working set, which grows in place."""

    kept: Kept

    def working_sets(self, wanted: Indices, last: list[WorkingSet]) -> list[WorkingSet]:
        if len(wanted) > len(self.kept.columns):
            self.kept = self.kept.enlarged(room_for(len(wanted), self.shape[1]))
        size = admit(self.kept, wanted, self.shape[1])
        while size > self.kept.filled[0]:
            self.fetch(min(size, self.kept.filled[0] + _FETCHED))
        return [as_working_set(self.kept)]

    def fetch(self, size: int) -> None:
        """Make members of the columns that were admitted."""
        kept, new = self.kept, slice(self.kept.filled[0], size)
        kept.atoms[new, : self.shape[0]] = self.atoms(kept.columns[new])
        entries = kept.atoms[new] @ kept.atoms[:size].T
        kept.gram[new, :size], kept.gram[:size, new], kept.filled[0] = entries, entries.T, size


@shared
def empty_kept(room: int, height: int) -> Kept:
    size = LANES * (groups_of(room) | 1) if room else 0  # odd, or rows would collide in the cache
    columns, count = np.zeros(size, np.intp), np.zeros(1, np.intp)
    return Kept(zero_rows(size, height), zero_rows(size, size), columns, count, factor_memory(size))


@kernel
def room_for(wanted: int, n: int) -> int:
    return min(int(_HEADROOM * wanted) + _SPARE, n)


@kernel
def admit(kept: Kept, wanted: Indices, n: int) -> int:
    """List the wanted columns that are new after the members. Gives the count with them.

    Members that are not wanted would slow each step, so they leave once they are too many.
    """
    count = kept.filled[0]
    if count == n:
        return count
    is_new, is_wanted = np.zeros(n, np.bool_), np.zeros(count, np.bool_)
    for column in wanted:
        is_new[column] = True
    for k in range(count):
        is_wanted[k], is_new[kept.columns[k]] = is_new[kept.columns[k]], False
    size = count + len(wanted) - np.count_nonzero(is_wanted)
    if size > min(room_for(len(wanted), n), len(kept.columns)):
        retain(kept, is_wanted)
    size = kept.filled[0]
    for column in wanted:
        if is_new[column]:
            kept.columns[size], size = column, size + 1
    return size


@kernel
def retain(kept: Kept, stays: Mask) -> None:
    """Drop the other members, and with them the factor."""
    places = np.flatnonzero(stays)
    for k, place in enumerate(places):
        kept.columns[k] = kept.columns[place]
        for j in range(kept.atoms.shape[1]):
            kept.atoms[k, j] = kept.atoms[place, j]
        for j in range(len(places)):
            kept.gram[k, j] = kept.gram[place, np.uintp(places[j])]
    kept.filled[0] = len(places)
    forget(kept.factor)


@kernel
def take_into_gram(kept: Kept, row: Array, sign: float) -> None:
    """The members' Gram matrix gains a a^T for a row a, or loses it. The factor is dropped."""
    own = picked(row, kept.columns[: kept.filled[0]])
    for k in range(kept.filled[0]):
        for j in range(len(own)):
            kept.gram[k, j] += sign * own[k] * own[j]
    forget(kept.factor)


@in_place
def take_into_norms(norms: Array, rounded: Array, row: Array, sign: float, most: float) -> None:
    """Each ||a||^2 gains the square of a row's entry, or loses it.

    That rounds it, and the column's Gram entries. `rounded` sums its energy at each rounding. Past
    `most` times what the column now has, or out of range, it is infinite: the column is *stale*.
    """
    for j in range(len(norms)):
        energy = norms[j] ** 2 + sign * row[j] ** 2
        total = rounded[j] + max(energy, norms[j] ** 2)
        is_sound = (total <= most * energy) & (energy > RANGE**-2) & (energy < RANGE**2)
        rounded[j] = rounded[j] if row[j] == 0.0 else total if is_sound else np.inf
        norms[j] = norms[j] if row[j] == 0.0 else np.sqrt(energy)


@shared
def as_working_set(kept: Kept) -> WorkingSet:
    """Its band is the whole matrix."""
    count = kept.filled[0]
    start, stop = np.zeros(count, np.intp), np.full(count, groups_of(count), np.intp)
    return WorkingSet(kept.gram, start, stop, kept.columns[:count], kept.factor)


@kernel
def members_residual(kept: Kept, x: Array, y: Array) -> tuple[Array, int]:
    """A x - y from the members alone, in whole lanes; and the entries of x that they cover."""
    out, covered = negated(y), 0
    for k in range(kept.filled[0]):
        value = x[np.uintp(kept.columns[k])]
        if value != 0.0:
            covered += 1
            for j in range(len(out)):
                out[j] += value * kept.atoms[k, j]
    return out, covered


@kernel
def correlate_members(kept: Kept, residual: Array, out: Array) -> None:
    """Set the members' entries of A^T residual."""
    for k in range(kept.filled[0]):
        product = 0.0
        for j in range(len(residual)):
            product += kept.atoms[k, j] * residual[j]
        out[np.uintp(kept.columns[k])] = product
