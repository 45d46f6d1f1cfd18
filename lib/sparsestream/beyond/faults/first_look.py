"""A cheap look at a packet, which tells whether the costly search for outliers is worth making."""

from typing import NamedTuple

import numpy as np

from ..._checks import Array, Samples
from ..._kernels.jit import borrowing, kernel
from ...streams.engine import real_parts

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


class Spread(NamedTuple):
    powers: list[float]  # for each channel, the variance of the bulk of y
    step: float  # the least between two values of a channel
    repeats: bool  # whether the first channel has the same value twice in a row


def spread(y: Samples) -> Spread:
    """The variances are by the quartiles, unless those are equal."""
    parts = real_parts(y)
    ordered, powers = parts.copy(), np.zeros(y.shape[1])
    ordered.sort(axis=0)  # NumPy's sort is several times as fast as Numba's
    step, repeats = _spread_of_sorted(parts, ordered, powers)
    return Spread(powers.tolist(), step, repeats)


@borrowing
def _spread_of_sorted(y: Array, ordered: Array, powers: Array) -> tuple[float, bool]:
    m, step, repeats = len(y), np.inf, False
    for i in range(1, m):
        repeats |= y[i, 0] == y[i - 1, 0]
    for column in range(y.shape[1]):
        values = ordered[:, column]
        width = (values[3 * m // 4] - values[m // 4]) / _QUARTILES
        power = width**2 if width else (values[-1] - values[0]) ** 2 / m
        powers[column * len(powers) // y.shape[1]] += power
        for i in range(1, m):
            step = min(step, values[i] - values[i - 1]) if values[i] > values[i - 1] else step
    return step, repeats
