"""Compiled kernels of `NoiseTracker`. They take a `Window`'s arrays, and a table of blocks."""

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import borrowing, kernel
from ..._kernels.vectors import assign, median, sum_of_squares
from ..faults.first_look import JUMP
from .weights import TINY

Blocks = Array  # a row for each block, the oldest first, with these columns:
END = 0  # of the block's rows
LINKED = 1  # 1 if they reach into the block before
MEASUREMENTS = 2  # their number
POWER = 3  # their mean square
FLOOR = 4  # what the noise alone accounts for, or NaN if that is not known
VARIANCE = 5
COLUMNS = 6

LEAST = 1e-12  # of the loudest measurements' power in the window; rounding is not far below
_LEAK = 0.05  # a block's variance is at least this fraction of a neighbour's
_FULL = 0.85  # a fit that spends more of its rows has no residual to go by
_RISE_IF_FULL, _LEAST_IF_FULL = 10.0, 1e-4  # so its variance rises, to at least this of the power
_LEAST_FREE = 0.01  # of the rows, so that a perfect fit does not divide by zero


@kernel
def find(blocks: Blocks, end: int) -> int:
    """The place of the block with that end, or -1."""
    for b in range(len(blocks)):
        if blocks[b, END] == end:
            return b
    return -1


@borrowing
def variance_of(blocks: Blocks, end: int, default: float) -> float:
    b = find(blocks, end)
    return blocks[b, VARIANCE] if b >= 0 else default


@borrowing
def unexplained(blocks: Blocks, end: int, in_all: bool) -> float:
    """See `NoiseTracker.unexplained`."""
    variance = power = 0.0
    for block in blocks:
        if in_all or block[END] == end:
            variance, power = variance + block[VARIANCE], power + block[POWER]
    return variance / power if power else np.inf


@kernel
def leak(blocks: Blocks) -> None:
    """The misfit of a loud block spills into quiet neighbours through shared atoms."""
    for b in range(1, len(blocks)):
        if blocks[b, LINKED]:
            blocks[b, VARIANCE] = max(blocks[b, VARIANCE], _LEAK * blocks[b - 1, VARIANCE])
    for b in range(len(blocks) - 1, 0, -1):
        if blocks[b, LINKED]:
            blocks[b - 1, VARIANCE] = max(blocks[b - 1, VARIANCE], _LEAK * blocks[b, VARIANCE])


@kernel
def admitted(
    blocks: Blocks, first: int, end: int, linked: bool, measurements: int, power: float,
    floor: float, variance: float,
) -> Blocks:  # fmt: skip
    """Some blocks and a new one, without those that end before `first`."""
    out, size = np.empty((len(blocks) + 1, COLUMNS)), 0
    for b in range(len(blocks)):
        assign(out[size], blocks[b])
        size += blocks[b, END] >= first
    new = out[size]
    new[END], new[LINKED], new[MEASUREMENTS] = end, linked, measurements
    new[POWER], new[FLOOR], new[VARIANCE] = power, floor, variance
    out = out[: size + (end >= first)]
    leak(out[-2:])
    return out


@borrowing
def add_levels(
    blocks: Blocks, layout: Indices, energies: Array, origin: int, N: int, measured_only: bool,
    levels: Array,
) -> None:  # fmt: skip
    """See `NoiseTracker.levels`."""
    done = 0
    for first, end, _, measured in layout:
        for block in range((first - origin) // N, (end - origin) // N):
            energy = 0.0
            for i in range(np.uintp(done), np.uintp(done + N)):
                energy += energies[i]
            done += N
            if measured or not measured_only:
                levels[0, block] += blocks[find(blocks, end), VARIANCE] * energy / N
                levels[1, block] += energy / N


@kernel
def misfits_of(residual: Array, layout: Indices) -> Array:
    """The sum of squares of each block of rows."""
    misfits, top = np.empty(len(layout)), 0
    for k, height in enumerate(layout[:, 2]):
        misfits[k], top = sum_of_squares(residual[top : top + height]), top + height
    return misfits


@kernel
def from_residuals(
    blocks: Blocks, layout: Indices, energies: Array, origin: int, norms: Array, x: Array,
    misfits: Array, measured_only: bool,
) -> Array:  # fmt: skip
    """Each block's own estimate, or NaN. Rows pay by their share of a coefficient's column."""
    estimates, done, energy, spent, count = np.full(len(blocks), np.nan), 0, 0.0, 0.0, 0
    for k, (first, end, height, measured) in enumerate(layout):
        if measured or (height and not measured_only):
            b = find(blocks, end)
            if np.isnan(estimates[b]):  # a block's dynamic rows come before its measured ones
                energy, spent, count = 0.0, 0.0, 0
            for i in range(end - first):
                column = np.uintp(first - origin + i)
                share = energies[np.uintp(done + i)] / (norms[column] * norms[column])
                spent += share if x[column] != 0.0 else 0.0
            energy, count = energy + misfits[k], count + height
            if measured_only and k and layout[k - 1, 1] == end and layout[k - 1, 2]:
                spent = 0.0  # the model's rows pay for the support
            pooled = energy / count / max(1 - spent / count, _LEAST_FREE) ** 2
            estimates[b] = max(pooled, misfits[k] / height)  # a good model hides no noise
            if spent > _FULL * count:
                raised = max(_RISE_IF_FULL * blocks[b, VARIANCE], _LEAST_IF_FULL * blocks[b, POWER])
                estimates[b] = max(pooled, raised)
        done += end - first
    return estimates


@kernel
def revise(blocks: Blocks, estimates: Array, N: int) -> float:
    """Give the blocks their estimates, pooled and bounded. Returns the largest factor of change.

    A block gets the window's median, unless that is a `JUMP` away.
    """
    before, usual, least, change = blocks.copy(), median(estimates), 0.0, 1.0
    for block in blocks:
        least = max(least, LEAST * block[POWER])
    for b, block in enumerate(blocks):
        if estimates[b] >= 0.0:
            value = min(max(usual, estimates[b] / JUMP), estimates[b] * JUMP)
            if block[MEASUREMENTS]:
                value = min(value, block[POWER])
            if block[FLOOR] >= 0.0:  # as m nears N, no coefficient is too small to recover
                unrecovered = min(max(2 - 2 * block[MEASUREMENTS] / N, 0.0), 1.0)
                value = block[FLOOR] + unrecovered * max(value - block[FLOOR], 0.0)
            block[VARIANCE] = max(value, least)
    is_stale = len(blocks) > 0 and np.isnan(estimates[0])  # the oldest, once it has no rows
    leak(blocks[int(is_stale) :])
    for b in range(len(blocks)):
        old, new = before[b, VARIANCE], blocks[b, VARIANCE]
        change = max(change, max(old, new) / max(min(old, new), TINY))
    return change


@kernel
def update(
    blocks: Blocks, layout: Indices, counted: Indices, energies: Array, origin: int, norms: Array,
    x: Array, residual: Array, measured_only: bool, N: int,
) -> float:  # fmt: skip
    """`NoiseTracker.update`, in place. `counted` is the layout with only the rows that count."""
    misfits = misfits_of(residual, layout)
    for k in range(len(layout)):
        if not layout[k, 3]:  # a model's rows, of which a share counts
            misfits[k] *= counted[k, 2] / layout[k, 2]
    estimates = from_residuals(blocks, counted, energies, origin, norms, x, misfits, measured_only)
    return revise(blocks, estimates, N)
