"""Compiled kernels that look at all columns: the optimality check, and the working set."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .._jit import kernel

Ranks = NDArray[np.int16]
_BOUND, _SUPPORT = 512, 1024  # the ranks of a column that is just at its bound, and of one in use


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, scale: float, positive: bool
) -> tuple[float, Ranks, int, int]:
    """Check the optimality conditions, with each column scaled to unit length.

    Gives the worst violation, a rank for each column, the support's size, and the number of
    columns that want to enter. The rank follows the order in which columns would enter, and is
    -1 for a column that never can. `scale` is the length of y.
    """
    rank, excess, size, eager = np.empty(len(x), np.int16), np.empty(len(x)), 0, 0
    for i in range(len(x)):  # with no branch, so that it vectorises
        pull, top = -gradient[i] if positive else abs(gradient[i]), scale * norms[i]
        slope = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i]))
        near = (pull - w[i]) / (abs(pull) + min(w[i], top) + 1e-4 * top)  # from -1 to 1
        level = _BOUND * near + _BOUND if near > -1.0 else 0.0 if near > -np.inf else -1.0
        over = (pull - w[i] if x[i] == 0.0 else slope) / norms[i]
        used, unseen = x[i] != 0.0, norms[i] == 0.0
        rank[i] = -1 if unseen else _SUPPORT if used else np.int32(level)
        excess[i] = 0.0 if unseen | (over <= 0.0) else abs(over)
        size += used & (not unseen)
        eager += (over > 0.0) & (not used) & (not unseen)
    return largest(excess), rank, size, eager


@kernel
def largest(sizes: Array) -> float:
    """The largest of some absolute values; infinity if one is NaN. Their bits are in that order."""
    bits, top = sizes.view(np.int64), 0
    for i in range(len(bits)):
        top = max(top, bits[i])
    value = np.int64(top).view(np.float64)
    return value if value < np.inf else np.inf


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
def sum_of_squares(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i] * values[i]
    return total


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
        swamped |= abs(x[i]) * norms[i] > 1e4 * scale  # y by the rounding in A x: start cold
    return (np.zeros(len(x0)), 0) if swamped else (x, count)
