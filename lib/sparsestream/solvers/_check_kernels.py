"""Compiled kernels that look at all columns: the optimality check, and the working set."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .._jit import kernel
from .._kernels import largest

Ranks = NDArray[np.int16]
_BOUND, _SUPPORT = 512, 1024  # the ranks of a column that is just at its bound, and of one in use


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, positive: bool
) -> tuple[float, int, int]:
    """Check the optimality conditions, with each column scaled to unit length.

    Gives the worst violation, the support's size, and the number of columns that want to enter.
    """
    excess, size, eager = np.empty(len(x)), 0, 0
    for i in range(len(x)):  # with no branch, so that it vectorises
        pull = -gradient[i] if positive else abs(gradient[i])
        slope = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i]))
        used, seen = x[i] != 0.0, norms[i] != 0.0
        over = (slope if used else pull - w[i]) / norms[i]
        excess[i] = 0.0 if (not seen) | (over <= 0.0) else abs(over)
        size += used & seen
        eager += (over > 0.0) & (not used) & seen
    return largest(excess), size, eager


@kernel
def ranks(
    gradient: Array, w: Array, x: Array, norms: Array, typical: float, fine: float, positive: bool
) -> Ranks:
    """How likely each column is to be in the solution; -1 for one that never can.

    Of the columns past their bounds, those with low weights are likely, as the rest may only echo
    them. The others enter by chance, so it is their distance from the bound that counts. Where the
    weights are next to nothing, `fine` stands in for their size.
    """
    rank = np.empty(len(x), np.int16)
    for i in range(len(x)):
        over = (-gradient[i] if positive else abs(gradient[i])) - w[i]
        usual = (typical + fine) * norms[i]
        middling = 4.0 * w[i] * (w[i] / usual) + fine * norms[i] if over > 0.0 else usual
        level = _BOUND + _BOUND * over / (abs(over) + middling) if over > -np.inf else -1.0
        rank[i] = -1 if norms[i] == 0.0 else _SUPPORT if x[i] != 0.0 else np.int32(level)
    return rank


@kernel
def count_from(rank: Ranks, level: int) -> int:
    count = np.int32(0)  # narrow numbers fill the registers better
    for i in range(len(rank)):
        count = np.int32(count + (rank[i] >= np.int16(level)))
    return int(count)


@kernel
def working_set(rank: Ranks, wanted: int) -> Indices:
    """The `wanted` columns of the highest rank, in rising order. More, if violations tie."""
    level, step = 0, _SUPPORT  # the highest level that enough columns reach
    while step:
        level += step * (count_from(rank, level + step) >= wanted)
        step //= 2
    spare = len(rank) if level >= _BOUND else wanted - count_from(rank, level + 1)
    columns, size = np.empty(len(rank), np.intp), 0
    for i in range(len(rank)):
        columns[np.uintp(size)], tied = i, rank[i] == level
        size += (rank[i] > level) | (tied & (spare > 0))
        spare -= tied
    return columns[:size]


@kernel
def weighted_length(x: Array, norms: Array) -> float:
    """The length of x, if the columns had unit length."""
    total = 0.0
    for i in range(len(x)):
        total += (x[i] * norms[i]) ** 2
    return np.sqrt(total)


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
    """A copy of x0 without the entries that no solution has, and the number that remain."""
    x, count, swamped = np.empty(len(x0)), 0, False
    for i in range(len(x0)):  # no residual is longer than y, so a larger weight means zero
        kept = (w[i] < scale * norms[i]) & (x0[i] > 0.0 if positive else x0[i] != 0.0)
        x[i], count = x0[i] if kept else 0.0, count + kept
        swamped |= abs(x[i]) * norms[i] > 1e4 * scale  # rounding in A x would hide y: start cold
    return (np.zeros(len(x0)), 0) if swamped else (x, count)
