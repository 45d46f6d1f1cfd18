"""A cheap look at a packet, which tells whether the costly search for outliers is worth making."""

import numpy as np

from ..._checks import Array, Samples
from ..._kernels.jit import borrowing, kernel

# Each is passed by under one in two hundred packets of 64 Gaussian values.
_CREST = 20.0  # the largest square, over the variance that the mean absolute value implies
_BURST = 3.6  # the power in a quarter of the rows, over that in the rest
JUMP = 3.0  # one packet's variance over another's; throughout, a smaller factor is taken for chance
_EIGHTHS = 8
_QUARTILES = 1.35  # deviations lie between those of a Gaussian


@kernel
def first_look(values: Samples, expected: float) -> tuple[float, float, bool]:
    """The mean and the variance of some values, and whether they lie unevenly about `expected`."""
    m, mean = len(values), 0.0 * values[0]
    for i in range(m):
        mean += values[i] / m
    variance = total = peak = 0.0
    energy = np.zeros(_EIGHTHS)
    for i in range(m):
        size = abs(values[i] - expected)
        variance += abs(values[i] - mean) ** 2 / m
        total, peak = total + size, max(peak, size)
        energy[i * _EIGHTHS // m] += size * size
    whole, quarter = energy[0], 0.0
    for k in range(1, _EIGHTHS):
        whole += energy[k]
        quarter = max(quarter, energy[k - 1] + energy[k])
    has_crest = peak**2 > _CREST * np.pi / 2 * (total / m) ** 2
    has_burst = 3 * quarter > _BURST * (whole - quarter)
    return mean, variance, has_crest or has_burst


def spread(y: Array) -> tuple[float, float, bool]:
    """The variance of the bulk of y, the least step within a column, and whether a row repeats.

    That variance is by the quartiles, unless they are equal, and is added up over the columns.
    A repeat is sought in the first column alone.
    """
    ordered = y.copy()
    ordered.sort(axis=0)  # NumPy's sort is several times as fast as Numba's
    return _spread_of_sorted(y, ordered)


@borrowing
def _spread_of_sorted(y: Array, ordered: Array) -> tuple[float, float, bool]:
    m, power, step, repeats = len(y), 0.0, np.inf, False
    for i in range(1, m):
        repeats |= y[i, 0] == y[i - 1, 0]
    for column in range(y.shape[1]):
        values = ordered[:, column]
        width = (values[3 * m // 4] - values[m // 4]) / _QUARTILES
        power += width**2 if width else (values[-1] - values[0]) ** 2 / m
        for i in range(1, m):
            step = min(step, values[i] - values[i - 1]) if values[i] > values[i - 1] else step
    return power, step, repeats
