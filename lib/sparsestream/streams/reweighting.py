"""Compiled kernels of the published recipes."""

import numpy as np

from .._checks import Array
from .._kernels.jit import kernel


@kernel
def reweighted(a: Array, tau: float, M: float, power: int) -> Array:
    """``w = tau / (beta |a| + 1)`` (equation 16), with ``beta = M (||a||_2 / ||a||_1)^power``."""
    l1_norm = energy = 0.0
    for i in range(len(a)):
        l1_norm += abs(a[i])
        energy += a[i] * a[i]
    beta = M * (np.sqrt(energy) / l1_norm) ** power if l1_norm else 0.0
    w = np.empty(len(a))
    for i in range(len(a)):
        w[i] = tau / (beta * abs(a[i]) + 1.0)
    return w


@kernel
def zero_below(x: Array, least: float) -> None:
    """A hard threshold, in place."""
    for i in range(len(x)):
        x[i] = 0.0 if abs(x[i]) < least else x[i]
