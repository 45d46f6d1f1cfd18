"""Compiled kernels of `wider_than_the_rest`: the outliers that shorten the description the most.

Each takes m squared residuals, and gives the change in length from a description with no outliers.
No group's variance is taken for less than the `floor`.
"""

import math

import numpy as np

from ..._checks import Array
from ..._kernels.jit import inlined, kernel


@inlined
def sums_from_each_end(squares: Array) -> tuple[Array, Array]:
    """For each i, the sums of squares[:i] and of squares[i:]. Neither is found by subtraction."""
    m = len(squares)
    before, after = np.zeros(m + 1), np.zeros(m + 1)
    for i in range(m):
        before[i + 1] = before[i] + squares[i]
        after[m - 1 - i] = after[m - i] + squares[m - 1 - i]
    return before, after


@inlined
def split_length(m: int, k: int, outer: float, inner: float, floor: float) -> float:
    """The change for one part, if the k outliers sum to `outer` and the rest to `inner`.

        (m - k) log(narrow / whole) + k log(wide / whole)

    Those are the variances of the rest, of all, and of the outliers.
    """
    whole = max((outer + inner) / m, floor)
    narrow = max(inner / (m - k), floor)
    wide = max(outer / k, narrow)
    return (m - k) * math.log(narrow / whole) + k * math.log(wide / whole)


@kernel
def best_scatter(rising: Array, most: int, floor: float, parts: int) -> tuple[float, int]:
    """If they are the k largest. Also gives the best k."""
    m, best = len(rising), (np.inf, 0)
    before, after = sums_from_each_end(rising)
    for k in range(1, most + 1):
        log_choices = math.lgamma(m + 1) - math.lgamma(k + 1) - math.lgamma(m - k + 1)
        length = parts * split_length(m, k, after[m - k], before[m - k], floor) + 2 * log_choices
        if length < best[0]:
            best = length, k
    return best


@kernel
def best_burst(squares: Array, most: int, floor: float, parts: int) -> tuple[float, int, int]:
    """If they are a run. Also gives the best run's first row, and the one after its last."""
    m, best = len(squares), (np.inf, 0, 0)
    before, after = sums_from_each_end(squares)
    log_choices = math.log(m * m / 2)
    for first in range(m):
        for stop in range(first + 1, min(first + most, m) + 1):
            outer, inner = before[stop] - before[first], before[first] + after[stop]
            length = parts * split_length(m, stop - first, outer, inner, floor) + 2 * log_choices
            if length < best[0]:
                best = length, first, stop
    return best
