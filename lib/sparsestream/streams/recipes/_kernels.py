"""Compiled kernels of the default recipe."""

import numpy as np

from ..._checks import Array
from ..._jit import kernel
from ..paper._kernels import residual_of


@kernel
def fit_of(
    columns: Array, y: Array, energy: Array, norms: Array, x: Array, offset: int
) -> tuple[float, float]:
    """Some rows' squared residual, and how many nonzero coefficients they pay for.

    They pay for each by their share of its column's energy.
    """
    misfit = spent = 0.0
    for value in residual_of(columns, x, offset, y):
        misfit += value * value
    for i in range(len(energy)):
        if x[offset + i] != 0.0:
            spent += energy[i] / (norms[offset + i] * norms[offset + i])
    return misfit, spent


@kernel
def add_levels(energy: Array, variance: float, block: int, N: int, levels: Array) -> None:
    """Add some rows' part of `NoiseTracker.levels`, from `block` on."""
    for b in range(len(energy) // N):
        gain = 0.0
        for value in energy[b * N : (b + 1) * N]:
            gain += value
        levels[0, block + b] += variance * gain / N
        levels[1, block + b] += gain / N


@kernel
def spread(values: Array, across: float, along: float) -> Array:
    """Add `across` times the rows above and below, then convolve each row with along^|j|."""
    out, mixed, last = np.empty_like(values), np.empty(values.shape[1]), len(values) - 1
    for p in range(len(values)):
        run = 0.0
        for i in range(len(mixed)):
            beside = (values[p - 1, i] if p > 0 else 0.0) + (values[p + 1, i] if p < last else 0.0)
            mixed[i] = values[p, i] + across * beside
            out[p, i] = run = (along * run if run > 1e-280 else 0.0) + mixed[i]  # no subnormals
        run = 0.0
        for i in range(len(mixed) - 1, -1, -1):
            run = along * run if run > 1e-280 else 0.0
            out[p, i] += run
            run += mixed[i]
    return out


@kernel
def weights_for(expected: Array, levels: Array, threshold: float, knee: float) -> Array:
    """``tau / (1 + size / (knee tau))`` for each block's rows of `expected` squared sizes."""
    N, out = expected.shape[1], np.empty(expected.size)
    for b in range(len(expected)):
        tau, gain = threshold * np.sqrt(levels[0, b]), levels[1, b] / knee
        for i in range(N):
            out[b * N + i] = tau * (tau / max(tau + np.sqrt(expected[b, i]) * gain, 1e-300))
    return out
