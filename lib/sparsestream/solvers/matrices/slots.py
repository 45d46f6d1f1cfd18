"""A `Solver`'s array, whose rows come and go at a cost that does not grow with their number.

One kernel makes each change, so that none is interrupted half way.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import borrowing, kernel, method
from .kept import take_into_gram

STRETCH = 512  # slots, whose rows are counted together so that one is quickly found
ROWS, FADED, END, LOGGED, SEEN = range(5)  # the entries of `counts`

take_row = method("take_row")


class Slots(NamedTuple):
    """An array's rows in the order in which they came, with gaps.

    gains    0 for a slot with no row. A and y are 0 there, once its row's leaving has been seen
    filled   the rows in each stretch of slots
    log      the slot of each row that came, and ~slot for each that left
    counts   all ROWS; the first, which have FADED and have no slot; the END of the slots that were
             used; the LOGGED changes; and those that `catch_up` has SEEN
    """

    A: Array
    y: Array
    gains: Array
    filled: Indices
    log: Indices
    counts: Indices


@borrowing
def append_rows(slots: Slots, rows: Array, y: Array, gain: float) -> None:
    counts = slots.counts
    for k in range(len(y)):
        slot = counts[END]
        for j in range(rows.shape[1]):
            slots.A[slot, j] = gain * rows[k, j]
        slots.y[slot], slots.gains[slot], slots.log[counts[LOGGED]] = gain * y[k], gain, slot
        slots.filled[slot // STRETCH] += 1
        for entry in (ROWS, END, LOGGED):
            counts[entry] += 1


@borrowing
def free_rows(slots: Slots, numbers: Indices) -> None:
    """Remove the rows with these sorted numbers. The search for each goes on from the last."""
    counts, faded = slots.counts, slots.counts[FADED]
    slot, number = 0, faded  # that of the first row from this slot on
    for k in range(len(numbers)):
        if k and numbers[k] == numbers[k - 1]:
            continue
        counts[ROWS] -= 1
        if numbers[k] < faded:
            counts[FADED] -= 1
            continue
        while number < numbers[k] or slots.gains[slot] == 0.0:
            filled = slots.filled[slot // STRETCH]
            if slot % STRETCH == 0 and number + filled <= numbers[k]:
                slot, number = slot + STRETCH, number + filled
            else:
                slot, number = slot + 1, number + (slots.gains[slot] > 0.0)
        slots.gains[slot], slots.log[counts[LOGGED]] = 0.0, ~slot
        slots.filled[slot // STRETCH] -= 1
        slot, number, counts[LOGGED] = slot + 1, number + 1, counts[LOGGED] + 1


@borrowing
def write_columns(slots: Slots, places: Indices, columns: Array) -> None:
    row, is_run = 0, True  # a run of columns is written several times as fast
    for k in range(len(places)):
        is_run &= places[k] == places[0] + k
    for slot in range(len(slots.y) if len(places) else 0):
        gain, first = slots.gains[slot], places[0]
        if gain:
            for k in range(len(places)):
                slots.A[slot, np.uintp(first + k if is_run else places[k])] = gain * columns[row, k]
            row += 1


@kernel
def in_slots(y: Array, gains: Array) -> Array:
    """The last entries of y, each in its row's slot and times its gain."""
    out, row = np.zeros(len(gains)), len(y)
    for slot in range(len(gains) - 1, -1, -1):
        if gains[slot]:
            row -= 1
            out[slot] = gains[slot] * y[row]
    return out


@borrowing
def catch_up(form: Any, slots: Slots) -> bool:
    """A^T A gains a a^T for each row a that came, and loses it for each that left.

    Gives whether the form has taken them all.
    """
    counts = slots.counts
    for entry in slots.log[counts[SEEN] : counts[LOGGED]]:
        slot, sign = (entry, 1.0) if entry >= 0 else (~entry, -1.0)
        if not take_row(form, slots.A, slots.y, slot, sign):
            return False
        take_into_gram(form.kept, slots.A[slot], sign)
        if sign < 0:
            slots.A[slot], slots.y[slot] = 0.0, 0.0
        counts[SEEN] += 1
    return True
