"""Compiled kernels that look at all columns: the optimality check, and the working set."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .._kernels.jit import inlined, kernel
from .._kernels.vectors import largest

Ranks = NDArray[np.int16]

EXACT = 1e-9  # the largest relative violation that counts as the optimum

# Ranks: of a column that can never enter, of one that is just at its bound, and of one in use.
_NEVER, _BOUND, _SUPPORT = -1, 512, 1024
_WEIGHT_PENALTY = 4.0  # a violator of typical weight ranks halfway up at this many times its weight
_SWAMPED = 1e4  # of ||y||; a larger part of a warm start would hide y in the rounding of A x


@inlined
def correlation_size(gradient: float, positive: bool) -> float:
    """What a weight must match to hold its coefficient at zero."""
    return -gradient if positive else abs(gradient)


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, positive: bool
) -> tuple[float, int, int]:
    """Check the optimality conditions at epsilon = 1, with each column scaled to unit length.

        a_i^T (A x - y) = -w[i] sign(x[i])    on the support               (equation 26a)
        |a_i^T (A x - y)| <= w[i]             elsewhere                    (equation 26b)

    Gives the worst violation, the support's size, and the number of violators of 26b.
    """
    excess, size, violators = np.empty(len(x)), 0, 0
    for i in range(len(x)):  # with no branch, so that it vectorises
        active, seen = x[i] != 0.0, norms[i] != 0.0
        on_support = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i]))
        off_support = correlation_size(gradient[i], positive) - w[i]
        over = (on_support if active else off_support) / norms[i]
        excess[i] = 0.0 if (not seen) | (over <= 0.0) else abs(over)
        size += active & seen
        violators += (over > 0.0) & (not active) & seen
    return largest(excess), size, violators


@kernel
def ranks(
    gradient: Array, w: Array, x: Array, norms: Array, typical: float, fine: float, positive: bool
) -> Ranks:
    """How likely each column is to be in the solution, as a whole number that is cheap to count.

    A column's excess over its bound is squeezed into (-1, 1) as ``excess / (|excess| + scale)``.
    For a violator the scale grows with the square of its weight: those with low weights are likely,
    as the rest may only be correlated with them. The others enter by chance, so they share one
    scale, the `typical` weight. Where the weights are next to nothing, `fine` stands in for them.
    """
    rank = np.empty(len(x), np.int16)
    for i in range(len(x)):
        excess = correlation_size(gradient[i], positive) - w[i]
        shared_scale = (typical + fine) * norms[i]
        own_scale = _WEIGHT_PENALTY * w[i] * (w[i] / shared_scale) + fine * norms[i]
        scale = own_scale if excess > 0.0 else shared_scale
        level = _BOUND + _BOUND * excess / (abs(excess) + scale)
        level = level if excess > -np.inf else _NEVER  # an infinite weight
        level = _SUPPORT if x[i] != 0.0 else level
        rank[i] = _NEVER if norms[i] == 0.0 else np.int32(level)
    return rank


@inlined
def count_from(rank: Ranks, level: int) -> int:
    count = np.int32(0)  # narrow numbers fill the registers better
    for i in range(len(rank)):
        count = np.int32(count + (rank[i] >= np.int16(level)))
    return int(count)


@kernel
def working_set(rank: Ranks, wanted: int) -> Indices:
    """The `wanted` columns of the highest rank, in rising order. More, if violators tie."""
    level, step = 0, _SUPPORT
    while step:  # bisect for the highest level that enough columns reach
        if count_from(rank, level + step) >= wanted:
            level += step
        step //= 2
    ties_to_take = len(rank) if level >= _BOUND else wanted - count_from(rank, level + 1)
    columns, size = np.empty(len(rank), np.intp), 0
    for i in range(len(rank)):  # with no branch: each is written, and only the chosen are counted
        tied = rank[i] == level
        columns[np.uintp(size)] = i
        size += (rank[i] > level) | (tied & (ties_to_take > 0))
        ties_to_take -= tied
    return columns[:size]


@kernel
def typical_weight(w: Array, norms: Array, scale: float) -> float:
    """The mean weight on a column of unit length. Those that rule a column out count as `scale`."""
    weights = lengths = 0.0
    for i in range(len(w)):
        weights += min(w[i], scale * norms[i])
        lengths += norms[i]
    return weights / lengths


@kernel
def usable_start(
    x0: Array, w: Array, norms: Array, scale: float, positive: bool
) -> tuple[Array, int]:
    """A copy of x0 without the entries that no solution has, and the number that remain.

    `scale` is ||y||. No residual is longer, so a weight above ||a|| ||y|| means zero.
    """
    x, count, swamped = np.empty(len(x0)), 0, False
    for i in range(len(x0)):
        feasible = x0[i] > 0.0 if positive else x0[i] != 0.0
        kept = feasible & (w[i] < scale * norms[i])
        x[i] = x0[i] if kept else 0.0
        count += kept
        swamped |= abs(x[i]) * norms[i] > _SWAMPED * scale
    return (np.zeros(len(x0)), 0) if swamped else (x, count)
