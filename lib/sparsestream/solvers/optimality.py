"""Compiled kernels that look at all columns: the optimality check, and the working set."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Array, Indices
from .._kernels.jit import borrowing, inlined, kernel
from .._kernels.vectors import largest, sum_of_squares

Ranks = NDArray[np.int16]
Scales = tuple[float, float, float]

EXACT = 1e-9  # the largest relative violation that counts as the optimum
FAINT = 1e-9  # of ||a|| ||y||: a weight below this is hard to tell from rounding error

# The violation to aim for is far below the typical weight, and between two fractions of ||y||.
_BELOW_WEIGHTS = 1e-10
_TIGHTEST, _LOOSEST = 2e-15, 1e-12  # ten roundings; and a thousandth of what is promised
EPSILON = 1e-16  # the relative error of one rounding

_NEVER, _SUPPORT = -(2**15), 2**15 - 1  # ranks of a column that cannot enter, and of one in use
_WEIGHT_PENALTY = 4.0  # a violator of typical weight has this many times that weight as its scale
_FINE = 1e-4  # of ||y||; weights below this no longer tell how close a column is to entering
_SPARE_COLUMNS, _LATER_SPARE_COLUMNS = 24, 6
_SWAMPED = 1e4  # of ||y||; a larger part of a warm start would hide y in the rounding of A x


@inlined
def correlation_size(gradient: float, positive: bool) -> float:
    """What a weight must match to hold its coefficient at zero."""
    return -gradient if positive else abs(gradient)


@inlined
def may_reach(gradient: float, error: float, bound: float) -> bool:
    """Whether an entry that is known to within an error may be at its bound. NaN may."""
    return not abs(gradient) + error < bound


@kernel
def excesses(gradient: Array, w: Array, x: Array, norms: Array, positive: bool) -> Array:
    """By how much each column, at unit length, violates the optimality conditions at epsilon = 1.

    a_i^T (A x - y) = -w[i] sign(x[i])    on the support                   (equation 26a)
    |a_i^T (A x - y)| <= w[i]             elsewhere                        (equation 26b)
    """
    excess = np.empty(len(x))
    for i in range(len(x)):  # with no branch, so that it vectorises
        on_support = abs(gradient[i] + (w[i] if x[i] > 0.0 else -w[i]))
        off_support = correlation_size(gradient[i], positive) - w[i]
        over = (on_support if x[i] != 0.0 else off_support) / norms[i]
        excess[i] = 0.0 if (norms[i] == 0.0) | (over <= 0.0) else abs(over)
    return excess


@kernel
def violations(
    gradient: Array, w: Array, x: Array, norms: Array, positive: bool
) -> tuple[float, int, int]:
    """The largest of the `excesses`, the support's size, and the number of violators of 26b."""
    excess, size, violators = excesses(gradient, w, x, norms, positive), 0, 0
    for i in range(len(x)):
        size += x[i] != 0.0
        violators += (excess[i] > 0.0) & (x[i] == 0.0)
    return largest(excess), size, violators


@kernel
def dual_infeasibility(gradient: Array, w: Array, positive: bool) -> float:
    """The largest gradient as a multiple of its weight, or 1. The dual point is residual / this."""
    ratios = np.empty(len(w))
    for i in range(len(w)):  # with no branch, so that it vectorises
        ratio = correlation_size(gradient[i], positive) / w[i]
        ratios[i] = ratio if (ratio > 1.0) & (w[i] > 0.0) else 1.0
    return largest(ratios)


@borrowing
def uncertainty(x: Array, norms: Array) -> float:
    """That of a violation. With huge coefficients, a check may pass by luck."""
    energy = 0.0
    for i in range(len(x)):
        energy += (x[i] * norms[i]) ** 2
    return EPSILON * np.sqrt(energy)


@borrowing
def is_confirmed(worst: float, x: Array, norms: Array, scale: float) -> bool:
    return worst + uncertainty(x, norms) <= EXACT * scale


@inlined
def ranks(
    gradient: Array, w: Array, x: Array, norms: Array, typical: float, fine: float, positive: bool
) -> Ranks:
    """How likely each column is to be in the solution, as a whole number that is cheap to count.

    That is its excess over its bound, divided by a scale, as the leading bits of a float32.
    For a violator the scale grows with the square of its weight: those with low weights are likely,
    as the rest may only be correlated with them. The others enter by chance, so they share one
    scale, the `typical` weight. Where the weights are next to nothing, `fine` stands in for them.
    """
    rank = np.empty(len(x), np.int16)
    for i in range(len(x)):
        excess = correlation_size(gradient[i], positive) - w[i]
        shared_scale = (typical + fine) * norms[i]
        own_scale = _WEIGHT_PENALTY * w[i] * (w[i] / shared_scale) + fine * norms[i]
        ratio = abs(excess) / (own_scale if excess > 0.0 else shared_scale)
        bits = (int(np.float32(ratio).view(np.int32)) >> 16) & _SUPPORT
        level = bits if excess > 0.0 else -1 - bits
        level = level if excess > -np.inf else _NEVER  # an infinite weight
        level = _SUPPORT if x[i] != 0.0 else level
        rank[i] = _NEVER if norms[i] == 0.0 else level
    return rank


@inlined
def count_above(rank: Ranks, level: int) -> int:
    count = np.int32(0)  # narrow numbers fill the registers better
    for i in range(len(rank)):
        count = np.int32(count + (rank[i] > np.int16(level)))
    return int(count)


@inlined
def highest(rank: Ranks, wanted: int) -> Indices:
    """The `wanted` columns of the highest rank, in rising order, or all that can enter.

    Of those that tie for the last place, the chosen are evenly spaced, as neighbours may be alike.
    """
    level, step = _NEVER, -_NEVER
    while step:  # bisect for the highest level that enough columns reach
        if count_above(rank, level + step - 1) >= wanted:
            level += step
        step //= 2
    above = count_above(rank, level)
    ties = count_above(rank, level - 1) - above if level > _NEVER else 0
    columns, size, credit = np.empty(min(wanted, len(rank)) + 1, np.intp), 0, 0
    for i in range(len(rank)):
        columns[np.uintp(size)] = i  # each is written, and only the chosen are counted
        size += rank[i] > level
        if rank[i] == level and ties:
            credit += wanted - above
            size, credit = size + credit // ties, credit % ties
    return columns[:size]


@kernel
def working_set_size(support: int, violators: int, is_first: bool, lean: bool) -> int:
    """The support, and twice the violators as each that enters may bring in another.

    Most violators at a poor start are only correlated with the right ones. So a round adds at most
    a quarter of the support. A `lean` set has no column that is not a violator.
    """
    spare = _SPARE_COLUMNS if is_first else _LATER_SPARE_COLUMNS
    added = spare + min(2 * violators, support // 4)
    return support + (min(added, violators) if lean else added)


@kernel
def likeliest(
    gradient: Array, w: Array, x: Array, norms: Array, positive: bool, scale: float,
    typical: float, worst: float, wanted: int,
) -> Indices:  # fmt: skip
    """The support and the columns likeliest to enter it: `wanted` in all, in rising order."""
    fine = min(_FINE * scale, worst)
    return highest(ranks(gradient, w, x, norms, typical, fine, positive), wanted)


@kernel
def scales_of(y: Array, w: Array, norms: Array) -> Scales:
    """||y||, the typical weight on a column of unit length, and the violation to aim for.

    In that mean, a weight that rules its column out counts as ||y||.
    """
    scale, weights, lengths = np.sqrt(sum_of_squares(y)), 0.0, 0.0
    for i in range(len(w)):
        weights += w[i] if w[i] < scale * norms[i] else scale * norms[i]
        lengths += norms[i]
    typical = weights / lengths if lengths else 0.0
    aim = 0.0 if has_faint_weights(w, norms, scale) else _BELOW_WEIGHTS * typical
    return scale, typical, min(max(aim, _TIGHTEST * scale), _LOOSEST * scale)


@kernel
def has_faint_weights(w: Array, norms: Array, scale: float) -> bool:
    found = False
    for i in range(len(w)):
        found |= (w[i] > 0.0) & (w[i] < FAINT * scale * norms[i])
    return found


@kernel
def make_usable(x: Array, w: Array, norms: Array, scale: float, positive: bool) -> int:
    """Zero the entries of a warm start that no solution has. Gives the number that remain.

    `scale` is ||y||. No residual is longer, so a weight above ||a|| ||y|| means zero.
    """
    count, swamped = 0, False
    for i in range(len(x)):
        feasible = x[i] > 0.0 if positive else x[i] != 0.0
        kept = feasible & (w[i] < scale * norms[i])
        x[i] = x[i] if kept else 0.0
        count += kept
        swamped |= abs(x[i]) * norms[i] > _SWAMPED * scale
    if swamped:
        for i in range(len(x)):
            x[i] = 0.0
    return 0 if swamped else count


@borrowing
def zero_under_weights(x: Array, norms: Array, weights: Array) -> None:
    """Zero the entries of a warm start that their weights would not let in."""
    for i in range(len(x)):
        x[i] = 0.0 if abs(x[i]) * norms[i] ** 2 < weights[i] else x[i]


def keep_largest(x: Array, norms: Array, rows: int) -> None:
    """Zero all but so many entries. Some solution has no more than A has rows."""
    x[np.argsort(np.abs(x) * norms)[:-rows]] = 0.0
