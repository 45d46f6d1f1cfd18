"""Compiled kernels of `NoiseTracker`. They take a `Window`'s arrays, and a table of blocks."""

from typing import Any

import numpy as np

from ..._checks import Array, Indices
from ..._kernels.jit import kernel
from ..._kernels.vectors import median, sum_of_squares
from ..faults.first_look import JUMP
from .weights import TINY

Blocks = Any  # an array of BLOCK, the oldest first
_FIELDS = [
    ("end", np.intp),  # of the block's rows
    ("linked", np.intp),  # whether they reach into the block before
    ("measurements", np.intp),
    ("power", float),  # their mean square
    ("floor", float),  # what the noise alone accounts for, or NaN if that is not known
    ("variance", float),
]
BLOCK = np.dtype((np.record, _FIELDS))

LEAST = 1e-12  # of the loudest measurements' power in the window; rounding is not far below
_LEAK = 0.05  # a block's variance is at least this fraction of a neighbour's
_FULL = 0.85  # a fit that spends more of its rows has no residual to go by
_RISE_IF_FULL, _LEAST_IF_FULL = 10.0, 1e-4  # so its variance rises, to at least this of the power
_LEAST_FREE = 0.01  # of the rows, so that a perfect fit does not divide by zero


@kernel
def find(blocks: Blocks, end: int) -> int:
    """The place of the block with that end, or -1."""
    for b in range(len(blocks)):
        if blocks[b].end == end:
            return b
    return -1


@kernel
def variance_of(blocks: Blocks, end: int, default: float) -> float:
    b = find(blocks, end)
    return blocks[b].variance if b >= 0 else default


@kernel
def unexplained(blocks: Blocks, end: int, in_all: bool) -> float:
    """See `NoiseTracker.unexplained`."""
    variance = power = 0.0
    for block in blocks:
        if in_all or block.end == end:
            variance, power = variance + block.variance, power + block.power
    return variance / power if power else np.inf


@kernel
def leak(blocks: Blocks) -> None:
    """The misfit of a loud block spills into quiet neighbours through shared atoms."""
    for b in range(1, len(blocks)):
        if blocks[b].linked:
            blocks[b].variance = max(blocks[b].variance, _LEAK * blocks[b - 1].variance)
    for b in range(len(blocks) - 1, 0, -1):
        if blocks[b].linked:
            blocks[b - 1].variance = max(blocks[b - 1].variance, _LEAK * blocks[b].variance)


@kernel
def admitted(
    blocks: Blocks, first: int, end: int, linked: bool, measurements: int, power: float,
    floor: float, variance: float,
) -> Blocks:  # fmt: skip
    """Some blocks and a new one, without those that end before `first`."""
    out, size = np.empty(len(blocks) + 1, BLOCK), 0
    for block in blocks:
        out[size] = block
        size += block.end >= first
    new = out[size]
    new.end, new.linked, new.measurements = end, linked, measurements
    new.power, new.floor, new.variance = power, floor, variance
    out = out[: size + (end >= first)]
    leak(out[-2:])
    return out


@kernel
def levels_of(
    blocks: Blocks, layout: Indices, energies: Array, origin: int, size: int, N: int,
    measured_only: bool,
) -> Array:  # fmt: skip
    """See `NoiseTracker.levels`."""
    levels, done = np.zeros((2, size // N)), 0
    for first, end, _, measured in layout:
        for block in range((first - origin) // N, (end - origin) // N):
            energy = 0.0
            for i in range(np.uintp(done), np.uintp(done + N)):
                energy += energies[i]
            done += N
            if measured or not measured_only:
                levels[0, block] += blocks[find(blocks, end)].variance * energy / N
                levels[1, block] += energy / N
    return levels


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
        if measured or not measured_only:
            b = find(blocks, end)
            if np.isnan(estimates[b]):  # a block's dynamic rows come before its measured ones
                energy, spent, count = 0.0, 0.0, 0
            for i in range(end - first):
                column = np.uintp(first - origin + i)
                share = energies[np.uintp(done + i)] / (norms[column] * norms[column])
                spent += share if x[column] != 0.0 else 0.0
            energy, count = energy + misfits[k], count + height
            pooled = energy / count / max(1 - spent / count, _LEAST_FREE) ** 2
            estimates[b] = max(pooled, misfits[k] / height)  # a good model hides no noise
            if spent > _FULL * count:
                raised = max(_RISE_IF_FULL * blocks[b].variance, _LEAST_IF_FULL * blocks[b].power)
                estimates[b] = max(pooled, raised)
        done += end - first
    return estimates


@kernel
def revised(blocks: Blocks, estimates: Array, N: int) -> tuple[Blocks, float]:
    """The blocks with their estimates pooled and bounded, and the largest factor of change.

    A block gets the window's median, unless that is a `JUMP` away.
    """
    out, usual, least, change = blocks.copy(), median(estimates), 0.0, 1.0
    for block in blocks:
        least = max(least, LEAST * block.power)
    for b, block in enumerate(out):
        if estimates[b] >= 0.0:
            value = min(max(usual, estimates[b] / JUMP), estimates[b] * JUMP)
            if block.measurements:
                value = min(value, block.power)
            if block.floor >= 0.0:  # as m nears N, no coefficient is too small to recover
                unrecovered = min(max(2 - 2 * block.measurements / N, 0.0), 1.0)
                value = block.floor + unrecovered * max(value - block.floor, 0.0)
            block.variance = max(value, least)
    leak(out[1:] if len(out) and np.isnan(estimates[0]) else out)  # one with no rows is stale
    for b in range(len(out)):
        old, new = blocks[b].variance, out[b].variance
        change = max(change, max(old, new) / max(min(old, new), TINY))
    return out, change


@kernel
def updated(
    blocks: Blocks, layout: Indices, counted: Indices, energies: Array, origin: int, norms: Array,
    x: Array, residual: Array, measured_only: bool, N: int,
) -> tuple[Blocks, float]:  # fmt: skip
    """See `NoiseTracker.update`. `counted` is the layout without any imputed rows."""
    misfits = misfits_of(residual, layout)
    estimates = from_residuals(blocks, counted, energies, origin, norms, x, misfits, measured_only)
    return revised(blocks, estimates, N)
